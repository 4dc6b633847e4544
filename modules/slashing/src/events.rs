//! The events of slashing, with the Cosmos SDK's types and attributes.

use orrery::ConsensusAddress;
use orrery::prelude::*;

/// A validator missed a vote.
#[derive(Debug, PartialEq, Eq, Event)]
pub struct Liveness {
    /// Who.
    pub address: ConsensusAddress,
    /// How many it has missed within the window.
    pub missed_blocks: u64,
    /// The block that lacks its vote for the one before.
    pub height: u64,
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

/// A validator was jailed for signing twice.
#[derive(Debug, PartialEq, Eq, Event)]
#[event("slash")]
pub struct Jail {
    /// Who.
    pub jailed: ConsensusAddress,
}
