//! A validator: its stake, the price of its shares, and its commission.

use orrery::Parser;
use orrery::Rounding::{Down, HalfEven};
use orrery::full_prelude::*;

use crate::{StakingError, proto};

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
    #[wire(name = commission.commission_rates)]
    pub commission: Commission,
    /// When its commission was last set.
    #[wire(name = commission.update_time)]
    pub commission_time: Time,
    /// It is jailed if its operator takes its own stake below this.
    pub min_self_delegation: Amount,
    /// The app's setting, which is kept here since an index sees only the record.
    #[wire(skip)]
    pub(crate) tokens_per_power: u64,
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
    pub(crate) fn new(operator: OperatorAddress, key: ValidatorKey, tokens_per_power: u64) -> Self {
        Self {
            operator,
            key,
            jailed: false,
            status: BondStatus::Unbonded,
            tokens: Amount::ZERO,
            shares: Decimal::ZERO,
            unbonding_height: 0,
            unbonding_time: Time::default(),
            commission: Commission::USUAL,
            commission_time: Time::default(),
            min_self_delegation: 1.into(),
            tokens_per_power,
        }
    }

    /// The voting power that its stake gives, whether or not it is in the set. In jail it has none.
    pub fn power(&self) -> i64 {
        let power =
            self.tokens.try_div(Amount::from_u64(self.tokens_per_power)).unwrap_or_default();
        if self.jailed {
            0
        } else {
            power.to_u64().unwrap_or(u64::MAX).try_into().unwrap_or(i64::MAX)
        }
    }

    /// The address by which votes and evidence name it.
    pub fn consensus_address(&self) -> ConsensusAddress {
        ConsensusAddress::of(&self.key, self.operator.account().prefix())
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

    pub(crate) fn set_commission(&mut self, rate: Decimal, now: Time) -> Result<()> {
        let Commission { rate: old, max_rate, max_change_rate: step } = self.commission;
        let earliest = self.commission_time.saturating_add(COMMISSION_INTERVAL);
        ensure!(now >= earliest, StakingError::CommissionTooSoon(earliest));
        ensure!(rate <= max_rate, StakingError::CommissionOverMax(rate, max_rate));
        ensure!(rate.try_sub(old)? <= step, StakingError::CommissionRisesTooFast(step));
        (self.commission.rate, self.commission_time) = (rate, now);
        Ok(())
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
#[derive(Clone, Debug, Value, Wire)]
#[wire(proto::CommissionRates, check = Self::check)]
#[non_exhaustive]
pub struct Commission {
    /// The part that it takes now.
    pub rate: Decimal,
    /// The most that it can ever take.
    pub max_rate: Decimal,
    /// The most by which the rate can rise in a day.
    pub max_change_rate: Decimal,
}

impl Commission {
    /// What `genesis gentx` gives a validator that names none.
    const USUAL: Self = Self {
        rate: Decimal::new(10, 2),
        max_rate: Decimal::new(20, 2),
        max_change_rate: Decimal::new(1, 2),
    };

    fn check(&self) -> Result<()> {
        let Self { rate, max_rate: max, max_change_rate: change } = *self;
        ensure!(!max.is_negative(), StakingError::CommissionNegative(max));
        ensure!(max <= Decimal::ONE, StakingError::CommissionHuge(max));
        ensure!(!rate.is_negative(), StakingError::CommissionNegative(rate));
        ensure!(rate <= max, StakingError::CommissionOverMax(rate, max));
        ensure!(!change.is_negative(), StakingError::ChangeRateNegative(change));
        ensure!(change <= max, StakingError::ChangeRateOverMax(change, max));
        Ok(())
    }
}

#[derive(Clone, Debug, Default, PartialEq, Value, Wire)]
#[wire(proto::Description)]
pub struct Description {
    #[wire(max_len = 70)]
    pub moniker: String,
    #[wire(max_len = 3000)]
    pub identity: String,
    #[wire(max_len = 140)]
    pub website: String,
    #[wire(max_len = 140)]
    pub security_contact: String,
    #[wire(max_len = 280)]
    pub details: String,
}

impl Description {
    pub fn require_some(&self) -> Result<()> {
        require!(*self != Self::default(), "description: is empty: give a moniker");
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
        let tokens_per_power = parser.profile().tokens_per_power.get();
        Some(Self(Validator { tokens_per_power, ..Wire::parse(form, parser)? }, description?))
    }

    fn to_wire(self) -> proto::Validator {
        proto::Validator { description: self.1.to_wire(), ..self.0.to_wire() }
    }
}
