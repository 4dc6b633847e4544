//! The heights in turn: each one's log rows against its roots, and the index against those rows.

use super::ensure;
use crate::format::Record;
use crate::shard::{Row, list_changes, read_row};
use crate::{Fault, View, index};

/// The height after which the last `bytes` of records and log rows were written, or the earliest.
pub(super) fn before_last(latest: &View, bytes: usize) -> Result<u64, Fault> {
    let (backend, mut height, mut written) = (latest.backend(), latest.height(), 0);
    Record::walk_back(backend, |record, size| {
        height = record.height;
        written += size;
        for (module, shards) in &record.logged {
            for &shard in shards {
                written += read_row(backend, module, shard, height)?.len();
            }
        }
        Ok(written < bytes)
    })?;
    Ok(height)
}

/// Checks the heights after `base`, and returns how many log rows they list.
pub(super) fn check(base: &View, latest: &View) -> Result<u64, Fault> {
    let (backend, mut tops) = (base.backend(), base.tops()?);
    let (mut rows, mut dated) = (0, 0);
    for height in base.height() + 1..=latest.height() {
        let record = Record::read(backend, height)?;
        for (module, shards) in &record.logged {
            let mut summaries = Vec::new();
            for &shard in shards {
                let bytes = read_row(backend, module, shard, height)?;
                let row = Row::decode(&bytes)?;
                for (effect, key, _) in list_changes(row.changes)? {
                    dated += u64::from(index::check(backend, module, effect, key, height)?);
                }
                summaries.push((shard, row.summary));
                rows += 1;
            }
            tops.entry(module.clone()).or_default().update(summaries);
        }
        let roots = tops.iter().filter(|(_, top)| !top.root().is_empty());
        let recorded = record.roots.iter().map(|(name, root)| (name, *root));
        ensure(
            roots.map(|(name, top)| (name, top.root().hash)).eq(recorded),
            format_args!("the log does not add up to the roots of height {height}"),
        )?;
    }
    ensure(
        index::created_after(backend, base.height())? == dated,
        format_args!("the index has keys that no height up to {} created", latest.height()),
    )?;
    Ok(rows)
}
