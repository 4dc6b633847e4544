//! The modules' keys in order, for scans. Values live in the trees, so only creating or deleting a
//! key writes here.
//!
//! A key that exists has a live row, with the height that created it. Each deletion leaves a grave,
//! with that height too, until the heights before it are pruned. A height's keys are among those two
//! kinds of row.

use std::ops::Bound;
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;

use crate::backend::{Backend, Batch, Table};
use crate::codec::{Malformed, trailing_height};
use crate::format::WHOLE_TABLE;
use crate::module::Tree;
use crate::tree::{ChangeKind, HeightBatch, onward};
use crate::{Fault, KeyRange, Order};

const GRAVE: u8 = b'd';
const LIVE: u8 = b'k';

/// In place of the height that created a key, which a rollback cannot recover.
const UNKNOWN_HEIGHT: u64 = 0;

/// A stretch ends once it has skipped this many rows of either kind.
const MAX_SKIPPED: usize = 4096;

fn prefix(tag: u8, module: &str) -> Vec<u8> {
    [&[tag, module.len() as u8], module.as_bytes()].concat()
}

/// The key of a live row, or all but the height of a grave's.
fn stem(tag: u8, module: &str, key: &[u8]) -> Vec<u8> {
    let mut row = prefix(tag, module);
    row.push(0);
    if tag == LIVE {
        row.extend_from_slice(key);
    } else {
        // A height follows, so the key is escaped and terminated in a way that keeps its order.
        for &byte in key {
            row.push(byte);
            row.extend((byte == 0).then_some(0xff));
        }
        row.extend([0, 0]);
    }
    row
}

fn grave(module: &str, key: &[u8], height: u64) -> Vec<u8> {
    [&stem(GRAVE, module, key)[..], &height.to_be_bytes()].concat()
}

fn unescape(escaped: &[u8]) -> Vec<u8> {
    let mut bytes = escaped.iter().copied();
    std::iter::from_fn(|| bytes.next().filter(|&byte| byte != 0 || bytes.next() == Some(0xff)))
        .collect()
}

/// The first row within `range`, and the first row beyond it.
fn bounds(tag: u8, module: &str, range: KeyRange<'_>) -> (Vec<u8>, Vec<u8>) {
    let at = |key: &[u8]| stem(tag, module, key);
    let past = |key: &[u8]| stem(tag, module, &[key, &[0]].concat());
    let start = match range.0 {
        Bound::Included(key) => at(key),
        Bound::Excluded(key) => past(key),
        Bound::Unbounded => at(&[]),
    };
    let end = match range.1 {
        Bound::Included(key) => past(key),
        Bound::Excluded(key) => at(key),
        Bound::Unbounded => [prefix(tag, module), vec![1]].concat(),
    };
    (start, end)
}

/// The height that created the key of a row with this value. A grave need not have one.
fn creation(value: &[u8]) -> Result<u64, Malformed> {
    if value.is_empty() { Ok(UNKNOWN_HEIGHT) } else { trailing_height(value) }
}

pub(crate) fn create(module: &str, key: &[u8], out: &mut HeightBatch<'_>) {
    out.batch.put(Table::Keys, &stem(LIVE, module, key), &out.height.to_be_bytes());
}

pub(crate) fn delete(
    backend: &dyn Backend,
    module: &str,
    key: &[u8],
    out: &mut HeightBatch<'_>,
) -> Result<(), Fault> {
    let (live, grave) = (stem(LIVE, module, key), grave(module, key, out.height));
    let created = backend.get(Table::Keys, &live)?.unwrap_or_default();
    out.batch.delete(Table::Keys, &live);
    out.batch.put(Table::Keys, &grave, &created);
    out.garbage.add(Table::Keys, &grave);
    Ok(())
}

/// Undoes what [`create`] or [`delete`] did at `height`.
pub(crate) fn revert(module: &str, effect: ChangeKind, key: &[u8], height: u64, batch: &mut Batch) {
    match effect {
        ChangeKind::Replaced => {}
        ChangeKind::Created => batch.delete(Table::Keys, &stem(LIVE, module, key)),
        ChangeKind::Deleted => {
            batch.put(Table::Keys, &stem(LIVE, module, key), &UNKNOWN_HEIGHT.to_be_bytes());
            batch.delete(Table::Keys, &grave(module, key, height));
        }
    }
}

/// Checks that the index reflects a change at `height`. Returns whether a row has that height as the
/// one that created its key.
pub(crate) fn check(
    backend: &dyn Backend,
    module: &str,
    effect: ChangeKind,
    key: &[u8],
    height: u64,
) -> Result<bool, Fault> {
    let lacking =
        || Fault::damaged(format_args!("the index of {module} lacks a change at height {height}"));
    let dug = grave(module, key, height);
    match effect {
        ChangeKind::Replaced => Ok(false),
        ChangeKind::Deleted => backend.get(Table::Keys, &dug)?.map(|_| false).ok_or_else(lacking),
        ChangeKind::Created => {
            let (mut next_grave, end) = (None, grave(module, key, u64::MAX));
            backend.walk(Table::Keys, (&dug, &end), Order::Ascending, |_, value| {
                next_grave = Some(value.to_vec());
                Ok(false)
            })?;
            let row = match next_grave {
                Some(row) => row,
                None => backend.get(Table::Keys, &stem(LIVE, module, key))?.ok_or_else(lacking)?,
            };
            match creation(&row)? {
                UNKNOWN_HEIGHT => Ok(false),
                created if created == height => Ok(true),
                _ => Err(lacking()),
            }
        }
    }
}

/// How many rows, of any module, say that their keys were created after `height`.
pub(crate) fn created_after(backend: &dyn Backend, height: u64) -> Result<u64, Fault> {
    let mut count = 0;
    backend.walk(Table::Keys, WHOLE_TABLE, Order::Ascending, |_, value| {
        count += u64::from(creation(value)? > height);
        Ok(true)
    })?;
    Ok(count)
}

/// The graves of the newest commit, in order.
///
/// A reader of the latest height that a commit overtakes needs only these. The table has every grave
/// that is not pruned, which on an archive node is every one there has ever been.
#[derive(Default)]
pub(crate) struct FreshGraves {
    height: u64,
    rows: Vec<Vec<u8>>,
}

impl FreshGraves {
    pub fn of(height: u64, batch: &Batch) -> Self {
        let dug = batch.iter().filter(|(table, key, value)| {
            *table == Table::Keys && key.first() == Some(&GRAVE) && value.is_some()
        });
        let mut rows = Vec::from_iter(dug.map(|(_, key, _)| key.to_vec()));
        rows.sort_unstable();
        Self { height, rows }
    }
}

/// Visits the graves between two rows, leaving out none that is later than `tree`.
fn walk_graves(
    tree: Tree<'_>,
    (start, end): (&[u8], &[u8]),
    order: Order,
    mut more: impl FnMut(&[u8], &[u8]) -> Result<bool, Fault>,
) -> Result<(), Fault> {
    let fresh = Arc::clone(&tree.shared.fresh_graves.lock());
    if fresh.height != tree.height + 1 {
        tree.budget.seek()?;
        return tree.shared.backend.walk(Table::Keys, (start, end), order, more);
    }
    let [from, to] = [start, end].map(|bound| fresh.rows.partition_point(|row| **row < *bound));
    let within = fresh.rows.get(from..to).unwrap_or_default();
    for index in onward(None, within.len(), order) {
        if !more(&within[index], &[])? {
            break;
        }
    }
    Ok(())
}

/// A key that may exist at some height.
pub(crate) struct Candidate {
    pub key: Vec<u8>,
    /// If not, only the tree can tell.
    pub is_certain: bool,
}

/// The keys that may exist at some height, in the first part of a range. None that does is left out.
#[derive(Default)]
pub(crate) struct Stretch {
    pub candidates: Vec<Candidate>,
    /// The last key that the stretch covers, unless it covers the whole range.
    pub last: Option<Vec<u8>>,
    /// How many rows were of keys that the height cannot have.
    pub skipped: usize,
}

/// The start of `range` in `tree`, with at most `limit` candidates.
pub(crate) fn stretch(
    tree: Tree<'_>,
    range: KeyRange<'_>,
    order: Order,
    limit: usize,
) -> Result<Stretch, Fault> {
    let mut found = living(tree, range, order, limit)?;
    // Checked after the scan: a key that a racing commit took from it has a grave by now.
    if tree.shared.frontier.load(SeqCst) <= tree.height {
        found.candidates.iter_mut().for_each(|candidate| candidate.is_certain = true);
        return Ok(found);
    }
    let dead = deleted(tree, order.through(range, found.last.as_deref()), order, limit)?;
    let Stretch { mut candidates, mut last, skipped } = found;
    if let Some(sooner) = dead.last {
        candidates.retain(|candidate| order.compare(&candidate.key, &sooner).is_le());
        last = Some(sooner);
    }
    candidates.extend(dead.candidates);
    candidates.sort_by(|a, b| order.compare(&a.key, &b.key));
    candidates.dedup_by(|a, b| a.key == b.key);
    if candidates.len() > limit {
        candidates.truncate(limit);
        last = candidates.last().map(|candidate| candidate.key.clone());
    }
    Ok(Stretch { candidates, last, skipped: skipped + dead.skipped })
}

/// A stretch of the live rows alone.
fn living(
    tree: Tree<'_>,
    range: KeyRange<'_>,
    order: Order,
    limit: usize,
) -> Result<Stretch, Fault> {
    let (module, mut found) = (&*tree.module.name, Stretch::default());
    let (skip, (start, end)) = (prefix(LIVE, module).len() + 1, bounds(LIVE, module, range));
    tree.budget.seek()?;
    tree.shared.backend.walk(Table::Keys, (&start, &end), order, |row, value| {
        tree.budget.row(row.len())?;
        let (key, created) = (row.get(skip..).ok_or(Malformed)?, trailing_height(value)?);
        if created <= tree.height {
            let is_certain = created != UNKNOWN_HEIGHT;
            found.candidates.push(Candidate { key: key.to_vec(), is_certain });
        } else {
            found.skipped += 1;
        }
        if found.candidates.len() == limit || found.skipped == MAX_SKIPPED {
            found.last = Some(key.to_vec());
        }
        Ok(found.last.is_none())
    })?;
    Ok(found)
}

/// A stretch of the graves alone.
fn deleted(
    tree: Tree<'_>,
    range: KeyRange<'_>,
    order: Order,
    limit: usize,
) -> Result<Stretch, Fault> {
    let (module, mut found) = (&*tree.module.name, Stretch::default());
    let (skip, (start, end)) = (prefix(GRAVE, module).len() + 1, bounds(GRAVE, module, range));
    walk_graves(tree, (&start, &end), order, |row, value| {
        tree.budget.row(row.len())?;
        let is_within = (creation(value)?..trailing_height(row)?).contains(&tree.height);
        found.skipped += usize::from(!is_within);
        // A stretch that ends here has not seen this key's other graves, so the tree must be asked.
        if is_within || found.skipped == MAX_SKIPPED {
            let key = unescape(row.get(skip..).ok_or(Malformed)?);
            if found.candidates.last().is_none_or(|last| last.key != key) {
                found.candidates.push(Candidate { key, is_certain: false });
            }
        }
        if found.candidates.len() == limit || found.skipped == MAX_SKIPPED {
            found.last = found.candidates.last().map(|last| last.key.clone());
        }
        Ok(found.last.is_none())
    })?;
    Ok(found)
}
