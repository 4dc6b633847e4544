//! A writer in another process that is killed, or whose writes start to fail.

use std::io::{BufRead, BufReader, Lines};
use std::path::Path;
use std::process::{Child, ChildStdout, Command, Stdio};
use std::time::Duration;
use std::{env, thread};

use orrery_rocksdb::{OpenError, Settings, open, open_read_only};
use orrery_store::Store;
use tempfile::tempdir;

use crate::model::{self, Rng, State, Write, changes};
use crate::open_with;

/// Set for the copy of a test that plays the writer, to the directory that it writes to.
const WRITER_DIR: &str = "ORRERY_TEST_WRITER_DIR";

/// The writer stops by itself after this many blocks, in case its test has died.
const MAX_BLOCKS: u64 = 5000;

fn block(height: u64) -> Vec<Write> {
    let mut rng = Rng(height);
    let mut write =
        |n: usize| (model::MODULES[n % 3], rng.key(), (rng.below(4) > 0).then(|| rng.value()));
    (0..20).map(&mut write).collect()
}

/// Commits with the tightest pruning and a small cache, saying how each commit went.
fn write(dir: &Path) {
    let store =
        open_with(dir, |s| (s.keep_recent, s.snapshot_interval, s.cache_bytes) = (1, 16, 100_000));
    let attempt = |height| store.commit(store.prepare(changes(&block(height)))?, height, 0);
    for height in (store.latest().height() + 1..).take(MAX_BLOCKS as usize) {
        if let Err(fault) = attempt(height) {
            assert_eq!(attempt(height), Err(fault.clone()), "a store that has failed stays failed");
            return println!("\nfailed {fault}");
        }
        println!("\ncommitted {height}");
    }
}

struct Writer(Child, Lines<BufReader<ChildStdout>>);

impl Writer {
    /// Runs `test` again as the writer, after the shell commands in `setup`.
    fn start(test: &str, dir: &Path, setup: &str) -> Self {
        let mut child = Command::new("sh")
            .args(["-c", &format!("{setup} exec \"$@\""), "sh"])
            .arg(env::current_exe().unwrap())
            .args(["--exact", &format!("crashes::{test}"), "--nocapture"])
            .env(WRITER_DIR, dir)
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let lines = BufReader::new(child.stdout.take().unwrap()).lines();
        Self(child, lines)
    }

    fn reports(&mut self) -> impl Iterator<Item = Result<u64, String>> {
        self.1.by_ref().map(Result::unwrap).filter_map(|line| match line.split_once(' ')? {
            ("committed", height) => Some(Ok(height.parse().unwrap())),
            ("failed", fault) => Some(Err(fault.to_owned())),
            _ => None,
        })
    }
}

impl Drop for Writer {
    fn drop(&mut self) {
        self.0.kill().unwrap();
        self.0.wait().unwrap();
    }
}

/// The state that the writer's blocks lead to.
#[derive(Default)]
struct Reference(u64, State);

impl Reference {
    fn check(&mut self, store: &Store) {
        let view = store.latest();
        assert!(view.height() >= self.0, "the store went back to {}", view.height());
        (self.0 + 1..=view.height()).for_each(|height| model::apply(&mut self.1, &block(height)));
        self.0 = view.height();
        model::assert_holds(&view, &self.1);
    }
}

#[test]
fn a_killed_writer_leaves_its_last_height_or_the_next_whole() {
    const NAME: &str = "a_killed_writer_leaves_its_last_height_or_the_next_whole";
    if let Some(dir) = env::var_os(WRITER_DIR) {
        return write(dir.as_ref());
    }
    let (dir, mut reference, mut rng) = (tempdir().unwrap(), Reference::default(), Rng(0));
    for round in 0..100 {
        let mut writer = Writer::start(NAME, dir.path(), "");
        let first = writer.reports().next().unwrap().unwrap();
        if round % 20 == 0 {
            assert!(matches!(open(&dir, &Settings::default()), Err(OpenError::Locked { .. })));
            reference.check(&open_read_only(&dir, &Settings::default()).unwrap());
        }
        thread::sleep(Duration::from_micros(rng.below(15_000) as u64));
        writer.0.kill().unwrap();
        let reported = writer.reports().last().map_or(first, Result::unwrap);
        drop(writer);

        let store = open_with(dir.path(), |_| {});
        assert!(
            [reported, reported + 1].contains(&store.latest().height()),
            "{reported} {store:?}"
        );
        reference.check(&store);
        if round % 10 == 0 {
            assert_eq!(store.verify(|_| {}), Ok(reference.1.len() as u64));
        }
        let earliest = store.at(store.earliest()).unwrap();
        let (value, _) = earliest.prove("bank", &[0]).unwrap();
        model::assert_proves(&earliest, "bank", &[0], value.as_deref());
        for made in store.list_snapshots().unwrap() {
            model::restore(&store, &made, made.hash[..].try_into().unwrap(), &Store::memory());
        }
    }
}

#[test]
fn a_failed_write_stops_commits_until_the_store_is_opened_again() {
    const NAME: &str = "a_failed_write_stops_commits_until_the_store_is_opened_again";
    if let Some(dir) = env::var_os(WRITER_DIR) {
        return write(dir.as_ref());
    }
    let dir = tempdir().unwrap();
    // With the signal ignored, a write past the limit on a file's size fails as on a full disk.
    let mut writer = Writer::start(NAME, dir.path(), "trap '' XFSZ; ulimit -f 1000;");
    let mut reports = Vec::from_iter(writer.reports());
    assert!(writer.0.wait().unwrap().success());
    let fault = reports.pop().unwrap().unwrap_err();
    assert!(fault.contains("cannot write to") && fault.contains("start the node again"), "{fault}");

    let (store, mut reference) = (open_with(dir.path(), |_| {}), Reference::default());
    assert_eq!(Some(Ok(store.latest().height())), reports.pop());
    model::commit(&store, &block(store.latest().height() + 1));
    reference.check(&store);
}
