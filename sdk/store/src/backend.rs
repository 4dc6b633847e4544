//! What a store needs of the database beneath it: ordered tables, and atomic batches.

use std::ops::ControlFlow;
use std::time::Duration;

pub use crate::memory::Memory;
use crate::{FORMAT_VERSION, Fault, Order};

/// One of a back end's independent key spaces. Their numbers are stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Table {
    /// The format version, each height's record, what pruning will delete, and pruned heights' times.
    Heights,
    /// Each shard's changes, by height.
    Log,
    /// Pages of the Merkle trees. They are written once, and read by key.
    Pages,
    /// The modules' keys, in order.
    Keys,
    /// State-sync snapshots.
    Snapshots,
}

impl Table {
    /// Every table, each at the position `table as usize`.
    pub const ALL: &[Self] = &[Self::Heights, Self::Log, Self::Pages, Self::Keys, Self::Snapshots];
}

/// When a write must reach the disk.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Durability {
    /// Before the call returns, along with every earlier write.
    Synced,
    /// No later than any write that follows it.
    Buffered,
}

/// Receives the key and value of each row of a scan, until it breaks.
pub type Visitor<'a> = &'a mut dyn FnMut(&[u8], &[u8]) -> ControlFlow<()>;

/// An ordered key-value database. Its rows mean nothing to it.
pub trait Backend: Send + Sync + 'static {
    /// The row at `key`.
    fn get(&self, table: Table, key: &[u8]) -> Result<Option<Vec<u8>>, Fault>;

    /// Visits the rows from `start` up to but excluding `end`, as they are at one instant.
    /// `start` is less than `end`. A row of [`Table::Keys`] that is written meanwhile may be seen.
    fn scan(
        &self,
        table: Table,
        start: &[u8],
        end: &[u8],
        order: Order,
        visit: Visitor<'_>,
    ) -> Result<(), Fault>;

    /// Writes all of `batch` or none of it. A back end that cannot tell which of the two a failure
    /// left must refuse every later write.
    fn write(&self, batch: &Batch, durability: Durability) -> Result<(), Fault>;

    /// Makes all that has been written independent of the write-ahead log, if there is one.
    fn flush(&self) -> Result<(), Fault> {
        Ok(())
    }

    /// Calls `task` once with each number below `count`, on any threads, and waits for them all.
    fn spread(&self, count: usize, task: &(dyn Fn(usize) + Sync)) {
        (0..count).for_each(task);
    }

    /// Drops `garbage`, on another thread if the back end has one.
    fn discard(&self, garbage: Box<dyn Send>) {
        drop(garbage);
    }

    /// How long the back end has been open. Without a clock, no snapshot is held for a peer.
    fn uptime(&self) -> Option<Duration> {
        None
    }

    /// An independent copy, if one can be made in constant time.
    fn fork(&self) -> Option<Box<dyn Backend>> {
        None
    }
}

impl dyn Backend {
    /// [`Backend::scan`] with a visitor that may fail, over a range that may be empty.
    pub(crate) fn walk(
        &self,
        table: Table,
        (start, end): (&[u8], &[u8]),
        order: Order,
        mut more: impl FnMut(&[u8], &[u8]) -> Result<bool, Fault>,
    ) -> Result<(), Fault> {
        if start >= end {
            return Ok(());
        }
        let mut outcome = Ok(true);
        self.scan(table, start, end, order, &mut |key, value| {
            outcome = more(key, value);
            if outcome == Ok(true) { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        })?;
        outcome.map(drop)
    }

    /// Deletes a range of rows, in batches of bounded size.
    pub(crate) fn erase(&self, table: Table, start: &[u8], end: &[u8]) -> Result<(), Fault> {
        const ROWS_PER_BATCH: usize = 10_000;
        let mut next = start.to_vec();
        loop {
            let mut batch = Batch::default();
            self.walk(table, (&next, end), Order::Ascending, |key, _| {
                batch.delete(table, key);
                Ok(batch.rows.len() < ROWS_PER_BATCH)
            })?;
            let Some((_, last, _)) = batch.iter().last() else { return Ok(()) };
            next = last.to_vec();
            self.write(&batch, Durability::Buffered)?;
        }
    }
}

/// Writes that take effect together, in order.
#[derive(Debug, Default)]
pub struct Batch {
    bytes: Vec<u8>,
    /// The table, and the lengths of the key and value that come next in `bytes`.
    rows: Vec<(Table, usize, Option<usize>)>,
}

impl Batch {
    /// Sets a row.
    pub fn put(&mut self, table: Table, key: &[u8], value: &[u8]) {
        self.put_with(table, key, |out| out.extend_from_slice(value));
    }

    /// Sets a row to whatever `value` appends.
    pub(crate) fn put_with(&mut self, table: Table, key: &[u8], value: impl FnOnce(&mut Vec<u8>)) {
        self.bytes.extend_from_slice(key);
        let start = self.bytes.len();
        value(&mut self.bytes);
        self.rows.push((table, key.len(), Some(self.bytes.len() - start)));
    }

    /// Deletes a row, if it is there.
    pub fn delete(&mut self, table: Table, key: &[u8]) {
        self.bytes.extend_from_slice(key);
        self.rows.push((table, key.len(), None));
    }

    /// Each write as (table, key, value). `None` is a deletion.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = (Table, &[u8], Option<&[u8]>)> {
        let mut rest = &self.bytes[..];
        self.rows.iter().map(move |&(table, key_len, value_len)| {
            let (row, later) = rest.split_at(key_len + value_len.unwrap_or(0));
            rest = later;
            let (key, value) = row.split_at(key_len);
            (table, key, value_len.map(|_| value))
        })
    }

    /// The total length of the keys and values.
    pub fn bytes(&self) -> usize {
        self.bytes.len()
    }
}

/// Why a back end's contents cannot be used as a store.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum LoadError {
    /// A later release wrote the database.
    #[error(
        "the database has format {found}, but this program reads formats up to {FORMAT_VERSION}; run a newer release"
    )]
    NewerFormat {
        /// The database's format version.
        found: u32,
    },
    /// The database holds some other program's data.
    #[error("the database was not made by Orrery; choose another directory")]
    Foreign,
    /// The database could not be read.
    #[error(transparent)]
    Fault(#[from] Fault),
}
