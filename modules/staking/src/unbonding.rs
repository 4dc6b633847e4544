//! Stake that leaves a validator: how an unbonding or a redelegation begins, and how it finishes.

use std::time::Duration;

use orrery::prelude::*;
use orrery::{Decimal, OperatorAddress};
use orrery_bank::Bond;

use crate::errors::INVALID;
use crate::events::{CompleteRedelegation, CompleteUnbonding};
use crate::records::{
    ENTRIES_PER_BLOCK, Redelegation, RedelegationEntry, RedelegationsDue, RedelegationsTo,
    Unbonding, UnbondingEntry, UnbondingsDue,
};
use crate::stake::{self, Source, pool_of};
use crate::validator::ByUnbondingTime;
use crate::{
    BondStatus, Staking, StakingError, StakingFx, StakingModule, Validator, election, slash,
};

/// How long a payment that failed waits, so that it holds up no other.
const RETRY: Duration = Duration::from_secs(60 * 60);

/// The validator that this much of a delegator's stake is to leave, and the shares that it costs.
fn shares_to_sell(
    fx: &StakingFx,
    delegator: Address,
    operator: OperatorAddress,
    amount: &Coin,
) -> Result<(Validator, Decimal)> {
    ensure!(!amount.amount.is_zero(), INVALID, "amount: must be more than 0");
    let validator = stake::find(fx, &operator)?;
    slash::require_none(fx, &operator)?;
    let held = fx.shares(&delegator, &operator)?;
    let held = held.ok_or(StakingError::NoDelegation(delegator, operator))?;
    ensure!(!validator.tokens.is_zero(), StakingError::InsufficientShares(operator));
    let shares = validator.shares_for(amount.amount)?;
    ensure!(
        shares <= held,
        INVALID,
        "amount: the delegation is worth only {}",
        validator.payout(held)?
    );
    StakingModule::PARAMS.require(fx)?.stake_in("amount", amount)?;
    Ok((validator, shares))
}

/// Gives the tokens that are unbonding, and when they will be paid.
pub fn undelegate(
    fx: &mut StakingFx,
    delegator_address: Address,
    validator_address: OperatorAddress,
    amount: &Coin,
) -> Result<(Amount, Time)> {
    let (validator, shares) = shares_to_sell(fx, delegator_address, validator_address, amount)?;
    let params = StakingModule::PARAMS.require(fx)?;
    let empty = Unbonding { delegator_address, validator_address, entries: Vec::new() };
    let mut record = StakingModule::UNBONDINGS.get(fx, &empty.key())?.unwrap_or(empty);
    let count = record.entries.len();
    ensure!(count < params.max_entries as usize, StakingError::MaxUnbondings(count));

    let balance = stake::take(fx, validator.clone(), delegator_address, shares)?;
    stake::transfer(fx, pool_of(&validator), StakingModule::NOT_BONDED, balance)?;
    election::require_a_candidate(fx, &validator)?;
    let entry = UnbondingEntry {
        creation_height: fx.height(),
        completion_time: fx.time().saturating_add(params.unbonding_time),
        initial_balance: balance,
        balance,
        unbonding_id: next_id(fx)?,
    };
    let span @ (_, completion_time) = (entry.creation_height, entry.completion_time);
    match record.entries.iter_mut().find(|old| (old.creation_height, old.completion_time) == span) {
        Some(old) => {
            old.initial_balance = old.initial_balance.try_add(balance)?;
            old.balance = old.balance.try_add(balance)?;
        }
        None => record.entries.push(entry),
    }
    save_unbonding(fx, &record)?;
    Ok((balance, completion_time))
}

/// Gives the time until which the stake answers for `source`, which is [`Time::MIN`] if it does not.
pub fn redelegate(
    fx: &mut StakingFx,
    delegator_address: Address,
    [source, destination]: [OperatorAddress; 2],
    amount: &Coin,
) -> Result<Time> {
    let (from, shares) = shares_to_sell(fx, delegator_address, source, amount)?;
    ensure!(source != destination, StakingError::SelfRedelegation);
    let to = fx.validator(&destination)?.ok_or(StakingError::NoDestination(destination))?;
    slash::require_none(fx, &destination)?;
    let mut arriving =
        StakingModule::REDELEGATIONS.by(RedelegationsTo, &(delegator_address, source));
    ensure!(arriving.next(fx)?.is_none(), StakingError::TransitiveRedelegation(source));
    let params = StakingModule::PARAMS.require(fx)?;
    let empty = Redelegation {
        delegator_address,
        validator_src_address: source,
        validator_dst_address: destination,
        entries: Vec::new(),
    };
    let mut record = StakingModule::REDELEGATIONS.get(fx, &empty.key())?.unwrap_or(empty);
    let count = record.entries.len();
    ensure!(count < params.max_entries as usize, StakingError::MaxRedelegations(count));

    let tokens = stake::take(fx, from.clone(), delegator_address, shares)?;
    ensure!(!tokens.is_zero(), StakingError::TinyAmount);
    let shares_dst = stake::add(fx, to, delegator_address, tokens, Source::Pool(pool_of(&from)))?;
    election::require_a_candidate(fx, &from)?;
    let (creation_height, completion_time) = match from.status {
        BondStatus::Bonded => (fx.height(), fx.time().saturating_add(params.unbonding_time)),
        BondStatus::Unbonding => (from.unbonding_height, from.unbonding_time),
        BondStatus::Unbonded => return Ok(Time::MIN),
    };
    record.entries.push(RedelegationEntry {
        creation_height,
        completion_time,
        initial_balance: tokens,
        shares_dst,
        unbonding_id: next_id(fx)?,
    });
    StakingModule::REDELEGATIONS.set(fx, &record.key(), &record)?;
    Ok(completion_time)
}

/// Stakes some of the unbonding that began at this height again.
pub fn cancel(
    fx: &mut StakingFx,
    delegator: Address,
    operator: OperatorAddress,
    tokens: Amount,
    height: u64,
) -> Result<()> {
    let validator = stake::find(fx, &operator)?;
    slash::require_none(fx, &operator)?;
    validator.shares_for(tokens)?;
    ensure!(!validator.jailed, StakingError::Jailed(operator));
    let missing = || {
        Code::NOT_FOUND.because(format_args!(
            "creation_height: {delegator} has no unbonding from {operator} that began at {height}"
        ))
    };
    let mut record =
        StakingModule::UNBONDINGS.get(fx, &(delegator, operator))?.ok_or_else(missing)?;
    let at = record
        .entries
        .iter()
        .position(|entry| entry.creation_height == height)
        .ok_or_else(missing)?;
    let entry = &mut record.entries[at];
    ensure!(tokens <= entry.balance, INVALID, "amount: only {} is unbonding", entry.balance);
    ensure!(entry.completion_time >= fx.time(), INVALID, "creation_height: that unbonding is over");

    stake::add(fx, validator, delegator, tokens, Source::Pool(StakingModule::NOT_BONDED))?;
    entry.initial_balance = entry.initial_balance.try_sub(tokens)?;
    entry.balance = entry.balance.try_sub(tokens)?;
    if entry.balance.is_zero() {
        record.entries.remove(at);
    }
    save_unbonding(fx, &record)
}

/// Finishes what is due: validators, then unbondings, then redelegations. What does not fit in this
/// block is first in the next.
pub fn finish_due(fx: &mut StakingFx) -> Result<()> {
    let ended = (BondStatus::Unbonding, Time::MIN)..=(BondStatus::Unbonding, fx.time());
    let validators = StakingModule::VALIDATORS.range_by(ByUnbondingTime, ended).values();
    for validator in validators.first(fx, ENTRIES_PER_BLOCK)? {
        let validator = Validator { status: BondStatus::Unbonded, ..validator };
        StakingModule::VALIDATORS.set(fx, &validator.operator, &validator)?;
        stake::remove_if_empty(fx, &validator)?;
    }
    let (due, mut done) = (..=(fx.time(), u64::MAX), 0);
    let mut unbondings = StakingModule::UNBONDINGS.range_by(UnbondingsDue, due).values();
    while done < ENTRIES_PER_BLOCK
        && let Some(record) = unbondings.next(fx)?
    {
        done += record.entries.len();
        finish_unbonding(fx, record)?;
    }
    done = 0;
    let mut redelegations = StakingModule::REDELEGATIONS.range_by(RedelegationsDue, due).values();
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
        match fx.attempt_or_log("unbond", |fx| fx.as_account(StakingModule::NOT_BONDED, pay)) {
            Some(()) => paid = paid.try_add(entry.balance)?,
            None => entry.completion_time = now.saturating_add(RETRY),
        }
    }
    record.entries.retain(|entry| entry.completion_time > now);
    fx.emit(CompleteUnbonding { amount: Coins::of(paid, &denom), validator, delegator });
    save_unbonding(fx, &record)
}

fn finish_redelegation(fx: &mut StakingFx, mut record: Redelegation) -> Result<()> {
    let key @ (delegator, source_validator, destination_validator) = record.key();
    let finished = record.entries.extract_if(.., |entry| entry.completion_time <= fx.time());
    let moved = Amount::sum(finished.map(|entry| entry.initial_balance))?;
    let amount = Coins::of(moved, &fx.bond_denom()?);
    fx.emit(CompleteRedelegation { amount, delegator, source_validator, destination_validator });
    match record.entries.is_empty() {
        true => StakingModule::REDELEGATIONS.remove(fx, &key),
        false => StakingModule::REDELEGATIONS.set(fx, &key, &record),
    }
}

pub fn save_unbonding(fx: &mut StakingFx, record: &Unbonding) -> Result<()> {
    match record.entries.is_empty() {
        true => StakingModule::UNBONDINGS.remove(fx, &record.key()),
        false => StakingModule::UNBONDINGS.set(fx, &record.key(), record),
    }
}

/// Numbers an unbonding of any kind, from 1. Those that are due at one time finish in this order.
pub fn next_id(fx: &mut StakingFx) -> Result<u64> {
    Ok(StakingModule::UNBONDINGS_BEGUN.next(fx)? + 1)
}
