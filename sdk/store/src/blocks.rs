//! Which of CometBFT's blocks may be deleted.
//!
//! A block outlives its state, and how long depends on its time. So pruning leaves the time of each
//! height that it takes in a row of its own, and that row lasts until the block is released.

use crate::backend::{Backend, Batch, Durability, Table};
use crate::codec::{Reader, trailing_height};
use crate::format::{RECORD, tagged};
use crate::{Fault, Order, Store};

const TIME: u8 = b't';

/// The most blocks that one call releases. CometBFT deletes them before it goes on to the next block.
pub const MAX_RELEASED_BLOCKS: usize = 100;

#[derive(Default)]
pub(crate) struct Blocks {
    /// How many of the latest are kept whatever their age. With `None`, all are.
    pub keep: Option<u64>,
    /// The block after the last that has been released since the store was opened, or 0.
    first: u64,
    /// A height that the back end would have even without its write-ahead log.
    pub flushed: u64,
    awaits_flush: bool,
}

impl Store {
    /// Lets the blocks of the heights that are pruned from now on be
    /// [released](Self::release_blocks), all but the latest `count`.
    pub fn keep_blocks(&self, count: u64) {
        self.inner.blocks.lock().keep = Some(count);
    }

    /// The lowest block that the state needs, so that any retained height can be rolled back to and
    /// any snapshot can be followed by its blocks.
    pub fn retain_height(&self) -> Result<u64, Fault> {
        let earliest = self.earliest();
        Ok(self.snapshot_heights()?.into_iter().fold(earliest, u64::min))
    }

    /// Gives up the oldest blocks that the store does not need and that `has_expired`, which is asked
    /// about a block's height and time. Returns the lowest block to keep, or 0 for no change.
    pub fn release_blocks(&self, has_expired: impl Fn(u64, i128) -> bool) -> Result<u64, Fault> {
        let Some(keep) = self.inner.blocks.lock().keep else { return Ok(0) };
        let limit = self.retain_height()?.min((self.latest().height() + 1).saturating_sub(keep));

        let (backend, mut blocks) = (&*self.inner.shared.backend, self.inner.blocks.lock());
        let [start, end] = [blocks.first, limit].map(|height| tagged(TIME, height));
        let (mut batch, mut first) = (Batch::default(), blocks.first);
        backend.walk(Table::Heights, (&start, &end), Order::Ascending, |key, row| {
            let height = trailing_height(key)?;
            if !has_expired(height, i128::from_be_bytes(Reader(row).array()?)) {
                return Ok(false);
            }
            // To replay the block after the flushed height, CometBFT needs that height's validators.
            if height >= blocks.flushed {
                blocks.awaits_flush = true;
                return Ok(false);
            }
            batch.delete(Table::Heights, key);
            first = height + 1;
            Ok(batch.iter().len() < MAX_RELEASED_BLOCKS)
        })?;
        if first > blocks.first {
            backend.write(&batch, Durability::Buffered)?;
            blocks.first = first;
        }
        Ok(first)
    }

    /// Whether a block is being kept only for want of a [flush](Self::flush).
    pub fn awaits_flush(&self) -> bool {
        self.inner.blocks.lock().awaits_flush
    }

    /// Makes every committed height independent of the back end's write-ahead log.
    pub fn flush(&self) -> Result<(), Fault> {
        let _no_rollback = self.inner.pruner.lock();
        let height = self.latest().height();
        self.inner.shared.backend.flush()?;
        let mut blocks = self.inner.blocks.lock();
        (blocks.flushed, blocks.awaits_flush) = (height, false);
        Ok(())
    }
}

/// Adds to `batch` the time of each height whose record it deletes.
pub(crate) fn keep_times(backend: &dyn Backend, batch: &mut Batch) -> Result<(), Fault> {
    let doomed =
        batch.iter().filter(|row| row.0 == Table::Heights && row.1.first() == Some(&RECORD));
    for key in Vec::from_iter(doomed.map(|(_, key, _)| key.to_vec())) {
        if let Some(record) = backend.get(Table::Heights, &key)? {
            let time = Reader(&record).take(size_of::<i128>())?;
            batch.put(Table::Heights, &tagged(TIME, trailing_height(&key)?), time);
        }
    }
    Ok(())
}
