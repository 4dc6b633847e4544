//! Stake that leaves a validator: what it costs, and how an unbonding or a redelegation finishes.

use orrery::full_prelude::*;
use orrery_bank::Bond;

use crate::events::{CompleteRedelegation, CompleteUnbonding};
use crate::records::{ENTRIES_PER_BLOCK, Pair, Redelegation, RedelegationsDue};
use crate::records::{Unbonding, UnbondingsDue};
use crate::validator::ByUnbondingTime;
use crate::{BondStatus, Staking, StakingError, StakingFx, StakingModule as Module, Validator};
use crate::{slash, stake};

/// How long a payment that failed waits, so that it holds up no other.
const RETRY: Duration = Duration::from_secs(60 * 60);

/// The validator that this much of a delegator's stake is to leave, and the shares that it costs.
pub fn shares_to_sell(fx: &StakingFx, key: Pair, amount: &Coin) -> Result<(Validator, Decimal)> {
    let (delegator, operator) = key;
    require!(!amount.amount.is_zero(), "amount: must be more than 0");
    let validator = slash::unfrozen(fx, &operator)?;
    let held = fx.require_shares(&delegator, &operator)?;
    ensure!(!validator.tokens.is_zero(), StakingError::InsufficientShares(operator));
    let shares = validator.shares_for(amount.amount)?;
    require!(shares <= held, "amount: the delegation is worth only {}", validator.payout(held)?);
    Module::PARAMS.require(fx)?.stake_in("amount", amount)?;
    Ok((validator, shares))
}

/// Finishes what is due: validators, then unbondings, then redelegations. What does not fit in this
/// block is first in the next.
pub fn finish_due(fx: &mut StakingFx) -> Result<()> {
    let ended = (BondStatus::Unbonding, Time::MIN)..=(BondStatus::Unbonding, fx.time());
    let validators = Module::VALIDATORS.range_by(ByUnbondingTime, ended).values();
    for validator in validators.first(fx, ENTRIES_PER_BLOCK)? {
        let validator = Validator { status: BondStatus::Unbonded, ..validator };
        Module::VALIDATORS.set(fx, &validator.operator, &validator)?;
        stake::remove_if_empty(fx, &validator)?;
    }
    let (due, mut done) = (..=(fx.time(), u64::MAX), 0);
    let mut unbondings = Module::UNBONDINGS.range_by(UnbondingsDue, due).values();
    while done < ENTRIES_PER_BLOCK
        && let Some(record) = unbondings.next(fx)?
    {
        done += record.entries.len();
        finish_unbonding(fx, record)?;
    }
    done = 0;
    let mut redelegations = Module::REDELEGATIONS.range_by(RedelegationsDue, due).values();
    while done < ENTRIES_PER_BLOCK
        && let Some(record) = redelegations.next(fx)?
    {
        done += record.entries.len();
        finish_redelegation(fx, record)?;
    }
    Ok(())
}

fn finish_unbonding(fx: &mut StakingFx, mut record: Unbonding) -> Result<()> {
    let ((delegator, validator), now, denom) = (record.key(), fx.time(), fx.bond_denom()?);
    let mut paid = Amount::ZERO;
    for entry in record.entries.iter_mut().filter(|entry| entry.completion_time <= now) {
        let coins = Coins::of(entry.balance, &denom);
        let pay = |fx: &mut StakingFx, pool: &Signer| fx.unbond(pool, &delegator, &coins);
        match fx.attempt_or_log("unbond", |fx| fx.as_account(Module::NOT_BONDED, pay)) {
            Some(()) => paid.increase(entry.balance)?,
            None => entry.completion_time = now.saturating_add(RETRY),
        }
    }
    record.entries.retain(|entry| entry.completion_time > now);
    fx.emit(CompleteUnbonding { amount: Coins::of(paid, &denom), validator, delegator });
    record.save(fx)
}

fn finish_redelegation(fx: &mut StakingFx, mut record: Redelegation) -> Result<()> {
    let key @ (delegator, source_validator, destination_validator) = record.key();
    let finished = record.entries.extract_if(.., |entry| entry.completion_time <= fx.time());
    let moved = Amount::sum(finished.map(|entry| entry.initial_balance))?;
    let amount = Coins::of(moved, &fx.bond_denom()?);
    fx.emit(CompleteRedelegation { amount, delegator, source_validator, destination_validator });
    match record.entries.is_empty() {
        true => Module::REDELEGATIONS.remove(fx, &key),
        false => Module::REDELEGATIONS.set(fx, &key, &record),
    }
}

/// Numbers an unbonding of any kind, from 1. Those that are due at one time finish in this order.
pub fn next_id(fx: &mut StakingFx) -> Result<u64> {
    Ok(Module::UNBONDINGS_BEGUN.next(fx)? + 1)
}
