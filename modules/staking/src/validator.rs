//! A validator: its stake, the price of its shares, and its commission.

use std::time::Duration;

use orrery::Rounding::{Down, HalfEven};
use orrery::prelude::*;
use orrery::{Decimal, OperatorAddress, Parser, Rounding, ValidatorKey};

use crate::errors::INVALID;
use crate::{StakingError, proto};

/// The stake that gives one unit of voting power.
pub const TOKENS_PER_POWER: u128 = 1_000_000;
const COMMISSION_INTERVAL: Duration = Duration::from_secs(24 * 60 * 60);
const KEEP: &str = "[do-not-modify]";

/// A validator, without its description, which only queries read.
#[derive(Clone, Debug, Value, Wire)]
#[wire(proto::Validator, ignore(description, unbonding_on_hold_ref_count, unbonding_ids))]
#[non_exhaustive]
pub struct Validator {
    /// The account that runs it.
    #[wire(name = operator_address)]
    pub operator: OperatorAddress,
    /// The key with which it signs blocks.
    #[wire(name = consensus_pubkey)]
    pub key: ValidatorKey,
    /// Whether it is kept out of the set.
    pub jailed: bool,
    /// Whether it is in the set.
    pub status: BondStatus,
    /// All the stake that is delegated to it.
    pub tokens: Amount,
    /// The shares into which that stake is divided.
    #[wire(name = delegator_shares)]
    pub shares: Decimal,
    /// The height at which it last left the set.
    pub unbonding_height: u64,
    /// When the unbonding that began then ends.
    pub unbonding_time: Time,
    /// Its part of the rewards.
    pub commission: Commission,
    /// It is jailed if its operator takes its own stake below this.
    pub min_self_delegation: Amount,
}

/// Whether a validator signs blocks.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Key, Value, Wire)]
#[wire(proto::BondStatus)]
pub enum BondStatus {
    /// It is outside the set, and cannot be slashed.
    Unbonded,
    /// It has left the set, and can still be slashed.
    Unbonding,
    /// It is in the set.
    Bonded,
}

impl Validator {
    pub(crate) fn new(operator: OperatorAddress, key: ValidatorKey) -> Self {
        Self {
            operator,
            key,
            jailed: false,
            status: BondStatus::Unbonded,
            tokens: Amount::ZERO,
            shares: Decimal::ZERO,
            unbonding_height: 0,
            unbonding_time: Time::default(),
            commission: Commission::default(),
            min_self_delegation: 1.into(),
        }
    }

    /// The voting power that its stake gives, whether or not it is in the set. In jail it has none.
    pub fn power(&self) -> i64 {
        let power = self.tokens.to_u128().unwrap_or(u128::MAX) / TOKENS_PER_POWER;
        if self.jailed { 0 } else { power.try_into().unwrap_or(i64::MAX) }
    }

    fn rank(&self) -> i64 {
        -self.power()
    }

    /// The tokens that these of its shares stand for, to 18 places.
    pub fn worth(&self, shares: Decimal, rounding: Rounding) -> Result<Decimal> {
        if self.shares.is_zero() {
            return Ok(Decimal::ZERO);
        }
        shares.mul_div(self.tokens, self.shares, rounding)
    }

    /// The whole tokens that these of its shares are paid.
    pub fn payout(&self, shares: Decimal) -> Result<Amount> {
        self.worth(shares, HalfEven)?.to_amount(Down)
    }

    /// The shares that so many tokens buy, or cost.
    pub(crate) fn shares_for(&self, tokens: Amount) -> Result<Decimal> {
        if self.shares.is_zero() {
            return Ok(tokens.into());
        }
        ensure!(!self.tokens.is_zero(), StakingError::NoSharePrice(self.operator));
        self.shares.mul_div(tokens, self.tokens, Down)
    }
}

/// The most powerful first. A tie goes to the lower operator, which is the map's own key.
#[derive(Index)]
#[index(Validator, rank(): i64)]
pub struct ByPower;

#[derive(Index)]
#[index(Validator, status: BondStatus)]
pub struct ByStatus;

#[derive(Index)]
#[index(Validator, status: BondStatus, unbonding_time: Time)]
pub struct ByUnbondingTime;

/// A validator's part of the rewards, and the limits that it has promised to keep.
#[derive(Clone, Debug, Default, Value, Wire)]
#[wire(proto::CommissionRates, check = Self::check)]
#[non_exhaustive]
pub struct Commission {
    /// The part that it takes now.
    pub rate: Decimal,
    /// The most that it can ever take.
    pub max_rate: Decimal,
    /// The most by which the rate can rise in a day.
    pub max_change_rate: Decimal,
    /// When the rate was last set.
    #[wire(skip)]
    pub update_time: Time,
}

impl Commission {
    /// What `genesis gentx` gives a validator that names none.
    pub(crate) fn usual() -> Self {
        let [rate, max_rate, max_change_rate] = [10, 20, 1].map(|percent| Decimal::new(percent, 2));
        Self { rate, max_rate, max_change_rate, update_time: Time::default() }
    }

    fn check(&self) -> Result<()> {
        let Self { rate, max_rate: max, max_change_rate: change, .. } = *self;
        ensure!(!max.is_negative(), StakingError::CommissionNegative(max));
        ensure!(max <= Decimal::ONE, StakingError::CommissionHuge(max));
        ensure!(!rate.is_negative(), StakingError::CommissionNegative(rate));
        ensure!(rate <= max, StakingError::CommissionOverMax(rate, max));
        ensure!(!change.is_negative(), StakingError::ChangeRateNegative(change));
        ensure!(change <= max, StakingError::ChangeRateOverMax(change, max));
        Ok(())
    }

    pub(crate) fn set_rate(&mut self, rate: Decimal, now: Time) -> Result<()> {
        let earliest = self.update_time.saturating_add(COMMISSION_INTERVAL);
        ensure!(now >= earliest, StakingError::CommissionTooSoon(earliest));
        ensure!(rate <= self.max_rate, StakingError::CommissionOverMax(rate, self.max_rate));
        let step = self.max_change_rate;
        ensure!(rate.try_sub(self.rate)? <= step, StakingError::CommissionRisesTooFast(step));
        (self.rate, self.update_time) = (rate, now);
        Ok(())
    }
}

impl Wire<Option<proto::Commission>> for Commission {
    fn parse(form: Option<proto::Commission>, parser: &mut Parser<'_>) -> Option<Self> {
        let form = form.unwrap_or_default();
        let rates: Option<Self> = parser.field("commission_rates", form.commission_rates);
        Some(Self { update_time: parser.field("update_time", form.update_time)?, ..rates? })
    }

    fn to_wire(self) -> Option<proto::Commission> {
        let update_time = self.update_time.to_wire();
        Some(proto::Commission { commission_rates: self.to_wire(), update_time })
    }
}

#[derive(Clone, Debug, Default, PartialEq, Value, Wire)]
#[wire(proto::Description)]
pub struct Description {
    #[wire(check = at_most::<70>)]
    pub moniker: String,
    #[wire(check = at_most::<3000>)]
    pub identity: String,
    #[wire(check = at_most::<140>)]
    pub website: String,
    #[wire(check = at_most::<140>)]
    pub security_contact: String,
    #[wire(check = at_most::<280>)]
    pub details: String,
}

fn at_most<const BYTES: usize>(text: &str) -> Result<()> {
    ensure!(text.len() <= BYTES, INVALID, "has {} bytes, and may have {BYTES}", text.len());
    Ok(())
}

impl Description {
    pub fn require_some(&self) -> Result<()> {
        ensure!(*self != Self::default(), INVALID, "description: is empty: give a moniker");
        Ok(())
    }

    pub fn edited(self, edit: Self) -> Self {
        let pick = |old, new: String| if new == KEEP { old } else { new };
        Self {
            moniker: pick(self.moniker, edit.moniker),
            identity: pick(self.identity, edit.identity),
            website: pick(self.website, edit.website),
            security_contact: pick(self.security_contact, edit.security_contact),
            details: pick(self.details, edit.details),
        }
    }
}

/// A validator as a query and a genesis have it.
#[derive(Clone)]
pub struct Described(pub Validator, pub Description);

impl Wire<proto::Validator> for Described {
    fn parse(mut form: proto::Validator, parser: &mut Parser<'_>) -> Option<Self> {
        let description = parser.field("description", form.description.take());
        Some(Self(Wire::parse(form, parser)?, description?))
    }

    fn to_wire(self) -> proto::Validator {
        proto::Validator { description: self.1.to_wire(), ..self.0.to_wire() }
    }
}
