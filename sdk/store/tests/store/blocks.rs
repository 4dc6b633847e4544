//! Which blocks the store lets CometBFT delete.

use orrery_store::Store;
use orrery_store::backend::{Memory, Table};

use crate::history::rows;
use crate::model::{self, commit, prune};

fn open(backend: &Memory, keep_blocks: u64) -> Store {
    let store = Store::open(backend.clone(), 0).unwrap();
    store.keep_blocks(keep_blocks);
    store
}

fn advance(store: &Store, blocks: u64) {
    (0..blocks).for_each(|_| commit(store, &[]));
}

fn release_all(store: &Store) -> u64 {
    store.release_blocks(|_, _| true).unwrap()
}

#[test]
fn a_long_chain_is_released_in_bounded_steps_that_a_restart_does_not_lengthen() {
    let backend = Memory::default();
    let store = open(&backend, 0);
    advance(&store, 350);
    prune(&store, 10);
    store.flush().unwrap();
    assert_eq!([release_all(&store), release_all(&store)], [101, 201]);

    let store = open(&backend, 0);
    store.flush().unwrap();
    assert_eq!([(); 3].map(|()| release_all(&store)), [301, 341, 341]);
    assert!(rows(&backend, Table::Heights).iter().all(|(key, _)| key[0] != b't'));
}

#[test]
fn a_block_is_judged_by_its_own_time_after_its_state_is_gone_and_after_a_restart() {
    let backend = Memory::default();
    let store = open(&backend, 0);
    advance(&store, 50);
    prune(&store, 1);
    let store = open(&backend, 0);
    store.flush().unwrap();
    assert_eq!(store.release_blocks(|_, _| false), Ok(0));
    assert_eq!(store.release_blocks(|_, time| time < model::time(20)), Ok(20));
    assert_eq!(store.release_blocks(|height, _| height < 30), Ok(30));
}

#[test]
fn a_block_waits_for_a_flush_a_snapshot_and_the_setting() {
    let store = open(&Memory::default(), 25);
    advance(&store, 10);
    store.flush().unwrap();
    advance(&store, 10);
    model::snapshot(&store);
    advance(&store, 30);
    prune(&store, 2);
    assert_eq!((release_all(&store), store.awaits_flush()), (10, true));
    store.flush().unwrap();
    assert_eq!((release_all(&store), store.awaits_flush()), (20, false));
    store.retire_snapshots(u64::MAX).unwrap();
    assert_eq!(release_all(&store), 26);
}

#[test]
fn no_block_is_released_unless_the_store_is_told_how_many_to_keep() {
    let store = Store::memory();
    advance(&store, 10);
    prune(&store, 1);
    store.flush().unwrap();
    assert_eq!(release_all(&store), 0);
}
