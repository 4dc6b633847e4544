//! Paying rewards and commission, on request and whenever stake changes.

use orrery::full_prelude::*;
use orrery_bank::{Balances, BankError, repay};
use orrery_staking::{StakeChangesHandler, Staking, Validator};

use crate::periods::{self, Rewards, Slash, Start};
use crate::{DistributionModule as Module, allocation, events, pool};

impl StakeChangesHandler for Module {
    fn validator_created(&self, fx: &mut Fx<Self>, validator: &Validator) -> Result<()> {
        Self::REWARDS.set(fx, &validator.operator, &Rewards::default())
    }

    fn validator_removed(&self, fx: &mut Fx<Self>, validator: &Validator) -> Result<()> {
        let operator = validator.operator;
        let mut rewards = Rewards::of(fx, operator)?;
        pay_commission(fx, operator, &mut rewards)?;
        pool::add(fx, &rewards.outstanding)?;
        Self::SLASHES.remove_prefixed(fx, &operator)?;
        allocation::forget_recent(fx, operator)?;
        Self::REWARDS.remove(fx, &operator)
    }

    fn before_delegation_changes(
        &self,
        fx: &mut Fx<Self>,
        validator: &Validator,
        delegator: &Address,
        shares: Option<Decimal>,
    ) -> Result<()> {
        match shares {
            Some(shares) => pay_rewards(fx, validator, delegator, shares).map(drop),
            None => periods::end(fx, validator)?.save(fx, validator.operator),
        }
    }

    fn after_delegation_changed(
        &self,
        fx: &mut Fx<Self>,
        validator: &Validator,
        delegator: &Address,
        shares: Decimal,
    ) -> Result<()> {
        periods::start(fx, validator, delegator, shares)
    }

    fn before_slash(&self, fx: &mut Fx<Self>, slashed: &Validator, lost: Decimal) -> Result<()> {
        let mut rewards = periods::end(fx, slashed)?;
        rewards.slashed = rewards.period;
        rewards.save(fx, slashed.operator)?;
        let slash = Slash { ratio: rewards.ratio, fraction: lost.try_into()?, height: fx.height() };
        Self::SLASHES.set(fx, &(slashed.operator, rewards.period), &slash)
    }
}

/// Pays a delegation's whole coins, gives the fractions to the pool, and forgets its start.
/// If that pays nothing, the answer is 0 of the staked denom, which clients expect.
pub fn pay_rewards(
    fx: &mut Fx<Module>,
    validator: &Validator,
    delegator: &Address,
    shares: Decimal,
) -> Result<Vec<Coin>> {
    let operator = validator.operator;
    let mut rewards = periods::end(fx, validator)?;
    let earned = rewards.earned(fx, validator, Start::of(fx, operator, delegator)?, shares)?;
    // Rounding in the last places of shares must not reach into the commission.
    let earned = earned.capped_by(&rewards.outstanding.try_sub(&rewards.commission)?);
    rewards.outstanding.decrease(&earned)?;
    rewards.save(fx, operator)?;
    Module::STARTS.remove(fx, &(operator, *delegator))?;

    let (whole, fractions) = earned.split();
    pay(fx, delegator, &whole)?;
    pool::add(fx, &fractions)?;
    let nothing = || fx.bond_denom().map(|denom| vec![Coin::new(Amount::ZERO, &denom)]);
    let paid = if whole.is_empty() { nothing()? } else { whole.to_vec() };
    let amount = Vec::from_iter(paid.iter().map(Coin::to_string)).join(",");
    fx.emit(events::WithdrawRewards { amount, validator: operator, delegator: *delegator });
    Ok(paid)
}

/// Pays the whole coins of a commission. The fractions stay the operator's.
pub fn pay_commission(
    fx: &mut Fx<Module>,
    operator: OperatorAddress,
    rewards: &mut Rewards,
) -> Result<Coins> {
    let (whole, fractions) = rewards.commission.split();
    rewards.commission = fractions;
    rewards.outstanding.decrease(&DecimalCoins::from(&whole))?;
    pay(fx, &operator.account(), &whole)?;
    Ok(whole)
}

/// Pays an owner's withdraw address, or the owner if an upgrade has made that a module's account.
fn pay(fx: &mut Fx<Module>, owner: &Address, coins: &Coins) -> Result<()> {
    let recipient = match Module::WITHDRAW_ADDRESSES.get(fx, owner)? {
        Some(chosen) if fx.may_receive(&chosen)? => chosen,
        _ => *owner,
    };
    fx.as_account(Module::ACCOUNT, |fx, own| repay(fx, own, &recipient, coins))
}

pub fn set_address(fx: &mut Fx<Module>, owner: &Address, chosen: Address) -> Result<()> {
    let refusal = || Error::from(BankError::ModuleRecipient(chosen)).context("withdraw_address");
    ensure!(fx.may_receive(&chosen)?, refusal());
    match chosen == *owner {
        true => Module::WITHDRAW_ADDRESSES.remove(fx, owner),
        false => Module::WITHDRAW_ADDRESSES.set(fx, owner, &chosen),
    }
}
