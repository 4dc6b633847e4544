//! The module's events, as the Cosmos SDK emits them.

use orrery::prelude::*;
use orrery::{DecimalCoins, OperatorAddress};

/// A validator and its delegators earned their part of a block's fees.
#[derive(Debug, PartialEq, Eq, Event)]
#[non_exhaustive]
pub struct Rewards {
    /// How much, with the commission.
    pub amount: DecimalCoins,
    /// Which validator.
    pub validator: OperatorAddress,
}

/// An operator earned its part of a block's [`Rewards`].
#[derive(Debug, PartialEq, Eq, Event)]
#[non_exhaustive]
pub struct Commission {
    /// How much.
    pub amount: DecimalCoins,
    /// Which validator.
    pub validator: OperatorAddress,
}

/// A delegation's rewards were paid, on request or because its stake changed.
#[derive(Debug, PartialEq, Eq, Event)]
#[non_exhaustive]
pub struct WithdrawRewards {
    /// The coins. None are written as 0 of the staked denom.
    pub amount: String,
    /// Who holds the stake.
    pub validator: OperatorAddress,
    /// Whose stake it is.
    pub delegator: Address,
}

/// An operator withdrew its commission.
#[derive(Debug, PartialEq, Eq, Event)]
#[non_exhaustive]
pub struct WithdrawCommission {
    /// How much.
    pub amount: Coins,
}

/// An account chose who is paid its rewards.
#[derive(Debug, PartialEq, Eq, Event)]
#[non_exhaustive]
pub struct SetWithdrawAddress {
    /// Whom it chose.
    pub withdraw_address: Address,
}
