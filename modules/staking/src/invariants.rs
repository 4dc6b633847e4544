//! What is true of the stake after every block.

use std::collections::BTreeMap;

use orrery::prelude::*;
use orrery::{Consensus, Decimal};

use crate::{BondStatus, Staking, StakingFx, StakingModule, stake};

/// Each unit in the pools is a validator's, or is unbonding.
pub fn check_pools(fx: &StakingFx) -> Result<()> {
    let mut owed = [Amount::ZERO; 2];
    for validator in StakingModule::VALIDATORS.all().values().iter(fx) {
        let validator = validator?;
        let pool = &mut owed[usize::from(validator.status != BondStatus::Bonded)];
        *pool = pool.try_add(validator.tokens)?;
    }
    for record in StakingModule::UNBONDINGS.all().values().iter(fx) {
        owed[1] =
            owed[1].try_add(Amount::sum(record?.entries.iter().map(|entry| entry.balance))?)?;
    }
    for ((pool, held), owed) in stake::POOLS.into_iter().zip(stake::pools(fx)?).zip(owed) {
        let (name, address) = (pool.name(), fx.address_of(pool));
        ensure!(
            held == owed,
            Code::LOGIC,
            "{name} ({address}) holds {held}, and its stake adds up to {owed}"
        );
    }
    Ok(())
}

/// Each share of a validator is a delegator's.
pub fn check_shares(fx: &StakingFx) -> Result<()> {
    let mut totals = BTreeMap::<_, (Decimal, Decimal)>::new();
    for record in StakingModule::DELEGATIONS.all().values().iter(fx) {
        let record = record?;
        let (held, _) = totals.entry(record.validator_address).or_default();
        *held = held.try_add(record.shares)?;
    }
    for entry in StakingModule::VALIDATORS.all().iter(fx) {
        let (operator, validator) = entry?;
        totals.entry(operator).or_default().1 = validator.shares;
    }
    for (operator, (held, issued)) in totals {
        ensure!(
            held == issued,
            Code::LOGIC,
            "{operator} has {issued} delegator_shares, and its delegations {held}"
        );
    }
    Ok(())
}

/// Once any validator is bonded, the bonded ones are those that CometBFT has.
pub fn check_set(fx: &StakingFx) -> Result<()> {
    let mut bonded = Vec::from_iter(fx.bonded_validators()?.iter().map(|validator| validator.key));
    bonded.sort();
    let set = Vec::from_iter(fx.validators()?.into_iter().map(|(key, _)| key));
    ensure!(
        bonded.is_empty() || bonded == set,
        Code::LOGIC,
        "the bonded validators have the keys {bonded:?}, and the set has {set:?}"
    );
    Ok(())
}
