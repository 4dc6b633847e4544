//! A store at work: against the model, among threads, and in the background.

use std::ops::Bound;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;

use orrery_store::{HeightError, Order, Read, Store};
use rocksdb::perf::{PerfContext, PerfMetric, PerfStatsLevel, set_perf_stats};
use tempfile::tempdir;

use crate::model::{self, ALL, Rng, State, Write, commit, set};
use crate::{eventually, open_with};

#[test]
fn a_random_walk_agrees_with_the_model() {
    let crowded = model::crowded_keys(250);
    for seed in 100..103 {
        let dir = tempdir().unwrap();
        model::walk(seed, 70, &crowded, |cache| open_with(dir.path(), |s| s.cache_bytes = cache));
    }
}

#[test]
fn hashing_on_threads_gives_the_roots_and_snapshots_of_the_memory_store() {
    let (dir, copy_dir) = (tempdir().unwrap(), tempdir().unwrap());
    let (rocks, memory) = (open_with(dir.path(), |settings| settings.threads = 3), Store::memory());
    let mut state = State::new();
    for block in 0..3u32 {
        let keys = (0..2000u32).map(|n| (n * (block + 1)).to_be_bytes());
        let writes: Vec<Write> = keys.map(|key| set("bank", key, block.to_be_bytes())).collect();
        model::apply(&mut state, &writes);
        commit(&rocks, &writes);
        commit(&memory, &writes);
    }
    model::assert_holds(&rocks.latest(), &state);
    let made = model::snapshot(&memory);
    assert_eq!(model::snapshot(&rocks), made);
    model::restore(&memory, &made, memory.latest().app_hash(), &open_with(copy_dir.path(), |_| {}));
    model::assert_holds(&open_with(copy_dir.path(), |_| {}).latest(), &state);
}

#[test]
fn readers_that_race_commits_and_pruning_see_whole_heights() {
    // The one account moves to another key in each block.
    let account = |height: u64| (vec![height as u8 % 2], height.to_be_bytes().to_vec());
    for cache in [0, usize::MAX] {
        let dir = tempdir().unwrap();
        let store = open_with(dir.path(), |s| (s.keep_recent, s.cache_bytes) = (2, cache));
        let block = |height: u64| {
            let (key, value) = account(height);
            commit(&store, &[set("bank", key, value), ("bank", account(height - 1).0, None)]);
        };
        let done = AtomicBool::new(false);
        let read = |behind: u64| {
            while !done.load(Relaxed) {
                let view = match store.at(store.latest().height() - behind) {
                    Err(HeightError::Pruned { .. }) => continue,
                    view => view.unwrap(),
                };
                let entries = view.scan("bank", ALL, Order::Descending, 5).unwrap();
                assert_eq!(entries, [account(view.height())]);
                assert_eq!(view.get("bank", &account(view.height() + 1).0).unwrap(), None);
                thread::yield_now();
            }
        };
        block(1);
        thread::scope(|scope| {
            let writer = scope.spawn(|| (2..=150).for_each(block));
            scope.spawn(|| read(0));
            scope.spawn(|| read(1));
            let outcome = writer.join();
            done.store(true, Relaxed);
            outcome.unwrap();
        });
        let (key, value) = account(150);
        assert_eq!(store.latest().roots(), model::roots(&State::from([(("bank", key), value)])));
    }
}

#[test]
fn snapshots_follow_the_interval_and_pruning_goes_on_when_it_changes() {
    let dir = tempdir().unwrap();
    for (interval, last, listed) in [(5, 10, &[5, 10][..]), (7, 20, &[10, 14]), (0, 30, &[])] {
        let store = open_with(dir.path(), |s| (s.keep_recent, s.snapshot_interval) = (2, interval));
        let heights = || store.snapshot_heights().unwrap();
        for height in store.latest().height() + 1..=last {
            commit(&store, &[set("bank", "count", height.to_be_bytes())]);
            if height.is_multiple_of(interval) {
                eventually("the snapshot is listed", || heights().contains(&height));
            }
        }
        eventually("old heights are pruned", || store.earliest() == last - 1);
        eventually("only the newest snapshots are left", || heights() == listed);
        assert_eq!(store.retain_height().unwrap(), listed.first().copied().unwrap_or(last - 1));
    }
}

#[test]
fn a_height_that_a_slow_snapshot_held_is_pruned_without_another_block() {
    let dir = tempdir().unwrap();
    let store = open_with(dir.path(), |s| (s.keep_recent, s.snapshot_interval) = (1, 2));
    // Enough that the snapshot of the second block is still being made after the third.
    let entries = (0..20_000u16).map(|n| set("bank", n.to_be_bytes(), [7; 100]));
    commit(&store, &Vec::from_iter(entries));
    for height in [2, 3] {
        commit(&store, &[set("bank", "count", [height])]);
    }
    eventually("the snapshot is listed", || store.snapshot_heights().unwrap() == [2]);
    eventually("its height is pruned", || store.earliest() == 3);
}

#[test]
fn pruning_in_the_background_waits_for_a_held_view_and_needs_no_block_after_it() {
    let dir = tempdir().unwrap();
    let store = open_with(dir.path(), |s| (s.keep_recent, s.cache_bytes) = (2, 0));
    let block = |height: u8| commit(&store, &[set("bank", "count", [height])]);
    (1..=10).for_each(block);
    let held = store.latest();
    (11..=20).for_each(block);
    model::prune(&store, 2);
    model::assert_proves(&held, "bank", b"count", Some(&[10]));
    assert_eq!(store.earliest(), 10);
    drop(held);
    eventually("the height is pruned", || store.earliest() == 19);
}

#[test]
fn blocks_are_released_only_as_far_as_the_table_files_reach() {
    let dir = tempdir().unwrap();
    let store = open_with(dir.path(), |s| (s.keep_recent, s.keep_blocks) = (2, 5));
    (1..=20u8).for_each(|height| commit(&store, &[set("bank", "count", [height])]));
    model::prune(&store, 2);
    assert_eq!(store.release_blocks(|_, _| true), Ok(0));
    commit(&store, &[]);
    eventually("the tables are flushed", || !store.awaits_flush());
    assert_eq!(store.release_blocks(|_, _| true), Ok(16 + 1));
}

#[test]
fn a_snapshot_outlasts_newer_ones_while_a_peer_is_fetching_it() {
    let dir = tempdir().unwrap();
    let store = open_with(dir.path(), |s| (s.keep_recent, s.snapshot_interval) = (1, 1));
    let block = |height: u8| {
        commit(&store, &[set("bank", "count", [height])]);
        eventually("a snapshot", || store.snapshot_heights().unwrap().contains(&height.into()));
    };
    block(1);
    let (offered, hash) = (store.list_snapshots().unwrap().remove(0), store.latest().app_hash());
    (2..=6).for_each(block);
    assert_eq!(store.snapshot_heights().unwrap(), [1, 5, 6]);
    assert_eq!(store.retain_height().unwrap(), 1);
    model::restore(&store, &offered, hash, &Store::memory());
}

#[test]
fn a_run_of_deleted_keys_is_stepped_over_once_however_often_it_is_scanned() {
    const KEYS: u16 = 3000;
    for order in [Order::Ascending, Order::Descending] {
        let dir = tempdir().unwrap();
        let store = open_with(dir.path(), |_| {});
        let keys = || (1..KEYS).map(|n| n.to_be_bytes().to_vec());
        let kept = KEYS / 2;
        commit(&store, &Vec::from_iter(keys().map(|key| set("bank", key, "v"))));
        let doomed = keys().filter(|key| *key != kept.to_be_bytes());
        commit(&store, &Vec::from_iter(doomed.map(|key| ("bank", key, None))));

        set_perf_stats(PerfStatsLevel::EnableCount);
        let mut perf = PerfContext::default();
        perf.reset();
        // Each range begins before the last one did.
        for reach in (1..=100).map(|n| n * 15) {
            let [low, high] = [kept - reach, kept + reach].map(u16::to_be_bytes);
            let range = (Bound::Included(&low[..]), Bound::Excluded(&high[..]));
            assert_eq!(store.latest().keys("bank", range, order, 5).unwrap(), [kept.to_be_bytes()]);
        }
        let stepped = perf.metric(PerfMetric::InternalDeleteSkippedCount);
        assert!((2000..10_000).contains(&stepped), "{order:?}: {stepped}");
    }
}

#[test]
fn ranges_agree_with_the_model_as_runs_of_keys_come_and_go() {
    let dir = tempdir().unwrap();
    let (store, mut state, mut rng) = (open_with(dir.path(), |_| {}), State::new(), Rng(1));
    for _ in 0..60 {
        let mut keys = Vec::from_iter((0..[2, 150][rng.below(2)]).map(|_| rng.key()));
        let value = (rng.below(2) == 0).then(|| vec![1]);
        if value.is_none() {
            keys.extend(state.keys().skip(rng.below(9)).take(60).map(|(_, key)| key.clone()));
        }
        let writes = Vec::from_iter(keys.into_iter().map(|key| ("bank", key, value.clone())));
        model::apply(&mut state, &writes);
        commit(&store, &writes);
        for _ in 0..20 {
            rng.scan(|range, order, limit| {
                let found = store.latest().scan("bank", range, order, limit).unwrap();
                assert_eq!(found, model::scan(&state, "bank", range, order, limit));
            });
        }
    }
}
