//! A delegator's records: its stake with a validator, and the stake that has left one.
//!
//! The indexes are the only queues. They follow from the records, so they cannot disagree with them.

use orrery::prelude::*;
use orrery::{Decimal, OperatorAddress};

use crate::errors::INVALID;
use crate::params::{MAX_ENTRIES, count_within};
use crate::proto;

/// How many entries of each kind one block finishes, and how many its slashes visit.
pub const ENTRIES_PER_BLOCK: usize = 2_000;

/// A delegator, and a validator.
pub type Pair = (Address, OperatorAddress);
/// A delegator, the validator that its stake left, and the one that got it.
pub type Triple = (Address, OperatorAddress, OperatorAddress);

/// One account's shares of one validator's stake.
#[derive(Clone, Debug, Value, Wire)]
#[wire(proto::Delegation)]
pub struct Delegation {
    /// Whose they are.
    pub delegator_address: Address,
    /// The validator's operator.
    pub validator_address: OperatorAddress,
    /// How many there are, which is more than 0.
    pub shares: Decimal,
}

#[derive(Index)]
#[index(Delegation, validator_address: OperatorAddress)]
pub struct DelegationsTo;

#[derive(Clone, Debug, Value, Wire)]
#[wire(proto::UnbondingDelegation, check = Self::check)]
pub struct Unbonding {
    pub delegator_address: Address,
    pub validator_address: OperatorAddress,
    pub entries: Vec<UnbondingEntry>,
}

#[derive(Clone, Debug, Value, Wire)]
#[wire(proto::UnbondingDelegationEntry, ignore(unbonding_on_hold_ref_count))]
pub struct UnbondingEntry {
    pub creation_height: u64,
    pub completion_time: Time,
    pub initial_balance: Amount,
    pub balance: Amount,
    pub unbonding_id: u64,
}

impl Unbonding {
    fn check(&self) -> Result<()> {
        let is_sound = self.entries.iter().all(|entry| entry.balance <= entry.initial_balance);
        ensure!(is_sound, INVALID, "entries: a balance is more than its initial_balance");
        count_within("entries", self.entries.len(), MAX_ENTRIES)
    }

    pub fn key(&self) -> Pair {
        (self.delegator_address, self.validator_address)
    }
}

#[derive(Clone, Debug, Value, Wire)]
#[wire(proto::Redelegation, check = Self::check)]
pub struct Redelegation {
    pub delegator_address: Address,
    pub validator_src_address: OperatorAddress,
    pub validator_dst_address: OperatorAddress,
    pub entries: Vec<RedelegationEntry>,
}

#[derive(Clone, Debug, Value, Wire)]
#[wire(proto::RedelegationEntry, ignore(unbonding_on_hold_ref_count))]
pub struct RedelegationEntry {
    pub creation_height: u64,
    pub completion_time: Time,
    pub initial_balance: Amount,
    pub shares_dst: Decimal,
    pub unbonding_id: u64,
}

impl Redelegation {
    fn check(&self) -> Result<()> {
        let moves = self.validator_src_address != self.validator_dst_address;
        ensure!(moves, INVALID, "validator_dst_address: is the validator that the stake left");
        let is_sound = self.entries.iter().all(|entry| !entry.shares_dst.is_negative());
        ensure!(is_sound, INVALID, "entries: a shares_dst is negative");
        count_within("entries", self.entries.len(), MAX_ENTRIES)
    }

    pub fn key(&self) -> Triple {
        (self.delegator_address, self.validator_src_address, self.validator_dst_address)
    }
}

#[derive(Index)]
#[index(Unbonding, validator_address: OperatorAddress)]
pub struct UnbondingsFrom;

#[derive(Index)]
#[index(Redelegation, validator_src_address: OperatorAddress)]
pub struct RedelegationsFrom;

#[derive(Index)]
#[index(Redelegation, delegator_address: Address, validator_dst_address: OperatorAddress)]
pub struct RedelegationsTo;

/// By the entry that finishes first.
pub struct UnbondingsDue;

impl Index for UnbondingsDue {
    type Value = Unbonding;
    type Key = (Time, u64);

    fn key(record: &Unbonding) -> Self::Key {
        let due = record.entries.iter().map(|entry| (entry.completion_time, entry.unbonding_id));
        due.min().unwrap_or_default()
    }
}

/// By the entry that finishes first.
pub struct RedelegationsDue;

impl Index for RedelegationsDue {
    type Value = Redelegation;
    type Key = (Time, u64);

    fn key(record: &Redelegation) -> Self::Key {
        let due = record.entries.iter().map(|entry| (entry.completion_time, entry.unbonding_id));
        due.min().unwrap_or_default()
    }
}

/// A record's place among those that leave one validator. They sort by the height of their latest
/// entry, so a slash never visits one that has nothing to bear.
#[derive(Clone, Copy, Debug, Key, Value, Wire)]
#[wire(proto::Departure)]
pub struct Departure {
    pub height: u64,
    pub delegator_address: Address,
    /// An unbonding has the validator that it leaves.
    pub validator_dst_address: OperatorAddress,
}

impl Departure {
    /// A place past every unbonding from this validator.
    pub fn after_all(operator: OperatorAddress) -> Self {
        Self {
            height: u64::MAX,
            delegator_address: operator.account(),
            validator_dst_address: operator,
        }
    }
}

pub struct UnbondingDepartures;

impl Index for UnbondingDepartures {
    type Value = Unbonding;
    type Key = (OperatorAddress, Departure);

    fn key(record: &Unbonding) -> Self::Key {
        let height = record.entries.iter().map(|entry| entry.creation_height).max().unwrap_or(0);
        let (delegator_address, source) = record.key();
        (source, Departure { height, delegator_address, validator_dst_address: source })
    }
}

pub struct RedelegationDepartures;

impl Index for RedelegationDepartures {
    type Value = Redelegation;
    type Key = (OperatorAddress, Departure);

    fn key(record: &Redelegation) -> Self::Key {
        let height = record.entries.iter().map(|entry| entry.creation_height).max().unwrap_or(0);
        let (delegator_address, source, validator_dst_address) = record.key();
        (source, Departure { height, delegator_address, validator_dst_address })
    }
}
