//! Taking a block from its request to its hash, on whichever thread.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use orrery_store::{Prepared, Store};

use super::workers::Workers;
use super::{BlockReport, Halt, Head, response};
use crate::effects::{BlockInfo, LogLine, Sample};
use crate::machine::{Executed, Execution, Receipt, Settings};
use crate::tx::Mode;
use crate::types::Time;

/// All that running one block takes. It holds no handle of the app, so a thread may own it.
pub(super) struct Runner {
    pub workers: Workers,
    pub store: Store,
    pub head: Arc<Head>,
    pub block: Arc<BlockInfo>,
    pub settings: Settings,
}

/// A block that has run and is hashed. Dropping it changes nothing.
pub(super) struct Finalized {
    /// An encoded `ResponseFinalizeBlock`.
    pub response: Vec<u8>,
    pub held_logs: Vec<LogLine>,
    pub pending: PendingCommit,
}

/// What Commit needs of a block.
pub(super) struct PendingCommit {
    pub prepared: Prepared,
    pub time: Time,
    pub report: BlockReport,
    pub samples: Vec<Sample>,
    pub hashes: Vec<[u8; 32]>,
}

impl Runner {
    /// Runs the block, or only its end if `built` has run its transactions. Gives `None` once
    /// `cancelled` is set.
    ///
    /// The store hashes changes onto its latest height, so no Commit may come until this returns.
    pub fn run(
        &self,
        built: Option<Execution>,
        cancelled: &AtomicBool,
    ) -> Result<Option<Finalized>, Halt> {
        let _span = tracing::info_span!("block", height = self.block.height).entered();
        let execution = built.map_or_else(|| self.run_txs(cancelled), Ok)?;
        if cancelled.load(Ordering::Relaxed) {
            return Ok(None);
        }
        let Executed { begin, receipts, end, consensus, changes, samples, held_logs } =
            execution.finish()?;
        let prepared = self.store.prepare(changes)?;
        let response =
            response::encode(&receipts, [&begin, &end], &consensus, &prepared.app_hash());
        let report = report(self.block.height, &receipts);
        let hashes = receipts.iter().filter_map(|receipt| receipt.hash).collect();
        let pending = PendingCommit { prepared, time: self.block.time, report, samples, hashes };
        Ok(Some(Finalized { response, held_logs, pending }))
    }

    fn run_txs(&self, cancelled: &AtomicBool) -> Result<Execution, Halt> {
        let Self { workers, head, block, settings, .. } = self;
        let mut execution = Execution::begin(&workers.assembly, head, block.clone(), settings)?;
        let stopped =
            workers.for_each_prepared(head, &block.txs, Mode::Execute, |raw, prepared| {
                if cancelled.load(Ordering::Relaxed) {
                    return ControlFlow::Break(Ok(()));
                }
                let applied = match prepared {
                    Ok((tx, fetched)) => {
                        fetched.into_iter().for_each(|fetched| execution.use_fetched(fetched));
                        execution.apply(raw, Ok(&tx))
                    }
                    Err(error) => execution.apply(raw, Err(error)),
                };
                if applied.is_ok() {
                    ControlFlow::Continue(())
                } else {
                    ControlFlow::Break(applied)
                }
            });
        stopped.break_value().unwrap_or(Ok(())).map(|()| execution)
    }
}

fn report(height: u64, receipts: &[Receipt]) -> BlockReport {
    let errors = receipts.iter().filter_map(|receipt| receipt.result.as_ref().err());
    let failed: Vec<_> = errors.map(|error| error.code()).collect();
    BlockReport {
        height,
        succeeded: (receipts.len() - failed.len()) as u64,
        failed,
        gas_used: receipts.iter().map(|receipt| receipt.gas_used).fold(0, u64::saturating_add),
        ..BlockReport::default()
    }
}
