//! Overlays and layers.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use orrery_store::{Entry, Fault, KeyRange, Layer, Order, Overlay, Read, Store, View};

use crate::model::{self, ALL, MODULES, Rng, State, Write, commit, set};

#[test]
fn an_overlay_behaves_like_a_map_that_is_copied_at_each_savepoint() {
    for seed in 0..30 {
        let mut rng = Rng(seed);
        let (store, mut state) = (Store::memory(), State::new());
        let base: Vec<Write> =
            (0..seed * 10).map(|n| set(MODULES[n as usize % 2], rng.key(), "base")).collect();
        model::apply(&mut state, &base);
        commit(&store, &base);

        let mut overlay = Overlay::new(Arc::new(store.latest()), MODULES.into());
        let mut saved = Vec::new();
        for step in 0..700u32 {
            let (module, key) = (rng.below(2), rng.key());
            let name = MODULES[module];
            match rng.below(20) {
                0..=2 => {
                    overlay.set(module, &key, step.to_be_bytes().to_vec());
                    state.insert((name, key), step.to_be_bytes().to_vec());
                }
                3..=8 => {
                    overlay.delete(module, &key);
                    state.remove(&(name, key));
                }
                9 => saved.push((overlay.savepoint(), state.clone())),
                10 if !saved.is_empty() => {
                    saved.truncate(1 + rng.below(saved.len()));
                    let (savepoint, then) = saved.last().unwrap().clone();
                    overlay.rollback(savepoint);
                    state = then;
                }
                11 if rng.below(4) == 0 => {
                    overlay.settle();
                    saved.clear();
                }
                12 | 13 => {
                    let expected = state.get(&(name, key.clone())).map(Vec::as_slice);
                    assert_eq!(overlay.get(module, &key).unwrap(), expected, "seed {seed}");
                }
                _ => rng.scan(|range, order, limit| {
                    let expected = model::scan(&state, name, range, order, limit);
                    assert_eq!(
                        overlay.scan(module, range, order, limit).unwrap(),
                        expected,
                        "seed {seed}"
                    );
                }),
            }
        }

        let changes = Arc::new(overlay.into_changes());
        assert!(changes.iter().map(|(module, key, _)| (module, key)).is_sorted_by(|a, b| a < b));
        let layer = Layer::new(Arc::new(store.latest()), Arc::clone(&changes));
        for name in MODULES.repeat(20) {
            let key = rng.key();
            assert_eq!(layer.get(name, &key).unwrap().as_ref(), state.get(&(name, key)));
            rng.scan(|range, order, limit| {
                let expected = model::scan(&state, name, range, order, limit);
                assert_eq!(layer.scan(name, range, order, limit).unwrap(), expected, "seed {seed}");
            });
        }
        let mut replayed = Overlay::new(Arc::new(store.latest()), Arc::from(["auth", "bank"]));
        replayed.apply(&changes);
        store.commit(store.prepare(replayed.into_changes()).unwrap(), 2, 0).unwrap();
        model::assert_holds(&store.latest(), &state);
    }
}

#[test]
fn a_savepoint_from_before_settling_undoes_only_what_is_unsettled() {
    let mut overlay = Overlay::new(Arc::new(Store::memory().latest()), MODULES.into());
    overlay.set(0, b"a", vec![1]);
    let stale = overlay.savepoint();
    overlay.set(0, b"b", vec![2]);
    overlay.settle();
    overlay.set(0, b"c", vec![3]);
    overlay.rollback(stale);
    let keys = overlay.scan(0, ALL, Order::Ascending, 9).unwrap().into_iter().map(|entry| entry.0);
    assert_eq!(Vec::from_iter(keys), [b"a", b"b"]);
}

struct Counted(View, AtomicUsize);

impl Read for Counted {
    fn get(&self, module: &str, key: &[u8]) -> Result<Option<Vec<u8>>, Fault> {
        self.0.get(module, key)
    }

    fn scan(
        &self,
        module: &str,
        range: KeyRange<'_>,
        order: Order,
        limit: usize,
    ) -> Result<Vec<Entry>, Fault> {
        self.0.scan(module, range, order, limit).inspect(|entries| {
            self.1.fetch_add(entries.len(), Relaxed);
        })
    }
}

#[test]
fn draining_a_queue_reads_a_few_base_entries_for_each_one_taken() {
    const LENGTH: u16 = 1000;
    let store = Store::memory();
    commit(&store, &Vec::from_iter((0..LENGTH).map(|n| set("bank", n.to_be_bytes(), "job"))));
    for order in [Order::Ascending, Order::Descending] {
        let base = Arc::new(Counted(store.latest(), 0.into()));
        let mut overlay = Overlay::new(base.clone(), MODULES.into());
        let mut taken = 0;
        while let Some((key, _)) = overlay.scan(0, ALL, order, 1).unwrap().pop() {
            let attempt = overlay.savepoint();
            overlay.delete(0, &key);
            overlay.scan(0, ALL, order, 1).unwrap();
            overlay.rollback(attempt);
            overlay.delete(0, &key);
            taken += 1;
        }
        assert_eq!(taken, LENGTH);
        assert!(base.1.load(Relaxed) < 20 * usize::from(LENGTH), "{order:?} read {:?}", base.1);
    }
}

#[test]
fn a_failed_read_is_reported_and_not_remembered() {
    let (store, faults) = Store::faulty();
    commit(&store, &[set("bank", "a", "1"), set("bank", "b", "2")]);
    let mut overlay = Overlay::new(Arc::new(store.latest()), MODULES.into());
    faults.fail_reads(|_, key| key == b"b");
    assert_eq!(overlay.get(0, b"a").unwrap().unwrap(), b"1");
    assert!(overlay.get(0, b"b").is_err());
    assert!(overlay.scan(0, ALL, Order::Ascending, 2).is_err());
    faults.heal();
    assert_eq!(overlay.get(0, b"b").unwrap().unwrap(), b"2");
}
