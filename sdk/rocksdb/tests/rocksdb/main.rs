//! The store over RocksDB.
#![allow(clippy::unwrap_used)]

mod crashes;
#[path = "../../../store/tests/store/model.rs"]
mod model;
mod opening;
mod running;

use std::path::Path;

use orrery_rocksdb::Settings;
use orrery_store::Store;

/// Opens a store that does nothing in the background unless `adjust` says so.
fn open_with(dir: &Path, adjust: impl FnOnce(&mut Settings)) -> Store {
    let mut settings = Settings::default();
    settings.keep_recent = 0;
    adjust(&mut settings);
    orrery_rocksdb::open(dir, &settings).unwrap()
}
