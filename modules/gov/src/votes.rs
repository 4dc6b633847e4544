//! Votes, and the rules for their options.

use orrery::Decimal;
use orrery::prelude::*;

use crate::events::ProposalVote;
use crate::proposals::check_note;
use crate::proto::{VoteOption, cosmos_gov_v1 as v1, cosmos_gov_v1beta1 as v1beta1};
use crate::{GovError, GovModule};

/// One vote on a proposal. An expedited proposal that fails gets a second, which starts afresh.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Key, Value)]
pub(crate) struct Round {
    pub proposal_id: u64,
    pub expedited: bool,
}

#[derive(Clone, Debug, Value, Wire)]
#[wire(v1::WeightedVoteOption)]
#[wire(v1beta1::WeightedVoteOption)]
pub(crate) struct Weighted {
    /// A `VoteOption`. It is checked with the rest, so that a bad one has the module's own code.
    pub option: i32,
    pub weight: Decimal,
}

impl Weighted {
    pub fn whole(option: i32) -> Vec<Self> {
        vec![Self { option, weight: Decimal::ONE }]
    }
}

#[derive(Clone, Debug, Value, Wire)]
#[wire(v1::Vote, check = Self::check)]
pub(crate) struct Vote {
    pub proposal_id: u64,
    pub voter: Address,
    pub options: Vec<Weighted>,
    pub metadata: String,
}

impl Vote {
    fn check(&self) -> Result<()> {
        ensure!(!self.options.is_empty(), Code::INVALID_REQUEST, "options: there are none");
        let (known, invalid) =
            (VoteOption::Yes as i32..=VoteOption::NoWithVeto as i32, GovError::InvalidVote);
        for (index, Weighted { option, weight }) in self.options.iter().enumerate() {
            ensure!(known.contains(option), invalid("choose yes, abstain, no or no_with_veto"));
            ensure!(
                weight.is_positive() && *weight <= Decimal::ONE,
                invalid("a weight is above 0, and at most 1")
            );
            let is_repeated = self.options[..index].iter().any(|earlier| earlier.option == *option);
            ensure!(!is_repeated, invalid("an option is given twice"));
        }
        let total = Decimal::sum(self.options.iter().map(|each| each.weight))?;
        ensure!(total == Decimal::ONE, invalid("the weights must add up to 1"));
        check_note("metadata", &self.metadata)
    }
}

impl GovModule {
    pub(crate) fn cast(fx: &mut (impl Store<Self> + Events), vote: &Vote) -> Result<()> {
        vote.check()?;
        let Vote { proposal_id, voter, .. } = *vote;
        let voting = Self::VOTING.get(fx, &proposal_id)?;
        let (round, end) = voting.ok_or(GovError::Inactive(proposal_id))?;
        Self::require_unended(fx, proposal_id, end)?;
        let json = |Weighted { option, weight }: &Weighted| {
            format!(r#"{{"option":{option},"weight":"{weight}"}}"#)
        };
        let options: Vec<_> = vote.options.iter().map(json).collect();
        fx.emit(ProposalVote { voter, option: format!("[{}]", options.join(",")), proposal_id });
        Self::VOTES.set(fx, &(round, voter), vote)
    }
}
