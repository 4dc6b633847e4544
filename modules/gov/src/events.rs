//! The module's events, with the Cosmos SDK's types and keys.

use orrery::prelude::*;

orrery::events! {
    /// A proposal was made. The type URLs of its messages have commas between them.
    SubmitProposal { proposal_id: u64, proposal_proposer: Address, proposal_messages: String }
    /// The first deposit started the voting on the proposal of this id.
    #[event("submit_proposal")]
    OpenedAtOnce { voting_period_start: u64 }
    /// An account added to a deposit.
    ProposalDeposit { depositor: Address, amount: Coins, proposal_id: u64 }
    /// A later deposit started the voting on the proposal of this id.
    #[event("proposal_deposit")]
    OpenedByDeposit { voting_period_start: u64 }
    /// An account voted. `option` has the options and their weights, as a JSON list.
    ProposalVote { voter: Address, option: String, proposal_id: u64 }
    /// A proposer withdrew a proposal.
    CancelProposal { sender: Address, proposal_id: u64 }
    /// A proposal's deposit stayed below the minimum. The result is `proposal_dropped`.
    InactiveProposal { proposal_id: u64, proposal_result: String }
    /// A proposal's votes were counted. The result is `proposal_passed`, `proposal_rejected`,
    /// `proposal_failed` or `expedited_proposal_rejected`. The log has the error of a message that failed.
    ActiveProposal { proposal_id: u64, proposal_result: String, proposal_log: String }
}
