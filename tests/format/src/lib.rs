//! Data of each stored format, which every later version must open.
//!
//! The folder `vN` is of format N, and never changes once that is released:
//!
//! | File | Holds |
//! |---|---|
//! | `chain.json` | A [`Chain`] of the nameservice app: its genesis, its blocks, and their results |
//! | `database/` | A RocksDB database with every height of that chain but the last |
//! | `snapshot.json` | A [`Snapshot`] of one of those heights |
//!
//! `cargo run -p orrery-format-tests` records the folder of the present format, unless it exists.

mod chain;
mod record;
mod script;
mod signing;
mod snapshot;

use std::path::{Path, PathBuf};

pub use chain::{Block, Chain, Outcome, TxOutcome};
pub use record::record;
pub use snapshot::Snapshot;

/// Whatever went wrong, in words.
pub type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

/// Where the data of a format is kept.
pub fn folder(version: u32) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("v{version}"))
}

/// Bytes that are written in hex.
#[derive(Clone, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct Hex(#[serde(with = "hex")] pub Vec<u8>);

impl std::fmt::Debug for Hex {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&hex::encode(&self.0))
    }
}
