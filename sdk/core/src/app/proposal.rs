//! Building and judging proposals. All of it only reads.

use std::sync::Arc;

use bytes::Bytes;
use prost::encoding::encoded_len_varint;
use tendermint_proto::v0_38::abci::{RequestPrepareProposal, RequestProcessProposal};

use super::head::GasBudget;
use super::{App, Halt, Head};
use crate::context::Context;
use crate::error::Result;
use crate::tx::Tx;
use crate::wiring::Entry;

/// A block in the making, for a `#[prepare_proposal]` function to change.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Proposal {
    /// The transactions, at first as the mempool offers them. Afterwards the SDK drops, from the
    /// back, what does not fit the block's bytes and gas.
    pub txs: Vec<Bytes>,
    /// How many bytes they may take, with their framing.
    pub max_bytes: u64,
}

impl App {
    pub(super) fn prepare(&self, mut request: RequestPrepareProposal) -> Result<Vec<Bytes>, Halt> {
        let max_bytes = request.max_tx_bytes.max(0).unsigned_abs();
        let mut proposal = Proposal { txs: std::mem::take(&mut request.txs), max_bytes };
        let Some(head) = self.head() else { return Ok(fit(proposal.txs, max_bytes, None)) };
        self.options.allow_height(head.next_height)?;
        let mut block = head.next_block(request)?;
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
        Ok(true)
    }

    /// The modules whose proposal and vote functions run. None do at an upgrade's height, since the
    /// state still has the old layout.
    pub(super) fn proposal_modules(&self, head: &Head) -> impl Iterator<Item = &Entry> {
        let current = head.mismatches.is_empty();
        self.assembly().entries.iter().filter(move |_| current)
    }
}

/// Runs a function whose failure is logged, and stops nothing.
pub(super) fn run_or_log<T>(
    cx: &Context,
    entry: &Entry,
    function: &str,
    run: impl FnOnce() -> Result<T>,
) -> Result<Option<T>, Halt> {
    let result = cx.guarded(run);
    cx.sound()?;
    let (module, height) = (entry.name, cx.block.height);
    Ok(result.inspect_err(|error| tracing::warn!(module, function, height, error = ?error.to_string(), "declined")).ok())
}

/// Keeps the order, and stops at the first transaction that finds the block full, since later ones
/// may need its sequence. One that no block could hold is passed over, or it would stall the rest.
fn fit(txs: Vec<Bytes>, max_bytes: u64, max_gas: Option<u64>) -> Vec<Bytes> {
    let framed = |tx: &Bytes| (1 + encoded_len_varint(tx.len() as u64) + tx.len()) as u64;
    let (mut room, mut budget) = (Some(max_bytes), GasBudget(max_gas));
    let possible = txs
        .into_iter()
        .filter(|tx| framed(tx) <= max_bytes && GasBudget(max_gas).take(|| Tx::declared_gas(tx)));
    let fitting = possible.take_while(|tx| {
        room = room.and_then(|room| room.checked_sub(framed(tx)));
        room.is_some() && budget.take(|| Tx::declared_gas(tx))
    });
    fitting.collect()
}
