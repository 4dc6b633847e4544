//! The store's back end on RocksDB.

use std::fmt::Display;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use orrery_store::backend::{Backend, Batch, Durability, Table, Visitor};
use orrery_store::{Fault, Order};
use rayon::ThreadPool;
use rayon::prelude::*;
use rocksdb::{ColumnFamily, DB, FlushOptions, ReadOptions, WriteBatch, WriteOptions};

use crate::options::{MAX_WAL_BYTES, family};

/// What RocksDB's encoding of a batch adds to a row, at most.
const ROW_OVERHEAD_BYTES: usize = 16;

pub(crate) struct Rocks {
    db: DB,
    dir: PathBuf,
    families: Vec<String>,
    pool: Option<ThreadPool>,
    /// Why no more may be written. A failed batch may or may not be in the write-ahead log, and only
    /// opening the database again can tell.
    refusal: OnceLock<Fault>,
}

pub(crate) fn is_disk_full(message: &str) -> bool {
    ["No space left", "Disk quota exceeded"].iter().any(|sign| message.contains(sign))
}

impl Rocks {
    pub fn new(db: DB, dir: &Path, pool: Option<ThreadPool>) -> Self {
        let families = Table::ALL.iter().copied().map(family).collect();
        Self { db, dir: dir.to_owned(), families, pool, refusal: OnceLock::new() }
    }

    pub fn read_only(db: DB, dir: &Path) -> Self {
        let refusal = Fault::new(format_args!("{} was opened read-only", dir.display()));
        Self { refusal: refusal.into(), ..Self::new(db, dir, None) }
    }

    fn family(&self, table: Table) -> &ColumnFamily {
        self.db.cf_handle(&self.families[table as usize]).expect("every table's family was opened")
    }

    fn unreadable(&self, error: impl Display) -> Fault {
        Fault::new(format_args!("cannot read {}: {error}", self.dir.display()))
    }

    fn refuse(&self, error: &rocksdb::Error) -> Fault {
        let dir = self.dir.display();
        let fault = if is_disk_full(error.as_ref()) {
            Fault::new(format_args!(
                "the disk that holds {dir} is full; free some space and start the node again"
            ))
        } else {
            Fault::new(format_args!(
                "cannot write to {dir} ({error}); fix that and start the node again"
            ))
        };
        self.refusal.get_or_init(|| fault).clone()
    }

    /// RocksDB would otherwise wait for another write, and a restart before it would replay it all.
    fn flush_in_the_background(&self) -> Result<(), rocksdb::Error> {
        let mut options = FlushOptions::default();
        options.set_wait(false);
        Table::ALL.iter().try_for_each(|&table| self.db.flush_cf_opt(self.family(table), &options))
    }
}

impl Backend for Rocks {
    fn get(&self, table: Table, key: &[u8]) -> Result<Option<Vec<u8>>, Fault> {
        self.db.get_cf(self.family(table), key).map_err(|error| self.unreadable(error))
    }

    fn scan(
        &self,
        table: Table,
        start: &[u8],
        end: &[u8],
        order: Order,
        visit: Visitor<'_>,
    ) -> Result<(), Fault> {
        let mut options = ReadOptions::default();
        options.set_iterate_lower_bound(start);
        options.set_iterate_upper_bound(end);
        let mut rows = self.db.raw_iterator_cf_opt(self.family(table), options);
        match order {
            Order::Ascending => rows.seek(start),
            Order::Descending => rows.seek_to_last(),
        }
        while rows.item().is_some_and(|(key, value)| visit(key, value).is_continue()) {
            match order {
                Order::Ascending => rows.next(),
                Order::Descending => rows.prev(),
            }
        }
        // An iterator that has failed looks like one that has ended.
        rows.status().map_err(|error| self.unreadable(error))
    }

    fn write(&self, batch: &Batch, durability: Durability) -> Result<(), Fault> {
        if let Some(refusal) = self.refusal.get() {
            return Err(refusal.clone());
        }
        let families: Vec<_> = Table::ALL.iter().map(|&table| self.family(table)).collect();
        let bytes = batch.bytes() + ROW_OVERHEAD_BYTES * batch.iter().len();
        let mut rows = WriteBatch::with_capacity_bytes(bytes);
        for (table, key, value) in batch.iter() {
            match value {
                Some(value) => rows.put_cf(families[table as usize], key, value),
                None => rows.delete_cf(families[table as usize], key),
            }
        }
        let mut options = WriteOptions::default();
        options.set_sync(durability == Durability::Synced);
        self.db.write_opt(rows, &options).map_err(|error| self.refuse(&error))?;
        if bytes > MAX_WAL_BYTES
            && let Err(error) = self.flush_in_the_background()
        {
            // This batch is safe. It is the next that cannot be taken.
            self.refuse(&error);
        }
        Ok(())
    }

    fn spread(&self, count: usize, task: &(dyn Fn(usize) + Sync)) {
        match &self.pool {
            Some(pool) => pool.install(|| (0..count).into_par_iter().for_each(task)),
            None => (0..count).for_each(task),
        }
    }

    fn discard(&self, garbage: Box<dyn Send>) {
        if let Some(pool) = &self.pool {
            pool.spawn(move || drop(garbage));
        }
    }
}
