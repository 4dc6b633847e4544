//! Building and judging proposals. Nothing that they do is kept.

use std::sync::Arc;

use bytes::Bytes;
use tendermint_proto::v0_38::abci::{RequestPrepareProposal, RequestProcessProposal};

use super::{App, Halt, Head, pool};
use crate::context::Context;
use crate::effects::{BlockInfo, Vote};
use crate::error::Result;
use crate::machine::{self, GasBudget, Settings, fit};
use crate::tx::Tx;
use crate::wiring::{ModuleEntry, Proposal};

impl App {
    pub(super) fn prepare(&self, mut request: RequestPrepareProposal) -> Result<Vec<Bytes>, Halt> {
        let max_bytes = request.max_tx_bytes.max(0).unsigned_abs();
        let offered = std::mem::take(&mut request.txs);
        let Some(head) = self.head() else { return Ok(fit(offered, max_bytes, None)) };
        self.options.allow_height(head.next_height)?;
        let mut block = head.next_block(request)?;
        let mut proposal =
            Proposal { txs: self.choose(&head, &block, &offered, max_bytes)?, max_bytes };
        if self.proposal_modules(&head).all(|entry| entry.prepare_proposal.is_empty()) {
            return Ok(proposal.txs);
        }
        self.screen_extensions(&head, &mut block.votes)?;
        let cx = Context::new(self.assembly(), head.state(), Arc::new(block));
        for entry in self.proposal_modules(&head) {
            for prepare in &entry.prepare_proposal {
                let before = proposal.txs.clone();
                let run = || (prepare.run)(&cx, &mut proposal);
                if run_or_log(&cx, entry, prepare.name, run)?.is_none() {
                    proposal.txs = before;
                }
            }
        }
        Ok(fit(proposal.txs, max_bytes, head.max_gas()))
    }

    /// The waiting transactions that pay most, of those that fit and can pay by their turn.
    fn choose(
        &self,
        head: &Arc<Head>,
        block: &BlockInfo,
        offered: &[Bytes],
        max_bytes: u64,
    ) -> Result<Vec<Bytes>, Halt> {
        let workers = &self.shared.workers;
        let offered = offered.iter().filter_map(|raw| workers.decode_cached(raw).ok()).collect();
        let candidates = workers.pool.lock().candidates(offered);
        // No transaction can be tried on state that waits for a migration.
        if candidates.is_empty() || !head.mismatches.is_empty() {
            return Ok(Vec::new());
        }
        let candidates = pool::best_first(candidates, |tx| self.price_of(tx));
        // In the block itself, votes have no extensions.
        let plain = |vote: &Vote| Vote {
            extension: Bytes::new(),
            extension_signature: Bytes::new(),
            ..vote.clone()
        };
        let block = BlockInfo { votes: block.votes.iter().map(plain).collect(), ..block.clone() };
        let settings = Settings { hold_logs: true, ..self.block_settings() };
        let built =
            machine::build(self.assembly(), head, block, &settings, (&candidates, max_bytes))?;
        let txs = built.txs().to_vec();
        self.keep_built(head, built);
        Ok(txs)
    }

    pub(super) fn process(&self, request: RequestProcessProposal) -> Result<bool, Halt> {
        let Some(head) = self.head() else { return Ok(true) };
        // Stopping here keeps the validator from signing a block that it would never run.
        self.options.allow_height(head.next_height)?;
        let mut budget = GasBudget(head.max_gas());
        if !request.txs.iter().all(|tx| budget.take(|| Tx::declared_gas(tx))) {
            tracing::warn!(
                height = request.height,
                "rejected a proposal that declares too much gas"
            );
            return Ok(false);
        }
        let cx = Context::new(self.assembly(), head.state(), Arc::new(head.next_block(request)?));
        for entry in self.proposal_modules(&head) {
            for process in &entry.process_proposal {
                let run = || (process.run)(&cx, &cx.block.txs);
                if run_or_log(&cx, entry, process.name, run)?.is_none() {
                    return Ok(false);
                }
            }
        }
        self.start_early(&head, cx.block);
        Ok(true)
    }

    /// The modules whose proposal and vote functions run. None do at an upgrade's height, since the
    /// state still has the old layout.
    pub(super) fn proposal_modules(&self, head: &Head) -> impl Iterator<Item = &ModuleEntry> {
        let current = head.mismatches.is_empty();
        self.assembly().entries.iter().filter(move |_| current)
    }
}

/// Runs a function whose failure is logged, and stops nothing.
pub(super) fn run_or_log<T>(
    cx: &Context,
    entry: &ModuleEntry,
    function: &str,
    run: impl FnOnce() -> Result<T>,
) -> Result<Option<T>, Halt> {
    let result = cx.guarded(run);
    cx.check_fault()?;
    let (module, height) = (entry.name, cx.block.height);
    Ok(result.inspect_err(|error| tracing::warn!(module, function, height, error = ?error.to_string(), "declined")).ok())
}
