//! Counting votes, with the Cosmos SDK's arithmetic.
//!
//! A count that does not fit in one block goes on in the next, and still gives what it would have
//! given in the first. It keeps the validators as they were, and a delegation that changes before
//! its voter's turn leaves a note of the shares that it had.

use std::ops::Bound::{Excluded, Unbounded};

use orrery::Rounding::{Down, HalfEven};

use crate::*;

/// What a query spends on counting votes one by one, before it turns to the running sums.
const LIVE_COUNT_GAS: u64 = 5_000_000;

#[derive(Clone, Debug, Default, Value, Wire)]
#[wire(v1::TallyResult)]
pub(crate) struct Tally {
    pub yes_count: Amount,
    pub abstain_count: Amount,
    pub no_count: Amount,
    pub no_with_veto_count: Amount,
}

#[derive(Clone, Copy)]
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
            self.by_option
                .entry(*option)
                .or_default()
                .increase(power.try_mul(*weight, HalfEven)?)?;
        }
        self.total.increase(power)
    }
}

/// A count, which is whole once it is finished.
#[derive(Debug, Default, Value)]
pub(crate) struct Count {
    validators: BTreeMap<OperatorAddress, Stake>,
    sums: Sums,
}

/// A voter's shares of each validator.
type Shares = BTreeMap<OperatorAddress, Decimal>;

impl Count {
    fn begin(fx: &Gov) -> Result<Self> {
        let mut count = Self::default();
        for Validator { operator, tokens, shares, jailed, .. } in fx.bonded_validators()? {
            if !jailed && shares.is_positive() {
                let stake = Stake { tokens, shares, voted: Decimal::ZERO, options: Vec::new() };
                count.validators.insert(operator, stake);
            }
        }
        Ok(count)
    }

    /// The votes of a round that is still open, for a query.
    pub fn so_far(fx: &Gov, round: Round) -> Result<Self> {
        let mut count = Self::begin(fx)?;
        for vote in GovModule::VOTES.prefixed(&round).values().iter(fx) {
            if fx.gas_used() > LIVE_COUNT_GAS {
                return Self::from_running_sums(fx, round);
            }
            let vote = vote?;
            count.add(count.shares(fx, &vote.voter)?, vote)?;
        }
        Ok(count)
    }

    /// Its cost depends on the validators alone. It rounds less often than a count of each vote, so
    /// an option may differ from that by one unit.
    fn from_running_sums(fx: &Gov, round: Round) -> Result<Self> {
        let mut count = Self::begin(fx)?;
        for (operator, stake) in &mut count.validators {
            for entry in GovModule::VOTED_SHARES.prefixed(&(round, *operator)).iter(fx) {
                let ((.., option), shares) = entry?;
                stake.voted.increase(shares)?;
                count.sums.add(stake, shares, &Weighted::whole(option))?;
            }
            let own = GovModule::VOTES.get(fx, &(round, operator.account()))?;
            stake.options = own.map(|vote| vote.options).unwrap_or_default();
        }
        Ok(count)
    }

    /// A voter's shares. However many delegations it has, this reads about two for each validator at most.
    fn shares(&self, fx: &Gov, voter: &Address) -> Result<Shares> {
        let listed = fx.delegations(voter, self.validators.len() + 1)?;
        if listed.len() <= self.validators.len() {
            return Ok(listed.iter().map(|each| (each.validator_address, each.shares)).collect());
        }
        let of = |operator| Ok((operator, fx.shares(voter, &operator)?.unwrap_or_default()));
        self.validators.keys().copied().map(of).collect()
    }

    fn add(&mut self, shares: Shares, vote: Vote) -> Result<()> {
        for (operator, shares) in shares {
            if let Some(stake) = self.validators.get_mut(&operator) {
                stake.voted.increase(shares)?;
                self.sums.add(stake, shares, &vote.options)?;
            }
        }
        if let Some(own) = self.validators.get_mut(&vote.voter.into()) {
            own.options = vote.options;
        }
        Ok(())
    }

    /// Lets the shares that have not voted follow their validators.
    pub fn finish(mut self) -> Result<Self> {
        for stake in self.validators.values().filter(|stake| !stake.options.is_empty()) {
            self.sums.add(stake, stake.shares.try_sub(stake.voted)?, &stake.options)?;
        }
        Ok(self)
    }

    fn by_option(&self) -> [Decimal; 4] {
        votes::OPTIONS.map(|option| self.sums.by_option.get(&option).copied().unwrap_or_default())
    }

    pub fn tally(&self) -> Result<Tally> {
        let [yes, abstain, no, veto] = self.by_option().map(|sum| sum.to_amount(Down));
        Ok(Tally {
            yes_count: yes?,
            abstain_count: abstain?,
            no_count: no?,
            no_with_veto_count: veto?,
        })
    }

    pub fn verdict(&self, terms: &Params) -> Result<Verdict> {
        let ([yes, abstain, _, veto], total) = (self.by_option(), self.sums.total);
        let bonded = Amount::sum(self.validators.values().map(|stake| stake.tokens))?;
        let sided = total.try_sub(abstain)?;
        Ok(if !bonded.is_zero() && total.try_div(bonded, HalfEven)? < *terms.quorum {
            Verdict::Rejected { burns_deposits: terms.burn_vote_quorum }
        } else if sided.is_zero() {
            Verdict::Rejected { burns_deposits: false }
        } else if veto.try_div(total, HalfEven)? > *terms.veto_threshold {
            Verdict::Rejected { burns_deposits: terms.burn_vote_veto }
        } else if yes.try_div(sided, HalfEven)? > *terms.threshold {
            Verdict::Passed
        } else {
            Verdict::Rejected { burns_deposits: false }
        })
    }
}

impl GovModule {
    /// Counts a round's votes, or as many as the budget allows. It gives the count once that is whole.
    pub(crate) fn count(fx: &mut Gov, round: Round, budget: Budget) -> Result<Option<Count>> {
        let mut count = Self::COUNT.get(fx)?.map_or_else(|| Count::begin(fx), Ok)?;
        let last = Self::LAST_COUNTED.get(fx)?;
        let mut votes = match last {
            Some(last) => Self::VOTES.range((Excluded(last), Unbounded)),
            None => Self::VOTES.prefixed(&round),
        };
        while let Some((key, vote)) = votes.next(fx)?.filter(|(key, _)| key.0 == round) {
            let mut shares = count.shares(fx, &vote.voter)?;
            if last.is_some() {
                for (note, before) in Self::SHARES_BEFORE.prefixed(&key).to_vec(fx)? {
                    shares.insert(note.2, before);
                    Self::SHARES_BEFORE.remove(fx, &note)?;
                }
            }
            count.add(shares, vote)?;
            if !budget.is_left(fx) {
                Self::LAST_COUNTED.set(fx, &key)?;
                return Self::COUNT.set(fx, &count).map(|()| None);
            }
        }
        count.finish().map(Some)
    }
}
