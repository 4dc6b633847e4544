//! What each height changed, and removing heights from either end.

use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;

use crate::backend::{Backend, Batch, Durability, Table};
use crate::format::{Garbage, Record};
use crate::shard::{Row, read_changes, read_row, row_key};
use crate::store::Heights;
use crate::tree::ChangeKind;
use crate::{Fault, Order, Store, View, blocks, index};

/// A step of pruning stops once it has this many rows to delete.
const PRUNE_STEP_ROWS: usize = 4096;

/// Why a store cannot be rolled back.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum RollbackError {
    /// The height to return to is not kept.
    #[error(
        "cannot roll back {blocks} blocks: this node has heights {earliest} to {latest}, so the most is {}",
        latest - earliest
    )]
    TooFar {
        /// How many blocks were to be undone.
        blocks: u64,
        /// The lowest height available.
        earliest: u64,
        /// The highest height available.
        latest: u64,
    },
    /// The database could not be read or written.
    #[error(transparent)]
    Fault(#[from] Fault),
}

impl View {
    /// The (module, key) of each entry that this block created, changed or deleted, in order.
    /// A height that was restored from a snapshot has none.
    pub fn changed_keys(&self) -> Result<Vec<(String, Vec<u8>)>, Fault> {
        let mut keys = Vec::new();
        self.checked(changes(&*self.0.shared.backend, &self.0.record, |module, _, key| {
            keys.push((module.to_owned(), key.to_vec()));
        }))?;
        keys.sort_unstable();
        Ok(keys)
    }
}

impl Store {
    /// Gives up all but the last `keep_recent` heights (0 keeps all), except from the lowest that a
    /// view holds. Each call deletes a bounded amount, and returns whether there may be more.
    pub fn prune(&self, keep_recent: u64) -> Result<bool, Fault> {
        let mut collected = self.inner.pruner.lock();
        let mut heights = self.inner.heights.lock();
        if keep_recent > 0 {
            let wanted = heights.latest.height().saturating_sub(keep_recent - 1);
            heights.earliest = heights.earliest.max(heights.pins.allow(wanted));
        }
        let end = Garbage::key(heights.earliest + 1);
        drop(heights);

        let backend = &*self.inner.shared.backend;
        let start = collected.clone().max(Garbage::key(0));
        let mut batch = Batch::default();
        let mut last = None;
        backend.walk(Table::Heights, (&start, &end), Order::Ascending, |key, row| {
            Garbage::collect_row(row, &mut batch)?;
            batch.delete(Table::Heights, key);
            last = Some(key.to_vec());
            Ok(batch.iter().len() < PRUNE_STEP_ROWS)
        })?;
        let Some(last) = last else { return Ok(false) };
        if self.inner.blocks.lock().keep.is_some() {
            blocks::keep_times(backend, &mut batch)?;
        }
        backend.write(&batch, Durability::Buffered)?;
        *collected = last;
        Ok(batch.iter().len() >= PRUNE_STEP_ROWS)
    }

    /// Has `wake` called when the views that made [`prune`](Self::prune) stop short are gone, so that
    /// it can go on without waiting for a commit. `wake` must be quick, and must not use the store.
    pub fn on_release(&self, wake: impl Fn() + Send + Sync + 'static) {
        self.inner.heights.lock().pins.wake = Some(Arc::new(wake));
    }

    /// Undoes the last `blocks` commits, and returns the height that is then the latest.
    ///
    /// Each block is undone in one batch, so an interrupted rollback leaves a whole height.
    /// Views taken earlier stop working, and snapshots of the undone heights are deleted.
    pub fn rollback(&self, blocks: u64) -> Result<u64, RollbackError> {
        let _alone = (self.inner.writer.lock(), self.inner.pruner.lock());
        let mut heights = self.inner.heights.lock();
        let (earliest, latest) = (heights.earliest, heights.latest.height());
        if blocks > latest - earliest {
            return Err(RollbackError::TooFar { blocks, earliest, latest });
        } else if blocks == 0 {
            return Ok(latest);
        }
        let (shared, target) = (&self.inner.shared, latest - blocks);
        let mut undone = self.snapshot_heights()?;
        undone.retain(|&height| height > target);
        self.delete_snapshots(&undone)?;
        shared.rollbacks.fetch_add(1, SeqCst);

        let mut record = heights.latest.0.record.clone();
        let mut undo_all = || {
            while record.height > target {
                let previous = Record::read(&*shared.backend, record.height - 1)?;
                // Batches become durable in order, so syncing the last is enough.
                let is_last = previous.height == target;
                let durability = if is_last { Durability::Synced } else { Durability::Buffered };
                shared.backend.write(&undo(&*shared.backend, &record)?, durability)?;
                record = previous;
            }
            Ok(target)
        };
        let outcome = undo_all();
        self.return_to(record, &mut heights);
        outcome
    }

    /// Makes an earlier height the latest, once the back end has lost those after it.
    pub(crate) fn return_to(&self, record: Record, heights: &mut Heights) {
        let shared = &self.inner.shared;
        shared.frontier.store(record.height, SeqCst);
        self.inner.blocks.lock().flushed = 0;
        heights.earliest = heights.earliest.min(record.height);
        heights.pins.unpin_all();
        let pin = heights.pins.pin(record.height);
        heights.latest = View::unread(shared, record, pin);
    }
}

/// Visits the module, effect and key of each change that a height logged.
fn changes(
    backend: &dyn Backend,
    record: &Record,
    mut visit: impl FnMut(&str, ChangeKind, &[u8]),
) -> Result<(), Fault> {
    for (module, shards) in &record.logged {
        for &shard in shards {
            let row = read_row(backend, module, shard, record.height)?;
            read_changes(Row::decode(&row)?.changes, |effect, key, _| visit(module, effect, key))?;
        }
    }
    Ok(())
}

/// The deletion of all that the latest height wrote. What it made obsolete is still there, unpruned.
fn undo(backend: &dyn Backend, record: &Record) -> Result<Batch, Fault> {
    let height = record.height;
    let mut batch = Batch::default();
    changes(backend, record, |module, effect, key| {
        index::revert(module, effect, key, height, &mut batch);
    })?;
    for (module, shards) in &record.logged {
        for &shard in shards {
            batch.delete(Table::Log, &row_key(module, shard, height));
        }
    }
    let pages = [height, height + 1].map(|height| height.to_be_bytes().to_vec());
    let garbage = [height, height + 1].map(Garbage::key);
    for (table, [start, end]) in [(Table::Pages, pages), (Table::Heights, garbage)] {
        backend.walk(table, (&start, &end), Order::Ascending, |key, _| {
            batch.delete(table, key);
            Ok(true)
        })?;
    }
    batch.delete(Table::Heights, &Record::key(height));
    Ok(batch)
}
