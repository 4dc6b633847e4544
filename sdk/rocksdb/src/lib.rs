//! The RocksDB core of Orrery.
//!
//! An app that is compiled to a [`RocksCore`] commits each block as one synced RocksDB batch. The core
//! verifies and hashes on several threads, and prunes and makes snapshots in the background as its
//! [`Settings`] say. `orrery-node` opens one itself, so only a program with a `main` of its own needs
//! this crate.
//!
//! ```
//! use orrery_rocksdb::{OpenError, RocksCore, Settings};
//!
//! let dir = tempfile::tempdir()?;
//! let mut settings = Settings::default();
//! settings.keep_recent = 100_000;
//! let core = RocksCore::open_with(&dir, &settings)?;
//! assert!(matches!(RocksCore::open(&dir), Err(OpenError::Locked { .. })));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod backend;
mod copy;
mod core;
mod error;
mod gaps;
mod inspect;
mod open;
mod options;
mod settings;
mod upkeep;

pub use self::core::RocksCore;
#[doc(hidden)]
pub use copy::copy;
pub use error::OpenError;
#[doc(hidden)]
pub use open::{open, open_read_only, open_to_verify};
pub use settings::Settings;
