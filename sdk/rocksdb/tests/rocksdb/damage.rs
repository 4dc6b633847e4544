//! Files that are missing, cut or altered: the database is refused, or true.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use orrery_rocksdb::{OpenError, Settings, open, open_read_only, open_to_verify};
use orrery_store::Store;
use orrery_store::backend::{Backend, Memory, Table};
use rocksdb::{DB, Options, WriteBatch};
use tempfile::{TempDir, tempdir};

use crate::model::{self, State, Write, commit, set};
use crate::open_with;

const FAMILIES: [&str; 5] = ["default", "log", "pages", "keys", "snapshots"];

fn block(height: u64) -> Vec<Write> {
    let key = |height: u64| height.to_be_bytes().to_vec();
    vec![
        set("bank", "count", key(height)),
        set("auth", key(height), "new"),
        ("auth", key(height / 2), None),
    ]
}

fn advance(store: &Store, blocks: u64) {
    (0..blocks).for_each(|_| commit(store, &block(store.latest().height() + 1)));
}

fn assert_true(store: &Store) {
    let mut state = State::new();
    for height in 1..=store.latest().height() {
        model::apply(&mut state, &block(height));
        model::assert_holds(&store.at(height).unwrap(), &state);
    }
}

fn files(dir: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let paths = fs::read_dir(dir).unwrap().map(|file| file.unwrap().path());
    // RocksDB deletes in the background the files that a flush has made obsolete.
    paths.filter_map(|path| Some((path.file_name()?.into(), fs::read(path).ok()?))).collect()
}

fn folder(files: &BTreeMap<PathBuf, Vec<u8>>) -> TempDir {
    let dir = tempdir().unwrap();
    files.iter().for_each(|(name, bytes)| fs::write(dir.path().join(name), bytes).unwrap());
    dir
}

fn is_log(name: &Path) -> bool {
    name.extension().is_some_and(|kind| kind == "log")
}

/// The files that a kill leaves, with heights 1 to 6 in tables and 7 to 9 in the write-ahead log.
fn killed() -> BTreeMap<PathBuf, Vec<u8>> {
    let dir = tempdir().unwrap();
    advance(&open_with(dir.path(), |settings| settings.cache_bytes = 0), 3);
    let store = open_with(dir.path(), |_| {});
    advance(&store, 3);
    store.flush().unwrap();
    advance(&store, 3);
    let mut left = files(dir.path());
    let newest = left.keys().filter(|name| is_log(name)).max().cloned();
    left.retain(|name, _| !is_log(name) || Some(name) == newest.as_ref());
    left
}

#[track_caller]
fn assert_refused_and_left_alone(dir: &Path) {
    let (before, settings) = (files(dir), Settings::default());
    for error in [open(dir, &settings).unwrap_err(), open_read_only(dir, &settings).unwrap_err()] {
        assert!(matches!(error, OpenError::Damaged { .. }), "{error}");
        assert!(error.to_string().contains("restore it from a backup"), "{error}");
    }
    assert!(files(dir) == before, "the files have changed");
}

#[test]
fn whatever_befalls_one_file_the_database_is_refused_or_true() {
    let sound = killed();
    let mut heights = Vec::new();
    for (name, bytes) in sound.iter().filter(|(_, bytes)| !bytes.is_empty()) {
        let flipped = |at: usize| [&bytes[..at], &[bytes[at] ^ 4], &bytes[at + 1..]].concat();
        let len = bytes.len();
        let cuts = [0, len / 8, len / 2, len - 1].map(|len| Some(bytes[..len].to_vec()));
        for left in cuts.into_iter().chain([None, Some(flipped(9)), Some(flipped(len / 2))]) {
            let mut files = sound.clone();
            files.remove(name);
            files.extend(left.map(|left| (name.clone(), left)));
            let dir = folder(&files);
            match open_read_only(&dir, &Settings::default()) {
                Err(_) => assert_refused_and_left_alone(dir.path()),
                Ok(reader) => match reader.verify(|_| {}) {
                    Err(fault) => assert!(fault.damage().is_some(), "{name:?}: {fault}"),
                    Ok(_) => {
                        let store = open_with(dir.path(), |_| {});
                        assert_eq!(store.latest().height(), reader.latest().height(), "{name:?}");
                        assert_true(&store);
                        heights.push(store.latest().height());
                    }
                },
            }
        }
    }
    assert!([6, 8, 9].iter().all(|height| heights.contains(height)), "{heights:?}");
}

#[test]
fn a_torn_write_ahead_log_leaves_the_last_whole_height() {
    let mut files = killed();
    let (_, log) = files.iter_mut().find(|(name, _)| is_log(name)).unwrap();
    log.truncate(log.len() - 9);
    let dir = folder(&files);
    assert_eq!(open_to_verify(&dir, &Settings::default()).unwrap().latest().height(), 8);
    assert_eq!(open_with(dir.path(), |_| {}).latest().height(), 8);
}

#[test]
fn after_a_clean_stop_the_write_ahead_log_holds_nothing() {
    let dir = tempdir().unwrap();
    advance(&open_with(dir.path(), |_| {}), 5);
    let mut left = files(dir.path());
    left.retain(|name, _| !is_log(name));
    let copy = folder(&left);
    let store = open_with(copy.path(), |_| {});
    assert_eq!(store.latest().height(), 5);
    assert_true(&store);
}

#[test]
fn tables_that_one_family_has_filled_are_a_whole_height_without_the_logs() {
    let dir = tempdir().unwrap();
    let store = open_with(dir.path(), |_| {});
    // The values fill the memtable of one family alone.
    for height in 1..=12 {
        commit(&store, &[set("bank", [height], vec![height; 2 << 20])]);
    }
    let flushed = || {
        let mut left = files(dir.path());
        left.retain(|name, _| !is_log(name));
        let copy = folder(&left);
        // A copy that is taken during the flush may be refused.
        let store = open_read_only(&copy, &Settings::default()).ok()?;
        Some((store.latest().height(), store.verify(|_| {}).unwrap())).filter(|found| found.0 > 0)
    };
    crate::eventually("the tables have a height", || flushed().is_some());
    let (height, entries) = flushed().unwrap();
    assert!(height == entries && height < 12, "{height} {entries}");
}

#[test]
fn a_manifest_that_forgets_the_tables_before_the_log_is_refused() {
    let sound = killed();
    let manifest = sound.keys().filter(|name| name.to_string_lossy().starts_with("MANIFEST")).max();
    let (manifest, mut refusals) = (manifest.unwrap(), 0);
    for len in (0..sound[manifest].len()).step_by(37) {
        let mut files = sound.clone();
        files.get_mut(manifest).unwrap().truncate(len);
        let dir = folder(&files);
        match open_read_only(&dir, &Settings::default()) {
            Ok(store) => assert_true(&store),
            Err(OpenError::Damaged { .. }) => refusals += 1,
            Err(other) => panic!("at {len} bytes: {other}"),
        }
    }
    assert!(refusals > 10, "{refusals}");
}

#[test]
fn a_flipped_bit_in_the_write_ahead_log_leaves_an_earlier_height_and_fails_verification() {
    let mut files = killed();
    let (_, log) = files.iter_mut().find(|(name, _)| is_log(name)).unwrap();
    let middle = log.len() / 2;
    log[middle] ^= 1;
    let dir = folder(&files);
    let error = open_to_verify(&dir, &Settings::default()).unwrap_err();
    assert!(matches!(error, OpenError::Damaged { .. }), "{error}");
    let store = open_with(dir.path(), |_| {});
    assert_eq!(store.latest().height(), 7);
    assert_true(&store);
}

#[test]
fn a_flipped_bit_that_only_a_compaction_meets_stops_commits_with_the_remedy() {
    let (dir, key) = (tempdir().unwrap(), |n: u16, height: u64| format!("{n:04}-{height}"));
    let writes = |height| Vec::from_iter((0..200).map(|n| set("bank", key(n, height), "v")));
    commit(&open_with(dir.path(), |_| {}), &writes(1));
    let tables =
        DB::open_cf_for_read_only(&Options::default(), &dir, FAMILIES, false).unwrap().live_files();
    let index = tables.unwrap().into_iter().find(|table| table.column_family_name == "keys");
    let index = dir.path().join(index.unwrap().name.trim_start_matches('/'));
    let mut bytes = fs::read(&index).unwrap();
    bytes[100] ^= 1;
    fs::write(index, bytes).unwrap();
    let fault = open_to_verify(&dir, &Settings::default()).unwrap().verify(|_| {}).unwrap_err();
    assert!(fault.damage().unwrap().contains("checksum"), "{fault}");

    let store = open_with(dir.path(), |_| {});
    let block = |height| {
        store.commit(store.prepare(model::changes(&writes(height)))?, height, 0)?;
        store.flush()
    };
    // RocksDB holds a flush back once there are twenty files to compact.
    let fault = (2..100).try_for_each(block).unwrap_err().to_string();
    assert!(fault.contains("checksum") && fault.contains("restore it from a backup"), "{fault}");
}

#[test]
fn a_reader_beside_a_node_that_keeps_flushing_never_takes_that_for_damage() {
    let dir = tempdir().unwrap();
    let store = open_with(dir.path(), |settings| settings.keep_recent = 3);
    advance(&store, 1);
    std::thread::scope(|scope| {
        let writer = scope.spawn(|| {
            for _ in 0..60 {
                advance(&store, 2);
                store.flush().unwrap();
            }
        });
        while !writer.is_finished() {
            let before = store.latest().height();
            match open_to_verify(&dir, &Settings::default()) {
                Ok(reader) => {
                    assert!(reader.latest().height() >= before, "{reader:?} is before {before}");
                    reader.verify(|_| {}).unwrap();
                }
                Err(error) => assert!(error.to_string().contains("keep changing"), "{error}"),
            }
        }
    });
}

#[test]
fn of_two_write_ahead_logs_the_later_never_counts_without_all_of_the_earlier() {
    let dir = tempdir().unwrap();
    advance(&open_with(dir.path(), |_| {}), 3);
    let store = open_with(dir.path(), |_| {});
    advance(&store, 3);
    // A kill during a flush leaves the files from before it, and the log that it began.
    let mut sound = files(dir.path());
    let earlier = sound.keys().filter(|name| is_log(name)).max().unwrap().clone();
    store.flush().unwrap();
    advance(&store, 3);
    sound.extend(files(dir.path()).into_iter().filter(|(name, _)| is_log(name) && *name > earlier));
    let edited = |edit: fn(&mut Vec<u8>)| {
        let mut files = sound.clone();
        edit(files.get_mut(&earlier).unwrap());
        folder(&files)
    };

    let flip = |log: &mut Vec<u8>| {
        let middle = log.len() / 2;
        log[middle] ^= 1;
    };
    let cut = |log: &mut Vec<u8>| log.truncate(log.len() - 9);
    for (dir, height) in [(edited(|_| {}), 9), (edited(flip), 4), (edited(cut), 5)] {
        assert_eq!(open_to_verify(&dir, &Settings::default()).is_ok(), height == 9);
        let store = open_with(dir.path(), |_| {});
        assert_eq!(store.latest().height(), height);
        assert_true(&store);
    }
    assert_refused_and_left_alone(edited(Vec::clear).path());
}

/// A database that RocksDB wrote with its default options, in which each family has its own height.
fn flushed_apart(heights: [u64; 5]) -> TempDir {
    let (dir, mut options) = (tempdir().unwrap(), Options::default());
    options.create_if_missing(true);
    options.create_missing_column_families(true);
    let db = DB::open_cf(&options, &dir, FAMILIES).unwrap();
    for ((family, &table), height) in FAMILIES.into_iter().zip(Table::ALL).zip(heights) {
        let (memory, mut rows) = (Memory::default(), WriteBatch::default());
        advance(&Store::open(memory.clone(), 0).unwrap(), height);
        let mut copy = |key: &[u8], value: &[u8]| {
            rows.put_cf(db.cf_handle(family).unwrap(), key, value);
            std::ops::ControlFlow::Continue(())
        };
        memory.scan(table, &[], &[0xff], orrery_store::Order::Ascending, &mut copy).unwrap();
        db.write(rows).unwrap();
    }
    dir
}

#[test]
fn an_older_database_whose_families_are_at_different_heights_is_refused() {
    assert_true(&open_with(flushed_apart([6; 5]).path(), |_| {}));
    for family in 0..4 {
        for other in [5, 7] {
            let mut heights = [6; 5];
            heights[family] = other;
            assert_refused_and_left_alone(flushed_apart(heights).path());
        }
    }
}

/// The reason that readers beside a node do not use RocksDB's secondary mode.
#[test]
fn a_missing_table_file_is_refused_though_a_secondary_instance_would_open() {
    let mut files = killed();
    let newest =
        files.keys().filter(|name| name.extension().is_some_and(|kind| kind == "sst")).max();
    files.remove(&newest.unwrap().clone());
    let (dir, own) = (folder(&files), tempdir().unwrap());
    assert_refused_and_left_alone(dir.path());
    DB::open_cf_as_secondary(&Options::default(), dir.path(), own.path(), FAMILIES).unwrap();
}
