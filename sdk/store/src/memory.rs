//! The back end that keeps its tables in persistent maps.

use std::ops::Bound;
use std::sync::Arc;

use imbl::OrdMap;
use parking_lot::Mutex;

use crate::backend::{Backend, Batch, Durability, Table, Visitor};
use crate::{Fault, Order};

type Rows = OrdMap<Arc<[u8]>, Arc<[u8]>>;

/// Tables in memory. Clones share them, so a test can open a store on one again, as after a restart.
#[derive(Clone, Default)]
pub struct Memory(Arc<Mutex<[Rows; Table::ALL.len()]>>);

impl Memory {
    /// The table as it is now. Reading a copy keeps readers from delaying a write.
    fn rows(&self, table: Table) -> Rows {
        self.0.lock()[table as usize].clone()
    }
}

impl Backend for Memory {
    fn get(&self, table: Table, key: &[u8]) -> Result<Option<Vec<u8>>, Fault> {
        Ok(self.rows(table).get(key).map(|value| value.to_vec()))
    }

    fn scan(
        &self,
        table: Table,
        start: &[u8],
        end: &[u8],
        order: Order,
        visit: Visitor<'_>,
    ) -> Result<(), Fault> {
        let rows = self.rows(table);
        let mut within = rows.range::<_, [u8]>((Bound::Included(start), Bound::Excluded(end)));
        let _ = match order {
            Order::Ascending => within.try_for_each(|(key, value)| visit(key, value)),
            Order::Descending => within.rev().try_for_each(|(key, value)| visit(key, value)),
        };
        Ok(())
    }

    fn write(&self, batch: &Batch, _: Durability) -> Result<(), Fault> {
        let mut tables = self.0.lock();
        for (table, key, value) in batch.iter() {
            match value {
                Some(value) => tables[table as usize].insert(key.into(), value.into()),
                None => tables[table as usize].remove(key),
            };
        }
        Ok(())
    }

    fn fork(&self) -> Option<Box<dyn Backend>> {
        Some(Box::new(Self(Arc::new(Mutex::new(self.0.lock().clone())))))
    }
}
