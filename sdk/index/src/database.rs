//! RocksDB: its options, the tables, and what its failures mean.

use std::fmt::Display;
use std::fs::{self, File};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use parking_lot::{Mutex, RwLock};
use prost::Message;
use rocksdb::compaction_filter::Decision;
use rocksdb::{
    BlockBasedIndexType, BlockBasedOptions, Cache, ColumnFamily, ColumnFamilyDescriptor, DB,
    DBCompressionType, DBRecoveryMode, Env, FlushOptions, LogLevel, Options, ReadOptions, Snapshot,
    WriteBatch, WriteOptions,
};
use zstd::bulk::Compressor;

use crate::error::{Error, Result};
use crate::layout::Layout;
use crate::records::hashed_position;

/// The version of every key and value. It is stored in decimal.
const FORMAT: u32 = 1;
const FORMAT_KEY: &[u8] = b"format";
const LAYOUT_KEY: &[u8] = b"layout";

const COMPRESSION_LEVEL: i32 = 1;

const MIB: usize = 1 << 20;
const CACHE_BYTES: usize = 16 * MIB;
const WRITE_BUFFER_BYTES: usize = 16 * MIB;
/// A restart reads the write-ahead logs again.
const MAX_WAL_BYTES: u64 = 64 << 20;
/// RocksDB's own table format, fixed so that a newer RocksDB does not move it unasked.
const TABLE_FORMAT: i32 = 6;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Table {
    Meta,
    Records,
    Hashes,
    Segments,
    Buckets,
    Lists,
}

impl Table {
    const ALL: [Self; 6] =
        [Self::Meta, Self::Records, Self::Hashes, Self::Segments, Self::Buckets, Self::Lists];

    fn name(self) -> &'static str {
        ["default", "records", "hashes", "segments", "buckets", "lists"][self as usize]
    }
}

pub(crate) struct Database {
    db: DB,
    dir: PathBuf,
    /// The heights whose hashes a compaction drops. They are in no order that a delete could use.
    pruned: Arc<RwLock<Range<i64>>>,
    /// For records. A new one must first clear its tables, which takes longer than a small block.
    pub(crate) compressor: Mutex<Compressor<'static>>,
}

impl Database {
    /// Opens or creates the database in `dir`, or with `None` in memory.
    pub(crate) fn open(dir: Option<&Path>) -> Result<(Self, Layout)> {
        let path = dir.unwrap_or(Path::new("/memory"));
        let failed = |cause: rocksdb::Error| failure(path, cause);
        let mut options = options().map_err(failed)?;
        match dir {
            Some(dir) => prepare(dir, &options)?,
            None => options.set_env(&Env::mem_env().map_err(failed)?),
        }
        let (cache, pruned) = (Cache::new_lru_cache(CACHE_BYTES), Arc::new(RwLock::new(0..0)));
        let tables = Table::ALL.map(|table| {
            ColumnFamilyDescriptor::new(table.name(), table_options(table, &cache, &pruned))
        });
        let db = DB::open_cf_descriptors(&options, path, tables).map_err(failed)?;
        let compressor =
            Compressor::new(COMPRESSION_LEVEL).map_err(|cause| failure(path, cause))?;
        let database = Self { db, dir: path.to_owned(), pruned, compressor: compressor.into() };
        let layout = match database.db.get(LAYOUT_KEY).map_err(failed)? {
            Some(row) => Layout::decode(&row[..]).map_err(|cause| database.damaged(cause))?,
            None => Layout { key_0: rand::random(), key_1: rand::random(), ..Layout::default() },
        };
        let mut batch = database.batch();
        batch.put(Table::Meta, FORMAT_KEY, FORMAT.to_string().as_bytes());
        batch.finish(&layout)?;
        Ok((database, layout))
    }

    fn table(&self, table: Table) -> &ColumnFamily {
        self.db.cf_handle(table.name()).expect("every table was opened")
    }

    pub(crate) fn batch(&self) -> Batch<'_> {
        Batch { database: self, rows: WriteBatch::default() }
    }

    pub(crate) fn view(&self) -> View<'_> {
        View { database: self, snapshot: self.db.snapshot() }
    }

    pub(crate) fn failure(&self, cause: impl Display) -> Error {
        failure(&self.dir, cause)
    }

    pub(crate) fn damaged(&self, cause: impl Display) -> Error {
        damaged(&self.dir, cause)
    }
}

impl Drop for Database {
    /// A copy of a stopped index is then whole even without its `*.log` files.
    fn drop(&mut self) {
        // After a failure the logs still have everything.
        let _ = self.db.flush_cfs_opt(&Table::ALL.map(|t| self.table(t)), &FlushOptions::default());
    }
}

/// Changes that are made together.
pub(crate) struct Batch<'a> {
    pub(crate) database: &'a Database,
    rows: WriteBatch,
}

impl Batch<'_> {
    pub(crate) fn put(&mut self, table: Table, key: &[u8], value: &[u8]) {
        self.rows.put_cf(self.database.table(table), key, value);
    }

    pub(crate) fn delete(&mut self, table: Table, key: &[u8]) {
        self.rows.delete_cf(self.database.table(table), key);
    }

    pub(crate) fn delete_range(&mut self, table: Table, from: &[u8], until: &[u8]) {
        self.rows.delete_range_cf(self.database.table(table), from, until);
    }

    /// Writes rows that no layout refers to yet. The next [`finish`](Self::finish) syncs them.
    pub(crate) fn write(self) -> Result<()> {
        self.database.db.write(self.rows).map_err(|cause| self.database.failure(cause))
    }

    /// Writes the changes and their layout, and syncs them.
    pub(crate) fn finish(mut self, layout: &Layout) -> Result<()> {
        self.put(Table::Meta, LAYOUT_KEY, &layout.encode_to_vec());
        let (Self { database, rows }, mut options) = (self, WriteOptions::default());
        options.set_sync(true);
        database.db.write_opt(rows, &options).map_err(|cause| database.failure(cause))?;
        *database.pruned.write() = layout.pruned();
        Ok(())
    }
}

/// The database as it was at one moment.
pub(crate) struct View<'a> {
    pub(crate) database: &'a Database,
    snapshot: Snapshot<'a>,
}

impl View<'_> {
    pub(crate) fn get(&self, table: Table, key: &[u8]) -> Result<Option<Vec<u8>>> {
        let row = self.snapshot.get_cf(self.database.table(table), key);
        row.map_err(|cause| self.database.failure(cause))
    }

    /// Shows `visit` the rows from one key until another, for as long as it returns true.
    pub(crate) fn walk(
        &self,
        table: Table,
        (from, until): (&[u8], &[u8]),
        mut visit: impl FnMut(&[u8], &[u8]) -> Result<bool>,
    ) -> Result<()> {
        let mut options = ReadOptions::default();
        options.set_iterate_upper_bound(until);
        let mut rows = self.snapshot.raw_iterator_cf_opt(self.database.table(table), options);
        rows.seek(from);
        while let Some((key, value)) = rows.item() {
            if !visit(key, value)? {
                break;
            }
            rows.next();
        }
        rows.status().map_err(|cause| self.database.failure(cause))
    }
}

/// Creates the folder, or checks what is in it. To open for writing, RocksDB would create what is
/// missing and delete what it does not know.
fn prepare(dir: &Path, options: &Options) -> Result<()> {
    let create = || {
        fs::create_dir_all(dir)?;
        // RocksDB syncs its own folder, but a power cut could still lose that folder's name.
        File::open(dir.join(".."))?.sync_all()?;
        fs::read_dir(dir)?.map(|entry| Ok(entry?.path())).collect::<std::io::Result<Vec<_>>>()
    };
    let files = create().map_err(|cause| failure(dir, cause))?;
    if !dir.join("CURRENT").exists() {
        let has_rows = |file: &PathBuf| file.extension().is_some_and(|e| e == "sst" || e == "log");
        return match files.iter().any(has_rows) {
            true => Err(damaged(dir, "the file CURRENT is missing")),
            false => Ok(()),
        };
    }
    let format = DB::open_for_read_only(options, dir, false).and_then(|db| db.get(FORMAT_KEY));
    match format.map_err(|cause| failure(dir, cause))? {
        Some(format) if format != FORMAT.to_string().as_bytes() => Err(Error::Storage(format!(
            "the index in {} has format {}, and this program reads format {FORMAT}; run a newer release",
            dir.display(),
            format.escape_ascii()
        ))),
        _ => Ok(()),
    }
}

fn options() -> std::result::Result<Options, rocksdb::Error> {
    // Files would otherwise carry the host's name, and take room that they may never fill.
    let mut options =
        Options::default().get_options_from_string("db_host_id=;allow_fallocate=false")?;
    options.create_if_missing(true);
    options.create_missing_column_families(true);
    // With these, whatever becomes of the logs, the index is at a whole height or is refused.
    options.set_wal_recovery_mode(DBRecoveryMode::PointInTime);
    options.set_atomic_flush(true);
    options.set_track_and_verify_wals_in_manifest(true);
    options.set_max_total_wal_size(MAX_WAL_BYTES);
    options.set_max_open_files(256);
    options.set_max_manifest_file_size(16 * MIB);
    options.set_log_level(LogLevel::Warn);
    options.set_max_log_file_size(4 * MIB);
    options.set_keep_log_file_num(2);
    options.set_stats_dump_period_sec(0);
    Ok(options)
}

fn table_options(table: Table, cache: &Cache, pruned: &Arc<RwLock<Range<i64>>>) -> Options {
    let mut blocks = BlockBasedOptions::default();
    blocks.set_block_cache(cache);
    blocks.set_format_version(TABLE_FORMAT);
    blocks.set_cache_index_and_filter_blocks(true);
    blocks.set_index_type(BlockBasedIndexType::TwoLevelIndexSearch);
    blocks.set_pin_top_level_index_and_filter(true);

    let mut options = Options::default();
    options.set_block_based_table_factory(&blocks);
    options.set_write_buffer_size(WRITE_BUFFER_BYTES);
    options.set_max_write_buffer_number(4);
    // RocksDB has no compression when it is built from source, so records bring their own.
    options.set_compression_type(DBCompressionType::None);
    if table == Table::Hashes {
        let pruned = pruned.clone();
        options.set_compaction_filter(
            "pruned",
            move |_, key: &[u8], _: &[u8]| match hashed_position(key) {
                Some((height, _)) if pruned.read().contains(&height) => Decision::Remove,
                _ => Decision::Keep,
            },
        );
    }
    options
}

/// RocksDB tells its failures apart only in words.
fn failure(dir: &Path, cause: impl Display) -> Error {
    let cause = cause.to_string().replace('\n', " ");
    let says = |signs: [&str; 2]| signs.iter().any(|sign| cause.contains(sign));
    let remedy = if says(["No space left", "Disk quota exceeded"]) {
        "the disk is full, so free some space and start again"
    } else if says(["While lock file", "lock hold by current process"]) {
        "stop the node that has it open, or choose another home"
    } else if says(["Corruption", "No such file"]) && !says(["Too many open", "Permission denied"])
    {
        return damaged(dir, cause);
    } else {
        "fix that and start the node again"
    };
    Error::Storage(format!("cannot use the index in {} ({cause}); {remedy}", dir.display()))
}

fn damaged(dir: &Path, cause: impl Display) -> Error {
    Error::Storage(format!(
        "the index in {} is damaged ({cause}); restore it from a backup, or run the chain again from \
         its first block, or delete it, and the node imports what its engine still has",
        dir.display()
    ))
}
