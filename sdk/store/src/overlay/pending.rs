//! One module's uncommitted writes, and scanning through them.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Bound;

use foldhash::HashMap;

use crate::changes::{Key, Write, first, merge};
use crate::read::is_void;
use crate::{Fault, KeyRange, Order, Read};

/// The most base keys that one step of a scan fetches beyond those it was asked for.
const MAX_READ_AHEAD: usize = 1024;

#[derive(Clone, Default)]
pub(super) struct PendingWrites {
    writes: HashMap<Key, Option<Vec<u8>>>,
    /// The keys that are set, in order. Kept only from the first scan on: most blocks have none.
    sets: Option<BTreeSet<Key>>,
    hidden: Runs,
}

impl PendingWrites {
    pub fn get(&self, key: &[u8]) -> Option<Option<&[u8]>> {
        self.writes.get(key).map(Option::as_deref)
    }

    /// Records a write, and returns the one that it replaces.
    pub fn write(&mut self, key: &[u8], value: Option<Vec<u8>>) -> Option<Option<Vec<u8>>> {
        if let Some(sets) = &mut self.sets {
            match value {
                Some(_) => sets.insert(Key::from_slice(key)),
                None => sets.remove(key),
            };
        }
        self.writes.insert(Key::from_slice(key), value)
    }

    /// Lets the base show through at `key` again.
    pub fn forget(&mut self, key: &[u8]) {
        self.writes.remove(key);
        if let Some(sets) = &mut self.sets {
            sets.remove(key);
            self.hidden.cut(key);
        }
    }

    pub fn into_writes(self) -> Vec<Write> {
        self.writes.into_iter().collect()
    }

    pub fn keys(
        &mut self,
        base: &dyn Read,
        module: &str,
        range: KeyRange<'_>,
        order: Order,
        limit: usize,
    ) -> Result<Vec<Vec<u8>>, Fault> {
        if limit == 0 || is_void(range) {
            return Ok(Vec::new());
        }
        let writes = &self.writes;
        let sets = self.sets.get_or_insert_with(|| {
            writes.iter().filter(|(_, value)| value.is_some()).map(|(key, _)| key.clone()).collect()
        });
        let written = first(sets.range::<[u8], _>(range).map(|key| key.to_vec()), order, limit);
        let range = order.through(range, written.get(limit - 1).map(Vec::as_slice));
        let kept = self.unwritten(base, module, range, order, limit)?;
        Ok(merge(written, kept, order, limit))
    }

    /// At least `limit` base keys that no write hides, if there are as many.
    fn unwritten(
        &mut self,
        base: &dyn Read,
        module: &str,
        range: KeyRange<'_>,
        order: Order,
        limit: usize,
    ) -> Result<Vec<Vec<u8>>, Fault> {
        let mut kept = Vec::new();
        let mut passed: Option<Vec<u8>> = None;
        // The first and last keys of the stretch of hidden entries that the scan is in.
        let mut stretch: Option<(Vec<u8>, Vec<u8>)> = None;
        let mut read_ahead = 0;
        while kept.len() < limit {
            let wanted = (limit - kept.len()).saturating_add(read_ahead);
            let batch = base.keys(module, order.after(range, passed.as_deref()), order, wanted)?;
            passed = batch.get(wanted - 1).cloned();
            for key in batch {
                if self.writes.contains_key(&key[..]) {
                    let first = stretch.take().map_or_else(|| key.clone(), |(first, _)| first);
                    stretch = Some((first, key));
                } else {
                    self.hidden.add(stretch.take());
                    kept.push(key);
                }
            }
            let Some(passed) = &mut passed else { break };
            if let Some((_, last)) = &mut stretch
                && let Some(end) = self.hidden.end(last, order)
            {
                (*last, *passed) = (end.to_vec(), end.to_vec());
            }
            read_ahead = (2 * read_ahead + 1).min(MAX_READ_AHEAD);
        }
        self.hidden.add(stretch);
        Ok(kept)
    }
}

/// Disjoint spans of keys, lowest to highest, within which a write hides every entry of the base.
///
/// Without them, draining a queue from its front would step over every earlier deletion each time.
#[derive(Clone, Default)]
struct Runs(BTreeMap<Vec<u8>, Vec<u8>>);

impl Runs {
    /// The last span that starts at or before `key`.
    fn before(&self, key: &[u8]) -> Option<(&Vec<u8>, &Vec<u8>)> {
        self.0.range::<[u8], _>((Bound::Unbounded, Bound::Included(key))).next_back()
    }

    fn around(&self, key: &[u8]) -> Option<(&Vec<u8>, &Vec<u8>)> {
        self.before(key).filter(|(_, high)| key <= &high[..])
    }

    /// Where a scan that has reached `key` leaves the span around it.
    fn end(&self, key: &[u8], order: Order) -> Option<&[u8]> {
        self.around(key).map(|(low, high)| match order {
            Order::Ascending => &high[..],
            Order::Descending => &low[..],
        })
    }

    fn add(&mut self, ends: Option<(Vec<u8>, Vec<u8>)>) {
        let Some((a, b)) = ends.filter(|(a, b)| a != b) else { return };
        let (mut low, mut high) = if a < b { (a, b) } else { (b, a) };
        while let Some((start, end)) = self.before(&high).filter(|(_, end)| **end >= low) {
            let start = start.clone();
            high = high.max(end.clone());
            self.0.remove(&start);
            low = low.min(start);
        }
        self.0.insert(low, high);
    }

    /// Takes `key` out of the span around it.
    fn cut(&mut self, key: &[u8]) {
        let Some((low, high)) = self.around(key) else { return };
        let (low, high) = (low.clone(), high.clone());
        self.0.remove(&low);
        self.add((key < &high[..]).then(|| ([key, &[0]].concat(), high)));
        // No key comes just before another, so the lower part ends at one that is close below.
        if let Some((&last, stem)) = key.split_last() {
            let below = match last.checked_sub(1) {
                Some(last) => [stem, &[last, u8::MAX]].concat(),
                None => stem.to_vec(),
            };
            self.add((low < below).then_some((low, below)));
        }
    }
}
