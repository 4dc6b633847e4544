//! Importing and exporting, and the validators of a development chain.

use std::fmt::Display;
use std::time::Duration;

use orrery::prelude::*;
use orrery::{Consensus, DevChain, Export, for_each_item};

use crate::errors::INVALID;
use crate::params::Params;
use crate::proto::{self, GenesisState};
use crate::records::{Redelegation, Unbonding};
use crate::slash::{self, Slash};
use crate::stake::POOLS;
use crate::validator::{Described, Description};
use crate::{
    BondStatus, Commission, Delegation, StakeChanges, Staking, StakingFx, StakingModule,
    TOKENS_PER_POWER, Validator, election, invariants, queries, stake,
};

const DEV_UNBONDING_TIME: Duration = Duration::from_secs(20);

#[derive(Clone, Wire)]
#[wire(GenesisState, ignore(last_total_power, last_validator_powers))]
pub struct Genesis {
    params: Option<Params>,
    validators: Vec<Described>,
    delegations: Vec<Delegation>,
    unbonding_delegations: Vec<Unbonding>,
    redelegations: Vec<Redelegation>,
    exported: bool,
    last_unbonding_id: u64,
    slashes: Vec<Slash>,
}

pub fn import(fx: &mut StakingFx, genesis: Genesis) -> Result<()> {
    let Genesis { params, exported, mut last_unbonding_id, .. } = genesis;
    let params = params.unwrap_or_else(|| Params::usual(fx.profile().denom.clone()));
    StakingModule::PARAMS.set(fx, &params)?;
    if genesis.validators.is_empty() && genesis.unbonding_delegations.is_empty() {
        burn_strays(fx)?;
    }
    // If the heights start again, stake that left on the old chain must not answer for this one.
    let last_height = fx.height().saturating_sub(1);
    for_each_item("validators", genesis.validators, |Described(mut validator, description)| {
        validator.unbonding_height = validator.unbonding_height.min(last_height);
        let is_leaving = validator.status != BondStatus::Unbonded && validator.tokens.is_zero();
        ensure!(
            validator.shares.is_positive() || is_leaving,
            INVALID,
            "delegator_shares: must be more than 0"
        );
        stake::register(fx, &validator, &description)?;
        if exported { Ok(()) } else { fx.validator_created(&validator) }
    })?;
    let repeated = || INVALID.because("repeats the parties of an earlier entry");
    for_each_item("delegations", genesis.delegations, |record| {
        let (delegator, validator) =
            (record.delegator_address, stake::find(fx, &record.validator_address)?);
        ensure!(record.shares.is_positive(), INVALID, "shares: must be more than 0");
        ensure!(fx.shares(&delegator, &validator.operator)?.is_none(), repeated());
        if exported {
            return StakingModule::DELEGATIONS.set(fx, &(delegator, validator.operator), &record);
        }
        fx.before_delegation_changes(&validator, &delegator, None)?;
        stake::set_shares(fx, &validator, delegator, record.shares)
    })?;
    for_each_item("unbonding_delegations", genesis.unbonding_delegations, |mut record| {
        ensure!(!StakingModule::UNBONDINGS.contains(fx, &record.key())?, repeated());
        for entry in &mut record.entries {
            entry.creation_height = entry.creation_height.min(last_height);
            last_unbonding_id = last_unbonding_id.max(entry.unbonding_id);
        }
        StakingModule::UNBONDINGS.set(fx, &record.key(), &record)
    })?;
    for_each_item("redelegations", genesis.redelegations, |mut record| {
        ensure!(!StakingModule::REDELEGATIONS.contains(fx, &record.key())?, repeated());
        for entry in &mut record.entries {
            entry.creation_height = entry.creation_height.min(last_height);
            last_unbonding_id = last_unbonding_id.max(entry.unbonding_id);
        }
        StakingModule::REDELEGATIONS.set(fx, &record.key(), &record)
    })?;
    ensure!(last_unbonding_id <= u64::MAX / 2, INVALID, "last_unbonding_id: must be below 2^63");
    StakingModule::UNBONDINGS_BEGUN.set(fx, last_unbonding_id)?;
    for_each_item("slashes", &genesis.slashes, |slash| slash.check_heights(last_height))?;
    slash::set_unfinished(fx, genesis.slashes)?;
    invariants::check_pools(fx)?;
    stake::require_within_limit(fx, "validators")?;
    election::run_at_genesis(fx)
}

/// On a chain that had no staking, anybody could pay the pools' addresses, which have no key.
fn burn_strays(fx: &mut StakingFx) -> Result<()> {
    let held = POOLS.into_iter().zip(stake::pools(fx)?);
    for (pool, tokens) in held.filter(|(_, tokens)| !tokens.is_zero()) {
        let fields: [(_, &dyn Display); _] = [("account", &pool.name()), ("amount", &tokens)];
        fx.log(Level::Warn, "burned coins that a pool held for no validator", &fields);
        stake::burn(fx, pool, tokens)?;
    }
    Ok(())
}

pub fn export<'a>(fx: &'a StakingFx) -> Result<Export<'a, GenesisState>> {
    let mut last_validator_powers = Vec::new();
    for Validator { operator, key, .. } in fx.bonded_validators()? {
        last_validator_powers.push(proto::LastValidatorPower {
            address: operator.to_wire(),
            power: fx.power(&key)?,
        });
    }
    let total: i64 = last_validator_powers.iter().map(|last| last.power).sum();
    let small = GenesisState {
        params: StakingModule::PARAMS.require(fx)?.to_wire(),
        last_total_power: total.to_string().into(),
        last_validator_powers,
        exported: true,
        last_unbonding_id: StakingModule::UNBONDINGS_BEGUN.peek(fx)?,
        slashes: slash::unfinished(fx)?.to_wire(),
        ..GenesisState::default()
    };
    let validators = StakingModule::VALIDATORS.all().values().iter(fx);
    let delegations = StakingModule::DELEGATIONS.all().values().iter(fx);
    let unbondings = StakingModule::UNBONDINGS.all().values().iter(fx);
    let redelegations = StakingModule::REDELEGATIONS.all().values().iter(fx);
    Ok(Export::new(small)
        .list(|state| &mut state.validators, validators.map(|each| queries::described(fx, each?)))
        .list(|state| &mut state.delegations, delegations.map(|each| each.map(Wire::to_wire)))
        .list(
            |state| &mut state.unbonding_delegations,
            unbondings.map(|each| each.map(Wire::to_wire)),
        )
        .list(|state| &mut state.redelegations, redelegations.map(|each| each.map(Wire::to_wire))))
}

/// Gives each of the chain's validators an operator from its accounts, and the stake for its power.
pub fn for_development(genesis: &mut GenesisState, chain: &mut DevChain) -> Result<()> {
    let params =
        Params { unbonding_time: DEV_UNBONDING_TIME, ..Params::usual(chain.denom.clone()) };
    let denom = genesis.params.get_or_insert(params.to_wire()).bond_denom.parse()?;
    let pool = Address::of_module(StakingModule::NOT_BONDED.name(), chain.authority.prefix());
    let operated = chain.validators.clone().into_iter().zip(chain.accounts.clone());
    for (at, ((key, power), account)) in operated.enumerate() {
        let tokens = Amount::from(u128::from(power.unsigned_abs()) * TOKENS_PER_POWER);
        let commission = Commission::usual();
        let validator = Validator {
            tokens,
            shares: tokens.into(),
            commission,
            ..Validator::new(account.into(), key)
        };
        let own = Delegation {
            delegator_address: account,
            validator_address: account.into(),
            shares: tokens.into(),
        };
        let description = Description { moniker: format!("node{at}"), ..Description::default() };
        genesis.validators.push(Described(validator, description).to_wire());
        genesis.delegations.push(own.to_wire());
        chain.fund(pool, &Coins::of(tokens, &denom))?;
    }
    Ok(())
}
