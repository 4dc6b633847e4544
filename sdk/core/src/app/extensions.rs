//! Making and judging vote extensions. All of it only reads.

use std::collections::BTreeMap;
use std::sync::Arc;

use bytes::Bytes;
use orrery_store::HeightError;
use tendermint_proto::v0_38::abci::{RequestExtendVote, RequestVerifyVoteExtension};

use super::proposal::run_or_log;
use super::{App, Halt, HaltKind, Head};
use crate::consensus::{Sdk, ValidatorKey};
use crate::context::Context;
use crate::effects::Vote;
use crate::ensure;
use crate::error::{Code, Result};
use crate::wiring::ModuleEntry;

/// CometBFT caps a whole consensus message at 1 MiB.
const MAX_EXTENSION_BYTES: usize = 256 << 10;
/// A change to the validators first signs this many blocks later.
const VALIDATOR_DELAY: u64 = 2;

impl App {
    /// The extension is empty if the module's function fails, or if its own check would refuse the
    /// result. CometBFT 0.40 stops when its application refuses its own extension.
    pub(super) fn extend(&self, request: RequestExtendVote) -> Result<Vec<u8>, Halt> {
        let Some(head) = self.head() else { return Ok(Vec::new()) };
        let Some(entry) = self.extending_module(&head) else { return Ok(Vec::new()) };
        let Some(extend) = &entry.extend_vote else { return Ok(Vec::new()) };
        let cx = Context::new(self.assembly(), head.state(), Arc::new(head.next_block(request)?));
        let Some(extension) = run_or_log(&cx, entry, extend.name, || (extend.run)(&cx))? else {
            return Ok(Vec::new());
        };

        // The request does not say which validator this node is, so a pass as any of them will do.
        let voters = cx.block.votes.iter().map(|vote| vote.validator.clone());
        let current = self.validator_keys(&head)?.into_keys();
        let judge = head.next_context(self.assembly());
        let mut verdicts = voters.chain(current).map(|who| check(&judge, entry, &who, &extension));
        let first = verdicts.next().unwrap_or(Ok(()));
        let verdict = first.or_else(|error| verdicts.find(Result::is_ok).unwrap_or(Err(error)));
        Ok(run_or_log(&judge, entry, extend.name, || verdict)?
            .map_or_else(Vec::new, |()| extension))
    }

    pub(super) fn verify_extension(
        &self,
        request: &RequestVerifyVoteExtension,
    ) -> Result<bool, Halt> {
        match self.head() {
            Some(head) => self.accepts(&head, &request.validator_address, &request.vote_extension),
            None => Ok(request.vote_extension.is_empty()),
        }
    }

    /// Readies the last commit's extensions for a proposer's modules: it blanks those that fail the
    /// module's check, which CometBFT skips for a vote that comes late, and finds the others' keys.
    pub(super) fn screen_extensions(&self, head: &Head, votes: &mut [Vote]) -> Result<(), Halt> {
        if votes.iter().all(|vote| vote.extension.is_empty()) {
            return Ok(());
        }
        // The votes were cast on the state before the last block. If that is gone, this one serves.
        let earlier = self.earlier_head(head, 1)?.filter(|earlier| earlier.mismatches.is_empty());
        let voted_on = earlier.unwrap_or_else(|| {
            let mut stand_in = head.clone();
            stand_in.next_height -= 1;
            stand_in
        });
        let mut keys = self.validator_keys(head)?;
        if let Some(signers) = self.earlier_head(head, VALIDATOR_DELAY)? {
            keys.extend(self.validator_keys(&signers)?);
        }
        for vote in votes.iter_mut().filter(|vote| !vote.extension.is_empty()) {
            if self.accepts(&voted_on, &vote.validator, &vote.extension)? {
                vote.key = keys.get(&vote.validator).copied();
            } else {
                (vote.extension, vote.extension_signature) = Default::default();
            }
        }
        Ok(())
    }

    /// An empty extension is always accepted: it is what a validator sends when its function fails,
    /// and rejecting those could leave a height without a commit.
    fn accepts(&self, head: &Head, validator: &[u8], extension: &[u8]) -> Result<bool, Halt> {
        let Some(entry) = self.extending_module(head) else { return Ok(extension.is_empty()) };
        let cx = head.next_context(self.assembly());
        let run = || check(&cx, entry, validator, extension);
        Ok(run_or_log(&cx, entry, "verify_vote_extension", run)?.is_some())
    }

    fn extending_module(&self, head: &Head) -> Option<&ModuleEntry> {
        self.proposal_modules(head).find(|entry| entry.extend_vote.is_some())
    }

    /// The state some blocks before the head, unless the node lacks it.
    fn earlier_head(&self, head: &Head, blocks: u64) -> Result<Option<Head>, Halt> {
        let Some(height @ 1..) = head.view.height().checked_sub(blocks) else { return Ok(None) };
        match self.store().at(height) {
            Ok(view) => Head::committed(self.assembly(), view).map(Some),
            Err(HeightError::Fault(fault)) => Err(fault.into()),
            Err(_) => Ok(None),
        }
    }

    /// The validators of a state, by consensus address.
    fn validator_keys(&self, head: &Head) -> Result<BTreeMap<Bytes, ValidatorKey>, Halt> {
        let cx = head.next_context(self.assembly());
        let read = || Sdk::read_validator_keys(&Sdk::fx(&cx));
        let keys = cx.run_or_halt(HaltKind::Storage, ("sdk", "validators"), read)?;
        Ok(keys.into_iter().map(|key| (Bytes::copy_from_slice(&key.address()), key)).collect())
    }
}

fn check(cx: &Context, entry: &ModuleEntry, validator: &[u8], extension: &[u8]) -> Result<()> {
    let len = extension.len();
    ensure!(
        len <= MAX_EXTENSION_BYTES,
        Code::INVALID_REQUEST.because(format_args!(
            "a vote extension has {len} bytes, and the limit is {MAX_EXTENSION_BYTES}"
        ))
    );
    let verify = entry.verify_vote_extension.as_ref().filter(|_| !extension.is_empty());
    verify.map_or(Ok(()), |verify| cx.guarded(|| (verify.run)(cx, validator, extension)))
}
