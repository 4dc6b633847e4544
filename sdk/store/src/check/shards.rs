//! One shard through its history: each log row must take it to the hash that the row records.

use super::ensure;
use crate::backend::Table;
use crate::codec::trailing_height;
use crate::hash::sha256;
use crate::module::Tree;
use crate::shard::{Row, Shard, list_changes, row_key};
use crate::tree::{Change, SHARD_DEPTH, Slot, Source};
use crate::{Fault, Order};

/// Checks a shard from the height of `tree` to `latest`, and returns how many log rows lie between.
pub(super) fn check(tree: Tree<'_>, number: u8, latest: u64) -> Result<u64, Fault> {
    let (name, log) = (&*tree.module.name, tree.log(number));
    let passing = log.source.passing();
    let (mut shard, mut rows) = (log.replay()?, 0);
    shard.root.check(passing, SHARD_DEPTH, 0, &mut |_| {})?;

    let [start, end] = [latest, tree.height].map(|height| row_key(name, number, height));
    passing.backend.walk(Table::Log, (&start, &end), Order::Descending, |key, row| {
        let (height, row) = (!trailing_height(key)?, Row::decode(row)?);
        let pages = row.checkpoint.map(|id| Slot::stored(row.summary, id));
        ensure(
            replays(&mut shard, &row, pages.as_ref(), log.source)?,
            format_args!("the log of {name} does not replay to its hash at height {height}"),
        )?;
        if let Some(pages) = pages {
            pages.check(passing, SHARD_DEPTH, height, &mut |_| {})?;
            shard = Shard::rooted(pages);
        }
        rows += 1;
        Ok(true)
    })?;
    Ok(rows)
}

/// Applies a row, and tells whether each change had the effect, and all the hash, that it records.
/// A checkpoint's values are in its `pages`.
fn replays(
    shard: &mut Shard,
    row: &Row<'_>,
    pages: Option<&Slot>,
    source: Source<'_>,
) -> Result<bool, Fault> {
    let listed = list_changes(row.changes)?;
    let mut changes = Vec::new();
    for &(_, key, logged) in &listed {
        let path = sha256(key);
        let value = match pages {
            Some(pages) => pages.get(source, SHARD_DEPTH, &path, key)?,
            None => logged.map(<[u8]>::to_vec),
        };
        changes.push((path, key, value));
    }
    if !changes.is_sorted_by(|a, b| a.0 < b.0) {
        return Ok(false);
    }
    let changes = Vec::from_iter(changes.iter().map(|(path, key, value)| Change {
        path: *path,
        key,
        value: value.as_deref(),
    }));
    let mut effects = Vec::new();
    if !changes.is_empty()
        && let Some(next) = shard.apply(source, &changes, &mut |effect, _| effects.push(effect))?
    {
        *shard = next;
    }
    Ok(shard.root.summary == row.summary && listed.iter().map(|change| change.0).eq(effects))
}
