//! What a cheap operation must not be made to pay for.

use std::sync::Arc;

use orrery_store::backend::{Backend, Batch, Durability, Memory, Table};
use orrery_store::{MAX_ENTRY_BYTES, Order, Overlay, Read, Store};

use crate::history::rows;
use crate::model::{self, ALL, MODULES, State, Write, changes, commit, prune, set};
use crate::probe::Probe;

#[test]
fn a_large_value_is_moved_only_by_those_who_read_it() {
    let (probe, keys) = (Probe::default(), model::crowded_keys(3));
    let (store, mut state) = (Store::open(probe.clone(), 0).unwrap(), State::new());
    let value = vec![7; 1 << 20];
    let mut block = |writes: &[Write]| {
        model::apply(&mut state, writes);
        let moved = probe.bytes_moved(|| commit(&store, writes));
        model::assert_holds(&store.latest(), &state);
        moved
    };
    assert!(block(&[set("bank", &keys[0], &value)]) < value.len() + 10_000);

    let reads = probe.bytes_moved(|| {
        let mut overlay = Overlay::new(Arc::new(store.latest()), MODULES.into());
        assert_eq!(overlay.get(0, &keys[1]).unwrap(), None);
        assert_eq!(overlay.keys(0, ALL, Order::Ascending, 9).unwrap(), keys[..1]);
        overlay.delete(0, &keys[0]);
        assert_eq!(overlay.scan(0, ALL, Order::Ascending, 9).unwrap(), []);
    });
    assert!(reads < 10_000, "{reads}");
    let delete = |key: &Vec<u8>| ("bank", key.clone(), None);
    for write in [
        delete(&keys[2]),
        set("bank", &keys[1], "small"),
        set("bank", &keys[0], &value),
        delete(&keys[0]),
        delete(&keys[1]),
    ] {
        assert!(block(&[write]) < 10_000);
    }
    let old =
        probe.bytes_moved(|| assert_eq!(store.at(1).unwrap().get("bank", &keys[1]), Ok(None)));
    assert!(old < 10_000, "{old}");
    prune(&store, 1);
    assert_eq!(rows(&probe.memory, Table::Pages), []);
}

#[test]
fn the_shard_that_fills_the_cache_is_rebuilt_once() {
    let probe = Probe::default();
    commit(&Store::open(probe.clone(), usize::MAX).unwrap(), &[set("bank", "a", "1")]);
    let view = Store::open(probe.clone(), 1).unwrap().latest();
    let read = || assert_eq!(view.get("bank", b"a").unwrap().unwrap(), b"1");
    (0..20).for_each(|_| read());
    assert_eq!(probe.bytes_moved(read), 0);
}

#[test]
fn a_range_that_a_commit_overtakes_does_not_step_over_every_past_deletion() {
    let probe = Probe::default();
    let store = Store::open(probe.clone(), usize::MAX).unwrap();
    let job = |n: u16| n.to_be_bytes().to_vec();
    let advance = |n| commit(&store, &[set("bank", job(n + 1), "job"), ("bank", job(n), None)]);
    (0..500).for_each(advance);
    let overtaken = store.latest();
    advance(500);
    let moved = probe.bytes_moved(|| {
        assert_eq!(overtaken.keys("bank", ALL, Order::Ascending, 9).unwrap(), [job(500)]);
    });
    assert!(moved < 500, "{moved}");
}

#[test]
fn a_limited_view_stops_stepping_over_keys_that_came_and_went_later() {
    let (probe, key) = (Probe::default(), |n: u16| n.to_be_bytes().to_vec());
    let store = Store::open(probe.clone(), 0).unwrap();
    commit(&store, &[set("bank", "z", "1")]);
    commit(&store, &Vec::from_iter((0..1000).map(|n| set("bank", key(n), "later"))));
    for deleted in [0, 1000] {
        commit(&store, &Vec::from_iter((0..deleted).map(|n| ("bank", key(n), None))));
        let [tight, roomy] = [160, 400_000].map(|steps| store.at(1).unwrap().limited(steps));
        let moved = probe.bytes_moved(|| {
            let fault = tight.scan("bank", ALL, Order::Ascending, 1).unwrap_err();
            assert!(fault.to_string().contains("the limit of 160 steps"), "{fault}");
        });
        assert!(tight.is_spent() && moved < 5000, "{moved}");
        assert_eq!(roomy.keys("bank", ALL, Order::Ascending, 1).unwrap(), [b"z"]);
        assert!(!roomy.is_spent());
    }
}

/// A store with `kept` keys at height 1, and then `churn` that sort before them or after.
fn churned(kept: u32, churn: u32, then_deleted: bool) -> Store {
    let (store, key) =
        (Store::memory(), |first: u8, n: u32| [&[first], &n.to_be_bytes()[..]].concat());
    commit(&store, &Vec::from_iter((0..kept).map(|n| set("bank", key(1, n), "kept"))));
    let later = || (0..churn).map(|n| key([0, 2][n as usize % 2], n));
    commit(&store, &Vec::from_iter(later().map(|key| set("bank", key, "later"))));
    commit(
        &store,
        &Vec::from_iter(later().filter(|_| then_deleted).map(|key| ("bank", key, None))),
    );
    store
}

fn ends(store: &Store, steps: u64) -> [Vec<Vec<u8>>; 2] {
    let first = |order| store.at(1).unwrap().limited(steps).keys("bank", ALL, order, 1).unwrap();
    [Order::Ascending, Order::Descending].map(first)
}

#[test]
fn a_short_page_of_a_large_old_height_takes_one_step_for_a_key_that_came_and_went() {
    let store = churned(5000, 8000, true);
    assert_eq!(ends(&store, 4500), [[[1, 0, 0, 0, 0]], [[1, 0, 0, 0x13, 0x87]]]);
}

#[test]
fn a_short_page_of_a_small_old_height_costs_less_than_all_that_came_since() {
    for then_deleted in [false, true] {
        let store = churned(2, 140_000, then_deleted);
        assert_eq!(ends(&store, 69_000), [[[1, 0, 0, 0, 0]], [[1, 0, 0, 0, 1]]]);
    }
}

#[test]
fn graves_that_do_not_say_when_their_keys_came_cost_no_more_than_the_old_tree() {
    let (backend, key) = (Memory::default(), |n: u16| n.to_be_bytes().to_vec());
    let store = Store::open(backend.clone(), 0).unwrap();
    commit(&store, &[set("bank", "y", "1"), set("bank", "z", "1")]);
    commit(&store, &Vec::from_iter((0..8000).map(|n| set("bank", key(n), "later"))));
    commit(&store, &Vec::from_iter((0..8000).map(|n| ("bank", key(n), None))));
    let mut batch = Batch::default();
    for (grave, _) in rows(&backend, Table::Keys).iter().filter(|(row, _)| row[0] == b'd') {
        batch.put(Table::Keys, grave, &[]);
    }
    backend.write(&batch, Durability::Synced).unwrap();
    assert_eq!(ends(&store, 69_000), [[b"y"], [b"z"]]);
}

#[test]
fn pages_of_an_old_height_are_right_wherever_a_run_of_later_rows_is_cut() {
    let (store, key) = (Store::memory(), |n: u16| n.to_be_bytes().to_vec());
    let kept = Vec::from_iter((0..13_000).filter(|n| n % 4096 < 2 || n % 4096 > 4093).map(key));
    commit(&store, &Vec::from_iter(kept.iter().map(|key| set("bank", key, "kept"))));
    commit(&store, &Vec::from_iter((0..13_000).map(|n| set("bank", key(n), "later"))));
    commit(&store, &Vec::from_iter((0..13_000).map(|n| ("bank", key(n), None))));
    commit(&store, &Vec::from_iter((0..13_000).step_by(2).map(|n| set("bank", key(n), "again"))));
    for limit in [3, 9, usize::MAX] {
        let found = |order| store.at(1).unwrap().keys("bank", ALL, order, limit).unwrap();
        assert!(found(Order::Ascending).iter().eq(kept.iter().take(limit)));
        assert!(found(Order::Descending).iter().eq(kept.iter().rev().take(limit)));
    }
    assert_eq!(store.at(1).unwrap().check(), Ok(kept.len() as u64));
}

#[test]
fn a_limited_view_counts_the_log_rows_that_a_read_or_a_proof_goes_through() {
    let (store, keys) = (Store::memory(), model::crowded_keys(2));
    (1..=200).for_each(|height| commit(&store, &[set("bank", &keys[0], [height])]));
    let view = |steps| store.at(199).unwrap().limited(steps);
    assert!(view(200).get("bank", &keys[1]).is_err());
    assert_eq!(view(350).get("bank", &keys[1]), Ok(None));
    assert!(view(350).prove("bank", &keys[0]).is_err());
    model::assert_proves(&view(40_000), "bank", &keys[0], Some(&[199]));
}

#[test]
fn the_largest_entry_fits_in_a_chunk_that_cometbft_carries_and_a_larger_is_refused() {
    let store = Store::memory();
    let fault = store.prepare(changes(&[set("bank", "k", vec![1; MAX_ENTRY_BYTES])])).unwrap_err();
    assert!(fault.to_string().contains("the limit is 8388608"), "{fault}");
    commit(&store, &[set("bank", "k", vec![1; MAX_ENTRY_BYTES - 1])]);
    let made = model::snapshot(&store);
    let chunk = store.load_snapshot_chunk(1, 1, 0).unwrap().unwrap();
    assert!(chunk.len() + orrery_store::Snapshot::CHUNK_BYTES < 16_000_000);
    model::restore(&store, &made, store.latest().app_hash(), &Store::memory());
}
