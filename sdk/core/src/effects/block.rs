use std::sync::Arc;

use bytes::Bytes;

use super::sealed::Sealed;
use super::votes::{self, Vote};
use crate::context::Fx;
use crate::error::{Code, Result};
use crate::types::Time;

/// Evidence against a validator that the block carries.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Misbehavior {
    /// What it did.
    pub offense: Offense,
    /// The validator's 20-byte consensus address.
    pub validator: Bytes,
    /// Its voting power then.
    pub power: i64,
    /// The height at which it did so.
    pub height: u64,
    /// The time of that height.
    pub time: Time,
}

/// A kind of [`Misbehavior`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Offense {
    /// It signed two blocks in one round.
    DuplicateVote,
    /// It signed a header that would mislead a light client.
    LightClientAttack,
    /// A kind that this version does not know.
    Unknown,
}

#[derive(Clone, Default, PartialEq, Eq)]
pub(crate) struct BlockInfo {
    pub chain_id: Arc<str>,
    pub height: u64,
    pub time: Time,
    pub proposer: Bytes,
    pub hash: Bytes,
    pub previous_app_hash: Bytes,
    pub next_validators_hash: Bytes,
    pub last_commit_round: u32,
    pub votes: Vec<Vote>,
    pub misbehavior: Vec<Misbehavior>,
    pub txs: Vec<Bytes>,
}

/// The block being run.
///
/// A query sees the height and time of the block that it reads. CheckTx and simulation see the
/// next height and the last block's time. For all three the lists and hashes are empty.
pub trait Block: Sealed {
    /// The chain's id.
    fn chain_id(&self) -> &str;

    /// The height. During genesis it is that of the first block.
    fn height(&self) -> u64;

    /// Fails with `sdk` 26 at any other height. A query that was sent with no height is then run
    /// again on the state after that block, so a module need keep no history of its own.
    fn require_height(&self, height: u64) -> Result<()>;

    /// The time that the validators agreed on.
    fn time(&self) -> Time;

    /// The consensus address of the validator that proposed the block.
    fn proposer(&self) -> &[u8];

    /// The block's hash. It is empty in a `#[prepare_proposal]` function, which makes the block.
    fn block_hash(&self) -> &[u8];

    /// The app hash in the block's header, which is that of the state before the block.
    fn previous_app_hash(&self) -> &[u8];

    /// The hash of the validator set that will sign the next block.
    fn next_validators_hash(&self) -> &[u8];

    /// Who signed the block before this one.
    fn votes(&self) -> &[Vote];

    /// The round in which those votes were cast.
    fn last_commit_round(&self) -> u32;

    /// The votes' extensions with their keys and signatures, for a `#[prepare_proposal]` function to
    /// put in the block. No other function sees any.
    fn pack_extensions(&self) -> Bytes;

    /// The votes whose extensions a proposer [packed](Self::pack_extensions). It fails unless each
    /// was signed, for the last commit, by a validator whose vote is in that commit.
    ///
    /// A proposer can leave extensions out, so weigh their power against that of all the votes.
    fn verify_extensions(&self, packed: &[u8]) -> Result<Vec<Vote>>;

    /// The evidence in the block.
    fn misbehavior(&self) -> &[Misbehavior];

    /// The block's transactions as they came, with whatever a `#[prepare_proposal]` put among them.
    fn txs(&self) -> &[Bytes];

    /// Whether this node's operator has chosen to skip an upgrade at that height. Nodes can differ
    /// in this, so it is false everywhere but in an `#[upgrade]` function.
    fn operator_skips_upgrade(&self, height: u64) -> bool;

    /// Whether a test or a rehearsal wants the program's upgrades applied in this block, with none
    /// scheduled. It is false on a running node, and everywhere but in an `#[upgrade]` function.
    fn upgrade_is_forced(&self) -> bool;
}

impl<M> Block for Fx<'_, M> {
    fn chain_id(&self) -> &str {
        &self.cx.block.chain_id
    }

    fn height(&self) -> u64 {
        self.cx.block.height
    }

    fn require_height(&self, height: u64) -> Result<()> {
        if height == self.height() {
            return Ok(());
        }
        self.cx.wanted_height.set(height);
        let detail = format_args!("this is height {}, and not {height}", self.height());
        Err(Code::INVALID_HEIGHT.because(detail))
    }

    fn time(&self) -> Time {
        self.cx.block.time
    }

    fn proposer(&self) -> &[u8] {
        &self.cx.block.proposer
    }

    fn votes(&self) -> &[Vote] {
        &self.cx.block.votes
    }

    fn block_hash(&self) -> &[u8] {
        self.cx.read_whole_block.set(true);
        &self.cx.block.hash
    }

    fn previous_app_hash(&self) -> &[u8] {
        &self.cx.block.previous_app_hash
    }

    fn next_validators_hash(&self) -> &[u8] {
        &self.cx.block.next_validators_hash
    }

    fn last_commit_round(&self) -> u32 {
        self.cx.block.last_commit_round
    }

    fn pack_extensions(&self) -> Bytes {
        votes::pack_extensions(&self.cx.block.votes)
    }

    fn verify_extensions(&self, packed: &[u8]) -> Result<Vec<Vote>> {
        votes::verify_extensions(&self.cx.block, packed)
    }

    fn operator_skips_upgrade(&self, height: u64) -> bool {
        self.cx.skipped_upgrades.borrow().contains(&height)
    }

    fn upgrade_is_forced(&self) -> bool {
        self.cx.upgrade_is_forced.get()
    }

    fn misbehavior(&self) -> &[Misbehavior] {
        &self.cx.block.misbehavior
    }

    fn txs(&self) -> &[Bytes] {
        self.cx.read_whole_block.set(true);
        &self.cx.block.txs
    }
}
