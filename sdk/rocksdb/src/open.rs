//! Opening a directory as a store.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use orrery_store::Store;
use orrery_store::backend::{LoadError, Table};
use rayon::{ThreadPool, ThreadPoolBuilder};
use rocksdb::DB;

use crate::backend::Rocks;
use crate::{OpenError, Settings, options, upkeep};

/// How often a read-only open is tried while the running node replaces files under it.
const READ_ONLY_ATTEMPTS: usize = 50;

/// Opens the store in `dir`, creating it if need be, and starts its background work.
///
/// That work stops with the last clone of the store. The database stays locked until its views
/// are gone too.
pub fn open(dir: impl AsRef<Path>, settings: &Settings) -> Result<Store, OpenError> {
    let dir = dir.as_ref();
    create(dir).map_err(|error| OpenError::creating(dir, &error))?;
    let options = options::database();
    let found = DB::list_cf(&options, dir).unwrap_or_default();
    check_before_creating(dir, &found)?;
    let db = DB::open_cf_descriptors(&options, dir, options::families(found))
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

/// RocksDB creates whatever is missing, which must not happen to a damaged database or to another's.
fn check_before_creating(dir: &Path, families: &[String]) -> Result<(), OpenError> {
    if !dir.join("CURRENT").exists() && files(dir)?.iter().any(|file| has_extension(file, "sst")) {
        // RocksDB would begin a new database, and delete the tables of the old.
        return Err(OpenError::damaged(dir, "its file CURRENT is missing"));
    }
    let ours = families.iter().filter(|name| options::is_table(name)).count();
    if families.is_empty() || ours == Table::ALL.len() {
        return Ok(());
    }
    let heights = [options::family(Table::Heights)];
    let db = DB::open_cf_for_read_only(&options::read_only(), dir, heights, false)
        .map_err(|error| OpenError::opening(dir, error.as_ref()))?;
    let store = Store::open(Rocks::read_only(db, dir), 0)
        .map_err(|error| OpenError::loading(dir, error))?;
    if store.latest().height() > 0 {
        Err(OpenError::damaged(dir, "one of its column families is missing"))
    } else if ours < families.len() {
        Err(OpenError::loading(dir, LoadError::Foreign))
    } else {
        Ok(())
    }
}

fn files(dir: &Path) -> Result<Vec<PathBuf>, OpenError> {
    let paths = fs::read_dir(dir).and_then(|all| all.map(|file| Ok(file?.path())).collect());
    paths.map_err(|error| OpenError::other(dir, error))
}

fn has_extension(file: &Path, extension: &str) -> bool {
    file.extension().is_some_and(|found| found == extension)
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
    let dir = dir.as_ref();
    if !dir.join("CURRENT").try_exists().map_err(|error| OpenError::other(dir, error))? {
        return Err(OpenError::Missing { dir: dir.to_owned() });
    }
    let options = options::read_only();
    for _ in 0..READ_ONLY_ATTEMPTS {
        let mut gone = files(dir)?;
        let families = options::families(DB::list_cf(&options, dir).unwrap_or_default());
        let opened = DB::open_cf_descriptors_read_only(&options, dir, families, false);
        gone.retain(|file| !file.exists());
        match opened {
            // RocksDB does not notice a write-ahead log that is deleted before it has listed them.
            Ok(_) if gone.iter().any(|file| has_extension(file, "log")) => {}
            Ok(db) => {
                return Store::open(Rocks::read_only(db, dir), settings.cache_bytes)
                    .map_err(|error| OpenError::loading(dir, error));
            }
            Err(_) if !gone.is_empty() => {}
            Err(error) => return Err(OpenError::unreadable(dir, error.as_ref())),
        }
    }
    Err(OpenError::other(dir, "its files keep changing; try again, or stop the node first"))
}
