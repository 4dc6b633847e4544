//! What a delegation has earned, worked out without visiting the others.
//!
//! A validator's history is cut into *periods*, within each of which its stake is constant. Its
//! *ratio* is what one token has earned over all the periods that have ended. A delegation notes the
//! ratio when it starts, and has earned its stake times the rise since. A slash notes the ratio too,
//! since the stake is smaller from there on.

use orrery::Rounding::{Down, HalfEven};
use orrery::full_prelude::*;
use orrery_staking::Validator;

use crate::allocation::{self, Earnings};
use crate::{DistributionModule as Module, pool};

/// For taking a validator out of its group. Only the first to do so in a block writes, and a flat
/// price keeps a simulation's estimate good for whoever that is.
const GROUP_GAS: u64 = 6_000;

/// What a validator and its delegators have earned.
#[derive(Clone, Debug, Default, Value)]
pub struct Rewards {
    /// The last period that has ended.
    pub period: u64,
    /// The last that a slash ended, or 0.
    pub slashed: u64,
    pub ratio: DecimalCoins,
    /// The delegators' part since `period` ended.
    pub current: DecimalCoins,
    pub commission: DecimalCoins,
    /// All that is not withdrawn. What rounding leaves here goes to the pool with the validator's end.
    pub outstanding: DecimalCoins,
}

/// Where a delegation's unpaid rewards begin.
#[derive(Clone, Debug, Value)]
pub struct Start {
    pub period: u64,
    pub ratio: DecimalCoins,
    pub stake: Decimal,
    pub height: u64,
}

#[derive(Clone, Debug, Value)]
pub struct Slash {
    pub ratio: DecimalCoins,
    pub fraction: Fraction,
    pub height: u64,
}

impl Start {
    pub fn of(fx: &impl Store<Module>, operator: OperatorAddress, who: &Address) -> Result<Self> {
        let missing = || format!("delegator_starting_infos: has none for {who} with {operator}");
        Module::STARTS.get(fx, &(operator, *who))?.ok_or_else(|| Code::LOGIC.because(missing()))
    }
}

impl Rewards {
    pub fn of(fx: &impl Store<Module>, operator: OperatorAddress) -> Result<Self> {
        let recent = allocation::recent(fx, operator)?.unwrap_or_default();
        Module::REWARDS.get_or_default(fx, &operator)?.with(&recent)
    }

    pub fn with(mut self, Earnings { commission, shared }: &Earnings) -> Result<Self> {
        self.current.increase(shared)?;
        self.commission.increase(commission)?;
        self.outstanding.increase(&shared.try_add(commission)?)?;
        Ok(self)
    }

    pub fn save(&self, fx: &mut Fx<Module>, operator: OperatorAddress) -> Result<()> {
        fx.flat(GROUP_GAS, |fx| allocation::forget_recent(fx, operator))?;
        Module::REWARDS.set(fx, &operator, self)
    }

    /// Adds the current period to the ratio. Gives the coins that it cannot add, because there are
    /// no tokens to divide them by or the ratio would overflow.
    pub fn end_period(&mut self, tokens: Amount) -> Result<DecimalCoins> {
        let mut left_over = DecimalCoins::default();
        for coin in std::mem::take(&mut self.current).iter() {
            let earned = DecimalCoins::new([coin.clone()])?;
            match earned.try_div(tokens, Down).and_then(|rise| self.ratio.try_add(&rise)) {
                Ok(ratio) => self.ratio = ratio,
                Err(_) => left_over.increase(&earned)?,
            }
        }
        self.period += 1;
        self.outstanding.decrease(&left_over)?;
        Ok(left_over)
    }

    /// What a delegation earned from its start to the end of the last period.
    pub fn earned(
        &self,
        fx: &impl Store<Module>,
        validator: &Validator,
        Start { period, mut ratio, mut stake, .. }: Start,
        shares: Decimal,
    ) -> Result<DecimalCoins> {
        let mut earned = DecimalCoins::default();
        if period < self.slashed {
            let since = (validator.operator, period + 1)..=(validator.operator, self.slashed);
            for slash in Module::SLASHES.range(since).values().iter(fx) {
                let slash = slash?;
                earned.increase(&slash.ratio.try_sub(&ratio)?.try_mul(stake, Down)?)?;
                (ratio, stake) = (slash.ratio, stake.try_mul(slash.fraction.complement(), Down)?);
            }
        }
        // Rounding at each slash can leave the stake a hair above what the shares are worth.
        let stake = stake.min(validator.worth(shares, HalfEven)?);
        earned.try_add(&self.ratio.try_sub(&ratio)?.try_mul(stake, Down)?)
    }
}

/// Ends a validator's period, and gives its rewards for the caller to save.
pub fn end(fx: &mut impl Store<Module>, validator: &Validator) -> Result<Rewards> {
    let mut rewards = Rewards::of(fx, validator.operator)?;
    pool::add(fx, &rewards.end_period(validator.tokens)?)?;
    Ok(rewards)
}

/// Has a delegation earn from the period that has just ended.
pub fn start(
    fx: &mut (impl Store<Module> + Block),
    validator: &Validator,
    delegator: &Address,
    shares: Decimal,
) -> Result<()> {
    let Rewards { period, ratio, .. } = Module::REWARDS.get_or_default(fx, &validator.operator)?;
    let start = Start { period, ratio, stake: validator.worth(shares, Down)?, height: fx.height() };
    Module::STARTS.set(fx, &(validator.operator, *delegator), &start)
}
