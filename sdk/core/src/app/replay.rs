//! Running a block again, to see every effect call that it made.

use std::sync::Arc;

use orrery_store::Changes;
use tendermint_proto::v0_38::abci::{RequestFinalizeBlock, ResponseFinalizeBlock};

use super::{App, Halt, Head, response};
use crate::context::Trace;
use crate::machine::{Executed, Execution, Settings};
use crate::tx::Tx;

/// What [`App::replay`] saw of a block.
#[derive(Clone)]
#[non_exhaustive]
pub struct Replay {
    /// The results and events, with no app hash.
    pub response: ResponseFinalizeBlock,
    /// The effect calls before the transactions.
    pub begin_block: Trace,
    /// The effect calls of each transaction.
    pub txs: Vec<Trace>,
    /// The effect calls after the transactions.
    pub end_block: Trace,
    /// The net writes.
    pub changes: Changes,
}

impl App {
    /// Runs a block on the state before it, recording every effect call, and keeps nothing. The
    /// block may be the next one, or any whose parent's state is retained.
    ///
    /// It uses no other thread, cache or faster verifier, so it is the reference for FinalizeBlock.
    #[doc(hidden)]
    pub fn replay(&self, request: RequestFinalizeBlock) -> Result<Replay, Halt> {
        let head = self.head_before(request.height).or_else(|_| {
            let parent = self.store().at(request.height.saturating_sub(1).max(0).unsigned_abs())?;
            Head::committed(self.assembly(), parent).map(Arc::new)
        })?;
        let block = Arc::new(head.next_block(request)?);
        let skipped_upgrades = self.options.skip_upgrade_heights.clone();
        let settings = Settings { skipped_upgrades, trace: true, ..Settings::default() };
        let mut execution = Execution::begin(self.assembly(), &head, block.clone(), &settings)?;
        for raw in &block.txs {
            match Tx::decode(self.assembly(), raw, Tx::hash_of(raw)) {
                Ok(tx) => execution.apply(raw, Ok(&tx))?,
                Err(error) => execution.apply(raw, Err(error))?,
            }
        }
        let Executed { begin, receipts, end, consensus, changes, .. } = execution.finish()?;
        let encoded = response::encode(&receipts, [&begin, &end], &consensus, &[]);
        Ok(Replay {
            response: response::decode(&encoded),
            begin_block: begin.trace,
            txs: receipts.into_iter().map(|receipt| receipt.trace).collect(),
            end_block: end.trace,
            changes,
        })
    }
}
