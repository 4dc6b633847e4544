//! Votes, the rules for their options, and the running sums of the shares behind them.

use crate::*;

/// The numbers of yes, abstain, no and veto.
pub(crate) const OPTIONS: [i32; 4] = [1, 2, 3, 4];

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

#[derive(Index)]
#[index(Vote, voter: Address)]
pub(crate) struct ByVoter;

impl Vote {
    fn check(&self) -> Result<()> {
        require!(!self.options.is_empty(), "options: there are none");
        let (mut seen, invalid) = (BTreeSet::new(), GovError::InvalidVote);
        for Weighted { option, weight } in &self.options {
            ensure!(OPTIONS.contains(option), invalid("choose yes, abstain, no or no_with_veto"));
            let is_share = weight.is_positive() && *weight <= Decimal::ONE;
            ensure!(is_share, invalid("a weight is above 0, and at most 1"));
            ensure!(seen.insert(option), invalid("an option is given twice"));
        }
        let total = Decimal::sum(self.options.iter().map(|each| each.weight))?;
        ensure!(total == Decimal::ONE, invalid("the weights must add up to 1"));
        check_note("metadata", &self.metadata)
    }

    /// Adds shares of a validator to the sums of its options. Their negative takes exactly as much away.
    fn back(&self, fx: &mut Gov, round: Round, at: OperatorAddress, shares: Decimal) -> Result<()> {
        for Weighted { option, weight } in &self.options {
            let (key, part) = ((round, at, *option), shares.try_mul(*weight, Rounding::Down)?);
            let sum = GovModule::VOTED_SHARES.get_or_default(fx, &key)?.try_add(part)?;
            GovModule::VOTED_SHARES.set_or_remove(fx, &key, &sum)?;
        }
        Ok(())
    }
}

impl GovModule {
    pub(crate) fn cast(fx: &mut Gov, vote: &Vote) -> Result<()> {
        vote.check()?;
        let Vote { proposal_id, voter, .. } = *vote;
        let voting = Self::VOTING.get(fx, &proposal_id)?;
        let (round, end) = voting.ok_or(GovError::Inactive(proposal_id))?;
        Self::require_unended(fx, proposal_id, end)?;
        let json =
            |each: &Weighted| format!(r#"{{"option":{},"weight":"{}"}}"#, each.option, each.weight);
        let options: Vec<_> = vote.options.iter().map(json).collect();
        fx.emit(ProposalVote { voter, option: format!("[{}]", options.join(",")), proposal_id });
        Self::store_vote(fx, round, vote)
    }

    /// Stores a vote in place of any earlier one. Its gas for each delegation also pays for the count.
    pub(crate) fn store_vote(fx: &mut Gov, round: Round, vote: &Vote) -> Result<()> {
        let earlier = Self::VOTES.get(fx, &(round, vote.voter))?;
        for each in fx.delegations(&vote.voter, usize::MAX)? {
            if let Some(earlier) = &earlier {
                earlier.back(fx, round, each.validator_address, -each.shares)?;
            }
            vote.back(fx, round, each.validator_address, each.shares)?;
        }
        Self::VOTES.set(fx, &(round, vote.voter), vote)
    }

    /// Adds shares to the sums of each vote of their delegator's.
    fn follow(fx: &mut Gov, who: &Address, at: OperatorAddress, shares: Decimal) -> Result<()> {
        let votes = Self::VOTES.by(ByVoter, who).to_vec(fx)?;
        votes.iter().try_for_each(|((round, _), vote)| vote.back(fx, *round, at, shares))
    }
}

impl StakeChangesHandler for GovModule {
    fn before_delegation_changes(
        &self,
        fx: &mut Gov,
        validator: &Validator,
        delegator: &Address,
        shares: Option<Decimal>,
    ) -> Result<()> {
        let (operator, shares) = (validator.operator, shares.unwrap_or_default());
        if let Some((round, last)) = Self::LAST_COUNTED.get(fx)?
            && *delegator > last
            && Self::VOTES.contains(fx, &(round, *delegator))?
            && !Self::SHARES_BEFORE.contains(fx, &(round, *delegator, operator))?
        {
            Self::SHARES_BEFORE.set(fx, &(round, *delegator, operator), &shares)?;
        }
        Self::follow(fx, delegator, operator, -shares)
    }

    fn after_delegation_changed(
        &self,
        fx: &mut Gov,
        validator: &Validator,
        delegator: &Address,
        shares: Decimal,
    ) -> Result<()> {
        Self::follow(fx, delegator, validator.operator, shares)
    }
}
