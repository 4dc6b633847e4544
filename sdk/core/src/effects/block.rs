use std::sync::Arc;

use bytes::Bytes;

use super::sealed::Sealed;
use crate::context::Fx;
use crate::types::Time;

/// One validator's part in the last commit.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Vote {
    /// The validator's 20-byte consensus address.
    pub validator: Bytes,
    /// Its voting power.
    pub power: i64,
    /// Whether the commit holds its vote for the block.
    pub signed: bool,
    /// What it extended its vote with. Only a `#[prepare_proposal]` function sees any.
    pub extension: Bytes,
    /// Its signature over the extension.
    pub extension_signature: Bytes,
}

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

#[derive(Default)]
pub(crate) struct BlockInfo {
    pub chain_id: Arc<str>,
    pub height: u64,
    pub time: Time,
    pub proposer: Bytes,
    pub votes: Vec<Vote>,
    pub misbehavior: Vec<Misbehavior>,
    pub txs: Vec<Bytes>,
}

/// The block being run.
///
/// A query sees the height and time of the block that it reads. CheckTx and simulation see the
/// next height and the last block's time. For all three the lists are empty.
pub trait Block: Sealed {
    /// The chain's id.
    fn chain_id(&self) -> &str;

    /// The height. During genesis it is that of the first block.
    fn height(&self) -> u64;

    /// The time that the validators agreed on.
    fn time(&self) -> Time;

    /// The consensus address of the validator that proposed the block.
    fn proposer(&self) -> &[u8];

    /// Who signed the block before this one.
    fn votes(&self) -> &[Vote];

    /// The evidence in the block.
    fn misbehavior(&self) -> &[Misbehavior];

    /// The block's transactions as they came, with whatever a `#[prepare_proposal]` put among them.
    fn txs(&self) -> &[Bytes];
}

impl<M> Block for Fx<'_, M> {
    fn chain_id(&self) -> &str {
        &self.cx.block.chain_id
    }

    fn height(&self) -> u64 {
        self.cx.block.height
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

    fn misbehavior(&self) -> &[Misbehavior] {
        &self.cx.block.misbehavior
    }

    fn txs(&self) -> &[Bytes] {
        &self.cx.block.txs
    }
}
