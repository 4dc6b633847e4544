//! Opening a directory as a store, and saying what to do when that fails.

use std::path::{Path, PathBuf};
use std::{fs, io, thread};

use orrery_store::backend::{LoadError, Table};
use orrery_store::{FORMAT_VERSION, Store};
use rayon::{ThreadPool, ThreadPoolBuilder};
use rocksdb::DB;

use crate::backend::{Rocks, is_disk_full};
use crate::{Settings, options, upkeep};

/// How often a read-only open is tried while the running node replaces files under it.
const READ_ONLY_ATTEMPTS: usize = 50;

/// Why a directory cannot be opened as a store. Each message is one line.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum OpenError {
    /// Another store has the database open for writing.
    #[error(
        "the database in {dir} is in use; stop the node that has it open, or choose another home"
    )]
    Locked {
        /// The database's directory.
        dir: PathBuf,
    },
    /// The directory cannot be created or written to.
    #[error("cannot write to {dir} ({cause}); fix its permissions, or choose another home")]
    NotWritable {
        /// The database's directory.
        dir: PathBuf,
        /// What the system said.
        cause: String,
    },
    /// There is no room on the disk.
    #[error("the disk that holds {dir} is full; free some space and start again")]
    DiskFull {
        /// The database's directory.
        dir: PathBuf,
    },
    /// A later release wrote the database.
    #[error(
        "the database in {dir} has format {found}, but this program reads formats up to {FORMAT_VERSION}; run a newer release"
    )]
    NewerFormat {
        /// The database's directory.
        dir: PathBuf,
        /// The database's format version.
        found: u32,
    },
    /// There is nothing to open read-only.
    #[error("there is no database in {dir}; check the home, or start the node first")]
    Missing {
        /// The directory that was searched.
        dir: PathBuf,
    },
    /// Anything else, such as a corrupt file.
    #[error("cannot open the database in {dir}: {cause}")]
    Other {
        /// The database's directory.
        dir: PathBuf,
        /// What went wrong.
        cause: String,
    },
}

impl OpenError {
    fn other(dir: &Path, cause: impl ToString) -> Self {
        Self::Other { dir: dir.to_owned(), cause: cause.to_string().replace('\n', " ") }
    }

    fn creating(dir: &Path, error: &io::Error) -> Self {
        let dir = dir.to_owned();
        match error.kind() {
            io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded => Self::DiskFull { dir },
            _ => Self::NotWritable { dir, cause: error.to_string() },
        }
    }

    /// RocksDB gives these causes one kind, and tells them apart only in words.
    fn opening(dir: &Path, message: &str) -> Self {
        let says = |signs: [&str; 2]| signs.iter().any(|sign| message.contains(sign));
        if is_disk_full(message) {
            Self::DiskFull { dir: dir.to_owned() }
        } else if says(["Permission denied", "Read-only file system"]) {
            Self::NotWritable { dir: dir.to_owned(), cause: message.to_owned() }
        } else if says(["While lock file", "lock hold by current process"]) {
            Self::Locked { dir: dir.to_owned() }
        } else if message.starts_with("Corruption") {
            Self::other(dir, format_args!("{message}; restore it from a backup or by state sync"))
        } else {
            Self::other(dir, message)
        }
    }

    fn loading(dir: &Path, error: LoadError) -> Self {
        match error {
            LoadError::NewerFormat { found } => Self::NewerFormat { dir: dir.to_owned(), found },
            other => Self::other(dir, other),
        }
    }
}

/// Opens the store in `dir`, creating it if need be, and starts its background work.
///
/// That work stops with the last clone of the store. The database stays locked until its views
/// are gone too.
pub fn open(dir: impl AsRef<Path>, settings: &Settings) -> Result<Store, OpenError> {
    let dir = dir.as_ref();
    fs::create_dir_all(dir).map_err(|error| OpenError::creating(dir, &error))?;
    let options = options::database();
    let found = DB::list_cf(&options, dir).unwrap_or_default();
    let lacks_tables = Table::ALL.iter().any(|&table| !found.contains(&options::family(table)));
    // Adding our tables to someone else's database would stop its owner from opening it.
    if lacks_tables
        && let Ok(db) =
            DB::open_cf_for_read_only(&options, dir, [options::family(Table::Heights)], false)
    {
        Store::open(Rocks::read_only(db, dir), 0)
            .map_err(|error| OpenError::loading(dir, error))?;
    }
    let db = DB::open_cf_descriptors(&options, dir, options::families(found))
        .map_err(|error| OpenError::opening(dir, error.as_ref()))?;
    let pool = pool(settings.threads).map_err(|error| OpenError::other(dir, error))?;
    let store = Store::open(Rocks::new(db, dir, pool), settings.cache_bytes)
        .map_err(|error| OpenError::loading(dir, error))?;
    upkeep::start(&store, settings).map_err(|error| OpenError::other(dir, error))
}

fn pool(threads: usize) -> Result<Option<ThreadPool>, rayon::ThreadPoolBuildError> {
    let cores = || thread::available_parallelism().map_or(1, usize::from);
    let threads = if threads == 0 { cores() } else { threads }.min(Settings::MAX_THREADS);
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
    let options = options::database();
    for _ in 0..READ_ONLY_ATTEMPTS {
        let files = fs::read_dir(dir).and_then(Iterator::collect::<io::Result<Vec<_>>>);
        let files = files.map_err(|error| OpenError::other(dir, error))?;
        let families = options::families(DB::list_cf(&options, dir).unwrap_or_default());
        let opened = DB::open_cf_descriptors_read_only(&options, dir, families, false);
        let gone: Vec<_> = files.iter().map(fs::DirEntry::path).filter(|f| !f.exists()).collect();
        match opened {
            // RocksDB does not notice a write-ahead log that is deleted before it has listed them.
            Ok(_) if gone.iter().any(|file| file.extension().is_some_and(|kind| kind == "log")) => {
            }
            Ok(db) => {
                return Store::open(Rocks::read_only(db, dir), settings.cache_bytes)
                    .map_err(|error| OpenError::loading(dir, error));
            }
            Err(_) if !gone.is_empty() => {}
            Err(error) => return Err(OpenError::other(dir, error)),
        }
    }
    Err(OpenError::other(dir, "its files keep changing; try again, or stop the node first"))
}
