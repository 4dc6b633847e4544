//! RocksDB's options. Each table is a column family, since each is written in its own pattern.

use orrery_store::backend::Table;
use rocksdb::{
    BlockBasedIndexType, BlockBasedOptions, Cache, ColumnFamilyDescriptor, DBCompressionType,
    DBRecoveryMode, DEFAULT_COLUMN_FAMILY_NAME, LogLevel, Options,
};

const MIB: usize = 1 << 20;

/// The store caches its own pages, so this holds little but RocksDB's indexes and the ordered keys.
const BLOCK_CACHE_BYTES: usize = 32 * MIB;

/// The most that the write-ahead logs may hold, which is what a restart has to read again.
pub(crate) const MAX_WAL_BYTES: usize = 64 * MIB;

const WRITE_BUFFER_BYTES: usize = 16 * MIB;

/// A long chain has thousands of table files, and a process is often allowed 1,024 open.
const MAX_OPEN_FILES: i32 = 512;

/// The version of RocksDB's own table format, fixed so that a newer RocksDB does not move it unasked.
const TABLE_FORMAT: i32 = 6;

pub(crate) fn family(table: Table) -> &'static str {
    match table {
        Table::Heights => DEFAULT_COLUMN_FAMILY_NAME,
        Table::Log => "log",
        Table::Pages => "pages",
        Table::Keys => "keys",
        Table::Snapshots => "snapshots",
    }
}

pub(crate) fn read_only() -> Options {
    let mut options = database();
    // Every file stays open, so that this process can go on reading one that a node deletes.
    options.set_max_open_files(-1);
    options
}

pub(crate) fn database() -> Options {
    // Copies of a database get passed around, and would have the host's name in every table file.
    let options = Options::default().get_options_from_string("db_host_id=");
    let mut options = options.expect("RocksDB has that option");
    options.create_if_missing(true);
    options.create_missing_column_families(true);
    options.set_max_total_wal_size(MAX_WAL_BYTES as u64);
    options.set_max_background_jobs(4);
    options.set_avoid_unnecessary_blocking_io(true);
    // A power cut can leave holes in writes that were not synced, which the stricter modes refuse.
    // This one keeps the batches before the first hole, so the store is at a whole height.
    options.set_wal_recovery_mode(DBRecoveryMode::PointInTime);
    // With this, the table files alone are a whole height, whatever becomes of the logs.
    options.set_atomic_flush(true);
    options.set_track_and_verify_wals_in_manifest(true);
    options.set_max_open_files(MAX_OPEN_FILES);
    // Opening reads the whole manifest, which by default is not rewritten before it has 1 GiB.
    options.set_max_manifest_file_size(16 * MIB);
    options.set_log_level(LogLevel::Warn);
    options.set_max_log_file_size(4 * MIB);
    options.set_keep_log_file_num(4);
    options.set_stats_dump_period_sec(0);
    options
}

pub(crate) fn is_table(name: &str) -> bool {
    Table::ALL.iter().any(|&table| family(table) == name)
}

/// The tables' families, and any others that are `found`: RocksDB opens all of them or none, and
/// it is for the store to say that a newer format is newer.
pub(crate) fn families(found: Vec<String>) -> Vec<ColumnFamilyDescriptor> {
    let cache = Cache::new_lru_cache(BLOCK_CACHE_BYTES);
    let others = found.into_iter().filter(|name| !is_table(name));
    Table::ALL
        .iter()
        .map(|&table| ColumnFamilyDescriptor::new(family(table), table_options(table, &cache)))
        .chain(others.map(|name| ColumnFamilyDescriptor::new(name, Options::default())))
        .collect()
}

fn table_options(table: Table, cache: &Cache) -> Options {
    let mut blocks = BlockBasedOptions::default();
    blocks.set_block_cache(cache);
    blocks.set_format_version(TABLE_FORMAT);
    // Indexes and filters grow with the database, so they too live in the cache, in parts.
    blocks.set_cache_index_and_filter_blocks(true);
    blocks.set_index_type(BlockBasedIndexType::TwoLevelIndexSearch);
    blocks.set_pin_top_level_index_and_filter(true);
    match table {
        Table::Pages => {
            blocks.set_bloom_filter(10.0, false);
            blocks.set_partition_filters(true);
        }
        Table::Log => blocks.set_block_size(16 << 10),
        _ => {}
    }

    let mut options = Options::default();
    options.set_block_based_table_factory(&blocks);
    options.set_write_buffer_size(WRITE_BUFFER_BYTES);
    options.set_max_write_buffer_number(4);
    options.set_level_compaction_dynamic_level_bytes(true);
    if matches!(table, Table::Pages | Table::Log) {
        // Every flush of these overlaps the whole table, so each compaction rewrites all of the
        // level below. Waiting for more files makes fewer of them.
        options.set_level_zero_file_num_compaction_trigger(12);
        options.set_level_zero_slowdown_writes_trigger(48);
        options.set_level_zero_stop_writes_trigger(64);
    }
    if table == Table::Keys {
        // A file in which half of some 4,096 rows are tombstones is compacted without waiting.
        options.add_compact_on_deletion_collector_factory(4096, 2048, 0.0);
    }
    // Most of the bytes are hashes and addresses, which do not compress.
    options.set_compression_type(DBCompressionType::None);
    options
}
