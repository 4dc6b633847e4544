//! A database whose rows are not those that were written is found out.

use orrery_store::backend::{Backend, Batch, Durability, Memory, Table};
use orrery_store::{Fault, Store};

use crate::history::rows;
use crate::model::{self, Rng, Write, commit, prune, set};

const STATE: [Table; 4] = [Table::Heights, Table::Log, Table::Pages, Table::Keys];

type Rows = Vec<(Vec<u8>, Vec<u8>)>;

fn tables(backend: &Memory) -> Vec<Rows> {
    Table::ALL.iter().map(|&table| rows(backend, table)).collect()
}

fn store_of(tables: &[Rows]) -> Result<Store, Fault> {
    let (backend, mut batch) = (Memory::default(), Batch::default());
    for (&table, rows) in Table::ALL.iter().zip(tables) {
        rows.iter().for_each(|(key, value)| batch.put(table, key, value));
    }
    backend.write(&batch, Durability::Synced).unwrap();
    Store::open(backend, 0).map_err(Fault::damaged)
}

fn is_damage<T>(outcome: Result<T, Fault>) -> bool {
    outcome.is_err_and(|fault| fault.damage().is_some())
}

/// The tables after each of some blocks, in which keys are created, replaced and deleted.
fn past(cache: impl Fn(u8) -> usize) -> Vec<Vec<Rows>> {
    let (backend, keys) = (Memory::default(), model::crowded_keys(60));
    let block = |height: u8| {
        let at = usize::from(height);
        let mut writes: Vec<Write> =
            vec![set("bank", &keys[at], [height]), ("bank", keys[at - 1].clone(), None)];
        if height == 1 {
            writes.extend(keys[10..].iter().map(|key| set("bank", key, "first")));
        }
        writes.push(set("bank", &keys[20], [height; 9000]));
        commit(&Store::open(backend.clone(), cache(height)).unwrap(), &writes);
        tables(&backend)
    };
    (1..=5).map(block).collect()
}

#[test]
fn tables_that_stopped_at_different_heights_are_refused() {
    let past = past(|_| 0);
    assert_eq!(store_of(&past[2]).unwrap().check_in_step(usize::MAX), Ok(()));
    for table in STATE.map(|table| table as usize) {
        for other in [0, 1, 3, 4] {
            let mut mixed = past[2].clone();
            mixed[table].clone_from(&past[other][table]);
            let store = store_of(&mixed).unwrap();
            assert!(is_damage(store.check_in_step(usize::MAX)), "table {table} of {other}");
            assert!(is_damage(store.verify(|_| {})), "table {table} of {other}");
        }
    }
}

#[test]
fn an_index_that_missed_a_key_that_came_and_went_is_refused() {
    let backend = Memory::default();
    let store = Store::open(backend.clone(), 0).unwrap();
    commit(&store, &[set("bank", "a", "1")]);
    let index = rows(&backend, Table::Keys);
    commit(&store, &[set("bank", "b", "1")]);
    commit(&store, &[("bank", b"b".to_vec(), None)]);
    let mut mixed = tables(&backend);
    mixed[Table::Keys as usize] = index;
    let store = store_of(&mixed).unwrap();
    assert_eq!(store.latest().check(), Ok(1));
    assert!(is_damage(store.check_in_step(usize::MAX)));
    assert!(is_damage(store.at(2).unwrap().check()));
}

#[test]
fn heights_that_every_table_lost_together_are_found_by_the_quick_check() {
    let mut tables = past(|_| usize::MAX).remove(4);
    assert_eq!(store_of(&tables).unwrap().check_latest(5), Ok(()));
    let third = [&b"h"[..], &3u64.to_be_bytes()].concat();
    tables[Table::Heights as usize].retain(|(key, _)| *key != third);
    let fault = store_of(&tables).unwrap().check_latest(2).unwrap_err();
    assert_eq!(fault.damage(), Some("height 3 is missing"));
}

#[test]
fn verifying_finds_any_row_of_state_that_is_missing_or_has_a_bit_flipped() {
    let sound = past(|height| if height % 2 == 1 { 0 } else { usize::MAX }).remove(4);
    assert_eq!(store_of(&sound).unwrap().verify(|_| {}), Ok(51));
    let mut rng = Rng(3);
    for table in [Table::Log, Table::Pages, Table::Keys].map(|table| table as usize) {
        for (at, (key, value)) in sound[table].iter().enumerate() {
            // Nothing reads the list of the first height's changes but `changed_keys`.
            let is_first_row =
                table == Table::Log as usize && key.ends_with(&(!1u64).to_be_bytes());
            let bit = rng.below(8 * if is_first_row { 33 } else { value.len() });
            let [mut missing, mut flipped] = [sound.clone(), sound.clone()];
            missing[table].remove(at);
            flipped[table][at].1[bit / 8] ^= 1 << (bit % 8);
            // An index row may leave its key's creation unknown.
            let is_harmless = table == Table::Keys as usize && flipped[table][at].1 == [0; 8];
            let verify = |tables| store_of(tables).and_then(|store| store.verify(|_| {}));
            assert!(is_damage(verify(&missing)), "table {table} without {key:?}");
            assert!(
                is_harmless || is_damage(verify(&flipped)),
                "table {table}, {key:?}, bit {bit}"
            );
        }
    }
}

#[test]
fn a_value_that_changed_under_a_memo_of_its_hash_is_found() {
    let (backend, keys) = (Memory::default(), model::crowded_keys(30));
    let writes = Vec::from_iter(keys.iter().map(|key| set("bank", key, "value")));
    commit(&Store::open(backend.clone(), 0).unwrap(), &writes);
    let mut tables = tables(&backend);
    *tables[Table::Pages as usize][0].1.last_mut().unwrap() = b'!';
    let fault = store_of(&tables).unwrap().latest().check_module("bank").unwrap_err();
    assert_eq!(fault.damage(), Some("a page's entries do not have its hash"));
}

#[test]
fn a_snapshot_that_lacks_a_chunk_is_found_even_after_its_height_is_pruned() {
    let backend = Memory::default();
    let store = Store::open(backend.clone(), 0).unwrap();
    commit(&store, &[set("bank", "a", "1")]);
    model::snapshot(&store);
    commit(&store, &[]);
    prune(&store, 1);
    let mut tables = tables(&backend);
    tables[Table::Snapshots as usize].remove(0);
    let fault = store_of(&tables).unwrap().verify(|_| {}).unwrap_err();
    assert_eq!(fault.damage(), Some("the snapshot of height 1 is not whole"));
}

#[test]
fn a_database_without_its_first_rows_is_damaged_and_not_another_programs() {
    let mut tables = past(|_| 0).remove(4);
    tables[Table::Heights as usize].retain(|(key, _)| key != b"format");
    let (backend, mut batch) = (Memory::default(), Batch::default());
    tables[0].iter().for_each(|(key, value)| batch.put(Table::Heights, key, value));
    backend.write(&batch, Durability::Synced).unwrap();
    let error = Store::open(backend, 0).unwrap_err().to_string();
    assert!(error.contains("damaged") && error.contains("restore it from a backup"), "{error}");
}
