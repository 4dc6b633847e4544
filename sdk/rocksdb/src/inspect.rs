//! Opening a database without changing it, and refusing it unless it is a whole height of Orrery's.
//!
//! RocksDB's secondary mode is no use here: it passes over a missing table file in silence.

use std::path::{Path, PathBuf};
use std::{fs, io};

use orrery_store::Store;
use orrery_store::backend::{LoadError, Table};
use rocksdb::{DB, Options, properties};

use crate::OpenError;
use crate::backend::Rocks;
use crate::options::{self, MAX_WAL_BYTES};

/// How often opening is tried while a running node replaces files under it.
pub(crate) const ATTEMPTS: usize = 50;

/// The store in `dir`, read-only, or `None` if nothing has been written there.
pub(crate) fn inspect(
    dir: &Path,
    options: &Options,
    cache_bytes: usize,
) -> Result<Option<Store>, OpenError> {
    for _ in 0..ATTEMPTS {
        let files = Files::list(dir)?;
        let outcome = match files.open(options) {
            // RocksDB does not notice a write-ahead log that is deleted before it has listed them.
            Ok(_) if files.numbered("", ".log").any(|(_, log)| !log.exists()) => continue,
            Ok(db) => db.map(|db| files.load(db, cache_bytes)).transpose(),
            Err(error) => Err(error),
        };
        if outcome.is_ok() || files.paths.iter().all(|file| file.exists()) {
            return outcome;
        }
    }
    Err(OpenError::other(dir, "its files keep changing; try again, or stop the node first"))
}

/// A directory's files at one moment.
struct Files<'a> {
    dir: &'a Path,
    paths: Vec<PathBuf>,
}

impl<'a> Files<'a> {
    fn list(dir: &'a Path) -> Result<Self, OpenError> {
        let paths = fs::read_dir(dir).and_then(|all| all.map(|file| Ok(file?.path())).collect());
        let mut paths: Vec<PathBuf> = match paths {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Vec::new(),
            paths => paths.map_err(|error| OpenError::other(dir, error))?,
        };
        // A link that leads nowhere would otherwise look like a file that a node has just deleted.
        paths.retain(|path| !path.is_symlink() || path.exists());
        Ok(Self { dir, paths })
    }

    /// The files that RocksDB has named with a number between `start` and `end`, and their numbers.
    fn numbered(&self, start: &str, end: &str) -> impl Iterator<Item = (u64, &PathBuf)> {
        self.paths.iter().filter_map(move |file| {
            let number = file.file_name()?.to_str()?.strip_prefix(start)?.strip_suffix(end)?;
            Some((number.parse().ok()?, file))
        })
    }

    fn has(&self, extension: &str) -> bool {
        self.numbered("", extension).next().is_some()
    }

    fn damaged<T>(&self, cause: &str) -> Result<T, OpenError> {
        Err(OpenError::damaged(self.dir, cause))
    }

    fn open(&self, options: &Options) -> Result<Option<DB>, OpenError> {
        let dir = self.dir;
        let unreadable = |error: rocksdb::Error| OpenError::unreadable(dir, error.as_ref());
        if !self.paths.contains(&dir.join("CURRENT")) {
            let is_new = !self.has(".sst") && !self.has(".log");
            return if is_new { Ok(None) } else { self.damaged("its file CURRENT is missing") };
        }
        let names = DB::list_cf(options, dir).map_err(unreadable)?;
        let ours = names.iter().filter(|name| options::is_table(name)).count();
        if ours < Table::ALL.len() {
            let heights = [options::family(Table::Heights)];
            let db = DB::open_cf_for_read_only(options, dir, heights, false).map_err(unreadable)?;
            return self.check_unused(db, ours < names.len()).map(|()| None);
        }
        let db = DB::open_cf_descriptors_read_only(options, dir, options::families(names), false)
            .map_err(unreadable)?;
        if db.latest_sequence_number() == 0 {
            self.check_no_tables()?;
        }
        // With a limit on open files, RocksDB looks at a table file only when a read needs it.
        for table in db.live_files().map_err(unreadable)? {
            let name = table.name.trim_start_matches('/');
            if !dir.join(name).metadata().is_ok_and(|file| file.len() == table.size as u64) {
                return self.damaged(&format!("its file {name} is missing or has the wrong size"));
            }
        }
        Ok(Some(db))
    }

    /// A database may lack some of our families only if its creation was interrupted.
    fn check_unused(&self, db: DB, has_other_families: bool) -> Result<(), OpenError> {
        let store = Store::open(Rocks::read_only(db, self.dir), 0)
            .map_err(|error| OpenError::loading(self.dir, error))?;
        if store.latest().height() > 0 {
            self.damaged("one of its column families is missing")
        } else if has_other_families {
            Err(OpenError::loading(self.dir, LoadError::Foreign))
        } else {
            self.check_no_tables()
        }
    }

    fn check_no_tables(&self) -> Result<(), OpenError> {
        if self.has(".sst") {
            self.damaged("its manifest lists none of its table files")
        } else {
            Ok(())
        }
    }

    fn load(&self, db: DB, cache_bytes: usize) -> Result<Store, OpenError> {
        let dir = self.dir;
        // Each height that came from a write-ahead log has a row in the memtable.
        let replayed = db.property_int_value(properties::NUM_ENTRIES_ACTIVE_MEM_TABLE);
        let replayed = replayed.map_err(|error| OpenError::other(dir, error))?.unwrap_or(u64::MAX);
        let store = Store::open(Rocks::read_only(db, dir), cache_bytes)
            .map_err(|error| OpenError::loading(dir, error))?;
        let mut checked = store.check_latest(replayed);
        if checked.is_ok() && store.latest().height() > 0 && !self.was_flushed_atomically() {
            tracing::info!(dir = %dir.display(), "checking the whole state of an older database");
            // The logs can pass their limit while a flush is under way.
            checked = store.check_in_step(2 * MAX_WAL_BYTES);
        }
        checked.map(|()| store).map_err(|fault| OpenError::loading(dir, fault.into()))
    }

    /// Whether the last program to write here flushed its families together. If it did not, a lost
    /// write-ahead log leaves each at a height of its own. RocksDB records its options at each open.
    fn was_flushed_atomically(&self) -> bool {
        let newest = self.numbered("OPTIONS-", "").max().map(|(_, file)| fs::read_to_string(file));
        newest.is_some_and(|text| text.is_ok_and(|text| text.contains(" atomic_flush=true")))
    }
}
