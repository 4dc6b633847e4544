//! Kills, damage and the stored format.

use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::{env, fs};

use super::*;

/// Makes the test of kills the process that is killed: `HEIGHT:DIR`.
const WRITER: &str = "ORRERY_INDEX_WRITER";

#[test]
fn a_kill_never_leaves_the_index_behind_a_commit() {
    if let Some((height, dir)) = env::var(WRITER).unwrap_or_default().split_once(':') {
        let (index, height) = (Index::open(dir.as_ref()).unwrap(), height.parse().unwrap());
        index.resume(height, &app_hash(height)).unwrap();
        for height in height + 1.. {
            index.stage(payment(height));
            index.commit(|| println!("\ncommitted {height}")).unwrap();
            if height % 3 == 0 {
                index.list_early();
            }
        }
    }
    let (dir, mut height) = (tempfile::tempdir().unwrap(), 0);
    for blocks in [1, 7, 8, 3, 15, 6] {
        let mut writer = Command::new(env::current_exe().unwrap())
            .args(["a_kill_never_leaves", "--nocapture"])
            .env(WRITER, format!("{height}:{}", dir.path().display()))
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let (lines, target) =
            (BufReader::new(writer.stdout.take().unwrap()).lines(), height + blocks);
        for line in lines {
            let Some(Ok(committed)) = line.unwrap().strip_prefix("committed ").map(str::parse)
            else {
                continue;
            };
            height = committed;
            if height == target {
                writer.kill().unwrap();
            }
        }
        assert!(writer.wait().unwrap().code().is_none(), "the writer ended by itself");

        let index = Index::open(dir.path()).unwrap();
        index.resume(height, &app_hash(height)).unwrap();
        assert_eq!(search(&index, "pay.to = 'bob'").unwrap(), Vec::from_iter(1..=height));
        for height in 1..=height {
            assert_eq!(height_of(&index, &format!("pay {height}")), Ok(Some(height)));
        }
    }
}

fn files(dir: &Path, start: &str, end: &str) -> Vec<PathBuf> {
    let names =
        fs::read_dir(dir).unwrap().map(|entry| entry.unwrap().file_name().into_string().unwrap());
    names
        .filter(|name| name.starts_with(start) && name.ends_with(end))
        .map(|name| dir.join(name))
        .collect()
}

/// The payments of an index of ten blocks, once `change` has been made to its folder.
fn payments_after(change: impl FnOnce(&Path)) -> Result<Vec<i64>, Error> {
    let dir = tempfile::tempdir().unwrap();
    let index = Index::open(dir.path())?;
    (1..=10).for_each(|height| commit(&index, payment(height)));
    drop(index);
    change(dir.path());
    let index = Index::open(dir.path())?;
    index.resume(10, &app_hash(10))?;
    search(&index, "pay.to = 'bob'")
}

#[test]
fn damage_is_named_with_its_remedy() {
    let remove = |start, end| {
        move |dir: &Path| {
            files(dir, start, end).iter().for_each(|file| fs::remove_file(file).unwrap())
        }
    };
    let flip = |dir: &Path| {
        for file in files(dir, "", ".sst") {
            let mut bytes = fs::read(&file).unwrap();
            bytes[20] ^= 1;
            fs::write(file, bytes).unwrap();
        }
    };
    let removed = [("CURRENT", ""), ("MANIFEST", ""), ("", ".sst")]
        .map(|(start, end)| payments_after(remove(start, end)));
    for outcome in removed.into_iter().chain([payments_after(flip)]) {
        let error = outcome.unwrap_err().to_string();
        assert!(error.contains("is damaged") && error.contains("backup"), "{error}");
    }
    assert_eq!(payments_after(remove("", ".log")), Ok(Vec::from_iter(1..=10)));
}

#[test]
fn a_newer_format_and_a_second_opener_are_refused() {
    let newer = payments_after(|dir| {
        let (options, tables) =
            (Default::default(), rocksdb::DB::list_cf(&Default::default(), dir));
        rocksdb::DB::open_cf(&options, dir, tables.unwrap()).unwrap().put("format", "2").unwrap();
    });
    assert!(newer.unwrap_err().to_string().contains("has format 2"));

    let dir = tempfile::tempdir().unwrap();
    let _first = Index::open(dir.path()).unwrap();
    assert!(Index::open(dir.path()).err().unwrap().to_string().contains("stop the node"));
}

/// The folder has nine blocks in format 1, and never changes. Block 2 has 300 transactions.
#[test]
fn an_index_of_the_first_format_opens_whole() {
    let (dir, fixture) = (tempfile::tempdir().unwrap(), Path::new(env!("CARGO_MANIFEST_DIR")));
    for file in files(&fixture.join("src/tests/format-1"), "", "") {
        fs::copy(&file, dir.path().join(file.file_name().unwrap())).unwrap();
    }
    let index = Index::open(dir.path()).unwrap();
    index.resume(9, &app_hash(9)).unwrap();
    assert_eq!(search(&index, "pay.to = 'bob'").unwrap(), [1, 3, 4, 5, 6, 7, 8, 9]);
    assert_eq!(search(&index, "pay.to = 'odd'").unwrap(), [2; 150]);
    assert_eq!(height_of(&index, &format!("{:300}", 299)), Ok(Some(2)));
    assert_eq!(index.results(1).unwrap().unwrap().encode_to_vec(), payment(1).response);
    assert_eq!(index.time(8).unwrap(), payment(8).time);
}
