//! State-sync snapshots: a height's entries in chunks, each of which proves itself.
//!
//! The metadata has the modules' roots, which the app hash vouches for. A chunk has the entries that
//! come next, and then its *edge*: the hashes of all that lies beyond its last entry. With the entries
//! so far, those must add up to the module's root. So a restore stores nothing that is not state.

mod create;
mod demand;
mod rebuild;
mod restore;
mod serve;

pub use create::SnapshotJob;
pub(crate) use demand::Demand;
pub(crate) use restore::Restore;
pub use restore::{ChunkVerdict, OfferVerdict};

use crate::Hash;
use crate::codec::{Malformed, Reader, put_bytes};

/// Follows a module's last entry, where the length of a key would be.
const END_OF_MODULE: u8 = 0;

/// The most modules that a snapshot may hold.
const MAX_MODULES: usize = 10_000;

/// A snapshot's description, with the fields of ABCI's `Snapshot`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Snapshot {
    /// The height whose state it holds.
    pub height: u64,
    /// The version of its encoding.
    pub format: u32,
    /// How many chunks it has.
    pub chunks: u32,
    /// The app hash of its state.
    pub hash: Vec<u8>,
    /// The size of its chunks, and the root of each module.
    pub metadata: Vec<u8>,
}

impl Snapshot {
    /// The encoding that this release makes and restores.
    pub const FORMAT: u32 = 1;
    /// A chunk ends with the entry that takes it to this length, unless the metadata gives a lower.
    pub const CHUNK_BYTES: usize = 1 << 20;
    /// The most chunks in a snapshot, which is also CometBFT's default limit.
    pub const MAX_CHUNKS: u32 = 100_000;
}

/// With the app hash, this settles every byte of every chunk.
struct Metadata {
    chunk_bytes: usize,
    roots: Vec<(String, Hash)>,
}

impl Metadata {
    fn encode(&self) -> Vec<u8> {
        let mut out = (self.chunk_bytes as u32).to_be_bytes().to_vec();
        for (name, root) in &self.roots {
            put_bytes(&mut out, name.as_bytes());
            out.extend_from_slice(root);
        }
        out
    }

    fn decode(bytes: &[u8]) -> Result<Self, String> {
        let malformed = |_: Malformed| "its metadata does not decode".to_owned();
        let mut reader = Reader(bytes);
        let chunk_bytes = u32::from_be_bytes(reader.array().map_err(malformed)?) as usize;
        if !(1..=Snapshot::CHUNK_BYTES).contains(&chunk_bytes) {
            return Err(format!("its chunks are not of 1 to {} bytes", Snapshot::CHUNK_BYTES));
        }
        let mut roots = Vec::new();
        while !reader.is_empty() {
            if roots.len() == MAX_MODULES {
                return Err(format!("it has more than {MAX_MODULES} modules"));
            }
            let name = reader.text().map_err(malformed)?;
            roots.push((name.to_owned(), reader.array().map_err(malformed)?));
        }
        Ok(Self { chunk_bytes, roots })
    }
}
