//! Adding stake to a validator and taking it away. A delegation changes nowhere else, so the
//! handlers of [`StakeChanges`] hear of every change.

use orrery::prelude::*;
use orrery::{Consensus, ConsensusAddress, Decimal, OperatorAddress};
use orrery_bank::{Bank, Bond};

use crate::errors::INVALID;
use crate::validator::Description;
use crate::{
    BondStatus, Delegation, StakeChanges, Staking, StakingError, StakingFx, StakingModule,
    TOKENS_PER_POWER, Validator,
};

/// The stake for half of CometBFT's total power, since a new set is seated before the old one leaves.
const MAX_STAKE: u128 = (i64::MAX / 16) as u128 * TOKENS_PER_POWER;

pub type Pool = ModuleAccount<StakingModule>;
pub const POOLS: [Pool; 2] = [StakingModule::BONDED, StakingModule::NOT_BONDED];

/// Where new stake comes from.
pub enum Source<'a> {
    Account(&'a Signer<'a>),
    Pool(Pool),
}

pub fn find(fx: &StakingFx, operator: &OperatorAddress) -> Result<Validator> {
    let found = StakingModule::VALIDATORS.get(fx, operator)?;
    found.ok_or_else(|| StakingError::NoValidator(*operator).into())
}

/// Stores a validator whose power may have changed.
pub fn save(fx: &mut StakingFx, validator: &Validator) -> Result<()> {
    StakingModule::ELECTION_DUE.set(fx, &true)?;
    StakingModule::VALIDATORS.set(fx, &validator.operator, validator)
}

/// Stores a new validator, if CometBFT could take it.
pub fn register(
    fx: &mut StakingFx,
    validator: &Validator,
    description: &Description,
) -> Result<()> {
    let Validator { operator, key, .. } = *validator;
    let address = ConsensusAddress::of(&key, fx.profile().prefix);
    let is_new = !StakingModule::VALIDATORS.contains(fx, &operator)?;
    ensure!(is_new, StakingError::OperatorTaken(operator));
    ensure!(!StakingModule::OPERATORS.contains(fx, &address)?, StakingError::KeyTaken(key));
    let allowed = fx.consensus_params()?.validator.unwrap_or_default().pub_key_types;
    ensure!(allowed.iter().any(|kind| kind == key.kind()), StakingError::KeyType(key.kind()));
    StakingModule::OPERATORS.set(fx, &address, &operator)?;
    StakingModule::DESCRIPTIONS.set(fx, &operator, description)?;
    save(fx, validator)
}

/// Forgets a validator that can no longer be slashed, once it has no delegation.
pub fn remove_if_empty(fx: &mut StakingFx, validator: &Validator) -> Result<()> {
    if validator.status == BondStatus::Unbonded && validator.shares.is_zero() {
        let address = ConsensusAddress::of(&validator.key, fx.profile().prefix);
        StakingModule::OPERATORS.remove(fx, &address)?;
        StakingModule::DESCRIPTIONS.remove(fx, &validator.operator)?;
        StakingModule::VALIDATORS.remove(fx, &validator.operator)?;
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
        Source::Account(owner) => {
            fx.bond(owner, pool_of(&validator).name(), &Coins::of(tokens, &fx.bond_denom()?))?;
            require_within_limit(fx, "amount")?;
        }
        Source::Pool(pool) => transfer(fx, pool, pool_of(&validator), tokens)?,
    }
    validator.tokens = validator.tokens.try_add(tokens)?;
    validator.shares = validator.shares.try_add(bought)?;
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
    validator.tokens = validator.tokens.try_sub(tokens)?;
    validator.shares = validator.shares.try_sub(shares)?;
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
        return StakingModule::DELEGATIONS.remove(fx, &key);
    }
    let delegation = Delegation { delegator_address, validator_address: key.1, shares };
    StakingModule::DELEGATIONS.set(fx, &key, &delegation)?;
    fx.after_delegation_changed(validator, &delegator_address, shares)
}

pub fn pool_of(validator: &Validator) -> Pool {
    match validator.status {
        BondStatus::Bonded => StakingModule::BONDED,
        BondStatus::Unbonding | BondStatus::Unbonded => StakingModule::NOT_BONDED,
    }
}

/// What each of the [`POOLS`] holds.
pub fn pools(fx: &StakingFx) -> Result<[Amount; 2]> {
    let denom = fx.bond_denom()?;
    let held = |pool: Pool| fx.balance(&fx.address_of(pool), &denom);
    Ok([held(StakingModule::BONDED)?, held(StakingModule::NOT_BONDED)?])
}

pub fn require_within_limit(fx: &StakingFx, field: &str) -> Result<()> {
    let total = Amount::sum(pools(fx)?)?;
    ensure!(total <= MAX_STAKE.into(), INVALID, "{field}: takes all stake past {MAX_STAKE}");
    Ok(())
}

pub fn transfer(fx: &mut StakingFx, from: Pool, to: Pool, tokens: Amount) -> Result<()> {
    if from.name() == to.name() {
        return Ok(());
    }
    fx.as_account(from, |fx, from| {
        fx.send_to_module(from, to.name(), &Coins::of(tokens, &fx.bond_denom()?))
    })
}

pub fn burn(fx: &mut StakingFx, pool: Pool, tokens: Amount) -> Result<()> {
    fx.as_account(pool, |fx, pool| fx.burn(pool, &Coins::of(tokens, &fx.bond_denom()?)))
}
