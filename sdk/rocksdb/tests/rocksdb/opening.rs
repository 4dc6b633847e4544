//! What opening a directory says when it cannot be used.

use std::fs;

use orrery_rocksdb::{OpenError, Settings, open, open_read_only};
use orrery_store::Read;
use rocksdb::{DB, Options};
use tempfile::tempdir;

use crate::model::{changes, commit, set};
use crate::open_with;

#[test]
fn a_database_in_use_is_locked_until_its_store_is_dropped() {
    let dir = tempdir().unwrap();
    let store = open_with(dir.path(), |settings| {
        (settings.keep_recent, settings.snapshot_interval) = (1, 1)
    });
    commit(&store, &[set("bank", "a", "1")]);
    let error = open(&dir, &Settings::default()).unwrap_err();
    assert!(matches!(error, OpenError::Locked { .. }), "{error}");
    drop(store);
    assert_eq!(open(&dir, &Settings::default()).unwrap().latest().height(), 1);
}

#[test]
fn a_directory_that_cannot_be_made_is_not_writable() {
    let dir = tempdir().unwrap();
    fs::write(dir.path().join("file"), "").unwrap();
    let error = open(dir.path().join("file/data"), &Settings::default()).unwrap_err();
    assert!(matches!(error, OpenError::NotWritable { .. }), "{error}");
    assert!(error.to_string().contains("file/data"), "{error}");
}

#[test]
fn a_newer_format_is_refused_even_if_it_has_other_tables() {
    let dir = tempdir().unwrap();
    commit(&open_with(dir.path(), |_| {}), &[set("bank", "a", "1")]);
    let options = Options::default();
    let mut db = DB::open_cf(&options, &dir, DB::list_cf(&options, &dir).unwrap()).unwrap();
    db.create_cf("future", &options).unwrap();
    db.put("format", [0, 0, 0, 2]).unwrap();
    drop(db);
    let settings = Settings::default();
    for error in [open(&dir, &settings).unwrap_err(), open_read_only(&dir, &settings).unwrap_err()]
    {
        assert!(matches!(error, OpenError::NewerFormat { found: 2, .. }), "{error}");
    }
}

#[test]
fn another_programs_database_is_refused_and_left_usable() {
    let dir = tempdir().unwrap();
    DB::open_default(&dir).unwrap().put("s/latest", "9").unwrap();
    let error = open(&dir, &Settings::default()).unwrap_err();
    assert!(error.to_string().contains("not made by Orrery"), "{error}");
    assert_eq!(DB::open_default(&dir).unwrap().get("s/latest").unwrap().unwrap(), b"9");
}

#[test]
fn reading_a_missing_database_creates_nothing() {
    let dir = tempdir().unwrap();
    let error = open_read_only(dir.path().join("data"), &Settings::default()).unwrap_err();
    assert!(matches!(error, OpenError::Missing { .. }), "{error}");
    assert_eq!(fs::read_dir(&dir).unwrap().count(), 0);
}

#[test]
fn a_read_only_store_stays_at_its_height_beside_a_running_one() {
    let dir = tempdir().unwrap();
    let store = open_with(dir.path(), |_| {});
    commit(&store, &[set("bank", "a", "1")]);
    let reader = open_read_only(&dir, &Settings::default()).unwrap();
    commit(&store, &[set("bank", "a", "2")]);
    assert_eq!(reader.latest().get("bank", b"a").unwrap().unwrap(), b"1");
    let fault = reader.commit(reader.prepare(changes(&[])).unwrap(), 2, 0).unwrap_err();
    assert!(fault.to_string().contains("read-only"), "{fault}");
    assert!(store.fork().is_none());
}

#[test]
fn another_programs_database_is_refused_even_with_its_default_family_empty() {
    let (dir, mut options) = (tempdir().unwrap(), Options::default());
    options.create_if_missing(true);
    options.create_missing_column_families(true);
    drop(DB::open_cf(&options, &dir, ["theirs"]).unwrap());
    let error = open(&dir, &Settings::default()).unwrap_err();
    assert!(error.to_string().contains("not made by Orrery"), "{error}");
    assert_eq!(DB::list_cf(&options, &dir).unwrap(), ["default", "theirs"]);
}

#[test]
fn a_missing_table_is_not_replaced_by_an_empty_one() {
    let (dir, options) = (tempdir().unwrap(), Options::default());
    commit(&open_with(dir.path(), |_| {}), &[set("bank", "a", "1")]);
    let families = DB::list_cf(&options, &dir).unwrap();
    DB::open_cf(&options, &dir, families).unwrap().drop_cf("keys").unwrap();
    let error = open(&dir, &Settings::default()).unwrap_err();
    assert!(error.to_string().contains("column families is missing"), "{error}");
}

#[test]
fn a_copy_that_lacks_its_small_files_is_refused_and_left_alone() {
    let dir = tempdir().unwrap();
    commit(&open_with(dir.path(), |_| {}), &[set("bank", "a", "1")]);
    drop(open_with(dir.path(), |_| {}));
    let files = || fs::read_dir(&dir).unwrap().map(|file| file.unwrap().path());
    for file in files().filter(|file| file.extension().is_none_or(|kind| kind != "sst")) {
        fs::remove_file(file).unwrap();
    }
    let tables = files().count();
    let error = open(&dir, &Settings::default()).unwrap_err();
    assert!(error.to_string().contains("CURRENT is missing"), "{error}");
    assert_eq!(files().count(), tables);
}
