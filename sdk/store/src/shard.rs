//! A shard at any height is its last checkpoint, plus the log of its changes since.
//!
//! Restarting, reading an old height and rolling back all rest on that one rule.

use crate::backend::{Backend, Table};
use crate::budget::Budget;
use crate::codec::{Malformed, Reader, put_bytes, trailing_height};
use crate::hash::{Summary, sha256};
use crate::tree::{Change, ChangeKind, HeightBatch, PageId, SHARD_DEPTH, Slot, Source, Update};
use crate::{Fault, Hash, Order};

/// A checkpoint waits until the log is at least this fraction of the pages it would write, which
/// bounds the bytes written for each byte changed...
const PAGE_BYTES_PER_LOG_BYTE: usize = 3;
/// ...and at least this long...
const MIN_LOG_BYTES: usize = 64 << 10;
/// ...unless the log has this many rows, which bounds the cost of reading an old height.
const MAX_LOG_ROWS: usize = 256;

/// A shard in memory.
#[derive(Clone, Default)]
pub(crate) struct Shard {
    pub root: Slot,
    dirty_bytes: usize,
    log_bytes: usize,
    /// The heights of its log rows, back to the last checkpoint's.
    rows: Vec<u64>,
}

impl Shard {
    /// A shard with clean pages and no log.
    pub fn rooted(root: Slot) -> Self {
        Self { root, ..Self::default() }
    }

    /// The shard after `changes`, which are in the order of their paths; `None` if it is the same.
    pub fn apply(
        &self,
        source: Source<'_>,
        changes: &[Change<'_>],
        effects: &mut dyn FnMut(ChangeKind, &Change<'_>),
    ) -> Result<Option<Self>, Fault> {
        // What an update loads it also replaces.
        let source = source.passing();
        let mut update = Update::new(source, self.dirty_bytes, effects);
        let Some(root) = update.apply(&self.root, SHARD_DEPTH, changes)? else { return Ok(None) };
        let mut rows = Vec::with_capacity(self.rows.len() + 1);
        rows.extend_from_slice(&self.rows);
        Ok(Some(Self { root, dirty_bytes: update.dirty_bytes, log_bytes: self.log_bytes, rows }))
    }

    /// Whether the commit that logs `changes` should also write a checkpoint.
    pub fn is_due(&self, shard: u8, changes: &[u8]) -> bool {
        // Shards fill at the same rate. Limits from once to twice the constants keep them out of
        // step, so that each commit writes a few.
        let stagger = |limit: usize| limit + limit * usize::from(shard) / 256;
        let enough = MIN_LOG_BYTES.max(self.dirty_bytes / PAGE_BYTES_PER_LOG_BYTE);
        self.log_bytes + changes.len() >= stagger(enough)
            || self.rows.len() >= stagger(MAX_LOG_ROWS)
    }

    /// Whether the log has rows after its last checkpoint.
    pub fn is_ahead_of_its_pages(&self) -> bool {
        self.log_bytes > 0 || self.root.is_dirty()
    }

    /// Adds the row that records `changes`, which the shard already reflects.
    pub fn log(&mut self, module: &str, shard: u8, changes: &[u8], out: &mut HeightBatch<'_>) {
        self.log_bytes += changes.len();
        self.put_row(module, shard, None, changes, out);
    }

    /// Like [`log`](Self::log), but writes the pages too, so that no earlier row is needed.
    pub fn checkpoint(
        &mut self,
        module: &str,
        shard: u8,
        changes: &[u8],
        out: &mut HeightBatch<'_>,
    ) {
        for &height in &self.rows {
            out.garbage.add(Table::Log, &row_key(module, shard, height));
        }
        *self = Self::rooted(out.write(shard, &self.root));
        // Every read of an old height ends at such a row, and finds the values in the pages.
        let mut keys = Vec::new();
        read_changes(changes, |effect, key, value| {
            put_change(&mut keys, effect, key, value.map(|_| &[][..]));
        })
        .expect("this process encoded the changes");
        self.put_row(module, shard, Some(self.root.id), &keys, out);
    }

    /// Lets go of the pages of a shard that has just had a checkpoint.
    pub fn evict(&mut self) {
        self.root = Slot::stored(self.root.summary, self.root.id);
    }

    fn put_row(
        &mut self,
        module: &str,
        shard: u8,
        checkpoint: Option<PageId>,
        changes: &[u8],
        out: &mut HeightBatch<'_>,
    ) {
        self.rows.push(out.height);
        out.batch.put_with(Table::Log, &row_key(module, shard, out.height), |row| {
            self.root.summary.encode(row);
            row.push(checkpoint.is_some().into());
            row.extend(checkpoint.iter().flat_map(|id| id.0));
            row.extend_from_slice(changes);
        });
    }
}

/// The height is inverted so that the newest row comes first: scanning forwards is the faster way.
pub(crate) fn row_key(module: &str, shard: u8, height: u64) -> Vec<u8> {
    [&[module.len() as u8], module.as_bytes(), &[shard], &(!height).to_be_bytes()].concat()
}

/// A row that the record of `height` lists.
pub(crate) fn read_row(
    backend: &dyn Backend,
    module: &str,
    shard: u8,
    height: u64,
) -> Result<Vec<u8>, Fault> {
    backend.get(Table::Log, &row_key(module, shard, height))?.ok_or_else(|| {
        Fault::damaged(format_args!("a log row of {module} at height {height} is missing"))
    })
}

/// What one height did to a shard.
pub(crate) struct Row<'a> {
    pub summary: Summary,
    pub checkpoint: Option<PageId>,
    pub changes: &'a [u8],
}

impl<'a> Row<'a> {
    pub fn decode(row: &'a [u8]) -> Result<Self, Malformed> {
        let mut reader = Reader(row);
        let summary = Summary::decode(&mut reader)?;
        let checkpoint = if reader.byte()? == 0 { None } else { Some(PageId(reader.array()?)) };
        Ok(Self { summary, checkpoint, changes: reader.0 })
    }
}

pub(crate) fn put_change(out: &mut Vec<u8>, effect: ChangeKind, key: &[u8], value: Option<&[u8]>) {
    out.push(effect as u8);
    put_bytes(out, key);
    if let Some(value) = value {
        put_bytes(out, value);
    }
}

/// Visits the effect, key and new value of each of a row's changes.
pub(crate) fn read_changes<'a>(
    changes: &'a [u8],
    mut visit: impl FnMut(ChangeKind, &'a [u8], Option<&'a [u8]>),
) -> Result<(), Malformed> {
    let mut reader = Reader(changes);
    while !reader.is_empty() {
        match (reader.byte()?, reader.bytes()?) {
            (0, key) => visit(ChangeKind::Replaced, key, Some(reader.bytes()?)),
            (1, key) => visit(ChangeKind::Created, key, Some(reader.bytes()?)),
            (2, key) => visit(ChangeKind::Deleted, key, None),
            _ => return Err(Malformed),
        }
    }
    Ok(())
}

/// A change's effect, key and new value.
pub(crate) type Logged<'a> = (ChangeKind, &'a [u8], Option<&'a [u8]>);

pub(crate) fn list_changes(changes: &[u8]) -> Result<Vec<Logged<'_>>, Malformed> {
    let mut listed = Vec::new();
    read_changes(changes, |effect, key, value| listed.push((effect, key, value)))?;
    Ok(listed)
}

/// A shard's log, as far as one height.
#[derive(Clone, Copy)]
pub(crate) struct Log<'a> {
    pub source: Source<'a>,
    pub module: &'a str,
    pub height: u64,
    pub budget: &'a Budget,
}

impl Log<'_> {
    /// Visits rows from the newest back to a checkpoint, or until `more` says no.
    fn rows(
        &self,
        mut more: impl FnMut(u64, &Row<'_>) -> Result<bool, Fault>,
    ) -> Result<(), Fault> {
        let [start, end] = [self.height, 0].map(|at| row_key(self.module, self.source.shard, at));
        self.budget.seek()?;
        self.source.backend.walk(Table::Log, (&start, &end), Order::Ascending, |key, row| {
            self.budget.row(row.len())?;
            let row = Row::decode(row)?;
            Ok(more(!trailing_height(key)?, &row)? && row.checkpoint.is_none())
        })
    }

    pub fn summary(&self) -> Result<Summary, Fault> {
        let mut summary = Summary::default();
        self.rows(|_, row| {
            summary = row.summary;
            Ok(false)
        })?;
        Ok(summary)
    }

    /// Reads one key without rebuilding the shard.
    pub fn get(&self, path: &Hash, key: &[u8]) -> Result<Option<Vec<u8>>, Fault> {
        let mut logged = None;
        let mut root = Slot::default();
        self.rows(|_, row| {
            match row.checkpoint {
                Some(id) => root = Slot::stored(row.summary, id),
                None => read_changes(row.changes, |_, changed, value| {
                    if changed == key {
                        logged = Some(value.map(<[u8]>::to_vec));
                    }
                })?,
            }
            Ok(logged.is_none())
        })?;
        logged.map_or_else(|| root.get(self.source, SHARD_DEPTH, path, key), Ok)
    }

    /// Rebuilds the shard, and checks it against the hash that its commit recorded.
    pub fn replay(&self) -> Result<Shard, Fault> {
        let mut shard = Shard::default();
        let mut expected = None;
        let mut logged = Vec::new();
        self.rows(|height, row| {
            expected.get_or_insert(row.summary);
            shard.rows.push(height);
            match row.checkpoint {
                Some(id) => shard.root = Slot::stored(row.summary, id),
                None => logged.extend_from_slice(row.changes),
            }
            Ok(true)
        })?;
        shard.log_bytes = logged.len();
        let mut changes = Vec::new();
        read_changes(&logged, |_, key, value| {
            changes.push(Change { path: sha256(key), key, value })
        })?;
        self.budget.replay(changes.len())?;
        // The newest change to a key was read first, and a stable sort leaves it first.
        changes.sort_by(Change::by_path);
        changes.dedup_by_key(|change| change.path);
        if !changes.is_empty() {
            shard = shard.apply(self.source, &changes, &mut |_, _| {})?.unwrap_or(shard);
        }
        if shard.root.summary != expected.unwrap_or_default() {
            let Self { module, height, .. } = self;
            return Err(Fault::damaged(format_args!(
                "the log of {module} does not replay to its hash at height {height}"
            )));
        }
        Ok(shard)
    }
}
