//! That every unit has an owner, and every owner can be paid. A genesis must pass these too, so the
//! errors name its fields.

use orrery::full_prelude::*;
use orrery_bank::Balances;
use orrery_staking::Staking;

use crate::periods::{Rewards, Start};
use crate::{DistributionModule as Module, pool};

/// Shares are rounded, so the stakes of a validator's delegations can add up to a hair more than
/// its tokens. Each claim is checked for this much less.
const STAKE_ERROR: Decimal = Decimal::new(1, 9);

pub fn check_balance(fx: &(impl Store<Module> + Balances)) -> Result<()> {
    let mut owed = pool::all(fx)?;
    for operator in Module::REWARDS.all().keys().iter(fx) {
        owed.increase(&Rewards::of(fx, operator?)?.outstanding)?;
    }
    let held = fx.all_balances(&fx.address_of(Module::ACCOUNT))?;
    let detail = format_args!("the community pool and the outstanding rewards add up to [{owed}]");
    let is_even = DecimalCoins::from(&held) == owed;
    ensure!(is_even, Code::LOGIC, "{detail}, and the account \"distribution\" holds [{held}]");
    Ok(())
}

pub fn check_claims(fx: &(impl Store<Module> + Staking)) -> Result<()> {
    let mut delegations = BTreeMap::<_, Vec<_>>::new();
    for operator in Module::REWARDS.all().keys().iter(fx) {
        delegations.insert(operator?, Vec::new());
    }
    for delegation in fx.delegations_after(None, usize::MAX)? {
        delegations.entry(delegation.validator_address).or_default().push(delegation);
    }
    for (operator, delegations) in delegations {
        let fault = |field, what: &str| Code::LOGIC.because(format!("{field}: {operator} {what}"));
        let validator = fx.validator(&operator)?;
        let validator = validator.ok_or_else(|| fault("outstanding_rewards", "is no validator"))?;
        let starts = Module::STARTS.prefixed(&operator).iter(fx).count();
        let extra = "has one for a delegation that does not exist";
        ensure!(starts <= delegations.len(), fault("delegator_starting_infos", extra));

        let mut rewards = Rewards::of(fx, operator)?;
        let outstanding = rewards.outstanding.clone();
        let short = |claims| format!("has [{outstanding}], and the claims on it are [{claims}]");
        let mut claims = rewards.commission.try_add(&rewards.current)?;
        ensure!(outstanding.covers(&claims), fault("outstanding_rewards", &short(&claims)));
        claims = rewards.end_period(validator.tokens)?.try_add(&rewards.commission)?;
        for delegation in delegations {
            let mut start = Start::of(fx, operator, &delegation.delegator_address)?;
            start.stake = start.stake.try_sub(STAKE_ERROR)?.max(Decimal::ZERO);
            let earned = rewards.earned(fx, &validator, start, delegation.shares);
            let falls = |_| fault("validator_historical_rewards", "has a ratio that falls");
            claims.increase(&earned.map_err(falls)?)?;
        }
        ensure!(outstanding.covers(&claims), fault("outstanding_rewards", &short(&claims)));
    }
    Ok(())
}
