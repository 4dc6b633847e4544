//! Commits, old heights, pruning and rollback.

use std::ops::ControlFlow;
use std::sync::{Arc, Barrier, mpsc};
use std::thread;

use orrery_store::backend::{Backend, Memory, Table};
use orrery_store::{HeightError, Order, Read, RollbackError, Store};

use crate::model::{self, Rng, State, Write, assert_proves, changes, commit, prune, set};

fn counter(heights: u8) -> Store {
    let store = Store::memory();
    (1..=heights).for_each(|height| commit(&store, &[set("bank", "count", [height])]));
    store
}

pub fn rows(backend: &Memory, table: Table) -> Vec<(Vec<u8>, Vec<u8>)> {
    let mut rows = Vec::new();
    let mut collect = |key: &[u8], value: &[u8]| {
        rows.push((key.to_vec(), value.to_vec()));
        ControlFlow::Continue(())
    };
    backend.scan(table, &[], &[0xff], Order::Ascending, &mut collect).unwrap();
    rows
}

#[test]
fn a_random_walk_agrees_with_the_model() {
    let crowded = model::crowded_keys(250);
    for seed in 0..9 {
        let backend = Memory::default();
        model::walk(seed, 70, &crowded, |cache| Store::open(backend.clone(), cache).unwrap());
    }
}

#[test]
fn pruned_and_future_heights_are_distinct_errors_that_give_the_range() {
    let store = counter(20);
    prune(&store, 2);
    let (earliest, latest) = (19, 20);
    assert_eq!(store.at(3).unwrap_err(), HeightError::Pruned { height: 3, earliest, latest });
    assert_eq!(store.at(99).unwrap_err(), HeightError::Future { height: 99, earliest, latest });
    let message = store.at(3).unwrap_err().to_string();
    assert_eq!(message, "height 3 is pruned; this node has heights 19 to 20");
}

#[test]
fn a_held_height_is_pruned_only_after_its_release() {
    let store = counter(12);
    let held = store.at(10).unwrap();
    for height in 13..=20 {
        commit(&store, &[set("bank", "count", [height])]);
        prune(&store, 2);
    }
    assert_proves(&held, "bank", b"count", Some(&[10]));
    assert_eq!(store.earliest(), 10);
    drop(held);
    prune(&store, 2);
    assert_eq!(store.earliest(), 19);
}

#[test]
fn the_last_view_that_stopped_pruning_wakes_it_and_no_other_view_does() {
    let (store, (wake, woken)) = (counter(12), mpsc::channel());
    store.on_release(move || wake.send(()).unwrap());
    let [first, again, second, recent] = [5, 5, 7, 11].map(|height| store.at(height).unwrap());
    for (views, earliest) in [(vec![first, again.limited(9), again], 5), (vec![second], 7)] {
        prune(&store, 2);
        assert_eq!(store.earliest(), earliest);
        for view in views {
            assert_eq!(woken.try_iter().count(), 0);
            drop(view);
        }
        assert_eq!(woken.try_iter().count(), 1);
    }
    prune(&store, 2);
    drop(recent);
    assert_eq!((store.earliest(), woken.try_iter().count()), (11, 0));
}

#[test]
fn pruning_spares_what_later_heights_share_with_earlier_ones() {
    for cache in [0, usize::MAX] {
        let backend = Memory::default();
        let store = Store::open(backend.clone(), cache).unwrap();
        commit(&store, &[set("bank", "old", "1")]);
        (0..10).for_each(|_| commit(&store, &[]));
        commit(&store, &[set("bank", "new", "2")]);
        prune(&store, 2);

        let store = Store::open(backend, cache).unwrap();
        assert_eq!(store.earliest(), 11);
        for (height, new) in [(11, None), (12, Some(&b"2"[..]))] {
            assert_proves(&store.at(height).unwrap(), "bank", b"old", Some(b"1"));
            assert_proves(&store.at(height).unwrap(), "bank", b"new", new);
        }
    }
}

#[test]
fn a_key_that_changes_in_every_block_keeps_a_short_log_and_every_value() {
    let backend = Memory::default();
    let store = Store::open(backend.clone(), usize::MAX).unwrap();
    (1..=1200u64).for_each(|height| commit(&store, &[set("bank", "fees", height.to_be_bytes())]));
    for height in (1..=1200u64).step_by(7) {
        assert_eq!(
            store.at(height).unwrap().get("bank", b"fees").unwrap().unwrap(),
            height.to_be_bytes()
        );
    }
    prune(&store, 1);
    assert!(rows(&backend, Table::Log).len() <= 512);
    assert_eq!(rows(&backend, Table::Pages).len(), 1);
}

#[test]
fn once_everything_is_deleted_and_pruned_no_page_or_key_is_left() {
    let (backend, keys, mut rng) = (Memory::default(), model::crowded_keys(200), Rng(5));
    let store = Store::open(backend.clone(), 0).unwrap();
    for _ in 0..10 {
        let mut write =
            |key: &Vec<u8>| ("bank", key.clone(), (rng.below(3) > 0).then(|| rng.value()));
        commit(&store, &Vec::from_iter(keys.iter().map(&mut write)));
    }
    assert!(rows(&backend, Table::Pages).len() > 100);
    commit(&store, &Vec::from_iter(keys.into_iter().map(|key| ("bank", key, None))));
    prune(&store, 1);
    let counts = Vec::from_iter(Table::ALL.iter().map(|&table| rows(&backend, table).len()));
    // The format, the last height's record, and the one shard's last log row.
    assert_eq!(counts, [2, 1, 0, 0, 0]);
}

#[test]
fn memory_stays_near_the_size_of_the_cache_while_the_state_outgrows_it() {
    const CACHE: usize = 200_000;
    let (store, mut state) = (Store::open(Memory::default(), CACHE).unwrap(), State::new());
    for block in 0..40 {
        let writes: Vec<Write> = (0..50).map(|n| set("bank", [block, n], [n; 1000])).collect();
        model::apply(&mut state, &writes);
        commit(&store, &writes);
        assert!(store.cached_bytes() <= CACHE, "{} bytes at block {block}", store.cached_bytes());
    }
    let view = store.latest();
    model::assert_holds(&view, &state);
    assert!(store.cached_bytes() < CACHE + 20_000, "{} bytes after reading", store.cached_bytes());
}

#[test]
fn after_a_rollback_the_same_height_can_have_another_hash() {
    let store = counter(5);
    let (before, undone) = (store.at(3).unwrap().app_hash(), store.at(4).unwrap());
    let stale = store.prepare(changes(&[])).unwrap();
    assert_eq!(store.rollback(2).unwrap(), 3);
    assert_eq!(store.latest().app_hash(), before);
    assert!(store.commit(stale, 4, 0).is_err());

    commit(&store, &[set("bank", "count", "other")]);
    assert_ne!(store.at(4).unwrap().app_hash(), undone.app_hash());
    let fault = undone.get("bank", b"count").unwrap_err();
    assert!(fault.to_string().contains("before a rollback"), "{fault}");
}

#[test]
fn a_rollback_beyond_the_earliest_height_changes_nothing() {
    let store = counter(5);
    prune(&store, 3);
    let error = store.rollback(3).unwrap_err();
    assert_eq!(error, RollbackError::TooFar { blocks: 3, earliest: 3, latest: 5 });
    assert_eq!(store.latest().get("bank", b"count").unwrap().unwrap(), [5]);
}

#[test]
fn heights_start_anywhere_and_then_follow_each_other() {
    let store = Store::memory();
    let attempt = |height| store.commit(store.prepare(changes(&[])).unwrap(), height, 0);
    assert!(attempt(0).is_err() && attempt(u64::MAX).is_err());
    attempt(500).unwrap();
    assert!(attempt(500).is_err());
    assert!(attempt(502).unwrap_err().to_string().contains("the next must be 501"));
    attempt(501).unwrap();
    assert_eq!((store.earliest(), store.latest().height()), (500, 501));
}

#[test]
fn a_block_prepared_on_another_state_is_refused() {
    let (store, other) = (counter(1), counter(1));
    let stale = store.prepare(changes(&[set("bank", "a", "1")])).unwrap();
    assert!(store.commit(other.prepare(changes(&[])).unwrap(), 2, 0).is_err());
    commit(&store, &[]);
    assert!(store.commit(stale, 3, 0).unwrap_err().to_string().contains("prepare it again"));
}

#[test]
fn a_failed_commit_leaves_the_store_as_it_was() {
    let (store, faults) = Store::faulty();
    commit(&store, &[set("bank", "a", "1")]);
    faults.fail_commits();
    assert!(store.commit(store.prepare(changes(&[set("bank", "a", "2")])).unwrap(), 2, 0).is_err());
    faults.heal();
    commit(&store, &[]);
    assert_eq!(store.at(2).unwrap().get("bank", b"a").unwrap().unwrap(), b"1");
}

#[test]
fn a_fork_and_its_source_go_their_own_ways() {
    let store = counter(3);
    let fork = store.fork().unwrap();
    commit(&store, &[set("bank", "count", "source"), set("bank", "extra", "1")]);
    commit(&fork, &[("bank", b"count".to_vec(), None), set("auth", "a", "1")]);
    prune(&store, 1);
    model::assert_holds(&fork.latest(), &State::from([(("auth", b"a".to_vec()), b"1".to_vec())]));
    assert_proves(&fork.at(2).unwrap(), "bank", b"count", Some(&[2]));
    assert_proves(&store.latest(), "bank", b"count", Some(b"source"));
}

#[test]
fn a_commit_goes_ahead_while_a_reader_is_parked_in_a_scan() {
    let (store, faults) = Store::faulty();
    commit(&store, &[set("bank", "a", "1"), set("bank", "b", "2")]);
    let gate = Arc::new(Barrier::new(2));
    let parked = Arc::clone(&gate);
    faults.fail_reads(move |_, key| {
        if key.is_empty() {
            parked.wait();
            parked.wait();
        }
        false
    });
    let view = store.latest();
    let reader = thread::spawn(move || view.scan("bank", model::ALL, Order::Ascending, 9).unwrap());
    gate.wait();
    commit(&store, &[("bank", b"b".to_vec(), None), set("bank", "c", "3")]);
    prune(&store, 1);
    gate.wait();
    assert_eq!(reader.join().unwrap(), [("a".into(), "1".into()), ("b".into(), "2".into())]);
}
