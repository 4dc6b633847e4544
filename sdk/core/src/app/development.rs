//! What only a chain on the embedded engine may do. No two nodes could agree on any of it.

use orrery_store::RollbackError;

use super::pool::Pool;
use super::{App, Halt, HaltKind};
use crate::wiring::Development;

impl App {
    /// Makes this the app of a development chain, for good and in all its clones.
    ///
    /// A block then runs a transaction whose signatures are all empty as if its signers had signed
    /// it. CheckTx still refuses one, so only the block's producer can put it there.
    #[doc(hidden)]
    pub fn develop(&self, kind: Development) -> Result<(), Halt> {
        self.assembly().development.get_or_init(|| kind);
        self.reload()
    }

    /// Undoes the blocks after `height`, and forgets the waiting transactions. No block and no
    /// CheckTx may run meanwhile. A query that does may fail.
    #[doc(hidden)]
    pub fn return_to(&self, height: u64) -> Result<(), Halt> {
        self.unless_halted(|| {
            self.drop_early_work();
            *self.shared.pending.lock() = None;
            let blocks = self.store().latest().height().saturating_sub(height);
            self.store().rollback(blocks).map_err(|error| match error {
                RollbackError::Fault(fault) => fault.into(),
                pruned => Halt::new(HaltKind::Protocol, pruned),
            })?;
            *self.shared.workers.pool.lock() = Pool::default();
            self.reload()
        })
    }
}
