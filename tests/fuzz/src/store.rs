//! What a peer offers to the store, and the other bytes that the store decodes.

use std::ops::{Bound, ControlFlow};
use std::sync::{Arc, LazyLock};

use orrery_store::backend::{Backend, Batch, Durability, Memory, Table};
use orrery_store::{
    ChunkVerdict, Entry, OfferVerdict, Order, Overlay, ProofOp, Read, Snapshot, Store, View, verify,
};
use sha2::{Digest, Sha256};

use crate::Target;

pub(crate) const TARGETS: &[Target] = &[Target { name: "snapshots", run, seeds }];

const MODULES: [&str; 2] = ["auth", "bank"];
const SNAPSHOT: u8 = 0;
const PROOF: u8 = 1;
const ROW: u8 = 2;

type Row = (Table, Vec<u8>, Vec<u8>);

/// A small chain with every kind of page, and what an honest node would serve of it.
struct Honest {
    view: View,
    entries: [Vec<Entry>; 2],
    rows: Vec<Row>,
    snapshot: Snapshot,
    chunks: Vec<Vec<u8>>,
}

static HONEST: LazyLock<Honest> = LazyLock::new(|| honest().expect("the chain is valid"));

fn honest() -> Result<Honest, Box<dyn std::error::Error>> {
    let backend = Memory::default();
    let keys = (0u16..).map(u16::to_be_bytes).filter(|key| Sha256::digest(key)[0] == 0);
    let keys = Vec::from_iter(keys.take(8));
    // With no cache the first block writes pages, and with one the second writes only log rows.
    for (height, cache) in [(1, 0), (2, usize::MAX)] {
        let store = Store::open(backend.clone(), cache)?;
        let mut block = Overlay::new(Arc::new(store.latest()), MODULES.into());
        if height == 1 {
            keys.iter().for_each(|key| block.set(1, key, key.to_vec()));
            block.set(1, &keys[0], vec![7; 8200]);
        } else {
            block.delete(1, &keys[0]);
        }
        block.set(0, &[height], vec![height]);
        store.commit(store.prepare(block.into_changes())?, height.into(), 0)?;
    }
    let (rows, store) = (rows(&backend), Store::open(backend, usize::MAX)?);
    let snapshot = store.plan_snapshot().with_chunk_bytes(18).run(&false.into())?;
    let snapshot = snapshot.ok_or("no snapshot")?;
    let chunks = (0..snapshot.chunks).filter_map(|n| store.load_snapshot_chunk(2, 1, n).ok()?);
    let (chunks, view) = (chunks.collect(), store.latest());
    Ok(Honest { entries: entries(&view).ok_or("unreadable")?, view, rows, snapshot, chunks })
}

fn rows(backend: &Memory) -> Vec<Row> {
    let mut rows = Vec::new();
    for &table in Table::ALL {
        let mut keep = |key: &[u8], value: &[u8]| {
            rows.push((table, key.to_vec(), value.to_vec()));
            ControlFlow::Continue(())
        };
        backend.scan(table, &[], &[0xff], Order::Ascending, &mut keep).expect("memory reads");
    }
    rows
}

fn entries(view: &View) -> Option<[Vec<Entry>; 2]> {
    let all = (Bound::Unbounded, Bound::Unbounded);
    let [auth, bank] = MODULES.map(|name| view.scan(name, all, Order::Ascending, usize::MAX).ok());
    Some([auth?, bank?])
}

fn run(input: &[u8]) -> bool {
    match input {
        [SNAPSHOT, format, count, parts @ ..] => restore(*format, *count, &mut split(parts)),
        [PROOF, parts @ ..] => proof(&mut split(parts)),
        [ROW, which, bytes @ ..] => damaged_row((*which).into(), bytes),
        _ => false,
    }
}

/// Each part is a two-byte length, and up to that many bytes.
fn split(mut input: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || {
        let (len, rest) = input.split_first_chunk()?;
        let part;
        (part, input) = rest.split_at(rest.len().min(u16::from_be_bytes(*len).into()));
        Some(part)
    })
}

fn join<'a>(head: &[u8], parts: impl IntoIterator<Item = &'a Vec<u8>>) -> Vec<u8> {
    let parts =
        parts.into_iter().map(|part| [&(part.len() as u16).to_be_bytes(), &part[..]].concat());
    head.iter().copied().chain(parts.flatten()).collect()
}

/// The peer chooses the whole offer and every chunk. The node trusts only the app hash.
fn restore<'a>(format: u8, count: u8, parts: &mut impl Iterator<Item = &'a [u8]>) -> bool {
    let (honest, backend) = (&*HONEST, Memory::default());
    let store = Store::open(backend.clone(), 0).expect("an empty store opens");
    let [hash, metadata] = [(); 2].map(|()| parts.next().unwrap_or_default().to_vec());
    let offer = Snapshot { height: 2, format: format.into(), chunks: count.into(), hash, metadata };
    let is_honest = offer.metadata == honest.snapshot.metadata;
    let offered = store.offer_snapshot(offer, &honest.view.app_hash());
    let mut is_open = offered.expect("an offer is no fault") == OfferVerdict::Accept;
    let (mut index, mut stored) = (0, Vec::new());
    while is_open && let Some(chunk) = parts.next() {
        let verdict = store.apply_snapshot_chunk(index as u32, chunk).expect("a chunk is no fault");
        if is_honest && !matches!(verdict, ChunkVerdict::Reject(_)) {
            assert_eq!(verdict != ChunkVerdict::Refetch, chunk == honest.chunks[index]);
        }
        match verdict {
            ChunkVerdict::Accept => (index, stored) = (index + 1, rows(&backend)),
            ChunkVerdict::Refetch => assert!(rows(&backend) == stored, "a bad chunk left rows"),
            ChunkVerdict::Reject(_) => is_open = false,
            ChunkVerdict::Complete => {
                let view = Store::open(backend, 0).expect("a restored store opens").latest();
                assert_eq!((view.height(), view.time(), view.roots()), (2, 0, honest.view.roots()));
                assert_eq!(entries(&view).as_ref(), Some(&honest.entries));
                return true;
            }
        }
        let keys = stored.iter().filter(|(table, ..)| *table == Table::Keys);
        let is_state = |key: &Vec<u8>| honest.rows.iter().any(|(_, known, _)| known == key);
        assert!(keys.map(|(_, key, _)| key).all(is_state), "a key outside the state was stored");
    }
    assert_eq!(store.latest().height(), 0);
    if is_open {
        store.offer_snapshot(honest.snapshot.clone(), &[]).expect("an offer is no fault");
    }
    assert_eq!(rows(&backend), []);
    false
}

/// The parts are a key of `bank`, its value or nothing, and the two ops. Only the truth verifies.
fn proof<'a>(parts: &mut impl Iterator<Item = &'a [u8]>) -> bool {
    let [key, value, inner, outer] = [(); 4].map(|()| parts.next().unwrap_or_default());
    let value = Some(value).filter(|value| !value.is_empty());
    let ops = [
        ProofOp { kind: "ics23:smt", key: key.to_vec(), data: inner.to_vec() },
        ProofOp { kind: "ics23:simple", key: b"bank".to_vec(), data: outer.to_vec() },
    ];
    let proves = |ops| verify(&HONEST.view.app_hash(), "bank", key, value, ops).is_ok();
    let holds = proves(&ops[..]) || proves(&ops[1..]);
    if holds {
        assert_eq!(HONEST.view.get("bank", key).expect("memory reads").as_deref(), value);
    }
    holds
}

/// One row is replaced. That may be a fault but never a panic, and what is proved is still true.
fn damaged_row(which: usize, bytes: &[u8]) -> bool {
    let (honest, backend, mut batch) = (&*HONEST, Memory::default(), Batch::default());
    for (number, (table, key, value)) in honest.rows.iter().enumerate() {
        batch.put(*table, key, if number == which { bytes } else { value });
    }
    backend.write(&batch, Durability::Synced).expect("memory writes");
    let Ok(store) = Store::open(backend, 0) else { return false };
    let view = store.latest();
    let mut block = Overlay::new(Arc::new(view.clone()), MODULES.into());
    for (key, value) in honest.entries[1].iter().step_by(3) {
        if let Ok((found, ops)) = view.prove("bank", key)
            && verify(&honest.view.app_hash(), "bank", key, found.as_deref(), &ops).is_ok()
        {
            assert_eq!(found.as_ref(), Some(value));
        }
        block.set(1, key, vec![1]);
    }
    let outcomes = [
        entries(&view).as_ref() == Some(&honest.entries),
        store.at(1).is_ok_and(|old| entries(&old).is_some()),
        store.prepare(block.into_changes()).and_then(|next| store.commit(next, 3, 0)).is_ok(),
        store.rollback(1).is_ok(),
        store.prune(1).is_ok(),
    ];
    !outcomes.contains(&false)
}

fn seeds() -> Vec<Vec<u8>> {
    let Honest { view, entries, rows, snapshot, chunks } = &*HONEST;
    let offer = [&snapshot.hash, &snapshot.metadata];
    let snapshot = join(&[SNAPSHOT, 1, snapshot.chunks as u8], offer.into_iter().chain(chunks));
    let proofs = [entries[1][0].0.clone(), b"absent".to_vec()].map(|key| {
        let (value, ops) = view.prove("bank", &key).expect("the state is not empty");
        join(&[PROOF], [&key, &value.unwrap_or_default(), &ops[0].data, &ops[1].data])
    });
    let rows =
        (0u8..).zip(rows).filter(|(_, (table, _, row))| *table != Table::Keys && row.len() < 999);
    let rows = rows.map(|(which, (_, _, row))| [&[ROW, which], &row[..]].concat());
    // The snapshot matters most, so it is the seed of many mutations.
    std::iter::repeat_n(snapshot, 8).chain(proofs).chain(rows).collect()
}
