//! Copies of a database, which forks begin from.

use std::collections::BTreeMap;
use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::thread;

use orrery_rocksdb::{OpenError, copy};
use orrery_store::{Order, Read, Store};
use tempfile::tempdir;

use crate::model::{ALL, commit, set};
use crate::open_with;

/// The one account moves to another key in each block.
fn account(height: u64) -> (Vec<u8>, Vec<u8>) {
    (height.to_be_bytes().to_vec(), height.to_string().into_bytes())
}

fn block(store: &Store) {
    let height = store.latest().height() + 1;
    let (key, value) = account(height);
    commit(store, &[set("bank", key, value), ("bank", account(height - 1).0, None)]);
}

fn assert_whole(store: &Store) {
    let view = store.latest();
    assert_eq!(view.scan("bank", ALL, Order::Ascending, 5).unwrap(), [account(view.height())]);
}

fn files(dir: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let paths = fs::read_dir(dir).unwrap().map(|entry| entry.unwrap().path());
    paths.map(|path| (path.clone(), fs::read(path).unwrap())).collect()
}

#[test]
fn a_copy_shares_the_table_files_and_goes_its_own_way_without_changing_the_source() {
    let dir = tempdir().unwrap();
    let (from, to) = (dir.path().join("from"), dir.path().join("to"));
    let source = open_with(&from, |_| {});
    (0..5).for_each(|_| block(&source));
    drop(source);
    // A table file that a node had begun, under a name that the copy could come to want.
    fs::write(from.join("000040.sst"), "unfinished").unwrap();
    let before = files(&from);

    copy(&from, &to).unwrap();
    let is_table = |path: &&PathBuf| path.extension().is_some_and(|end| end == "sst");
    for table in before.keys().filter(is_table) {
        let links = if table.ends_with("000040.sst") { 1 } else { 2 };
        assert_eq!(table.metadata().unwrap().nlink(), links, "{}", table.display());
    }
    let fork = open_with(&to, |_| {});
    assert_eq!(fork.rollback(2).unwrap(), 3);
    for _ in 0..20 {
        block(&fork);
        fork.flush().unwrap();
    }
    assert_whole(&fork);
    drop(fork);
    assert!(files(&from) == before);
}

#[test]
fn copies_of_a_database_that_is_written_flushed_and_pruned_are_whole_and_recent() {
    let dir = tempdir().unwrap();
    let from = dir.path().join("from");
    let source = open_with(&from, |settings| settings.keep_recent = 2);
    block(&source);
    for round in 0..8 {
        let (to, done) = (dir.path().join(round.to_string()), AtomicBool::new(false));
        let height = source.latest().height();
        thread::scope(|scope| {
            // A few flushes at most, so that the copy cannot run out of attempts.
            scope.spawn(|| {
                for _ in (0..4).take_while(|n| *n == 0 || !done.load(Relaxed)) {
                    block(&source);
                    source.flush().unwrap();
                    block(&source);
                }
            });
            let copied = copy(&from, &to);
            done.store(true, Relaxed);
            copied.unwrap();
        });
        let fork = open_with(&to, |_| {});
        assert!(fork.latest().height() >= height);
        assert_whole(&fork);
    }
}

#[test]
fn a_folder_with_no_database_or_a_damaged_one_is_refused() {
    let dir = tempdir().unwrap();
    let from = dir.path().join("from");
    assert!(matches!(copy(&from, &dir.path().join("a")), Err(OpenError::Missing { .. })));
    block(&open_with(&from, |_| {}));
    fs::remove_file(from.join("CURRENT")).unwrap();
    assert!(matches!(copy(&from, &dir.path().join("b")), Err(OpenError::Damaged { .. })));
}
