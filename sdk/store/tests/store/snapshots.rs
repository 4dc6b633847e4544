//! Making and restoring snapshots.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use orrery_store::backend::{Memory, Table};
use orrery_store::{ChunkVerdict, OfferVerdict, Read, Snapshot, Store};

use crate::history::rows;
use crate::model::{self, Rng, State, Write, commit, prune, restore, set, snapshot};
use crate::probe::Probe;

/// Three chunks, of which the first is one long entry.
fn large(salt: u8) -> (Store, State) {
    let mut writes: Vec<Write> = (0..200u8).map(|n| set("bank", [salt, n], [n; 10_000])).collect();
    writes.push(set("auth", "code", vec![salt; 2 * Snapshot::CHUNK_BYTES + 200_000]));
    let (store, mut state) = (Store::memory(), State::new());
    model::apply(&mut state, &writes);
    commit(&store, &writes);
    (store, state)
}

fn chunk(store: &Store, made: &Snapshot, index: u32) -> Vec<u8> {
    store.load_snapshot_chunk(made.height, made.format, index).unwrap().unwrap()
}

#[test]
fn a_restored_store_reads_proves_and_goes_on_like_its_source() {
    let (source, state) = large(1);
    let (made, backend) = (snapshot(&source), Memory::default());
    assert_eq!((made.height, made.chunks), (1, 3));
    restore(&source, &made, source.latest().app_hash(), &Store::open(backend.clone(), 0).unwrap());

    let copy = Store::open(backend, 0).unwrap();
    model::assert_holds(&copy.latest(), &state);
    model::assert_proves(&copy.latest(), "bank", b"nobody", None);
    assert_eq!((copy.earliest(), copy.latest().time()), (1, 0));
    for store in [&source, &copy] {
        commit(store, &[set("bank", "new", "1"), ("bank", vec![1, 5], None)]);
    }
    assert_eq!(snapshot(&copy), snapshot(&source));
    assert_eq!(copy.at(1).unwrap().time(), model::time(2));
}

#[test]
fn stores_with_the_same_contents_and_other_pasts_make_the_same_bytes() {
    let (a, b) = (Store::memory(), Store::open(Memory::default(), 0).unwrap());
    let writes = Vec::from_iter(model::crowded_keys(90).iter().map(|key| set("bank", key, "v")));
    commit(&a, &[]);
    commit(&a, &writes[..20]);
    commit(&b, &writes);
    commit(&b, &Vec::from_iter(writes[20..].iter().map(|write| (write.0, write.1.clone(), None))));
    let made = snapshot(&a);
    assert_eq!(snapshot(&b), made);
    assert_eq!(chunk(&a, &made, 0), chunk(&b, &made, 0));
}

#[test]
fn a_corrupt_chunk_is_fetched_again() {
    let ((source, state), copy) = (large(1), Store::memory());
    let made = snapshot(&source);
    copy.offer_snapshot(made.clone(), &source.latest().app_hash()).unwrap();
    for index in 0..made.chunks {
        let mut bytes = chunk(&source, &made, index);
        bytes[9] ^= 1;
        assert_eq!(copy.apply_snapshot_chunk(index, &bytes).unwrap(), ChunkVerdict::Refetch);
        bytes[9] ^= 1;
        copy.apply_snapshot_chunk(index, &bytes).unwrap();
    }
    model::assert_holds(&copy.latest(), &state);
}

#[test]
fn a_snapshot_whose_chunk_never_matches_is_given_up() {
    let (source, copy) = (Store::memory(), Store::memory());
    commit(&source, &[set("bank", "a", "1")]);
    copy.offer_snapshot(snapshot(&source), &source.latest().app_hash()).unwrap();
    for _ in 0..10 {
        assert_eq!(copy.apply_snapshot_chunk(0, b"wrong").unwrap(), ChunkVerdict::Refetch);
    }
    assert!(matches!(copy.apply_snapshot_chunk(0, b"wrong").unwrap(), ChunkVerdict::Reject(_)));
}

#[test]
fn what_an_unfinished_restore_left_is_cleared_by_the_next_offer_or_by_genesis() {
    let (first, (second, state)) = (large(1).0, large(2));
    let made = snapshot(&first);
    for by_genesis in [false, true] {
        let backend = Memory::default();
        let store = Store::open(backend.clone(), 0).unwrap();
        store.offer_snapshot(made.clone(), &first.latest().app_hash()).unwrap();
        for index in 0..2 {
            store.apply_snapshot_chunk(index, &chunk(&first, &made, index)).unwrap();
        }
        assert!(rows(&backend, Table::Keys).len() > 100);

        let store = Store::open(backend.clone(), 0).unwrap();
        model::assert_holds(&store.latest(), &State::new());
        if by_genesis {
            commit(
                &store,
                &Vec::from_iter(state.iter().map(|((m, key), value)| set(m, key, value))),
            );
        } else {
            restore(&second, &snapshot(&second), second.latest().app_hash(), &store);
        }
        model::assert_holds(&store.latest(), &state);
        assert_eq!(rows(&backend, Table::Keys).len(), state.len());
    }
}

#[test]
fn a_chunk_with_any_byte_changed_cut_or_added_is_refused_before_it_is_stored() {
    let (source, mut state, mut rng) = (Store::memory(), State::new(), Rng(3));
    let mut writes = Vec::from_iter((0..12).map(|n| set(model::MODULES[n % 3], rng.key(), "v")));
    writes.extend(model::crowded_keys(4).iter().map(|key| set("bank", key, "v")));
    model::apply(&mut state, &writes);
    commit(&source, &writes);
    let made = source.plan_snapshot().with_chunk_bytes(20).run(&false.into()).unwrap().unwrap();
    let chunks = Vec::from_iter((0..made.chunks).map(|index| chunk(&source, &made, index)));
    assert!(chunks.len() > 3);

    let backend = Memory::default();
    let copy = Store::open(backend.clone(), 0).unwrap();
    let all_rows = || Vec::from_iter(Table::ALL.iter().map(|&table| rows(&backend, table)));
    for (index, good) in (0..).zip(&chunks) {
        let mut damaged = vec![[&good[..], &[0]].concat()];
        damaged.extend(chunks.iter().filter(|other| *other != good).cloned());
        for at in 0..good.len() {
            let mut flipped = good.clone();
            flipped[at] ^= 1 << rng.below(8);
            damaged.extend([flipped, good[..at].to_vec()]);
        }
        for some in damaged.chunks(10) {
            copy.offer_snapshot(made.clone(), &made.hash).unwrap();
            for (earlier, bytes) in (0..index).zip(&chunks) {
                copy.apply_snapshot_chunk(earlier, bytes).unwrap();
            }
            let before = all_rows();
            for bad in some {
                assert_eq!(copy.apply_snapshot_chunk(index, bad).unwrap(), ChunkVerdict::Refetch);
            }
            assert!(all_rows() == before);
        }
    }
    restore(&source, &made, source.latest().app_hash(), &copy);
    model::assert_holds(&copy.latest(), &state);
}

#[test]
fn an_offer_that_miscounts_its_chunks_leaves_nothing_behind() {
    let source = large(1).0;
    let made = snapshot(&source);
    for chunks in [made.chunks - 1, made.chunks + 1] {
        let backend = Memory::default();
        let copy = Store::open(backend.clone(), 0).unwrap();
        copy.offer_snapshot(Snapshot { chunks, ..made.clone() }, &made.hash).unwrap();
        let apply = |index| copy.apply_snapshot_chunk(index, &chunk(&source, &made, index));
        let verdict = (0..).flat_map(apply).find(|verdict| *verdict != ChunkVerdict::Accept);
        let expected = ChunkVerdict::Reject("it gives the wrong number of chunks".into());
        assert_eq!(verdict, Some(expected));
        assert!(Table::ALL.iter().all(|&table| rows(&backend, table).is_empty()));
    }
}

#[test]
fn offers_that_cannot_be_restored_are_turned_down() {
    let (source, empty) = (Store::memory(), Store::memory());
    commit(&source, &[set("bank", "a", "1")]);
    let (made, hash) = (snapshot(&source), source.latest().app_hash());
    let offer = |snapshot| empty.offer_snapshot(snapshot, &hash).unwrap();
    assert_eq!(offer(Snapshot { format: 2, ..made.clone() }), OfferVerdict::RejectFormat);
    for bad in [
        Snapshot { height: 0, ..made.clone() },
        Snapshot { height: u64::MAX, ..made.clone() },
        Snapshot { chunks: 0, ..made.clone() },
        Snapshot { chunks: Snapshot::MAX_CHUNKS + 1, ..made.clone() },
        Snapshot { metadata: made.metadata[..4].to_vec(), ..made.clone() },
        Snapshot { metadata: [&[0; 4], &made.metadata[4..]].concat(), ..made.clone() },
        Snapshot { metadata: [&[0, 16, 0, 1], &made.metadata[4..]].concat(), ..made.clone() },
        Snapshot { hash: vec![1], ..made.clone() },
    ] {
        assert!(matches!(offer(bad), OfferVerdict::Reject(_)));
    }
    let metadata = [&made.metadata[..4], &made.metadata[4..].repeat(10_001)].concat();
    let too_many = OfferVerdict::Reject("it has more than 10000 modules".into());
    assert_eq!(offer(Snapshot { metadata, ..made.clone() }), too_many);
    assert!(matches!(empty.apply_snapshot_chunk(0, &[]).unwrap(), ChunkVerdict::Reject(_)));
    assert_eq!(offer(made.clone()), OfferVerdict::Accept);
    assert!(matches!(empty.apply_snapshot_chunk(9, &[]).unwrap(), ChunkVerdict::Reject(_)));
    assert!(matches!(source.offer_snapshot(made, &hash).unwrap(), OfferVerdict::Abort(_)));
    assert_eq!(source.latest().get("bank", b"a").unwrap().unwrap(), b"1");
}

#[test]
fn a_planned_snapshot_holds_its_height_against_pruning() {
    let store = Store::open(Memory::default(), 0).unwrap();
    (1..=10).for_each(|height| commit(&store, &[set("bank", "count", [height])]));
    let (job, hash) = (store.plan_snapshot(), store.latest().app_hash());
    for height in 11..=20 {
        commit(&store, &[set("bank", "count", [height])]);
        prune(&store, 2);
    }
    assert_eq!(store.list_snapshots().unwrap(), []);
    let (made, copy) = (job.run(&AtomicBool::new(false)).unwrap().unwrap(), Store::memory());
    prune(&store, 2);
    assert_eq!((store.earliest(), store.retain_height().unwrap()), (19, 10));
    restore(&store, &made, hash, &copy);
    assert_eq!(copy.at(10).unwrap().get("bank", b"count").unwrap().unwrap(), [10]);
}

#[test]
fn only_the_two_newest_finished_snapshots_of_this_chain_are_served() {
    let backend = Memory::default();
    let store = Store::open(backend.clone(), 0).unwrap();
    let listed = || Vec::from_iter(store.list_snapshots().unwrap().iter().map(|made| made.height));
    for height in 1..=4 {
        commit(&store, &[set("bank", "count", [height])]);
        let cancelled = height == 4;
        assert_eq!(store.plan_snapshot().run(&cancelled.into()).unwrap().is_none(), cancelled);
    }
    assert_eq!(listed(), [3, 2]);
    assert_eq!(rows(&backend, Table::Snapshots).len(), 4);
    for (height, format, index) in
        [(1, 1, 0), (4, 1, 0), (3, 2, 0), (3, 1, 1), (u64::MAX, 1, u32::MAX)]
    {
        assert_eq!(store.load_snapshot_chunk(height, format, index).unwrap(), None);
    }

    let overtaken = store.plan_snapshot();
    store.rollback(2).unwrap();
    assert!(overtaken.run(&false.into()).is_err());
    assert_eq!(listed(), [2]);
    assert_eq!(rows(&backend, Table::Snapshots).len(), 2);
}

#[test]
fn a_snapshot_in_use_is_held_until_its_peers_go_quiet_or_a_day_has_passed() {
    for (request_every, held_for) in [(11, 0), (9, 24 * 60)] {
        let probe = Probe::default();
        let store = Store::open(probe.clone(), 0).unwrap();
        let block = || {
            commit(&store, &[set("bank", "a", "1")]);
            snapshot(&store);
        };
        (0..2).for_each(|_| block());
        while store.load_snapshot_chunk(1, 1, 0).unwrap().is_some() {
            probe.minutes.fetch_add(request_every, Relaxed);
            block();
        }
        assert_eq!(probe.minutes.load(Relaxed), request_every + held_for);
        assert_eq!(store.snapshot_heights().unwrap().len(), 2);
    }
}

#[test]
fn peers_can_hold_only_four_snapshots_and_one_being_fetched_comes_first() {
    let store = Store::open(Probe::default(), 0).unwrap();
    for _ in 1..=10 {
        commit(&store, &[set("bank", "a", "1")]);
        snapshot(&store);
        assert!(store.list_snapshots().unwrap().len() <= 2);
        store.load_snapshot_chunk(1, 1, 0).unwrap().unwrap();
    }
    assert_eq!(store.snapshot_heights().unwrap(), [1, 6, 7, 8, 9, 10]);
}

#[test]
fn a_restore_that_no_block_has_followed_gives_way_to_a_valid_offer_alone() {
    let [(first, _), (second, state)] = [1, 2].map(large);
    commit(&second, &[]);
    let ([old, new], backend) = ([&first, &second].map(snapshot), Memory::default());
    restore(&first, &old, first.latest().app_hash(), &Store::open(backend.clone(), 0).unwrap());

    let (store, hash) = (Store::open(backend, 0).unwrap(), second.latest().app_hash());
    assert!(matches!(store.offer_snapshot(old, &hash).unwrap(), OfferVerdict::Reject(_)));
    assert_eq!(store.latest().check(), Ok(201));
    restore(&second, &new, hash, &store);
    assert_eq!((store.earliest(), store.verify(|_| {})), (2, Ok(201)));
    model::assert_holds(&store.latest(), &state);

    commit(&store, &[]);
    for undone in [0, 1] {
        store.rollback(undone).unwrap();
        assert!(matches!(
            store.offer_snapshot(new.clone(), &hash).unwrap(),
            OfferVerdict::Abort(_)
        ));
    }
}

#[test]
fn a_view_gives_its_entries_and_the_chunks_that_the_store_would_serve() {
    let (store, state) = large(1);
    let (made, mut chunks, mut entries) = (snapshot(&store), Vec::new(), State::new());
    commit(&store, &[set("bank", "later", "1")]);
    let view = store.at(1).unwrap();
    let streamed = view.snapshot(|chunk| {
        chunks.push(chunk.to_vec());
        Ok(())
    });
    assert_eq!(streamed.as_ref(), Ok(&made));
    assert!((0..made.chunks).map(|index| chunk(&store, &made, index)).eq(chunks));
    for module in model::MODULES {
        let keep = |key: &[u8], value: &[u8]| {
            entries.insert((module, key.to_vec()), value.to_vec());
            Ok(())
        };
        view.for_each(module, keep).unwrap();
    }
    assert!(entries == state);
}
