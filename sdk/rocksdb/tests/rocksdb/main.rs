//! The store over RocksDB.
#![allow(clippy::unwrap_used)]

mod copying;
mod crashes;
mod damage;
#[path = "../../../store/tests/store/model.rs"]
mod model;
mod opening;
mod running;

use std::path::Path;
use std::thread;
use std::time::{Duration, Instant};

use orrery_rocksdb::Settings;
use orrery_store::Store;

/// Opens a store that does nothing in the background unless `adjust` says so.
fn open_with(dir: &Path, adjust: impl FnOnce(&mut Settings)) -> Store {
    let mut settings = Settings::default();
    settings.keep_recent = 0;
    adjust(&mut settings);
    orrery_rocksdb::open(dir, &settings).unwrap()
}

fn eventually(what: &str, holds: impl Fn() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(120);
    while !holds() {
        assert!(Instant::now() < deadline, "gave up waiting until {what}");
        thread::sleep(Duration::from_millis(2));
    }
}
