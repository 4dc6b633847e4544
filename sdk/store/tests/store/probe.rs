//! A memory back end that counts what is read and written, with a clock that the test sets.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use orrery_store::backend::{Backend, Batch, Durability, Memory, Table, Visitor};
use orrery_store::{Fault, Order};

#[derive(Clone, Default)]
pub struct Probe {
    pub memory: Memory,
    pub minutes: Arc<AtomicU64>,
    bytes: Arc<AtomicUsize>,
}

impl Probe {
    /// How many bytes `work` reads and writes.
    pub fn bytes_moved(&self, work: impl FnOnce()) -> usize {
        let before = self.bytes.load(Relaxed);
        work();
        self.bytes.load(Relaxed) - before
    }
}

impl Backend for Probe {
    fn get(&self, table: Table, key: &[u8]) -> Result<Option<Vec<u8>>, Fault> {
        let row = self.memory.get(table, key)?;
        self.bytes.fetch_add(row.as_ref().map_or(0, Vec::len), Relaxed);
        Ok(row)
    }

    fn scan(
        &self,
        table: Table,
        start: &[u8],
        end: &[u8],
        order: Order,
        visit: Visitor<'_>,
    ) -> Result<(), Fault> {
        self.memory.scan(table, start, end, order, &mut |key, value| {
            self.bytes.fetch_add(key.len() + value.len(), Relaxed);
            visit(key, value)
        })
    }

    fn write(&self, batch: &Batch, durability: Durability) -> Result<(), Fault> {
        self.bytes.fetch_add(batch.bytes(), Relaxed);
        self.memory.write(batch, durability)
    }

    fn uptime(&self) -> Option<Duration> {
        Some(Duration::from_secs(60 * self.minutes.load(Relaxed)))
    }
}
