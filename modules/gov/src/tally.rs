//! Counting votes, with the Cosmos SDK's arithmetic.
//!
//! A count that does not fit in one block goes on in the next, and still gives what it would have
//! given in the first. It keeps the validators as they were, and a delegation that changes before
//! its voter's turn leaves a note of the shares that it had.

use std::collections::BTreeMap;
use std::ops::Bound::{Excluded, Unbounded};

use orrery::Rounding::{Down, HalfEven};
use orrery::prelude::*;
use orrery::{Decimal, OperatorAddress};
use orrery_staking::{StakeChangesHandler, Staking, Validator};

use crate::closing::Budget;
use crate::params::Params;
use crate::proto::cosmos_gov_v1 as v1;
use crate::votes::{Round, Vote, Weighted};
use crate::{Gov, GovModule};

#[derive(Clone, Debug, Default, Value, Wire)]
#[wire(v1::TallyResult)]
pub(crate) struct Tally {
    pub yes_count: Amount,
    pub abstain_count: Amount,
    pub no_count: Amount,
    pub no_with_veto_count: Amount,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Verdict {
    Passed,
    Rejected { burns_deposits: bool },
}

/// A bonded validator, as it was when the count began.
#[derive(Debug, Value)]
struct Stake {
    tokens: Amount,
    shares: Decimal,
    /// The shares of the delegators who have voted for themselves.
    voted: Decimal,
    /// Its operator's vote, which the other shares follow.
    options: Vec<Weighted>,
}

/// The stake behind each option, in the order of their numbers, and behind all.
#[derive(Debug, Default, Value)]
struct Sums {
    by_option: BTreeMap<i32, Decimal>,
    total: Decimal,
}

impl Sums {
    fn add(&mut self, stake: &Stake, shares: Decimal, options: &[Weighted]) -> Result<()> {
        let power = shares.mul_div(stake.tokens, stake.shares, HalfEven)?;
        for Weighted { option, weight } in options {
            let sum = self.by_option.entry(*option).or_default();
            *sum = sum.try_add(power.try_mul(*weight, HalfEven)?)?;
        }
        self.total = self.total.try_add(power)?;
        Ok(())
    }
}

/// A count that has begun.
#[derive(Debug, Value)]
pub(crate) struct Count {
    validators: BTreeMap<OperatorAddress, Stake>,
    sums: Sums,
}

impl Count {
    pub fn begin(fx: &impl Staking) -> Result<Self> {
        let bonded = fx.bonded_validators()?.into_iter();
        let validators =
            bonded.filter(|each| !each.jailed && each.shares.is_positive()).map(|each| {
                let Validator { operator, tokens, shares, .. } = each;
                (operator, Stake { tokens, shares, voted: Decimal::ZERO, options: Vec::new() })
            });
        Ok(Self { validators: validators.collect(), sums: Sums::default() })
    }

    /// A voter's shares. However many delegations it has, this reads about two for each validator at most.
    pub fn shares(
        &self,
        fx: &impl Staking,
        voter: &Address,
    ) -> Result<BTreeMap<OperatorAddress, Decimal>> {
        let listed = fx.delegations(voter, self.validators.len() + 1)?;
        if listed.len() <= self.validators.len() {
            return Ok(listed
                .into_iter()
                .map(|each| (each.validator_address, each.shares))
                .collect());
        }
        let of = |operator| Ok((operator, fx.shares(voter, &operator)?.unwrap_or_default()));
        self.validators.keys().copied().map(of).collect()
    }

    pub fn add(&mut self, vote: Vote, shares: BTreeMap<OperatorAddress, Decimal>) -> Result<()> {
        for (operator, shares) in shares {
            if let Some(stake) = self.validators.get_mut(&operator) {
                stake.voted = stake.voted.try_add(shares)?;
                self.sums.add(stake, shares, &vote.options)?;
            }
        }
        if let Some(own) = self.validators.get_mut(&vote.voter.into()) {
            own.options = vote.options;
        }
        Ok(())
    }

    pub fn finish(mut self, params: &Params, expedited: bool) -> Result<(Tally, Verdict)> {
        for stake in self.validators.values().filter(|stake| !stake.options.is_empty()) {
            self.sums.add(stake, stake.shares.try_sub(stake.voted)?, &stake.options)?;
        }
        let Sums { by_option, total } = self.sums;
        let [yes, abstain, no, veto] =
            [1, 2, 3, 4].map(|option| by_option.get(&option).copied().unwrap_or_default());
        let bonded = Amount::sum(self.validators.values().map(|stake| stake.tokens))?;
        let sided = total.try_sub(abstain)?;
        let verdict = if bonded.is_zero() {
            Verdict::Rejected { burns_deposits: false }
        } else if total.try_div(bonded, HalfEven)? < *params.quorum {
            Verdict::Rejected { burns_deposits: params.burn_vote_quorum }
        } else if sided.is_zero() {
            Verdict::Rejected { burns_deposits: false }
        } else if veto.try_div(total, HalfEven)? > *params.veto_threshold {
            Verdict::Rejected { burns_deposits: params.burn_vote_veto }
        } else if yes.try_div(sided, HalfEven)? > params.terms(expedited).threshold {
            Verdict::Passed
        } else {
            Verdict::Rejected { burns_deposits: false }
        };
        let tally = Tally {
            yes_count: yes.to_amount(Down)?,
            abstain_count: abstain.to_amount(Down)?,
            no_count: no.to_amount(Down)?,
            no_with_veto_count: veto.to_amount(Down)?,
        };
        Ok((tally, verdict))
    }
}

impl GovModule {
    /// Counts a round's votes, or as many as the budget allows. It gives the outcome once it has all.
    pub(crate) fn count(
        fx: &mut Gov,
        round: Round,
        budget: Budget,
    ) -> Result<Option<(Tally, Verdict)>> {
        let mut count = Self::COUNT.get(fx)?.map_or_else(|| Count::begin(fx), Ok)?;
        let last = Self::LAST_COUNTED.get(fx)?;
        let mut votes = match last {
            Some(last) => Self::VOTES.range((Excluded(last), Unbounded)),
            None => Self::VOTES.prefixed(&round),
        };
        while let Some((key, vote)) = votes.next(fx)?.filter(|(key, _)| key.0 == round) {
            let mut shares = count.shares(fx, &vote.voter)?;
            let mut noted = Self::SHARES_BEFORE.prefixed(&key);
            while last.is_some()
                && let Some((note, before)) = noted.next(fx)?
            {
                shares.insert(note.2, before);
                Self::SHARES_BEFORE.remove(fx, &note)?;
            }
            count.add(vote, shares)?;
            if !budget.is_left(fx) {
                Self::LAST_COUNTED.set(fx, &key)?;
                return Self::COUNT.set(fx, &count).map(|()| None);
            }
        }
        count.finish(&Self::PARAMS.require(fx)?, round.expedited).map(Some)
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
        let Some((round, last)) = Self::LAST_COUNTED.get(fx)? else { return Ok(()) };
        let note = (round, *delegator, validator.operator);
        let is_awaited = *delegator > last && Self::VOTES.contains(fx, &(round, *delegator))?;
        if is_awaited && !Self::SHARES_BEFORE.contains(fx, &note)? {
            Self::SHARES_BEFORE.set(fx, &note, &shares.unwrap_or_default())?;
        }
        Ok(())
    }

    fn after_delegation_changed(
        &self,
        _: &mut Gov,
        _: &Validator,
        _: &Address,
        _: Decimal,
    ) -> Result<()> {
        Ok(())
    }

    fn validator_created(&self, _: &mut Gov, _: &Validator) -> Result<()> {
        Ok(())
    }

    fn validator_removed(&self, _: &mut Gov, _: &Validator) -> Result<()> {
        Ok(())
    }

    fn before_slash(&self, _: &mut Gov, _: &Validator, _: Decimal) -> Result<()> {
        Ok(())
    }
}
