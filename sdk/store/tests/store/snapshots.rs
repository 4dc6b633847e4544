//! Making and restoring snapshots.

use std::sync::atomic::AtomicBool;

use orrery_store::backend::{Memory, Table};
use orrery_store::{ChunkVerdict, OfferVerdict, Read, Snapshot, Store};

use crate::history::rows;
use crate::model::{self, Rng, State, Write, commit, prune, restore, set, sha256, snapshot};

/// A little over four chunks, with one entry that spans three.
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

/// Offers `stream`, cut every `size` bytes, with a description that matches it.
fn feed(store: &Store, stream: &[u8], size: usize, app_hash: &[u8]) -> ChunkVerdict {
    let metadata: Vec<u8> = stream.chunks(size).flat_map(|chunk| sha256(&[chunk])).collect();
    let (chunks, hash) = (metadata.len() as u32 / 32, sha256(&[&metadata]).to_vec());
    let offer = Snapshot { height: 7, format: 1, chunks, hash, metadata };
    assert_eq!(store.offer_snapshot(offer, app_hash).unwrap(), OfferVerdict::Accept);
    let mut verdicts =
        (0..).zip(stream.chunks(size)).map(|(n, c)| store.apply_snapshot_chunk(n, c).unwrap());
    verdicts.find(|verdict| *verdict != ChunkVerdict::Accept).unwrap()
}

#[test]
fn a_restored_store_reads_proves_and_goes_on_like_its_source() {
    let (source, state) = large(1);
    let (made, backend) = (snapshot(&source), Memory::default());
    assert_eq!((made.height, made.chunks), (1, 5));
    restore(&source, &made, source.latest().app_hash(), &Store::open(backend.clone(), 0).unwrap());

    let copy = Store::open(backend, 0).unwrap();
    model::assert_holds(&copy.latest(), &state);
    model::assert_proves(&copy.latest(), "bank", b"nobody", None);
    assert_eq!((copy.earliest(), copy.latest().time()), (1, model::time(1)));
    for store in [&source, &copy] {
        commit(store, &[set("bank", "new", "1"), ("bank", vec![1, 5], None)]);
    }
    assert_eq!(snapshot(&copy), snapshot(&source));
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
        for index in 0..4 {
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
fn a_stream_is_accepted_only_if_its_state_has_the_trusted_hash() {
    let (source, mut state, mut rng) = (Store::memory(), State::new(), Rng(3));
    let writes = Vec::from_iter((0..12).map(|n| set(model::MODULES[n % 3], rng.key(), "value")));
    model::apply(&mut state, &writes);
    commit(&source, &writes);
    let (stream, trusted) = (chunk(&source, &snapshot(&source), 0), source.latest().app_hash());

    let backend = Memory::default();
    let copy = Store::open(backend.clone(), 0).unwrap();
    let verdict = feed(&copy, &stream, 50, &[9; 32]);
    assert_eq!(
        verdict,
        ChunkVerdict::Reject("its state does not have the trusted app hash".into())
    );
    // The first 16 bytes are the block's time, which no hash covers.
    for at in 16..stream.len() {
        let mut flipped = stream.clone();
        flipped[at] ^= 1 << rng.below(8);
        for damaged in [&flipped[..], &stream[..at]] {
            let verdict = feed(&copy, damaged, 1 + rng.below(80), &trusted);
            assert!(matches!(verdict, ChunkVerdict::Reject(_)), "byte {at}: {verdict:?}");
        }
    }
    assert!(Table::ALL.iter().all(|&table| rows(&backend, table).is_empty()));
    assert_eq!(feed(&copy, &stream, 1, &trusted), ChunkVerdict::Complete);
    model::assert_holds(&copy.latest(), &state);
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
        Snapshot { chunks: 2, ..made.clone() },
        Snapshot { hash: vec![1], ..made.clone() },
    ] {
        assert!(matches!(offer(bad), OfferVerdict::Reject(_)));
    }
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
