//! A delegator's records: its stake with a validator, and the stake that has left one.
//!
//! The indexes are the only queues. They follow from the records, so they cannot disagree with them.

use orrery::full_prelude::*;

use crate::params::MAX_ENTRIES;
use crate::{StakingFx, StakingModule as Module, proto};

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
        require!(is_sound, "entries: a balance is more than its initial_balance");
        check_count(self.entries.len())
    }

    pub fn key(&self) -> Pair {
        (self.delegator_address, self.validator_address)
    }

    /// The stored record, or one with no entries.
    pub fn of(fx: &StakingFx, key: Pair) -> Result<Self> {
        let empty =
            Self { delegator_address: key.0, validator_address: key.1, entries: Vec::new() };
        Ok(Module::UNBONDINGS.get(fx, &key)?.unwrap_or(empty))
    }

    /// Entries that begin and end together are kept as one.
    pub fn add(&mut self, new: UnbondingEntry) -> Result<()> {
        let span = |entry: &UnbondingEntry| (entry.creation_height, entry.completion_time);
        let Some(old) = self.entries.iter_mut().find(|old| span(old) == span(&new)) else {
            self.entries.push(new);
            return Ok(());
        };
        old.initial_balance.increase(new.balance)?;
        old.balance.increase(new.balance)
    }

    pub fn save(&self, fx: &mut StakingFx) -> Result<()> {
        match self.entries.is_empty() {
            true => Module::UNBONDINGS.remove(fx, &self.key()),
            false => Module::UNBONDINGS.set(fx, &self.key(), self),
        }
    }

    /// The entry that finishes first.
    fn due(&self) -> (Time, u64) {
        let all = self.entries.iter().map(|entry| (entry.completion_time, entry.unbonding_id));
        all.min().unwrap_or_default()
    }

    fn departure(&self) -> Departure {
        let height = self.entries.iter().map(|entry| entry.creation_height).max().unwrap_or(0);
        let (delegator_address, validator_dst_address) = self.key();
        Departure { height, delegator_address, validator_dst_address }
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
        require!(moves, "validator_dst_address: is the validator that the stake left");
        let is_sound = self.entries.iter().all(|entry| !entry.shares_dst.is_negative());
        require!(is_sound, "entries: a shares_dst is negative");
        check_count(self.entries.len())
    }

    pub fn key(&self) -> Triple {
        (self.delegator_address, self.validator_src_address, self.validator_dst_address)
    }

    /// The stored record, or one with no entries.
    pub fn of(fx: &StakingFx, key: Triple) -> Result<Self> {
        let ((delegator_address, validator_src_address, validator_dst_address), entries) =
            (key, vec![]);
        let empty =
            Self { delegator_address, validator_src_address, validator_dst_address, entries };
        Ok(Module::REDELEGATIONS.get(fx, &key)?.unwrap_or(empty))
    }

    /// The entry that finishes first.
    fn due(&self) -> (Time, u64) {
        let all = self.entries.iter().map(|entry| (entry.completion_time, entry.unbonding_id));
        all.min().unwrap_or_default()
    }

    fn departure(&self) -> Departure {
        let height = self.entries.iter().map(|entry| entry.creation_height).max().unwrap_or(0);
        let (delegator_address, _, validator_dst_address) = self.key();
        Departure { height, delegator_address, validator_dst_address }
    }
}

fn check_count(entries: usize) -> Result<()> {
    let is_within = (1..=MAX_ENTRIES as usize).contains(&entries);
    require!(is_within, "entries: must be 1 to {MAX_ENTRIES}, not {entries}");
    Ok(())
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

#[derive(Index)]
#[index(Unbonding, due(): (Time, u64))]
pub struct UnbondingsDue;

#[derive(Index)]
#[index(Redelegation, due(): (Time, u64))]
pub struct RedelegationsDue;

#[derive(Index)]
#[index(Unbonding, validator_address: OperatorAddress, departure(): Departure)]
pub struct UnbondingDepartures;

#[derive(Index)]
#[index(Redelegation, validator_src_address: OperatorAddress, departure(): Departure)]
pub struct RedelegationDepartures;

/// A record's place among those that leave one validator. They sort by the height of their latest
/// entry, so a slash never visits one that has nothing to bear.
#[derive(Clone, Copy, Debug, PartialEq, Key, Value, Wire)]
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
        let delegator_address = operator.account();
        Self { height: u64::MAX, delegator_address, validator_dst_address: operator }
    }
}
