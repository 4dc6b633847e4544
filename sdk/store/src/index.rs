//! The modules' keys in order, for scans. Values live in the trees, so only creating or deleting a
//! key writes here.
//!
//! A key that exists has a live row, with the height that created it. Each deletion leaves a grave,
//! until the heights before it are pruned. A height's keys are among those two kinds of row.

use std::ops::Bound;
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;

use crate::backend::{Batch, Table};
use crate::codec::{Malformed, trailing_height};
use crate::module::Tree;
use crate::tree::{Checkpoint, Effect, onward};
use crate::{Fault, KeyRange, Order};

const GRAVE: u8 = b'd';
const LIVE: u8 = b'k';

/// In place of the height that created a key, which a rollback cannot recover.
const UNKNOWN_HEIGHT: u64 = 0;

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

/// Keeps the index in step with a change.
pub(crate) fn record(module: &str, effect: Effect, key: &[u8], out: &mut Checkpoint<'_>) {
    match effect {
        Effect::Replaced => {}
        Effect::Created => {
            out.batch.put(Table::Keys, &stem(LIVE, module, key), &out.height.to_be_bytes());
        }
        Effect::Deleted => {
            let grave = grave(module, key, out.height);
            out.batch.delete(Table::Keys, &stem(LIVE, module, key));
            out.batch.put(Table::Keys, &grave, &[]);
            out.garbage.add(Table::Keys, &grave);
        }
    }
}

/// Undoes what [`record`] did at `height`.
pub(crate) fn revert(module: &str, effect: Effect, key: &[u8], height: u64, batch: &mut Batch) {
    match effect {
        Effect::Replaced => {}
        Effect::Created => batch.delete(Table::Keys, &stem(LIVE, module, key)),
        Effect::Deleted => {
            batch.put(Table::Keys, &stem(LIVE, module, key), &UNKNOWN_HEIGHT.to_be_bytes());
            batch.delete(Table::Keys, &grave(module, key, height));
        }
    }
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
    mut more: impl FnMut(&[u8]) -> Result<bool, Fault>,
) -> Result<(), Fault> {
    let fresh = Arc::clone(&tree.shared.fresh_graves.lock());
    if fresh.height != tree.height + 1 {
        tree.budget.seek()?;
        return tree.shared.backend.walk(Table::Keys, (start, end), order, |row, _| more(row));
    }
    let [from, to] = [start, end].map(|bound| fresh.rows.partition_point(|row| **row < *bound));
    let within = fresh.rows.get(from..to).unwrap_or_default();
    for index in onward(None, within.len(), order) {
        if !more(&within[index])? {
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

/// The first `limit` keys within `range` that may exist in `tree`. None that does is left out.
pub(crate) fn candidates(
    tree: Tree<'_>,
    range: KeyRange<'_>,
    order: Order,
    limit: usize,
) -> Result<Vec<Candidate>, Fault> {
    let Tree { shared, height, budget, .. } = tree;
    let module = &*tree.module.name;
    let skip = prefix(LIVE, module).len() + 1;
    let mut found = Vec::new();
    let (start, end) = bounds(LIVE, module, range);
    budget.seek()?;
    shared.backend.walk(Table::Keys, (&start, &end), order, |row, created| {
        budget.row(row.len())?;
        let created = trailing_height(created)?;
        if created <= height {
            let key = row.get(skip..).ok_or(Malformed)?.to_vec();
            found.push(Candidate { key, is_certain: created != UNKNOWN_HEIGHT });
        }
        Ok(found.len() < limit)
    })?;
    // Checked after the scan: a key that a racing commit took from it has a grave by now.
    if shared.frontier.load(SeqCst) <= height {
        found.iter_mut().for_each(|candidate| candidate.is_certain = true);
        return Ok(found);
    }
    let mut deleted: Vec<Candidate> = Vec::new();
    let last = found.get(limit - 1).map(|last| &last.key[..]);
    let (start, end) = bounds(GRAVE, module, order.through(range, last));
    walk_graves(tree, (&start, &end), order, |row| {
        budget.row(row.len())?;
        if trailing_height(row)? > height {
            let key = unescape(row.get(skip..).ok_or(Malformed)?);
            if deleted.last().is_none_or(|last| last.key != key) {
                deleted.push(Candidate { key, is_certain: false });
            }
        }
        Ok(deleted.len() < limit)
    })?;
    found.append(&mut deleted);
    found.sort_by(|a, b| order.compare(&a.key, &b.key));
    found.dedup_by(|a, b| a.key == b.key);
    found.truncate(limit);
    Ok(found)
}
