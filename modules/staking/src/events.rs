//! The events of staking, with the Cosmos SDK's types and attributes.

use orrery::full_prelude::*;

orrery::events! {
    /// A validator was made, with this stake of its operator's.
    CreateValidator { validator: OperatorAddress, amount: Coin }
    /// A validator was edited, and now has these.
    EditValidator { commission_rate: Decimal, min_self_delegation: Amount }
    /// Coins were staked, and bought these shares.
    Delegate { validator: OperatorAddress, delegator: Address, amount: Coin, new_shares: Decimal }
    /// Stake began to unbond. The time at which it is paid is in whole seconds.
    Unbond { validator: OperatorAddress, delegator: Address, amount: Coin, completion_time: Time }
    /// Stake moved between validators.
    Redelegate {
        source_validator: OperatorAddress,
        destination_validator: OperatorAddress,
        delegator: Address,
        /// How much was asked for.
        amount: Coin,
        /// Until when it answers for the first validator, in whole seconds.
        completion_time: Time,
    }
    /// Stake that had begun to unbond at this height went back to its validator.
    CancelUnbondingDelegation {
        amount: Coin,
        validator: OperatorAddress,
        delegator: Address,
        creation_height: u64,
    }
    /// Unbonded stake was paid.
    CompleteUnbonding { amount: Coins, validator: OperatorAddress, delegator: Address }
    /// Moved stake no longer answers for its first validator.
    CompleteRedelegation {
        amount: Coins,
        delegator: Address,
        source_validator: OperatorAddress,
        destination_validator: OperatorAddress,
    }
    /// A slash that was spread over blocks has finished, and the validator's own stake lost this
    /// much. This event is Orrery's own.
    CompleteSlash { validator: OperatorAddress, burned_coins: Amount }
}
