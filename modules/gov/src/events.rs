//! The module's events, with the Cosmos SDK's types and keys.

use orrery::prelude::*;

/// A proposal was made.
#[derive(Debug, PartialEq, Eq, Event)]
#[non_exhaustive]
pub struct SubmitProposal {
    /// Its id.
    pub proposal_id: u64,
    /// Who made it.
    pub proposal_proposer: Address,
    /// The type URLs of its messages, with commas between them.
    pub proposal_messages: String,
}

/// A proposal's first deposit started its voting.
#[derive(Debug, PartialEq, Eq, Event)]
#[event("submit_proposal")]
#[non_exhaustive]
pub struct OpenedAtOnce {
    /// The proposal's id.
    pub voting_period_start: u64,
}

/// An account added to a deposit.
#[derive(Debug, PartialEq, Eq, Event)]
#[non_exhaustive]
pub struct ProposalDeposit {
    /// Who.
    pub depositor: Address,
    /// How much.
    pub amount: Coins,
    /// On which proposal.
    pub proposal_id: u64,
}

/// A later deposit started a proposal's voting.
#[derive(Debug, PartialEq, Eq, Event)]
#[event("proposal_deposit")]
#[non_exhaustive]
pub struct OpenedByDeposit {
    /// The proposal's id.
    pub voting_period_start: u64,
}

/// An account voted.
#[derive(Debug, PartialEq, Eq, Event)]
#[non_exhaustive]
pub struct ProposalVote {
    /// Who.
    pub voter: Address,
    /// The options and their weights, as a JSON list.
    pub option: String,
    /// On which proposal.
    pub proposal_id: u64,
}

/// A proposer withdrew a proposal.
#[derive(Debug, PartialEq, Eq, Event)]
#[non_exhaustive]
pub struct CancelProposal {
    /// The proposer.
    pub sender: Address,
    /// The proposal's id.
    pub proposal_id: u64,
}

/// A proposal was dropped, since its deposit stayed below the minimum.
#[derive(Debug, PartialEq, Eq, Event)]
#[non_exhaustive]
pub struct InactiveProposal {
    /// Its id.
    pub proposal_id: u64,
    /// `proposal_dropped`.
    pub proposal_result: String,
}

/// A proposal's votes were counted.
#[derive(Debug, PartialEq, Eq, Event)]
#[non_exhaustive]
pub struct ActiveProposal {
    /// Its id.
    pub proposal_id: u64,
    /// `proposal_passed`, `proposal_rejected`, `proposal_failed` or `expedited_proposal_rejected`.
    pub proposal_result: String,
    /// The same in words, with the error of a message that failed.
    pub proposal_log: String,
}
