//! Restoring a snapshot, of which nothing is trusted but the height and the app hash.
//!
//! Rows are written as the chunks come, but without a height's record no reader can reach them.

use std::sync::atomic::Ordering::SeqCst;

use super::rebuild::{Failure, Rebuilt};
use super::{Metadata, Snapshot};
use crate::backend::{Batch, Durability, Table};
use crate::format::{MAX_HEIGHT, NO_TIME, Record, WHOLE_TABLE, put_format};
use crate::store::Writer;
use crate::tree::HeightBatch;
use crate::{Fault, Store, hash};

/// How often one chunk is asked for again before the snapshot is given up.
const MAX_REFETCHES: u32 = 10;

/// The answer to a snapshot on offer.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum OfferVerdict {
    /// Send its chunks, in order.
    Accept,
    /// This release cannot read snapshots of that format.
    RejectFormat,
    /// Try another snapshot, for the reason given.
    Reject(String),
    /// Give up on state sync, for the reason given.
    Abort(String),
}

/// The answer to a chunk.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum ChunkVerdict {
    /// Send the next chunk.
    Accept,
    /// That was the last, and the trusted state is now the latest height.
    Complete,
    /// The chunk is not the next part of the trusted state: fetch it again, from another peer.
    Refetch,
    /// Try another snapshot, for the reason given. The store is still empty.
    Reject(String),
}

pub(crate) struct Restore {
    height: u64,
    chunks: u32,
    metadata: Metadata,
    applied: u32,
    /// How often the next chunk has been asked for again.
    refetches: u32,
    rebuilt: Rebuilt,
    pages: u32,
}

impl Store {
    /// Starts restoring `snapshot` into a store that has committed no block, in place of any earlier
    /// restore. `app_hash` is the trusted hash of its height. This is ABCI's `OfferSnapshot`.
    pub fn offer_snapshot(
        &self,
        snapshot: Snapshot,
        app_hash: &[u8],
    ) -> Result<OfferVerdict, Fault> {
        let mut writer = self.inner.writer.lock();
        let latest = self.latest();
        let height = latest.height();
        if height == 0 {
            self.abandon_restore(&mut writer)?;
        } else if !latest.is_restored() {
            return Ok(OfferVerdict::Abort(format!(
                "the store is already at height {height}; state sync needs an empty data directory"
            )));
        }
        if snapshot.format != Snapshot::FORMAT {
            return Ok(OfferVerdict::RejectFormat);
        }
        let restore = match Restore::new(&snapshot, app_hash) {
            Ok(restore) => restore,
            Err(reason) => return Ok(OfferVerdict::Reject(reason)),
        };
        // CometBFT starts over if it was stopped before it had recorded a finished restore.
        if latest.is_restored() {
            self.forget_restored(height)?;
            self.abandon_restore(&mut writer)?;
        }
        writer.restore = Some(restore);
        Ok(OfferVerdict::Accept)
    }

    /// Turns a finished restore back into an unfinished one.
    fn forget_restored(&self, height: u64) -> Result<(), Fault> {
        let _alone = self.inner.pruner.lock();
        self.delete_snapshots(&self.snapshot_heights()?)?;
        let (shared, mut heights) = (&self.inner.shared, self.inner.heights.lock());
        let mut batch = Batch::default();
        batch.delete(Table::Heights, &Record::key(height));
        shared.backend.write(&batch, Durability::Synced)?;
        shared.rollbacks.fetch_add(1, SeqCst);
        self.return_to(Record::default(), &mut heights);
        Ok(())
    }

    /// Takes the next chunk of the accepted snapshot. This is ABCI's `ApplySnapshotChunk`.
    pub fn apply_snapshot_chunk(&self, index: u32, chunk: &[u8]) -> Result<ChunkVerdict, Fault> {
        let mut writer = self.inner.writer.lock();
        // Taken out, so that a fault cannot leave a half-applied chunk to be continued.
        let Some(mut restore) = writer.restore.take() else {
            return Ok(ChunkVerdict::Reject("no snapshot is being restored".to_owned()));
        };
        let verdict = restore.chunk(self, index, chunk)?;
        match verdict {
            ChunkVerdict::Accept | ChunkVerdict::Refetch => writer.restore = Some(restore),
            ChunkVerdict::Reject(_) => self.abandon_restore(&mut writer)?,
            // CometBFT has no blocks from which this state could be made again.
            ChunkVerdict::Complete => self.flush()?,
        }
        Ok(verdict)
    }

    /// Clears whatever a restore has left, in this process or an earlier one, in a store at height 0.
    pub(crate) fn abandon_restore(&self, writer: &mut Writer) -> Result<(), Fault> {
        writer.restore = None;
        let (start, end) = WHOLE_TABLE;
        [Table::Log, Table::Pages, Table::Keys]
            .into_iter()
            .try_for_each(|table| self.inner.shared.backend.erase(table, start, end))
    }
}

impl Restore {
    fn new(snapshot: &Snapshot, trusted: &[u8]) -> Result<Self, String> {
        let &Snapshot { height, chunks, .. } = snapshot;
        if !(1..=MAX_HEIGHT).contains(&height) {
            return Err(format!("its height is not from 1 to {MAX_HEIGHT}"));
        } else if !(1..=Snapshot::MAX_CHUNKS).contains(&chunks) {
            return Err(format!("it does not have 1 to {} chunks", Snapshot::MAX_CHUNKS));
        }
        let metadata = Metadata::decode(&snapshot.metadata)?;
        if snapshot.hash != trusted || hash::app_hash(&metadata.roots) != trusted {
            return Err("its state does not have the trusted app hash".to_owned());
        }
        let rebuilt = Rebuilt::default();
        Ok(Self { height, chunks, metadata, applied: 0, refetches: 0, rebuilt, pages: 0 })
    }

    fn chunk(&mut self, store: &Store, index: u32, chunk: &[u8]) -> Result<ChunkVerdict, Fault> {
        if index < self.applied {
            return Ok(ChunkVerdict::Accept);
        } else if index > self.applied {
            return Ok(ChunkVerdict::Reject("its chunks came out of order".to_owned()));
        }
        let shared = &*store.inner.shared;
        let mut out = HeightBatch::new(self.height, &shared.cache);
        out.pages = self.pages;
        self.rebuilt = match self.rebuilt.extended(chunk, &self.metadata, shared, &mut out) {
            Ok(rebuilt) => rebuilt,
            Err(Failure::Fault(fault)) => return Err(fault),
            Err(Failure::Invalid) if self.refetches < MAX_REFETCHES => {
                self.refetches += 1;
                return Ok(ChunkVerdict::Refetch);
            }
            Err(Failure::Invalid) => {
                return Ok(ChunkVerdict::Reject(format!(
                    "chunk {index} is still corrupt after {MAX_REFETCHES} refetches"
                )));
            }
        };
        (self.applied, self.refetches, self.pages) = (index + 1, 0, out.pages);
        let is_whole = self.rebuilt.is_whole(&self.metadata);
        if is_whole != (self.applied == self.chunks) {
            return Ok(ChunkVerdict::Reject("it gives the wrong number of chunks".to_owned()));
        }
        out.garbage.collect(&mut out.batch)?;
        shared.backend.write(&out.batch, Durability::Buffered)?;
        if !is_whole {
            return Ok(ChunkVerdict::Accept);
        }
        let roots = std::mem::take(&mut self.metadata.roots);
        let record = Record { height: self.height, time: NO_TIME, roots, logged: Vec::new() };
        let mut batch = Batch::default();
        put_format(&mut batch);
        store.publish(batch, record, None)?;
        Ok(ChunkVerdict::Complete)
    }
}
