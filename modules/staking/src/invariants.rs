//! What is true of the stake after every block.

use orrery::Consensus;
use orrery::full_prelude::*;

use crate::{BondStatus, Staking, StakingFx, StakingModule as Module, stake};

/// Each unit in the pools is a validator's, or is unbonding.
pub fn check_pools(fx: &StakingFx) -> Result<()> {
    let mut owed = [Amount::ZERO; 2];
    for validator in Module::VALIDATORS.all().values().to_vec(fx)? {
        owed[usize::from(validator.status != BondStatus::Bonded)].increase(validator.tokens)?;
    }
    for record in Module::UNBONDINGS.all().values().iter(fx) {
        record?.entries.iter().try_for_each(|entry| owed[1].increase(entry.balance))?;
    }
    for ((pool, held), owed) in stake::POOLS.into_iter().zip(stake::pools(fx)?).zip(owed) {
        let pool = format_args!("{} ({})", pool.name(), fx.address_of(pool));
        ensure!(held == owed, Code::LOGIC, "{pool} holds {held}, and its stake adds up to {owed}");
    }
    Ok(())
}

/// Each share of a validator is a delegator's.
pub fn check_shares(fx: &StakingFx) -> Result<()> {
    let mut totals = BTreeMap::<_, (Decimal, Decimal)>::new();
    for record in Module::DELEGATIONS.all().values().iter(fx) {
        let record = record?;
        totals.entry(record.validator_address).or_default().0.increase(record.shares)?;
    }
    for (operator, validator) in Module::VALIDATORS.all().to_vec(fx)? {
        totals.entry(operator).or_default().1 = validator.shares;
    }
    for (operator, (held, issued)) in totals {
        let detail = format_args!("{issued} delegator_shares, and its delegations {held}");
        ensure!(held == issued, Code::LOGIC, "{operator} has {detail}");
    }
    Ok(())
}

/// Once any validator is bonded, the bonded ones are those that CometBFT has.
pub fn check_set(fx: &StakingFx) -> Result<()> {
    let bonded = BTreeSet::from_iter(fx.bonded_validators()?.iter().map(|each| each.key));
    let set = BTreeSet::from_iter(fx.validators()?.into_iter().map(|(key, _)| key));
    let agree = bonded.is_empty() || bonded == set;
    ensure!(
        agree,
        Code::LOGIC,
        "the bonded validators' keys are {bonded:?}, and the set's {set:?}"
    );
    Ok(())
}
