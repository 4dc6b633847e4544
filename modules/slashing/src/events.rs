//! The events of slashing, with the Cosmos SDK's types and attributes.

use orrery::full_prelude::*;

orrery::events! {
    /// The block at this height lacks a validator's vote, which makes so many within its window.
    Liveness { address: ConsensusAddress, missed_blocks: u64, height: u64 }
    /// A validator was jailed for signing twice.
    #[event("slash")]
    Jail { jailed: ConsensusAddress }
}

/// A validator was slashed.
#[derive(Debug, PartialEq, Eq, Event)]
pub struct Slash {
    /// Who.
    pub address: ConsensusAddress,
    /// Its power at the offence.
    pub power: i64,
    /// `missing_signature` or `double_sign`.
    pub reason: String,
    /// The same validator, if it was jailed for downtime.
    pub jailed: Option<ConsensusAddress>,
    /// What its own stake lost. That is 0 if the slash goes on in later blocks.
    pub burned_coins: Amount,
}
