//! What sets a development chain's app apart from a real node's.

use crate::error::Result;
use crate::hook;
use crate::types::{Address, Coin};

/// A chain that one developer runs alone. Its blocks may hold transactions that nobody has signed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Development {
    /// It began from a genesis.
    Chain,
    /// It began from another chain's state, whose validators all count as voting for every block.
    Fork,
}

/// Funding the development accounts on a fork. The SDK calls this hook once for each of them, when
/// `dev --fork` makes the chain, and never in any other chain.
#[hook]
pub trait ForkFunds {
    /// Makes new coins for the address, as many as it needs to hold `at_least`.
    fn top_up(&mut self, who: &Address, at_least: &Coin) -> Result<()>;
}
