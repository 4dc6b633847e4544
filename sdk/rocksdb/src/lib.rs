//! The RocksDB core of Orrery.
//!
//! [`open`] gives an [`orrery_store::Store`] whose commits are synced RocksDB batches. It hashes on
//! several threads, and prunes and takes snapshots in the background as its [`Settings`] say.
//! [`open_read_only`] reads the same directory from another process while the node runs.
//!
//! ```
//! use std::sync::Arc;
//! use orrery_rocksdb::{Settings, open};
//! use orrery_store::{Overlay, Read};
//!
//! let dir = tempfile::tempdir()?;
//! let store = open(dir.path(), &Settings::default())?;
//! let mut block = Overlay::new(Arc::new(store.latest()), Arc::from(["bank"]));
//! block.set(0, b"alice", b"10".to_vec());
//! store.commit(store.prepare(block.into_changes())?, 1, 0)?;
//! drop(store);
//!
//! let store = open(dir.path(), &Settings::default())?;
//! assert_eq!(store.latest().get("bank", b"alice")?, Some(b"10".to_vec()));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod backend;
mod core;
mod open;
mod options;
mod settings;
mod upkeep;

pub use self::core::RocksCore;
pub use open::{OpenError, open, open_read_only};
pub use settings::Settings;
