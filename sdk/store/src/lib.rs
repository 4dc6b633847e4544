//! Orrery's versioned, Merkle-committed key-value store. It is a part of Orrery with no API of its
//! own to depend on: anything here may change in any release.
//!
//! A [`Store`] is a chain of committed heights, and a [`View`] reads one of them. A block writes to
//! an [`Overlay`] on the latest view. [`Store::prepare`] hashes the overlay's [`Changes`] and
//! persists nothing; [`Store::commit`] makes them the next height, in one synced batch.
//!
//! Keys belong to modules. Each module has a sparse Merkle tree, and the app hash covers the
//! modules' roots, so it depends on the contents alone and [`View::prove`] can prove any key present
//! or absent. The same code runs over every [`backend`]: memory here, RocksDB in `orrery-rocksdb`.
//!
//! ```
//! use std::sync::Arc;
//! use orrery_store::{Overlay, Read, Store};
//!
//! let store = Store::memory();
//! let mut block = Overlay::new(Arc::new(store.latest()), Arc::from(["bank"]));
//! block.set(0, b"alice", b"10".to_vec());
//!
//! let before = block.savepoint();
//! block.set(0, b"bob", b"5".to_vec());
//! block.rollback(before);
//!
//! let prepared = store.prepare(block.into_changes())?;
//! let app_hash = prepared.app_hash();
//! store.commit(prepared, 1, 0)?;
//!
//! let view = store.latest();
//! assert_eq!(view.app_hash(), app_hash);
//! assert_eq!(view.get("bank", b"alice")?, Some(b"10".to_vec()));
//! assert_eq!(view.get("bank", b"bob")?, None);
//! # Ok::<(), orrery_store::Fault>(())
//! ```

pub mod backend;
mod blocks;
mod budget;
mod changes;
mod check;
mod codec;
mod commit;
mod faults;
mod format;
mod hash;
mod history;
mod index;
mod memory;
mod module;
mod overlay;
mod pins;
mod prepare;
mod proof;
mod read;
mod scan;
mod shard;
mod snapshot;
mod store;
mod tree;
#[cfg(feature = "verify")]
mod verify;
mod view;

pub use blocks::MAX_RELEASED_BLOCKS;
pub use changes::{Changes, Layer};
pub use check::VERIFY_STAGES;
pub use faults::Faults;
pub use format::{FORMAT_VERSION, MAX_ENTRY_BYTES, MAX_MODULE_NAME_BYTES};
pub use history::RollbackError;
pub use overlay::{Fetched, Overlay, Savepoint};
pub use prepare::Prepared;
pub use proof::{ProofError, ProofOp};
pub use read::{Entry, Fault, Hash, KeyRange, Order, Read};
pub use snapshot::{ChunkVerdict, OfferVerdict, Snapshot, SnapshotJob};
pub use store::{HeightError, Store};
#[cfg(feature = "verify")]
pub use verify::{VerifyError, verify};
pub use view::View;
