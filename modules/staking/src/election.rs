//! Picking the validators that sign blocks, and telling CometBFT.

use orrery::Consensus;
use orrery::full_prelude::*;

use crate::validator::ByPower;
use crate::{BondStatus, SetChanges, Staking, StakingFx, StakingModule as Module, Validator};
use crate::{stake, unbonding};

/// The most powerful validators that are not jailed, and have any power.
fn candidates(fx: &StakingFx, most: u32) -> Result<Vec<Validator>> {
    Module::VALIDATORS.range_by(ByPower, ..0).values().first(fx, most as usize)
}

/// Refuses a message that has taken the power of the last validator. `before` is how it found that one.
pub fn require_a_candidate(fx: &StakingFx, before: &Validator) -> Result<()> {
    let is_last = before.power() > 0 && candidates(fx, 1)?.is_empty();
    require!(!is_last, "amount: would leave the chain with no validator");
    Ok(())
}

/// Makes the best candidates the set. With no candidate the set stays, jailed or not, since CometBFT
/// halts on an empty one. A candidate that consensus has no room for leaves its seat empty.
pub fn run(fx: &mut StakingFx, height: u64) -> Result<()> {
    Module::ELECTION_DUE.remove(fx)?;
    let params = Module::PARAMS.require(fx)?;
    let mut old_powers = BTreeMap::from_iter(fx.validators()?);
    let (mut seated, mut joining, mut leaving) = (BTreeSet::new(), Amount::ZERO, Amount::ZERO);
    for mut validator in candidates(fx, params.max_validators)? {
        let (old, power) = (old_powers.remove(&validator.key), validator.power());
        let is_told = old == Some(power)
            || fx.attempt_or_log("set_power", |fx| fx.set_power(&validator.key, power)).is_some();
        if !is_told && old.is_none() {
            continue;
        }
        seated.insert(validator.operator);
        if validator.status != BondStatus::Bonded {
            validator.status = BondStatus::Bonded;
            joining.increase(validator.tokens)?;
            Module::VALIDATORS.set(fx, &validator.operator, &validator)?;
            fx.attempt_or_log("validator_bonded", |fx| fx.validator_bonded(&validator, height));
        }
    }
    if seated.is_empty() {
        return Ok(());
    }
    old_powers.keys().try_for_each(|key| fx.set_power(key, 0))?;
    for mut validator in fx.bonded_validators()? {
        if !seated.contains(&validator.operator) {
            validator.status = BondStatus::Unbonding;
            validator.unbonding_height = height;
            validator.unbonding_time = fx.time().saturating_add(params.unbonding_time);
            leaving.increase(validator.tokens)?;
            Module::VALIDATORS.set(fx, &validator.operator, &validator)?;
            unbonding::next_id(fx)?;
        }
    }
    stake::transfer(fx, Module::NOT_BONDED, Module::BONDED, joining.saturating_sub(leaving))?;
    stake::transfer(fx, Module::BONDED, Module::NOT_BONDED, leaving.saturating_sub(joining))
}

/// As in the Cosmos SDK, the genesis of a chain that starts at height 1 counts as height 0.
pub fn run_at_genesis(fx: &mut StakingFx) -> Result<()> {
    run(fx, if fx.height() == 1 { 0 } else { fx.height() })
}

/// Whoever bonded first would replace a set that has no stake, and own the chain.
pub fn require_staked_set(fx: &StakingFx) -> Result<()> {
    let set = fx.validators()?;
    let mut is_staked = !set.is_empty() || Module::OPERATORS.all().next(fx)?.is_none();
    for (key, _) in set {
        is_staked &= fx.validator_at(&ConsensusAddress::of(&key, fx.profile().prefix))?.is_some();
    }
    let least = Coin::new(Amount::from_u64(fx.profile().tokens_per_power.get()), &fx.bond_denom()?);
    require!(is_staked, "gen_txs: no validator has the {least} that give power; add a gentx");
    Ok(())
}
