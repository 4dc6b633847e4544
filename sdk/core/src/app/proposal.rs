//! Building and judging proposals, and vote extensions. All of it only reads.

use std::sync::Arc;

use bytes::Bytes;
use prost::encoding::encoded_len_varint;
use tendermint_proto::v0_38::abci::{
    RequestExtendVote, RequestPrepareProposal, RequestProcessProposal, RequestVerifyVoteExtension,
};

use super::block::{next_block, vote, votes};
use super::head::GasBudget;
use super::{App, Halt, Head};
use crate::context::Context;
use crate::effects::Vote;
use crate::error::{Code, Result};
use crate::tx::Tx;
use crate::wiring::Entry;

/// CometBFT caps a whole consensus message at 1 MiB.
const MAX_EXTENSION_BYTES: usize = 256 << 10;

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
    pub(super) fn prepare(&self, request: RequestPrepareProposal) -> Result<Vec<Bytes>, Halt> {
        let max_bytes = request.max_tx_bytes.max(0).unsigned_abs();
        let mut proposal = Proposal { txs: request.txs, max_bytes };
        let head = self.head();
        if let Some(head) = &head {
            let extended =
                request.local_last_commit.unwrap_or_default().votes.into_iter().map(|info| Vote {
                    extension: info.vote_extension,
                    extension_signature: info.extension_signature,
                    ..vote(info.validator, info.block_id_flag)
                });
            let (time, proposer) = (request.time, request.proposer_address);
            let block = next_block(
                head,
                time,
                proposer,
                extended.collect(),
                &request.misbehavior,
                Vec::new(),
            )?;
            let cx = Context::new(self.assembly(), head.state(), Arc::new(block));
            for entry in self.advisers(head) {
                for prepare in &entry.prepare_proposal {
                    let before = proposal.txs.clone();
                    if advise(&cx, entry, prepare.name, || (prepare.run)(&cx, &mut proposal))?
                        .is_none()
                    {
                        proposal.txs = before;
                    }
                }
            }
        }
        Ok(fit(proposal.txs, max_bytes, head.and_then(|head| head.max_gas())))
    }

    pub(super) fn process(&self, request: RequestProcessProposal) -> Result<bool, Halt> {
        let Some(head) = self.head() else { return Ok(true) };
        let mut budget = GasBudget(head.max_gas());
        if !request.txs.iter().all(|tx| budget.take(|| Tx::declared_gas(tx))) {
            tracing::warn!(
                height = request.height,
                "rejected a proposal that declares too much gas"
            );
            return Ok(false);
        }
        let votes = request.proposed_last_commit.map(votes).unwrap_or_default();
        let block = next_block(
            &head,
            request.time,
            request.proposer_address,
            votes,
            &request.misbehavior,
            request.txs,
        )?;
        let cx = Context::new(self.assembly(), head.state(), Arc::new(block));
        for entry in self.advisers(&head) {
            for process in &entry.process_proposal {
                if advise(&cx, entry, process.name, || (process.run)(&cx, &cx.block.txs))?.is_none()
                {
                    return Ok(false);
                }
            }
        }
        Ok(true)
    }

    pub(super) fn extend(&self, request: RequestExtendVote) -> Result<Vec<u8>, Halt> {
        let Some(head) = self.head() else { return Ok(Vec::new()) };
        let extender =
            self.advisers(&head).find_map(|entry| Some((entry, entry.extend_vote.as_ref()?)));
        let Some((entry, extend)) = extender else { return Ok(Vec::new()) };
        let votes = request.proposed_last_commit.map(votes).unwrap_or_default();
        let block = next_block(
            &head,
            request.time,
            request.proposer_address,
            votes,
            &request.misbehavior,
            request.txs,
        )?;
        let cx = Context::new(self.assembly(), head.state(), Arc::new(block));
        let run = || (extend.run)(&cx).and_then(|extension| sized(&extension).map(|()| extension));
        Ok(advise(&cx, entry, extend.name, run)?.unwrap_or_default())
    }

    /// An empty extension is always accepted: it is what a validator sends when its function fails,
    /// and rejecting those could leave a height without a commit.
    pub(super) fn verify_extension(
        &self,
        request: &RequestVerifyVoteExtension,
    ) -> Result<bool, Halt> {
        let extension = &request.vote_extension;
        let Some(head) = self.head().filter(|_| !extension.is_empty()) else {
            return Ok(extension.is_empty());
        };
        let verifier = self
            .advisers(&head)
            .find_map(|entry| Some((entry, entry.verify_vote_extension.as_ref()?)));
        let Some((entry, verify)) = verifier else { return Ok(false) };
        let cx = head.next_context(self.assembly());
        let run = || {
            sized(extension).and_then(|()| (verify.run)(&cx, &request.validator_address, extension))
        };
        Ok(advise(&cx, entry, verify.name, run)?.is_some())
    }

    /// The modules that may read the state, which is none while it waits for a migration.
    fn advisers(&self, head: &Head) -> impl Iterator<Item = &Entry> {
        let current = head.mismatches.is_empty();
        self.assembly().entries.iter().filter(move |_| current)
    }
}

/// Runs a function whose failure is logged, and stops nothing.
fn advise<T>(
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

fn sized(extension: &[u8]) -> Result<()> {
    let len = extension.len();
    crate::ensure!(
        len <= MAX_EXTENSION_BYTES,
        Code::INVALID_REQUEST.because(format_args!(
            "a vote extension has {len} bytes, and the limit is {MAX_EXTENSION_BYTES}"
        ))
    );
    Ok(())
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
