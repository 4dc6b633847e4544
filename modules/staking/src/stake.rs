//! Adding stake to a validator and taking it away. A delegation changes nowhere else, so the
//! handlers of [`StakeChanges`] hear of every change.

use orrery::Consensus;
use orrery::full_prelude::*;
use orrery_bank::{Bank, Bond};

use crate::validator::Described;
use crate::{BondStatus, Delegation, StakeChanges, Staking, StakingError, StakingFx};
use crate::{StakingModule as Module, Validator};

/// Half of CometBFT's total power, since a new set is seated before the old one leaves.
const MAX_POWER: i64 = i64::MAX / 16;

pub type Pool = ModuleAccount<Module>;
pub const POOLS: [Pool; 2] = [Module::BONDED, Module::NOT_BONDED];

/// Where new stake comes from.
pub enum Source<'a> {
    /// With the field of the message that asks for it.
    Account(&'a Signer<'a>, &'a str),
    Pool(Pool),
}

/// The stake that gives this much power.
pub fn for_power(power: i64, tokens_per_power: NonZeroU64) -> Amount {
    (u128::try_from(power).unwrap_or(0) * u128::from(tokens_per_power.get())).into()
}

/// Stores a validator whose power may have changed.
pub fn save(fx: &mut StakingFx, validator: &Validator) -> Result<()> {
    Module::ELECTION_DUE.set(fx, &true)?;
    Module::VALIDATORS.set(fx, &validator.operator, validator)
}

/// Stores a new validator, if CometBFT could take it.
pub fn register(fx: &mut StakingFx, Described(validator, description): &Described) -> Result<()> {
    let (Validator { operator, key, .. }, address) = (validator, validator.consensus_address());
    ensure!(!Module::VALIDATORS.contains(fx, operator)?, StakingError::OperatorTaken(*operator));
    ensure!(!Module::OPERATORS.contains(fx, &address)?, StakingError::KeyTaken(*key));
    let allowed = fx.consensus_params()?.validator.unwrap_or_default().pub_key_types;
    ensure!(allowed.iter().any(|kind| kind == key.kind()), StakingError::KeyType(key.kind()));
    Module::OPERATORS.set(fx, &address, operator)?;
    Module::DESCRIPTIONS.set(fx, operator, description)?;
    save(fx, validator)
}

/// Forgets a validator that can no longer be slashed, once it has no delegation.
pub fn remove_if_empty(fx: &mut StakingFx, validator: &Validator) -> Result<()> {
    if validator.status == BondStatus::Unbonded && validator.shares.is_zero() {
        Module::OPERATORS.remove(fx, &validator.consensus_address())?;
        Module::DESCRIPTIONS.remove(fx, &validator.operator)?;
        Module::VALIDATORS.remove(fx, &validator.operator)?;
        fx.attempt_or_log("validator_removed", |fx| fx.validator_removed(validator));
    }
    Ok(())
}

/// Adds tokens to a delegation, and gives the shares that they bought.
pub fn add(
    fx: &mut StakingFx,
    mut validator: Validator,
    delegator: Address,
    tokens: Amount,
    source: Source,
) -> Result<Decimal> {
    let bought = validator.shares_for(tokens)?;
    ensure!(bought.is_positive(), StakingError::TinyAmount);
    let held = fx.shares(&delegator, &validator.operator)?;
    // This comes first, so that the rewards that it pays can be part of the stake.
    fx.before_delegation_changes(&validator, &delegator, held)?;
    match source {
        Source::Account(owner, field) => {
            let coins = Coins::of(tokens, &fx.bond_denom()?);
            fx.bond(owner, pool_of(&validator).name(), &coins).context(field)?;
            require_within_limit(fx, field)?;
        }
        Source::Pool(pool) => transfer(fx, pool, pool_of(&validator), tokens)?,
    }
    validator.tokens.increase(tokens)?;
    validator.shares.increase(bought)?;
    save(fx, &validator)?;
    set_shares(fx, &validator, delegator, held.unwrap_or_default().try_add(bought)?)?;
    Ok(bought)
}

/// Takes shares from a delegation, and gives their tokens, which stay in the validator's pool.
pub fn take(
    fx: &mut StakingFx,
    mut validator: Validator,
    delegator: Address,
    shares: Decimal,
) -> Result<Amount> {
    let held = fx.shares(&delegator, &validator.operator)?.unwrap_or_default();
    let (shares, left) = (shares.min(held), held.try_sub(shares)?.max(Decimal::ZERO));
    fx.before_delegation_changes(&validator, &delegator, Some(held))?;
    if delegator == validator.operator.account() {
        validator.jailed |= validator.payout(left)? < validator.min_self_delegation;
    }
    set_shares(fx, &validator, delegator, left)?;
    let tokens = validator.payout(shares)?;
    validator.tokens.decrease(tokens)?;
    validator.shares.decrease(shares)?;
    save(fx, &validator)?;
    remove_if_empty(fx, &validator)?;
    Ok(tokens)
}

pub fn set_shares(
    fx: &mut StakingFx,
    validator: &Validator,
    delegator_address: Address,
    shares: Decimal,
) -> Result<()> {
    let key = (delegator_address, validator.operator);
    if shares.is_zero() {
        return Module::DELEGATIONS.remove(fx, &key);
    }
    let delegation = Delegation { delegator_address, validator_address: key.1, shares };
    Module::DELEGATIONS.set(fx, &key, &delegation)?;
    fx.after_delegation_changed(validator, &delegator_address, shares)
}

pub fn pool_of(validator: &Validator) -> Pool {
    if validator.status == BondStatus::Bonded { Module::BONDED } else { Module::NOT_BONDED }
}

/// What each of the [`POOLS`] holds.
pub fn pools(fx: &StakingFx) -> Result<[Amount; 2]> {
    let denom = fx.bond_denom()?;
    let held = |pool: Pool| fx.balance(&fx.address_of(pool), &denom);
    Ok([held(Module::BONDED)?, held(Module::NOT_BONDED)?])
}

pub fn require_within_limit(fx: &StakingFx, field: &str) -> Result<()> {
    let most = for_power(MAX_POWER, fx.profile().tokens_per_power);
    require!(Amount::sum(pools(fx)?)? <= most, "{field}: takes all stake past {most}");
    Ok(())
}

pub fn transfer(fx: &mut StakingFx, from: Pool, to: Pool, tokens: Amount) -> Result<()> {
    if from.name() == to.name() {
        return Ok(());
    }
    let coins = Coins::of(tokens, &fx.bond_denom()?);
    fx.as_account(from, |fx, from| fx.send_to_module(from, to.name(), &coins))
}

pub fn burn(fx: &mut StakingFx, pool: Pool, tokens: Amount) -> Result<()> {
    fx.as_account(pool, |fx, pool| fx.burn(pool, &Coins::of(tokens, &fx.bond_denom()?)))
}
