//! State-sync snapshots: a height's entries as one stream, cut into chunks.
//!
//! The stream is the block's time, then for each module its name, its entries in the order of their
//! paths, and a zero. It depends on the contents alone, so every node makes the same bytes.

mod create;
mod restore;

pub use create::SnapshotJob;
pub(crate) use restore::Restore;
pub use restore::{ChunkVerdict, OfferVerdict};

use crate::backend::{Batch, Durability, Table};
use crate::codec::{Reader, trailing_height};
use crate::format::tagged;
use crate::hash::sha256;
use crate::{Fault, Order, Store};

const CHUNK: u8 = b'c';
const MANIFEST: u8 = b'm';

/// A snapshot's description, with the fields of ABCI's `Snapshot`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Snapshot {
    /// The height whose state it holds.
    pub height: u64,
    /// The version of its encoding.
    pub format: u32,
    /// How many chunks it has.
    pub chunks: u32,
    /// The SHA-256 of `metadata`.
    pub hash: Vec<u8>,
    /// The SHA-256 of each chunk, in order.
    pub metadata: Vec<u8>,
}

impl Snapshot {
    /// The encoding that this release makes and restores.
    pub const FORMAT: u32 = 1;
    /// The length of every chunk but the last.
    pub const CHUNK_BYTES: usize = 1 << 20;
    /// The most chunks in a snapshot, which is also CometBFT's default limit.
    pub const MAX_CHUNKS: u32 = 100_000;
    /// How many snapshots a store keeps. The older serves peers who began before the newer was made.
    pub const KEPT: usize = 2;

    fn new(height: u64, metadata: Vec<u8>) -> Self {
        let (chunks, hash) = ((metadata.len() / 32) as u32, sha256(&metadata).to_vec());
        Self { height, format: Self::FORMAT, chunks, hash, metadata }
    }
}

fn chunk_key(height: u64, index: u32) -> Vec<u8> {
    [&tagged(CHUNK, height)[..], &index.to_be_bytes()].concat()
}

impl Store {
    /// The finished snapshots, newest first. This is ABCI's `ListSnapshots`.
    pub fn list_snapshots(&self) -> Result<Vec<Snapshot>, Fault> {
        let mut snapshots = Vec::new();
        self.manifests(|height, metadata| {
            snapshots.push(Snapshot::new(height, metadata.to_vec()))
        })?;
        snapshots.reverse();
        Ok(snapshots)
    }

    /// A chunk of a listed snapshot; `None` for any other. This is ABCI's `LoadSnapshotChunk`.
    pub fn load_snapshot_chunk(
        &self,
        height: u64,
        format: u32,
        index: u32,
    ) -> Result<Option<Vec<u8>>, Fault> {
        if format != Snapshot::FORMAT || !self.snapshot_heights()?.contains(&height) {
            return Ok(None);
        }
        self.inner.shared.backend.get(Table::Snapshots, &chunk_key(height, index))
    }

    fn manifests(&self, mut visit: impl FnMut(u64, &[u8])) -> Result<(), Fault> {
        let range = (&[MANIFEST][..], &[MANIFEST + 1][..]);
        self.inner.shared.backend.walk(Table::Snapshots, range, Order::Ascending, |key, row| {
            visit(trailing_height(key)?, row);
            Ok(true)
        })
    }

    /// The heights of the finished snapshots, oldest first.
    pub(crate) fn snapshot_heights(&self) -> Result<Vec<u64>, Fault> {
        let mut heights = Vec::new();
        self.manifests(|height, _| heights.push(height))?;
        Ok(heights)
    }

    /// Deletes the snapshots whose heights `doomed` picks. If another is in the making, their chunks
    /// wait for a later sweep.
    pub fn delete_snapshots(&self, doomed: impl Fn(u64) -> bool) -> Result<(), Fault> {
        let mut batch = Batch::default();
        for height in self.snapshot_heights()?.into_iter().filter(|&height| doomed(height)) {
            batch.delete(Table::Snapshots, &tagged(MANIFEST, height));
        }
        self.inner.shared.backend.write(&batch, Durability::Buffered)?;
        self.inner.snapshotter.try_lock().map_or(Ok(()), |_alone| self.sweep_chunks())
    }

    /// Deletes the chunks of every snapshot that is not listed. None may be in the making.
    fn sweep_chunks(&self) -> Result<(), Fault> {
        let backend = &*self.inner.shared.backend;
        let listed = self.snapshot_heights()?;
        let mut start = vec![CHUNK];
        loop {
            let mut next = None;
            backend.walk(
                Table::Snapshots,
                (&start, &[CHUNK + 1]),
                Order::Ascending,
                |key, _| {
                    next = Some(u64::from_be_bytes(Reader(&key[1..]).array()?));
                    Ok(false)
                },
            )?;
            let Some(height) = next else { return Ok(()) };
            start = tagged(CHUNK, height + 1);
            if !listed.contains(&height) {
                backend.erase(Table::Snapshots, &tagged(CHUNK, height), &start)?;
            }
        }
    }
}
