//! What other modules can ask of staking, and what it tells them.

use std::ops::Bound::{Excluded, Unbounded};

use orrery::full_prelude::*;
use orrery_bank::Bank;

use crate::records::Pair;
use crate::validator::ByStatus;
use crate::{BondStatus, Delegation, StakingError, StakingModule, Validator, election};

/// Reading validators and delegations.
#[effect]
pub trait Staking {
    /// The denom that is staked. It never changes after the genesis.
    fn bond_denom(&self) -> Result<Denom>;

    /// All the stake of the bonded validators.
    fn bonded_tokens(&self) -> Result<Amount>;

    /// The validator with this operator.
    fn validator(&self, operator: &OperatorAddress) -> Result<Option<Validator>>;

    /// The validator with this operator, or `staking` 3.
    fn require_validator(&self, operator: &OperatorAddress) -> Result<Validator> {
        self.validator(operator)?.ok_or_else(|| StakingError::NoValidator(*operator).into())
    }

    /// The validator that a vote or evidence names.
    fn validator_at(&self, address: &ConsensusAddress) -> Result<Option<Validator>>;

    /// The bonded validators, by operator. One that this block has jailed is still among them.
    fn bonded_validators(&self) -> Result<Vec<Validator>>;

    /// A delegator's shares of one validator.
    fn shares(&self, delegator: &Address, operator: &OperatorAddress) -> Result<Option<Decimal>>;

    /// A delegator's shares of one validator, or `staking` 19.
    fn require_shares(&self, delegator: &Address, operator: &OperatorAddress) -> Result<Decimal> {
        let missing = || StakingError::NoDelegation(*delegator, *operator).into();
        self.shares(delegator, operator)?.ok_or_else(missing)
    }

    /// At most `most` of a delegator's delegations, by operator.
    fn delegations(&self, delegator: &Address, most: usize) -> Result<Vec<Delegation>>;

    /// At most `most` of all delegations, by delegator and then operator, from the first past `after`.
    fn delegations_after(&self, after: Option<Pair>, most: usize) -> Result<Vec<Delegation>>;
}

/// Punishing validators.
#[effect]
pub trait Penalties {
    /// Burns a fraction of the stake that gave a validator this power at this height, wherever that
    /// stake is now, and gives what the validator itself lost. An unbonded validator loses nothing.
    ///
    /// If the stake that has left since fills too many records for one block, this gives 0. The
    /// slash then goes on in later blocks, and ends with [`CompleteSlash`](crate::events::CompleteSlash).
    fn slash(
        &mut self,
        operator: &OperatorAddress,
        height: u64,
        power: i64,
        fraction: Fraction,
    ) -> Result<Amount>;

    /// Keeps a validator out of the set from the end of this block, or lets it back.
    fn set_jailed(&mut self, operator: &OperatorAddress, jailed: bool) -> Result<()>;
}

/// Starting the chain, for [`GenutilModule`](crate::GenutilModule).
#[effect]
pub trait FirstSet {
    /// Picks the validators that sign the first block. It fails if any of them has no stake.
    fn pick_first_set(&mut self) -> Result<()>;
}

/// Every change of stake, for a module that pays rewards or counts votes.
///
/// A genesis that is not an export calls these before the handler's own genesis has run.
#[hook]
pub trait StakeChanges {
    /// A validator was made, and has no delegation yet.
    #[optional]
    fn validator_created(&mut self, validator: &Validator) -> Result<()>;

    /// An unbonded validator lost its last delegation, and is gone.
    #[optional]
    fn validator_removed(&mut self, validator: &Validator) -> Result<()>;

    /// A delegation is about to change from these shares, or with none, to be made.
    fn before_delegation_changes(
        &mut self,
        validator: &Validator,
        delegator: &Address,
        shares: Option<Decimal>,
    ) -> Result<()>;

    /// A delegation has changed to these shares, which are not 0. If it shrank, `validator` still
    /// has the tokens and the shares that are leaving.
    fn after_delegation_changed(
        &mut self,
        validator: &Validator,
        delegator: &Address,
        shares: Decimal,
    ) -> Result<()>;

    /// A validator is about to lose this fraction of its tokens, rounded up.
    #[optional]
    fn before_slash(&mut self, validator: &Validator, fraction: Decimal) -> Result<()>;
}

/// Who joins the validators, for a module that watches how they sign.
#[hook]
pub trait SetChanges {
    /// A validator is about to be made. An error refuses it.
    fn check_new_validator(&self, validator: &Validator) -> Result<()>;

    /// A validator joined the set at this height, which is 0 in the genesis of a new chain.
    fn validator_bonded(&mut self, validator: &Validator, height: u64) -> Result<()>;
}

impl StakingInterpreter for StakingModule {
    fn bond_denom(&self, fx: &Fx<Self>) -> Result<Denom> {
        Ok(Self::PARAMS.require(fx)?.bond_denom)
    }

    fn bonded_tokens(&self, fx: &Fx<Self>) -> Result<Amount> {
        fx.balance(&fx.address_of(Self::BONDED), &fx.bond_denom()?)
    }

    fn validator(&self, fx: &Fx<Self>, operator: &OperatorAddress) -> Result<Option<Validator>> {
        Self::VALIDATORS.get(fx, operator)
    }

    fn validator_at(&self, fx: &Fx<Self>, address: &ConsensusAddress) -> Result<Option<Validator>> {
        let operator = Self::OPERATORS.get(fx, address)?;
        operator.map_or(Ok(None), |operator| Self::VALIDATORS.get(fx, &operator))
    }

    fn bonded_validators(&self, fx: &Fx<Self>) -> Result<Vec<Validator>> {
        Self::VALIDATORS.by(ByStatus, &BondStatus::Bonded).values().to_vec(fx)
    }

    fn shares(&self, fx: &Fx<Self>, of: &Address, to: &OperatorAddress) -> Result<Option<Decimal>> {
        Ok(Self::DELEGATIONS.get(fx, &(*of, *to))?.map(|found| found.shares))
    }

    fn delegations(&self, fx: &Fx<Self>, of: &Address, most: usize) -> Result<Vec<Delegation>> {
        Self::DELEGATIONS.prefixed(of).values().first(fx, most)
    }

    fn delegations_after(
        &self,
        fx: &Fx<Self>,
        after: Option<Pair>,
        most: usize,
    ) -> Result<Vec<Delegation>> {
        let keys = (after.map_or(Unbounded, Excluded), Unbounded);
        Self::DELEGATIONS.range(keys).values().first(fx, most)
    }
}

impl FirstSetInterpreter for StakingModule {
    fn pick_first_set(&self, fx: &mut Fx<Self>) -> Result<()> {
        election::run_at_genesis(fx)?;
        election::require_staked_set(fx)
    }
}
