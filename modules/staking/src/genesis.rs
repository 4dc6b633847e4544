//! Importing and exporting, and the validators of a development chain.

use orrery::Consensus;
use orrery::full_prelude::*;

use crate::params::Params;
use crate::proto::{GenesisState, LastValidatorPower};
use crate::records::{Redelegation, Unbonding};
use crate::slash::Slash;
use crate::validator::{Described, Description};
use crate::{BondStatus, Delegation, StakeChanges, Staking, StakingFx, StakingModule as Module};
use crate::{Validator, election, invariants, queries, stake};

const DEV_UNBONDING_TIME: Duration = Duration::from_secs(20);
const REPEATED: &str = "repeats the parties of an earlier entry";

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
    Module::PARAMS.set(fx, &params)?;
    if genesis.validators.is_empty() && genesis.unbonding_delegations.is_empty() {
        burn_strays(fx)?;
    }
    // If the heights start again, stake that left on the old chain must not answer for this one.
    let last_height = fx.height().saturating_sub(1);
    for_each_item("validators", genesis.validators, |mut described| {
        let validator = &mut described.0;
        validator.unbonding_height = validator.unbonding_height.min(last_height);
        let is_leaving = validator.status != BondStatus::Unbonded && validator.tokens.is_zero();
        let has_shares = validator.shares.is_positive();
        require!(has_shares || is_leaving, "delegator_shares: must be more than 0");
        stake::register(fx, &described)?;
        if exported { Ok(()) } else { fx.validator_created(&described.0) }
    })?;
    for_each_item("delegations", genesis.delegations, |record| {
        let delegator = record.delegator_address;
        let validator = fx.require_validator(&record.validator_address)?;
        require!(record.shares.is_positive(), "shares: must be more than 0");
        require!(fx.shares(&delegator, &validator.operator)?.is_none(), "{REPEATED}");
        if exported {
            return Module::DELEGATIONS.set(fx, &(delegator, validator.operator), &record);
        }
        fx.before_delegation_changes(&validator, &delegator, None)?;
        stake::set_shares(fx, &validator, delegator, record.shares)
    })?;
    for_each_item("unbonding_delegations", genesis.unbonding_delegations, |mut record| {
        require!(!Module::UNBONDINGS.contains(fx, &record.key())?, "{REPEATED}");
        for entry in &mut record.entries {
            entry.creation_height = entry.creation_height.min(last_height);
            last_unbonding_id = last_unbonding_id.max(entry.unbonding_id);
        }
        Module::UNBONDINGS.set(fx, &record.key(), &record)
    })?;
    for_each_item("redelegations", genesis.redelegations, |mut record| {
        require!(!Module::REDELEGATIONS.contains(fx, &record.key())?, "{REPEATED}");
        for entry in &mut record.entries {
            entry.creation_height = entry.creation_height.min(last_height);
            last_unbonding_id = last_unbonding_id.max(entry.unbonding_id);
        }
        Module::REDELEGATIONS.set(fx, &record.key(), &record)
    })?;
    require!(last_unbonding_id <= u64::MAX / 2, "last_unbonding_id: must be below 2^63");
    Module::UNBONDINGS_BEGUN.set(fx, last_unbonding_id)?;
    for_each_item("slashes", &genesis.slashes, |slash| slash.check_heights(last_height))?;
    Module::SLASHES.set_or_remove(fx, &genesis.slashes)?;
    invariants::check_pools(fx)?;
    stake::require_within_limit(fx, "validators")?;
    election::run_at_genesis(fx)
}

/// On a chain that had no staking, anybody could pay the pools' addresses, which have no key.
fn burn_strays(fx: &mut StakingFx) -> Result<()> {
    let held = stake::POOLS.into_iter().zip(stake::pools(fx)?);
    for (pool, tokens) in held.filter(|(_, tokens)| !tokens.is_zero()) {
        let fields: [(_, &dyn std::fmt::Display); _] =
            [("account", &pool.name()), ("amount", &tokens)];
        fx.log(Level::Warn, "burned coins that a pool held for no validator", &fields);
        stake::burn(fx, pool, tokens)?;
    }
    Ok(())
}

pub fn export<'a>(fx: &'a StakingFx) -> Result<Export<'a, GenesisState>> {
    let mut last_validator_powers = Vec::new();
    for Validator { operator, key, .. } in fx.bonded_validators()? {
        let (address, power) = (operator.to_wire(), fx.power(&key)?);
        last_validator_powers.push(LastValidatorPower { address, power });
    }
    let total: i64 = last_validator_powers.iter().map(|last| last.power).sum();
    let small = GenesisState {
        params: Module::PARAMS.require(fx)?.to_wire(),
        last_total_power: total.to_string().into(),
        last_validator_powers,
        exported: true,
        last_unbonding_id: Module::UNBONDINGS_BEGUN.peek(fx)?,
        slashes: Module::SLASHES.get_or_default(fx)?.to_wire(),
        ..GenesisState::default()
    };
    let validators = Module::VALIDATORS.all().values().iter(fx);
    Ok(Export::new(small)
        .list(|all| &mut all.validators, validators.map(|each| queries::described(fx, each?)))
        .wire_list(|all| &mut all.delegations, Module::DELEGATIONS.all().values().iter(fx))
        .wire_list(|all| &mut all.unbonding_delegations, Module::UNBONDINGS.all().values().iter(fx))
        .wire_list(|all| &mut all.redelegations, Module::REDELEGATIONS.all().values().iter(fx)))
}

/// Gives each of the chain's validators an operator from its accounts, and the stake for its power.
pub fn for_development(genesis: &mut GenesisState, chain: &mut DevChain) -> Result<()> {
    let params =
        Params { unbonding_time: DEV_UNBONDING_TIME, ..Params::usual(chain.denom.clone()) };
    let denom = genesis.params.get_or_insert(params.to_wire()).bond_denom.parse()?;
    let pool = Address::of_module(Module::NOT_BONDED.name(), chain.authority.prefix());
    let operated = chain.validators.clone().into_iter().zip(chain.accounts.clone());
    for (at, ((key, power), delegator_address)) in operated.enumerate() {
        let tokens = stake::for_power(power, chain.tokens_per_power);
        let (validator_address, shares) = (delegator_address.into(), tokens.into());
        let new = Validator::new(validator_address, key, chain.tokens_per_power.get());
        let description = Description { moniker: format!("node{at}"), ..Description::default() };
        let own = Delegation { delegator_address, validator_address, shares };
        genesis
            .validators
            .push(Described(Validator { tokens, shares, ..new }, description).to_wire());
        genesis.delegations.push(own.to_wire());
        chain.fund(pool, &Coins::of(tokens, &denom))?;
    }
    Ok(())
}
