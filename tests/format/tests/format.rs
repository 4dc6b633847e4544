//! This version against the recorded data of every format so far.
#![allow(clippy::unwrap_used)]

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::ops::Bound::Unbounded;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use orrery::abci::{
    RequestApplySnapshotChunk, RequestOfferSnapshot, response_apply_snapshot_chunk,
    response_offer_snapshot,
};
use orrery::{App, Application, PureCore};
use orrery_format_tests::{Chain, Snapshot, folder, record};
use orrery_rocksdb::{RocksCore, Settings};
use orrery_store::{FORMAT_VERSION, Order, Overlay, Read, Store, View, verify};
use rocksdb::{DB, IteratorMode, Options};
use tempfile::{TempDir, tempdir};

struct Fixture {
    folder: PathBuf,
    chain: Chain,
    snapshot: Snapshot,
}

fn fixtures() -> impl Iterator<Item = Fixture> {
    (1..=FORMAT_VERSION).map(|version| Fixture::load(folder(version)))
}

fn files(dir: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    fs::read_dir(dir).unwrap().map(|file| file.unwrap().path())
}

impl Fixture {
    fn load(folder: PathBuf) -> Self {
        let read = |name| fs::read(folder.join(name)).unwrap();
        let chain = serde_json::from_slice(&read("chain.json")).unwrap();
        Self { chain, snapshot: serde_json::from_slice(&read("snapshot.json")).unwrap(), folder }
    }

    fn database(&self) -> TempDir {
        let copy = tempdir().unwrap();
        for file in files(&self.folder.join("database")) {
            fs::copy(&file, copy.path().join(file.file_name().unwrap())).unwrap();
        }
        copy
    }

    fn app_hash(&self, height: u64) -> &[u8] {
        &self.chain.blocks[height as usize - 1].1.app_hash.0
    }

    /// Runs the blocks after the app's height, up to `last`.
    fn replay(&self, app: &App, last: usize) {
        let first = app.store().latest().height() as usize;
        assert!(first < last);
        for (block, recorded) in &self.chain.blocks[first..last] {
            let outcome = block.run(app).unwrap();
            for ((about, _), (now, then)) in
                block.txs.iter().zip(outcome.txs.iter().zip(&recorded.txs))
            {
                assert_eq!(now, then, "{about:?} at height {}", block.height);
            }
            assert_eq!(&outcome, recorded, "height {}", block.height);
        }
    }

    fn replay_the_rest(&self, app: &App) {
        self.replay(app, self.chain.blocks.len());
    }
}

fn durable(dir: &TempDir) -> App {
    nameservice::app().compile_to_core(RocksCore::open(dir).unwrap()).unwrap()
}

fn on_both_cores(check: impl Fn(App)) {
    check(nameservice::app().compile_to_core(PureCore::new()).unwrap());
    let dir = tempdir().unwrap();
    check(durable(&dir));
}

type State = BTreeMap<(String, Vec<u8>), Vec<u8>>;

/// Every entry of a height, each with its proof checked, and shown to be all by their hash.
fn whole_state(view: &View) -> State {
    let names =
        nameservice::app().compile_to_core(PureCore::new()).unwrap().description().modules();
    let names: Arc<[&str]> = names.iter().map(|module| module.name).collect();
    let (mut state, empty) = (State::new(), Store::memory());
    let mut copy = Overlay::new(Arc::new(empty.latest()), names.clone());
    for (index, &module) in names.iter().enumerate() {
        let entries = view.scan(module, (Unbounded, Unbounded), Order::Ascending, usize::MAX);
        for (key, value) in entries.unwrap() {
            for (key, value) in [(&key, Some(&value[..])), (&[&key[..], b"?"].concat(), None)] {
                let (_, ops) = view.prove(module, key).unwrap();
                verify(&view.app_hash(), module, key, value, &ops).unwrap();
            }
            copy.set(index, &key, value.clone());
            state.insert((module.to_owned(), key), value);
        }
    }
    assert_eq!(empty.prepare(copy.into_changes()).unwrap().app_hash(), view.app_hash());
    state
}

#[test]
fn the_chain_replays_to_the_same_hashes_and_results_on_both_cores() {
    for fixture in fixtures() {
        on_both_cores(|app| {
            assert_eq!(fixture.chain.begin(&app).unwrap(), fixture.chain.genesis_hash);
            fixture.replay_the_rest(&app);
        });
    }
}

#[test]
fn every_height_of_the_database_reads_proves_and_decodes() {
    for fixture in fixtures() {
        let dir = fixture.database();
        let (app, mut before) = (durable(&dir), State::new());
        for (block, _) in fixture.chain.blocks.split_last().unwrap().1 {
            let view = app.store().at(block.height).unwrap();
            assert_eq!(view.app_hash(), fixture.app_hash(block.height));
            assert_eq!(view.time(), i128::from(block.seconds) * 1_000_000_000);
            let state = whole_state(&view);
            let changed = before.keys().chain(state.keys());
            let changed =
                BTreeSet::from_iter(changed.filter(|k| before.get(k) != state.get(k)).cloned());
            assert_eq!(view.changed_keys().unwrap(), Vec::from_iter(changed));
            app.export(Some(block.height)).unwrap();
            app.check_invariants(Some(block.height)).unwrap();
            before = state;
        }
        assert_eq!(Snapshot::served_by(&app).unwrap(), fixture.snapshot);
    }
}

#[test]
fn the_database_takes_the_next_block_and_is_pruned() {
    for fixture in fixtures() {
        let dir = fixture.database();
        let app = durable(&dir);
        assert_eq!(app.store().latest().height() as usize, fixture.chain.blocks.len() - 1);
        fixture.replay_the_rest(&app);
        let state = whole_state(&app.store().latest());
        while app.store().prune(1).unwrap() {}
        drop(app);
        let app = durable(&dir);
        assert_eq!(app.store().earliest() as usize, fixture.chain.blocks.len());
        assert_eq!(whole_state(&app.store().latest()), state);
    }
}

#[test]
fn the_database_rolls_back_to_its_first_height_and_runs_again() {
    for fixture in fixtures() {
        let dir = fixture.database();
        let store = orrery_rocksdb::open(&dir, &Settings::default()).unwrap();
        assert_eq!(store.rollback(store.latest().height() - 1).unwrap(), 1);
        drop(store);
        fixture.replay_the_rest(&durable(&dir));
    }
}

#[test]
fn the_snapshot_restores_on_both_cores_and_the_chain_goes_on_from_it() {
    for fixture in fixtures() {
        on_both_cores(|app| {
            let snapshot = &fixture.snapshot;
            let answer = app.offer_snapshot(RequestOfferSnapshot {
                snapshot: Some(snapshot.offer()),
                app_hash: fixture.app_hash(snapshot.height).to_vec().into(),
            });
            assert_eq!(answer.result(), response_offer_snapshot::Result::Accept);
            for (index, chunk) in (0..).zip(&snapshot.chunks) {
                let (chunk, sender) = (chunk.0.clone().into(), String::new());
                let answer =
                    app.apply_snapshot_chunk(RequestApplySnapshotChunk { index, chunk, sender });
                assert_eq!(answer.result(), response_apply_snapshot_chunk::Result::Accept);
            }
            assert_eq!(app.store().latest().height(), snapshot.height);
            whole_state(&app.store().latest());
            fixture.replay_the_rest(&app);
        });
    }
}

#[test]
fn this_version_makes_the_recorded_snapshot_byte_for_byte() {
    let fixture = Fixture::load(folder(FORMAT_VERSION));
    on_both_cores(|app| {
        fixture.chain.begin(&app).unwrap();
        fixture.replay(&app, fixture.snapshot.height as usize);
        assert_eq!(Snapshot::make(&app).unwrap(), fixture.snapshot);
    });
}

#[test]
fn the_database_of_format_1_has_every_kind_of_row_and_file() {
    let fixture = Fixture::load(folder(1));
    let kinds = files(&fixture.folder.join("database"))
        .filter(|file| file.metadata().unwrap().len() > 0)
        .filter_map(|file| Some(file.extension()?.to_str()?.to_owned()));
    assert_eq!(BTreeSet::from_iter(kinds), ["log", "sst"].map(String::from).into());

    let (dir, options) = (fixture.database(), Options::default());
    let db = DB::open_cf(&options, &dir, DB::list_cf(&options, &dir).unwrap()).unwrap();
    let tags = |family, tag: fn(&[u8], &[u8]) -> Option<u8>| {
        let rows = db.iterator_cf(db.cf_handle(family).unwrap(), IteratorMode::Start);
        let tags = rows.map(Result::unwrap).filter_map(|(key, value)| tag(&key, &value));
        Vec::from_iter(BTreeSet::from_iter(tags))
    };
    assert_eq!(tags("default", |key, _| Some(key[0])), b"fgh");
    assert_eq!(tags("keys", |key, _| Some(key[0])), b"dk");
    assert_eq!(tags("snapshots", |key, _| Some(key[0])), b"cm");
    assert_eq!(tags("pages", |key, page| (key.len() == 12).then_some(page[0])), [0, 1, 2]);
    assert_eq!(tags("log", |_, row| Some(row[0])), [0, 1, 2], "each kind of summary");
    assert_eq!(tags("log", |_, row| row.get(33).copied().filter(|_| row[0] > 0)), [0, 1]);
}

#[test]
fn the_recorder_still_works_and_overwrites_nothing() {
    let dir = tempdir().unwrap();
    let target = dir.path().join("new");
    record(&target).unwrap();
    let fixture = Fixture::load(target.clone());
    let database = fixture.database();
    fixture.replay_the_rest(&durable(&database));
    for file in files(&target.join("database")) {
        let bytes = fs::read(&file).unwrap();
        let has = |text: &[u8]| bytes.windows(text.len()).any(|window| window == text);
        assert!(!has(b"host.identity"), "{file:?} names the host");
    }

    fs::write(target.join("chain.json"), "kept").unwrap();
    assert!(record(&target).unwrap_err().to_string().contains("must never change"));
    assert_eq!(fs::read(target.join("chain.json")).unwrap(), b"kept");
}
