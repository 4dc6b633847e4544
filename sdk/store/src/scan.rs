//! Finding the first keys of a range at one height.
//!
//! The index has the keys of every retained height, so at an old one it may hold any number that do
//! not count. The tree has only that height's keys, but in no useful order. A scan follows the index,
//! and matches the steps that it wastes there with steps through the tree, until either has the answer.

use std::collections::BTreeSet;
use std::ops::RangeBounds;

use crate::budget::STEPS_PER_SEEK;
use crate::index::{self, Candidate};
use crate::module::{SHARDS, Tree};
use crate::tree::SHARD_DEPTH;
use crate::{Fault, KeyRange, Order};

/// The tree is left alone until this many steps are wasted, which is half of the least it can cost.
const TOLERATED_STEPS: usize = SHARDS * STEPS_PER_SEEK / 2;

/// A candidate that the tree does not have may take a seek in the log and two in the index.
const STEPS_PER_MISS: usize = 3 * STEPS_PER_SEEK;

#[derive(Clone, Copy)]
pub(crate) struct Scan<'a> {
    pub tree: Tree<'a>,
    pub range: KeyRange<'a>,
    pub order: Order,
    pub limit: usize,
}

impl Scan<'_> {
    pub fn keys(self) -> Result<Vec<Vec<u8>>, Fault> {
        self.race(TOLERATED_STEPS)
    }

    /// The same keys by the index alone, whatever that costs.
    pub fn indexed_keys(self) -> Result<Vec<Vec<u8>>, Fault> {
        self.race(usize::MAX)
    }

    fn race(self, mut tolerated: usize) -> Result<Vec<Vec<u8>>, Fault> {
        let Self { tree, range, order, limit } = self;
        let (mut keys, mut passed, mut wasted) = (Vec::new(), None::<Vec<u8>>, 0);
        let (mut shards, mut in_tree) = (0..=u8::MAX, BTreeSet::new());
        while keys.len() < limit {
            while wasted > tolerated {
                let Some(shard) = shards.next() else {
                    return Ok(crate::changes::first(in_tree.into_iter(), order, limit));
                };
                tolerated += self.search_shard(shard, &mut in_tree)?;
            }
            let rest = order.after(range, passed.as_deref());
            let stretch = index::stretch(tree, rest, order, limit - keys.len())?;
            wasted += stretch.skipped;
            for Candidate { key, is_certain } in stretch.candidates {
                if is_certain || tree.get(&key)?.is_some() {
                    keys.push(key);
                } else {
                    wasted += STEPS_PER_MISS;
                }
            }
            passed = stretch.last;
            if passed.is_none() {
                break;
            }
        }
        Ok(keys)
    }

    /// Adds a shard's keys to the first that have been `found`, and returns the steps that it took.
    fn search_shard(self, shard: u8, found: &mut BTreeSet<Vec<u8>>) -> Result<usize, Fault> {
        let Self { tree, range, order, limit } = self;
        let (before, mut entries) = (tree.budget.used(), 0);
        let source = tree.shared.source(shard).passing();
        tree.shard(shard)?.root.for_each_key(source, SHARD_DEPTH, &mut |key| {
            entries += 1;
            if RangeBounds::<[u8]>::contains(&range, key) {
                found.insert(key.to_vec());
            }
            if found.len() > limit {
                _ = if order == Order::Ascending { found.pop_last() } else { found.pop_first() };
            }
            tree.budget.row(key.len())
        })?;
        // A budget with no limit counts nothing.
        Ok((tree.budget.used() - before).max(STEPS_PER_SEEK + entries))
    }
}
