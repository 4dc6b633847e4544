//! Opening a directory as a store.

use std::fs::{self, File};
use std::io;
use std::path::Path;

use orrery_store::Store;
use rayon::{ThreadPool, ThreadPoolBuilder};
use rocksdb::{DB, DBRecoveryMode, Options};

use crate::backend::Rocks;
use crate::inspect::inspect;
use crate::{OpenError, Settings, options, upkeep};

/// Opens the store in `dir`, creating it if need be, and starts its background work.
///
/// That work stops with the last clone of the store. The database stays locked until its views
/// are gone too.
pub fn open(dir: impl AsRef<Path>, settings: &Settings) -> Result<Store, OpenError> {
    let dir = dir.as_ref();
    create(dir).map_err(|error| OpenError::creating(dir, &error))?;
    let options = options::database();
    // To open for writing, RocksDB creates what is missing and deletes what it does not know. Neither
    // may happen to a damaged database, or to another program's.
    inspect(dir, &options, 0)?;
    let families = options::families(DB::list_cf(&options, dir).unwrap_or_default());
    let db = DB::open_cf_descriptors(&options, dir, families)
        .map_err(|error| OpenError::opening(dir, error.as_ref()))?;
    let pool = pool(settings.thread_count()).map_err(|error| OpenError::other(dir, error))?;
    let store = Store::open(Rocks::new(db, dir, pool), settings.cache_bytes)
        .map_err(|error| OpenError::loading(dir, error))?;
    upkeep::start(&store, settings).map_err(|error| OpenError::other(dir, error))
}

/// RocksDB syncs its own directory, but a power cut could still lose that directory's name.
fn create(dir: &Path) -> io::Result<()> {
    let dir = std::path::absolute(dir)?;
    let missing = dir.ancestors().take_while(|above| !above.exists()).count();
    fs::create_dir_all(&dir)?;
    dir.ancestors().skip(1).take(missing).try_for_each(|above| File::open(above)?.sync_all())
}

fn pool(threads: usize) -> Result<Option<ThreadPool>, rayon::ThreadPoolBuildError> {
    let builder = ThreadPoolBuilder::new().num_threads(threads);
    (threads > 1).then(|| builder.thread_name(|n| format!("store-hash-{n}")).build()).transpose()
}

/// Opens the store in `dir` as it is now, even while a node is running on it.
///
/// It changes no file, refuses every write, and never sees later commits. Of the settings, only the
/// cache's size applies.
pub fn open_read_only(dir: impl AsRef<Path>, settings: &Settings) -> Result<Store, OpenError> {
    read(dir.as_ref(), &options::read_only(), settings)
}

/// Like [`open_read_only`], but refuses a damaged write-ahead log, where that stops at the last whole
/// height before the damage.
pub fn open_to_verify(dir: impl AsRef<Path>, settings: &Settings) -> Result<Store, OpenError> {
    let mut options = options::read_only();
    options.set_wal_recovery_mode(DBRecoveryMode::TolerateCorruptedTailRecords);
    read(dir.as_ref(), &options, settings)
}

fn read(dir: &Path, options: &Options, settings: &Settings) -> Result<Store, OpenError> {
    let store = if dir.is_file() { None } else { inspect(dir, options, settings.cache_bytes)? };
    store.ok_or_else(|| OpenError::Missing { dir: dir.to_owned() })
}
