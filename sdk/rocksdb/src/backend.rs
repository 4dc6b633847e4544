//! The store's back end on RocksDB.

use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::sync::{OnceLock, mpsc};
use std::time::{Duration, Instant};

use orrery_store::backend::{Backend, Batch, Durability, Table, Visitor};
use orrery_store::{Fault, Order};
use rayon::ThreadPool;
use rayon::prelude::*;
use rocksdb::{ColumnFamily, DB, ErrorKind, FlushOptions, ReadOptions, WriteBatch, WriteOptions};

use crate::error::{is_damage, is_disk_full};
use crate::gaps::{Gaps, Span};
use crate::options::{MAX_WAL_BYTES, family};

/// What RocksDB's encoding of a batch adds to a row, at most.
const ROW_OVERHEAD_BYTES: usize = 16;

/// A scan of the ordered keys that meets more deleted rows than this together turns to the gaps.
const MAX_DELETED_IN_A_ROW: u64 = 16;

/// RocksDB's value for stepping over any number of them.
const ANY_DELETED: u64 = 0;

pub(crate) struct Rocks {
    db: DB,
    dir: PathBuf,
    pool: Option<ThreadPool>,
    /// To a thread that drops what it is sent. The pool's threads would spin after each job, and
    /// take the cores from a small block.
    discarded: Option<mpsc::Sender<Box<dyn Send>>>,
    gaps: Gaps,
    opened: Instant,
    /// Why no more may be written. A failed batch may or may not be in the write-ahead log, and only
    /// opening the database again can tell.
    refusal: OnceLock<Fault>,
}

impl Rocks {
    pub fn new(db: DB, dir: &Path, pool: Option<ThreadPool>) -> Self {
        let (gaps, opened) = (Gaps::default(), Instant::now());
        let discarded = pool.as_ref().and_then(|_| {
            let (discarded, garbage) = mpsc::channel::<Box<dyn Send>>();
            let thread = std::thread::Builder::new().name("store-drop".into());
            thread.spawn(move || garbage.into_iter().for_each(drop)).ok().map(|_| discarded)
        });
        Self { db, dir: dir.to_owned(), pool, discarded, gaps, opened, refusal: OnceLock::new() }
    }

    pub fn read_only(db: DB, dir: &Path) -> Self {
        let mut rocks = Self::new(db, dir, None);
        rocks.refusal = Fault::new(format_args!("{} was opened read-only", dir.display())).into();
        rocks
    }

    fn family(&self, table: Table) -> &ColumnFamily {
        self.db.cf_handle(family(table)).expect("every table's family was opened")
    }

    fn unreadable(&self, error: &rocksdb::Error) -> Fault {
        let other = || Fault::new(format_args!("cannot read {}: {error}", self.dir.display()));
        if is_damage(error.as_ref()) { Fault::damaged(error) } else { other() }
    }

    fn refuse(&self, error: &rocksdb::Error) -> Fault {
        let dir = self.dir.display();
        let fault = if is_disk_full(error.as_ref()) {
            Fault::new(format_args!(
                "the disk that holds {dir} is full; free some space and start the node again"
            ))
        } else if is_damage(error.as_ref()) {
            // A compaction has met the damage, and RocksDB then takes no more writes.
            Fault::damaged(error)
        } else {
            Fault::new(format_args!(
                "cannot write to {dir} ({error}); fix that and start the node again"
            ))
        };
        self.refusal.get_or_init(|| fault).clone()
    }

    fn iterate(
        &self,
        table: Table,
        span: &Span,
        order: Order,
        max_deleted: u64,
        visit: Visitor<'_>,
    ) -> Result<(), rocksdb::Error> {
        let mut options = ReadOptions::default();
        options.set_iterate_lower_bound(&span.start[..]);
        options.set_iterate_upper_bound(&span.end[..]);
        options.set_max_skippable_internal_keys(max_deleted);
        let mut rows = self.db.raw_iterator_cf_opt(self.family(table), options);
        match order {
            Order::Ascending => rows.seek(&span.start),
            Order::Descending => rows.seek_to_last(),
        }
        while rows.item().is_some_and(|(key, value)| visit(key, value).is_continue()) {
            match order {
                Order::Ascending => rows.next(),
                Order::Descending => rows.prev(),
            }
        }
        // An iterator that has failed looks like one that has ended.
        rows.status()
    }

    /// Senders choose which keys are deleted and which ranges are read, so this crosses each long
    /// run of deleted rows only once.
    fn scan_keys(
        &self,
        mut rest: Span,
        order: Order,
        visit: Visitor<'_>,
    ) -> Result<(), rocksdb::Error> {
        while !rest.is_empty() {
            let span = rest.clone();
            let mut pass = |key: &[u8], value: &[u8]| {
                rest.pass(key, order);
                visit(key, value)
            };
            match self.iterate(Table::Keys, &span, order, MAX_DELETED_IN_A_ROW, &mut pass) {
                Err(error) if error.kind() == ErrorKind::Incomplete => {}
                outcome => return outcome,
            }
            let next = self.gaps.first(&rest, order, |part| {
                let mut first = None;
                let mut take = |key: &[u8], value: &[u8]| {
                    first = Some((key.to_vec(), value.to_vec()));
                    ControlFlow::Break(())
                };
                self.iterate(Table::Keys, part, order, ANY_DELETED, &mut take).map(|()| first)
            })?;
            match next {
                Some((key, value)) if visit(&key, &value).is_continue() => rest.pass(&key, order),
                _ => break,
            }
        }
        Ok(())
    }

    /// Writes every family's memtable to table files, all or none.
    fn flush_families(&self, wait: bool) -> Result<(), Fault> {
        let mut options = FlushOptions::default();
        options.set_wait(wait);
        let families: Vec<_> = Table::ALL.iter().map(|&table| self.family(table)).collect();
        self.db.flush_cfs_opt(&families, &options).map_err(|error| self.refuse(&error))
    }
}

/// A database that was closed needs no write-ahead log.
impl Drop for Rocks {
    fn drop(&mut self) {
        if self.refusal.get().is_none()
            && let Err(fault) = self.flush_families(true)
        {
            tracing::error!(%fault, "the last blocks are only in the write-ahead log");
        }
    }
}

impl Backend for Rocks {
    fn get(&self, table: Table, key: &[u8]) -> Result<Option<Vec<u8>>, Fault> {
        self.db.get_cf(self.family(table), key).map_err(|error| self.unreadable(&error))
    }

    fn scan(
        &self,
        table: Table,
        start: &[u8],
        end: &[u8],
        order: Order,
        visit: Visitor<'_>,
    ) -> Result<(), Fault> {
        let span = Span { start: start.to_vec(), end: end.to_vec() };
        let outcome = match table {
            Table::Keys => self.scan_keys(span, order, visit),
            _ => self.iterate(table, &span, order, ANY_DELETED, visit),
        };
        outcome.map_err(|error| self.unreadable(&error))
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
        let created =
            batch.iter().filter(|(table, _, value)| *table == Table::Keys && value.is_some());
        self.gaps
            .putting(created.map(|(_, key, _)| key), || self.db.write_opt(rows, &options))
            .map_err(|error| self.refuse(&error))?;
        if bytes > MAX_WAL_BYTES {
            // RocksDB would wait for another write, and a restart before it would replay all this.
            // If the flush fails, this batch is safe all the same, and the next is refused.
            _ = self.flush_families(false);
        }
        Ok(())
    }

    fn flush(&self) -> Result<(), Fault> {
        self.refusal.get().map_or_else(|| self.flush_families(true), |refusal| Err(refusal.clone()))
    }

    fn spread(&self, count: usize, task: &(dyn Fn(usize) + Sync)) {
        match &self.pool {
            Some(pool) => pool.install(|| (0..count).into_par_iter().for_each(task)),
            None => (0..count).for_each(task),
        }
    }

    fn discard(&self, garbage: Box<dyn Send>) {
        if let Some(discarded) = &self.discarded {
            // If that thread has ended, the error holds the garbage, which is then dropped here.
            drop(discarded.send(garbage));
        }
    }

    fn uptime(&self) -> Option<Duration> {
        Some(self.opened.elapsed())
    }
}
