//! The stored bytes, as docs/storage.md describes them.

use orrery_store::backend::{Backend, Batch, Durability, LoadError, Memory, Table};
use orrery_store::{Read, Store};

use crate::history::rows;
use crate::model::{self, Rng, changes, commit, set, sha256, snapshot};

fn put(backend: &Memory, table: Table, key: &[u8], value: &[u8]) {
    let mut batch = Batch::default();
    batch.put(table, key, value);
    backend.write(&batch, Durability::Synced).unwrap();
}

fn row(key: &[&[u8]], value: &[&[u8]]) -> (Vec<u8>, Vec<u8>) {
    (key.concat(), value.concat())
}

#[test]
fn one_entry_is_stored_as_documented() {
    let backend = Memory::default();
    let store = Store::open(backend.clone(), 0).unwrap();
    store.commit(store.prepare(changes(&[set("m", "k", "v")])).unwrap(), 5, -2).unwrap();

    let path = sha256(&[b"k"]);
    let leaf = sha256(&[&[0], &path, &sha256(&[b"v"])]);
    let (height, time) = (5u64.to_be_bytes(), (-2i128).to_be_bytes());
    let page = [&height[..], &[0; 4]].concat();
    assert_eq!(
        rows(&backend, Table::Heights),
        [
            row(&[b"format"], &[&[0, 0, 0, 1]]),
            row(&[b"h", &height], &[&time, &[1], b"\x01m", &leaf, b"\x01m", &[1, path[0]]]),
        ]
    );
    assert_eq!(
        rows(&backend, Table::Log),
        [row(
            &[b"\x01m", &path[..1], &(!5u64).to_be_bytes()],
            &[&[1], &leaf, &[1], &page, b"\x01\x01k\0"]
        )]
    );
    assert_eq!(
        rows(&backend, Table::Pages),
        [row(&[&page], &[&[0, 1, 0], &path[1..3], &[0, 0], b"\x01kv"])]
    );
    assert_eq!(rows(&backend, Table::Keys), [row(&[b"k\x01m\0k"], &[&height])]);

    let (made, metadata) = (snapshot(&store), [&[0, 16, 0, 0][..], b"\x01m", &leaf].concat());
    assert_eq!((&made.hash[..], &made.metadata), (&store.latest().app_hash()[..], &metadata));
    assert_eq!(
        rows(&backend, Table::Snapshots),
        [
            row(&[b"c", &height, &[0; 4]], &[b"\x01k\x01v\0\0"]),
            row(&[b"m", &height], &[&[0, 0, 0, 1], &[0, 0, 0, 1], &made.hash, &metadata]),
        ]
    );
}

#[test]
fn a_large_value_is_stored_as_documented() {
    let (backend, value) = (Memory::default(), [7; 8193]);
    commit(&Store::open(backend.clone(), 0).unwrap(), &[set("m", "k", value)]);
    let id = [&1u64.to_be_bytes()[..], &[0, 0, 0, 1]].concat();
    assert_eq!(
        rows(&backend, Table::Pages),
        [row(&[&id], &[&[2], &sha256(&[&value]), b"k"]), row(&[&id, &[0]], &[&value])]
    );
    put(&backend, Table::Pages, &[&id[..], &[0]].concat(), &[8; 8193]);
    let fault = Store::open(backend, 0).unwrap().latest().get("m", b"k").unwrap_err();
    assert!(fault.to_string().contains("missing or altered"), "{fault}");
}

#[test]
fn a_newer_format_and_a_foreign_database_are_refused() {
    let backend = Memory::default();
    put(&backend, Table::Heights, b"s/latest", b"9");
    assert_eq!(Store::open(backend.clone(), 0).unwrap_err(), LoadError::Foreign);
    put(&backend, Table::Heights, b"format", &[0, 0, 0, 2]);
    assert_eq!(Store::open(backend, 0).unwrap_err(), LoadError::NewerFormat { found: 2 });
}

#[test]
fn a_cut_or_misplaced_page_is_a_fault_and_never_an_answer() {
    let (backend, keys, mut rng) = (Memory::default(), model::crowded_keys(80), Rng(2));
    let writes = Vec::from_iter(keys.iter().map(|key| set("bank", key, "value")));
    commit(&Store::open(backend.clone(), 0).unwrap(), &writes);
    let pages = rows(&backend, Table::Pages);
    for (number, (id, page)) in pages.iter().enumerate() {
        for wrong in [&page[..rng.below(page.len().min(9))], &pages[(number + 1) % pages.len()].1] {
            put(&backend, Table::Pages, id, wrong);
            let view = Store::open(backend.clone(), 0).unwrap().latest();
            let reads = Vec::from_iter(keys.iter().map(|key| view.get("bank", key)));
            assert!(reads.iter().any(Result::is_err));
            assert!(reads.into_iter().flatten().all(|value| value.unwrap() == b"value"));
        }
        put(&backend, Table::Pages, id, page);
    }
}

#[test]
fn a_log_that_does_not_replay_to_its_hash_is_a_fault() {
    let backend = Memory::default();
    commit(&Store::open(backend.clone(), usize::MAX).unwrap(), &[set("bank", "k", "1")]);
    let (key, mut row) = rows(&backend, Table::Log).remove(0);
    *row.last_mut().unwrap() = b'9';
    put(&backend, Table::Log, &key, &row);
    let store = Store::open(backend, usize::MAX).unwrap();
    let fault = store.prepare(changes(&[set("bank", "k", "2")])).unwrap_err();
    assert!(fault.to_string().contains("does not replay to its hash at height 1"), "{fault}");
}
