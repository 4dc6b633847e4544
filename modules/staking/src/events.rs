//! The events of staking, with the Cosmos SDK's types and attributes.

use orrery::prelude::*;
use orrery::{Decimal, OperatorAddress};

/// A validator was made.
#[derive(Debug, PartialEq, Eq, Event)]
pub struct CreateValidator {
    /// Its operator.
    pub validator: OperatorAddress,
    /// The operator's own stake.
    pub amount: Coin,
}

/// A validator was edited.
#[derive(Debug, PartialEq, Eq, Event)]
pub struct EditValidator {
    /// Its commission now.
    pub commission_rate: Decimal,
    /// Its operator's least stake now.
    pub min_self_delegation: Amount,
}

/// Coins were staked.
#[derive(Debug, PartialEq, Eq, Event)]
pub struct Delegate {
    /// With whom.
    pub validator: OperatorAddress,
    /// By whom.
    pub delegator: Address,
    /// How much.
    pub amount: Coin,
    /// The shares that they bought.
    pub new_shares: Decimal,
}

/// Stake began to unbond.
#[derive(Debug, PartialEq, Eq, Event)]
pub struct Unbond {
    /// Whom it leaves.
    pub validator: OperatorAddress,
    /// Whose it is.
    pub delegator: Address,
    /// How much.
    pub amount: Coin,
    /// When it is paid, in whole seconds.
    pub completion_time: Time,
}

/// Stake moved between validators.
#[derive(Debug, PartialEq, Eq, Event)]
pub struct Redelegate {
    /// Whom it left.
    pub source_validator: OperatorAddress,
    /// Who has it.
    pub destination_validator: OperatorAddress,
    /// Whose it is.
    pub delegator: Address,
    /// How much was asked for.
    pub amount: Coin,
    /// Until when it answers for the first validator, in whole seconds.
    pub completion_time: Time,
}

/// Unbonding stake went back to its validator.
#[derive(Debug, PartialEq, Eq, Event)]
pub struct CancelUnbondingDelegation {
    /// How much.
    pub amount: Coin,
    /// Who has it.
    pub validator: OperatorAddress,
    /// Whose it is.
    pub delegator: Address,
    /// When it had begun to unbond.
    pub creation_height: u64,
}

/// Unbonded stake was paid.
#[derive(Debug, PartialEq, Eq, Event)]
pub struct CompleteUnbonding {
    /// How much.
    pub amount: Coins,
    /// Whom it had left.
    pub validator: OperatorAddress,
    /// Who was paid.
    pub delegator: Address,
}

/// Moved stake no longer answers for its first validator.
#[derive(Debug, PartialEq, Eq, Event)]
pub struct CompleteRedelegation {
    /// How much had moved.
    pub amount: Coins,
    /// Whose it is.
    pub delegator: Address,
    /// Whom it left.
    pub source_validator: OperatorAddress,
    /// Who got it.
    pub destination_validator: OperatorAddress,
}

/// A slash that was spread over blocks has finished. This event is Orrery's own.
#[derive(Debug, PartialEq, Eq, Event)]
pub struct CompleteSlash {
    /// Who was slashed.
    pub validator: OperatorAddress,
    /// What its own stake lost.
    pub burned_coins: Amount,
}
