//! The bank's events, as the Cosmos SDK emits them.

use orrery::prelude::*;

/// Coins left an account.
#[derive(Debug, PartialEq, Eq, Event)]
#[non_exhaustive]
pub struct CoinSpent {
    /// Whose.
    pub spender: Address,
    /// Which.
    pub amount: Coins,
}

/// Coins entered an account.
#[derive(Debug, PartialEq, Eq, Event)]
#[non_exhaustive]
pub struct CoinReceived {
    /// Whose.
    pub receiver: Address,
    /// Which.
    pub amount: Coins,
}

/// Coins went from one account to another.
#[derive(Debug, PartialEq, Eq, Event)]
#[non_exhaustive]
pub struct Transfer {
    /// To whom.
    pub recipient: Address,
    /// From whom.
    pub sender: Address,
    /// Which.
    pub amount: Coins,
}

/// Coins were made.
#[derive(Debug, PartialEq, Eq, Event)]
#[non_exhaustive]
pub struct Coinbase {
    /// For whom.
    pub minter: Address,
    /// Which.
    pub amount: Coins,
}

/// Coins were destroyed.
#[derive(Debug, PartialEq, Eq, Event)]
#[non_exhaustive]
pub struct Burn {
    /// Whose.
    pub burner: Address,
    /// Which.
    pub amount: Coins,
}

/// Lets clients find a transfer by `message.sender`.
#[derive(Event)]
pub(crate) struct Message {
    pub sender: Address,
}
