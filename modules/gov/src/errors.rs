//! The module's refusals, with the Cosmos SDK's codes.

use orrery::prelude::*;

/// Why the module refused.
#[derive(Debug, ModuleError)]
#[non_exhaustive]
pub enum GovError {
    /// The proposal takes no votes, or no deposits, at present.
    #[code(3, "proposal {0} is not open for that: inactive proposal")]
    Inactive(u64),
    /// What is wrong with a proposal's text.
    #[code(5, "{0}: invalid proposal content")]
    InvalidContent(&'static str),
    /// What is wrong with a vote's options.
    #[code(7, "{0}: invalid vote option")]
    InvalidVote(&'static str),
    /// What is wrong with the genesis.
    #[code(8, "{0}")]
    InvalidGenesis(&'static str),
    /// The type URL that no module handles.
    #[code(10, "no module handles {0}")]
    Unroutable(String),
    /// A proposal says nothing.
    #[code(11, "a proposal needs messages, or else metadata")]
    NoMessages,
    /// The bytes of a proposal's messages, and the limit.
    #[code(12, "messages: they have {0} bytes, and the limit is {1}")]
    MessagesTooLong(usize, usize),
    /// The account that must sign a proposal's messages.
    #[code(13, "its only signer must be the account of governance, {0}")]
    InvalidSigner(Address),
    /// The field, its length, and the limit.
    #[code(15, "{0}: it has {1} bytes, and the limit is {2}")]
    MetadataTooLong(&'static str, usize, usize),
    /// The deposit, and what it must reach.
    #[code(16, "the deposit is {0:?}, and must reach {1}")]
    DepositTooSmall(String, String),
    /// Another account made the proposal.
    #[code(18, "{0} is not the proposer")]
    InvalidProposer(Address),
    /// It is too late to cancel the proposal.
    #[code(20, "the voting on proposal {0} has ended")]
    VotingEnded(u64),
    /// The proposal is decided, or came from a genesis with no proposer.
    #[code(21, "proposal {0} cannot be cancelled, since it is decided or has no proposer")]
    NotCancellable(u64),
    /// The summary's length, and the limit.
    #[code(22, "summary: it has {0} bytes, and the limit is {1}")]
    SummaryTooLong(usize, usize),
    /// The denom, and the minimum deposit.
    #[code(23, "a deposit cannot have {0}, but only the denoms of {1}")]
    InvalidDenom(Denom, Coins),
}
