//! Reading a large module in the order of its keys, in bounded memory.
//!
//! The store keeps entries in the order of their keys' hashes. With more state than cache, each
//! step of a walk by key would read another shard's log. One pass over the whole module is far
//! quicker than a million of those, so a long walk takes its values from a window that such a pass
//! fills. The window is only a cache: whatever it lacks is read from the view.

use std::collections::BinaryHeap;
use std::ops::{Bound, RangeBounds};

use orrery_store::{Entry, Fault, KeyRange, Order, Read, View};
use parking_lot::Mutex;

const WINDOW_BYTES: usize = 128 << 20;
/// What the heap and the allocator add to an entry.
const ENTRY_OVERHEAD_BYTES: usize = 96;
/// A cursor that asks for this many keys at once is on a long walk.
const LONG_BATCH: usize = 128;
/// How many keys of long walks are read from the view before a pass is worth its cost.
const KEYS_BEFORE_A_PASS: usize = 4096;

pub(super) struct ReadAhead {
    view: View,
    window_bytes: usize,
    window: Mutex<Window>,
}

#[derive(Default)]
struct Window {
    module: String,
    /// In the order of their keys.
    entries: Vec<Entry>,
    missed: usize,
}

impl Window {
    fn get(&self, module: &str, key: &[u8]) -> Option<&Vec<u8>> {
        let entries = if module == self.module { &self.entries[..] } else { &[] };
        entries.binary_search_by(|(own, _)| own[..].cmp(key)).ok().map(|at| &entries[at].1)
    }
}

impl ReadAhead {
    pub fn new(view: View) -> Self {
        Self { view, window_bytes: WINDOW_BYTES, window: Mutex::default() }
    }

    /// As many of the first entries of `range` as fit in a window.
    fn first_entries(&self, module: &str, range: KeyRange<'_>) -> Result<Vec<Entry>, Fault> {
        let cost = |(key, value): &Entry| key.len() + value.len() + ENTRY_OVERHEAD_BYTES;
        let (mut kept, mut bytes) = (BinaryHeap::new(), 0);
        let mut end = range.1.map(<[u8]>::to_vec);
        self.view.for_each(module, |key, value| {
            if RangeBounds::<[u8]>::contains(&(range.0, end.as_ref().map(Vec::as_slice)), key) {
                let entry = (key.to_vec(), value.to_vec());
                bytes += cost(&entry);
                kept.push(entry);
            }
            while bytes > self.window_bytes
                && let Some(last) = kept.pop()
            {
                bytes -= cost(&last);
                end = Bound::Excluded(last.0);
            }
            Ok(())
        })?;
        let mut entries = kept.into_vec();
        entries.sort_unstable();
        Ok(entries)
    }
}

impl Read for ReadAhead {
    fn get(&self, module: &str, key: &[u8]) -> Result<Option<Vec<u8>>, Fault> {
        let held = self.window.lock().get(module, key).cloned();
        held.map_or_else(|| self.view.get(module, key), |value| Ok(Some(value)))
    }

    fn scan(
        &self,
        module: &str,
        range: KeyRange<'_>,
        order: Order,
        limit: usize,
    ) -> Result<Vec<Entry>, Fault> {
        self.view.scan(module, range, order, limit)
    }

    fn keys(
        &self,
        module: &str,
        range: KeyRange<'_>,
        order: Order,
        limit: usize,
    ) -> Result<Vec<Vec<u8>>, Fault> {
        let keys = self.view.keys(module, range, order, limit)?;
        let mut window = self.window.lock();
        if order == Order::Ascending
            && keys.len() >= LONG_BATCH
            && window.get(module, &keys[0]).is_none()
        {
            window.missed += keys.len();
            if window.missed > KEYS_BEFORE_A_PASS {
                // The old window goes first, so that there are never two.
                *window = Window { module: module.to_owned(), ..Window::default() };
                window.entries = self.first_entries(module, range)?;
            }
        }
        // A window that was read to its end has repaid its pass, so the next need not wait.
        if window.entries.last().is_some_and(|(last, _)| keys.contains(last)) {
            window.missed = KEYS_BEFORE_A_PASS;
        }
        Ok(keys)
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;
    use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

    use orrery_store::{Overlay, Store};

    use super::*;

    #[test]
    fn a_long_walk_reads_most_values_from_windows_that_keep_to_their_size() {
        const KEYS: u32 = 30_000;
        const HELD: usize = 10_000;
        let (store, faults) = Store::faulty();
        let mut block = Overlay::new(Arc::new(store.latest()), Arc::from(["long", "other"]));
        (0..KEYS).for_each(|n| block.set(0, &n.to_be_bytes(), (!n).to_be_bytes().into()));
        block.set(1, &(KEYS - 1).to_be_bytes(), b"its own".into());
        store.commit(store.prepare(block.into_changes()).unwrap(), 1, 0).unwrap();
        let direct = Arc::new(AtomicUsize::new(0));
        let counter = direct.clone();
        faults.fail_reads(move |_, key| {
            counter.fetch_add(usize::from(!key.is_empty()), Relaxed);
            false
        });

        let window_bytes = HELD * (8 + ENTRY_OVERHEAD_BYTES);
        let state = ReadAhead { window_bytes, ..ReadAhead::new(store.latest()) };
        for first in (0..KEYS).step_by(250) {
            let range = (Bound::Included(&first.to_be_bytes()[..]), Bound::Unbounded);
            let keys = state.keys("long", range, Order::Ascending, 250).unwrap();
            assert_eq!(keys.len(), 250);
            for (n, key) in (first..).zip(keys) {
                assert_eq!(state.get("long", &key).unwrap().unwrap(), (!n).to_be_bytes());
            }
            assert!(state.window.lock().entries.len() <= HELD);
        }
        // Only the 16 batches before the first window.
        assert_eq!(direct.load(Relaxed), 4000);
        assert_eq!(state.get("other", &20_000_u32.to_be_bytes()).unwrap(), None);
        assert_eq!(state.get("other", &(KEYS - 1).to_be_bytes()).unwrap().unwrap(), b"its own");
    }
}
