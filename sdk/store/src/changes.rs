//! The net writes of a block, and reading through them before they are committed.

use std::ops::Bound;
use std::sync::{Arc, OnceLock};

use smallvec::SmallVec;

use crate::read::{is_void, with_values};
use crate::{Entry, Fault, KeyRange, Order, Read};

/// Holds a prefix byte, an address and a short denom without allocating.
pub(crate) type Key = SmallVec<[u8; 32]>;

/// A key and its new value, or `None` for a deletion.
pub(crate) type Write = (Key, Option<Vec<u8>>);

/// The net writes of an [`Overlay`](crate::Overlay).
#[derive(Clone, Debug, Default)]
pub struct Changes {
    /// Sorted by name.
    pub(crate) modules: Vec<ModuleChanges>,
}

#[derive(Clone, Debug)]
pub(crate) struct ModuleChanges {
    pub name: &'static str,
    /// In no order, with each key once. A commit orders by hash, so most blocks never sort by key.
    pub writes: Vec<Write>,
    by_key: OnceLock<Vec<usize>>,
}

impl ModuleChanges {
    pub fn new(name: &'static str, writes: Vec<Write>) -> Self {
        Self { name, writes, by_key: OnceLock::new() }
    }

    fn by_key(&self) -> &[usize] {
        self.by_key.get_or_init(|| {
            let mut order: Vec<usize> = (0..self.writes.len()).collect();
            order.sort_unstable_by_key(|&index| self.write(index).0);
            order
        })
    }

    fn write(&self, index: usize) -> (&[u8], Option<&[u8]>) {
        let (key, value) = &self.writes[index];
        (key, value.as_deref())
    }

    fn within(&self, range: KeyRange<'_>) -> &[usize] {
        let order = self.by_key();
        let below = |key: &[u8]| order.partition_point(|&index| self.write(index).0 < key);
        let through = |key: &[u8]| order.partition_point(|&index| self.write(index).0 <= key);
        let start = match range.0 {
            Bound::Included(key) => below(key),
            Bound::Excluded(key) => through(key),
            Bound::Unbounded => 0,
        };
        let end = match range.1 {
            Bound::Included(key) => through(key),
            Bound::Excluded(key) => below(key),
            Bound::Unbounded => order.len(),
        };
        order.get(start..end).unwrap_or_default()
    }

    fn get(&self, key: &[u8]) -> Option<Option<&[u8]>> {
        let order = self.by_key();
        let at = order.binary_search_by(|&index| self.write(index).0.cmp(key)).ok()?;
        Some(self.write(order[at]).1)
    }
}

impl Changes {
    /// Each write as (module, key, value), by module and then key. `None` is a deletion.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &[u8], Option<&[u8]>)> {
        self.modules.iter().flat_map(|module| {
            module.by_key().iter().map(move |&index| {
                let (key, value) = module.write(index);
                (module.name, key, value)
            })
        })
    }

    fn module(&self, name: &str) -> Option<&ModuleChanges> {
        self.modules.iter().find(|module| module.name == name)
    }
}

/// A base as it would read with some changes made, such as a genesis that awaits its first block.
#[derive(Clone)]
pub struct Layer {
    base: Arc<dyn Read>,
    changes: Arc<Changes>,
}

impl Layer {
    /// Lays `changes` over `base`.
    pub fn new(base: Arc<dyn Read>, changes: Arc<Changes>) -> Self {
        Self { base, changes }
    }
}

impl Read for Layer {
    fn get(&self, module: &str, key: &[u8]) -> Result<Option<Vec<u8>>, Fault> {
        match self.changes.module(module).and_then(|changes| changes.get(key)) {
            Some(value) => Ok(value.map(<[u8]>::to_vec)),
            None => self.base.get(module, key),
        }
    }

    fn scan(
        &self,
        module: &str,
        range: KeyRange<'_>,
        order: Order,
        limit: usize,
    ) -> Result<Vec<Entry>, Fault> {
        with_values(self.keys(module, range, order, limit)?, |key| self.get(module, key))
    }

    fn keys(
        &self,
        module: &str,
        range: KeyRange<'_>,
        order: Order,
        limit: usize,
    ) -> Result<Vec<Vec<u8>>, Fault> {
        let Some(changes) = self.changes.module(module) else {
            return self.base.keys(module, range, order, limit);
        };
        if limit == 0 || is_void(range) {
            return Ok(Vec::new());
        }
        let sets = changes.within(range).iter().filter_map(|&index| {
            let (key, value) = changes.write(index);
            value.map(|_| key.to_vec())
        });
        let written = first(sets, order, limit);
        let range = order.through(range, written.get(limit - 1).map(Vec::as_slice));
        let mut kept = Vec::new();
        let mut passed: Option<Vec<u8>> = None;
        while kept.len() < limit {
            let batch =
                self.base.keys(module, order.after(range, passed.as_deref()), order, limit)?;
            passed = batch.get(limit - 1).cloned();
            kept.extend(batch.into_iter().filter(|key| changes.get(key).is_none()));
            if passed.is_none() {
                break;
            }
        }
        Ok(merge(written, kept, order, limit))
    }
}

/// The first `limit` in `order` of some ascending keys.
pub(crate) fn first(
    keys: impl DoubleEndedIterator<Item = Vec<u8>>,
    order: Order,
    limit: usize,
) -> Vec<Vec<u8>> {
    match order {
        Order::Ascending => keys.take(limit).collect(),
        Order::Descending => keys.rev().take(limit).collect(),
    }
}

/// The first `limit` keys of two lists that are in `order` and share none.
pub(crate) fn merge(
    mut a: Vec<Vec<u8>>,
    b: Vec<Vec<u8>>,
    order: Order,
    limit: usize,
) -> Vec<Vec<u8>> {
    a.extend(b);
    // The stable sort finds the two runs and merges them in linear time.
    a.sort_by(|x, y| order.compare(x, y));
    a.truncate(limit);
    a
}
