//! Taking a fraction of the stake that had power at an offence, once, wherever that stake is now.
//!
//! Stake that has left since bears its own part, and the validator's stake bears the rest. If that
//! takes more than one block, the validator's stake is frozen meanwhile and no unbonding finishes,
//! so that nothing gets away.

use orrery::Rounding::{Down, HalfEven, Up};
use orrery::full_prelude::*;

use crate::events::CompleteSlash;
use crate::records::{Departure, ENTRIES_PER_BLOCK, Redelegation, RedelegationDepartures};
use crate::records::{Unbonding, UnbondingDepartures};
use crate::{BondStatus, PenaltiesInterpreter, StakeChanges, Staking, StakingError, StakingFx};
use crate::{StakingModule as Module, Validator, proto, stake};

/// A slash looks at the gas that it has used after each run of this many entries.
const ENTRIES_PER_RUN: usize = 100;
/// Other modules' hooks can be slow, so this much gas takes as much of a block's room as an entry.
const GAS_PER_ENTRY: u64 = 250_000;

#[derive(Clone, Debug, PartialEq, Value, Wire)]
#[wire(proto::Slash)]
pub struct Slash {
    #[wire(name = validator_address)]
    operator: OperatorAddress,
    height: u64,
    time: Time,
    fraction: Fraction,
    /// What the validator's own stake bears, unless more stake is found to have left.
    remaining: Amount,
    passed: Departure,
}

impl PenaltiesInterpreter for Module {
    fn slash(
        &self,
        fx: &mut Fx<Self>,
        &operator: &OperatorAddress,
        height: u64,
        power: i64,
        fraction: Fraction,
    ) -> Result<Amount> {
        if fx.require_validator(&operator)?.status == BondStatus::Unbonded {
            return Ok(Amount::ZERO);
        }
        let remaining =
            fraction.of(stake::for_power(power, fx.profile().tokens_per_power), Down)?;
        let (height, passed) = (height.min(fx.height()), Departure::after_all(operator));
        let mut slash = Slash { operator, height, time: fx.time(), fraction, remaining, passed };
        if let Some(burned) = slash.advance(fx)? {
            return Ok(burned);
        }
        let slashes = [Self::SLASHES.get_or_default(fx)?, vec![slash]].concat();
        Self::SLASHES.set(fx, &slashes).map(|()| Amount::ZERO)
    }

    fn set_jailed(&self, fx: &mut Fx<Self>, who: &OperatorAddress, jailed: bool) -> Result<()> {
        let validator = if jailed { fx.require_validator(who)? } else { unfrozen(fx, who)? };
        stake::save(fx, &Validator { jailed, ..validator })
    }
}

/// The validator with this operator, unless a slash has frozen its stake.
pub fn unfrozen(fx: &StakingFx, operator: &OperatorAddress) -> Result<Validator> {
    let is_frozen = Module::SLASHES.get_or_default(fx)?.iter().any(|it| it.operator == *operator);
    ensure!(!is_frozen, StakingError::BeingSlashed(*operator));
    fx.require_validator(operator)
}

/// Gives what room the block has left to the unfinished slashes, the oldest first. Says whether all
/// have now finished.
pub fn resume(fx: &mut StakingFx) -> Result<bool> {
    let mut slashes = Module::SLASHES.get_or_default(fx)?;
    if slashes.is_empty() && Module::SLASH_ROOM.get(fx)?.is_none() {
        return Ok(true);
    }
    while let Some(oldest) = slashes.first_mut()
        && let Some(burned_coins) = oldest.advance(fx)?
    {
        fx.emit(CompleteSlash { validator: slashes.remove(0).operator, burned_coins });
    }
    Module::SLASH_ROOM.remove(fx)?;
    Module::SLASHES.set_or_remove(fx, &slashes)?;
    Ok(slashes.is_empty())
}

impl Slash {
    /// Its place among the records depends on their heights, so those cannot start again.
    pub fn check_heights(&self, last_height: u64) -> Result<()> {
        let is_ahead = (last_height + 1..u64::MAX).contains(&self.passed.height);
        let is_past = self.height <= last_height && !is_ahead;
        require!(is_past, "height: lies in the future; keep the export's initial_height");
        Ok(())
    }

    /// Visits as many records as the block has room for. After the last it burns the validator's
    /// part, and gives that.
    fn advance(&mut self, fx: &mut StakingFx) -> Result<Option<Amount>> {
        let mut room = Module::SLASH_ROOM.get(fx)?.map_or(ENTRIES_PER_BLOCK, usize::from);
        let mut burned = None;
        while room > 0 && burned.is_none() {
            let most = room.min(ENTRIES_PER_RUN);
            // A block function's gas is counted only under a limit.
            let (before, spare, after) = fx.with_limit(u64::MAX / 2, |fx| {
                Ok((fx.gas_used(), self.run(fx, most)?, fx.gas_used()))
            })?;
            let weight = ((after - before) / GAS_PER_ENTRY) as usize;
            room = room.saturating_sub(weight.max(most - spare));
            let finish = || fx.attempt_or_log("slash", |fx| self.take_rest(fx)).unwrap_or_default();
            burned = (spare > 0).then(finish);
        }
        Module::SLASH_ROOM.set(fx, &(room as u16)).map(|()| burned)
    }

    /// Visits the next records, the latest first, and gives the room that is left.
    fn run(&mut self, fx: &mut StakingFx, mut room: usize) -> Result<usize> {
        let (operator, mut from, mut unbonded) = (self.operator, self.passed, Vec::new());
        if from.validator_dst_address == operator {
            let walk = Module::UNBONDINGS.range_by(UnbondingDepartures, ..(operator, from));
            let walk = walk.rev().values().iter(fx);
            unbonded = self.gather(UnbondingDepartures, walk, |it| it.entries.len(), &mut room)?;
            from = Departure::after_all(operator);
        }
        let walk = Module::REDELEGATIONS.range_by(RedelegationDepartures, ..(operator, from));
        let walk = walk.rev().values().iter(fx);
        let mut moved =
            self.gather(RedelegationDepartures, walk, |it| it.entries.len(), &mut room)?;

        // The order decides how shares round, and this is the Cosmos SDK's.
        unbonded.sort_by_key(Unbonding::key);
        moved.sort_by_key(Redelegation::key);
        for record in unbonded {
            let borne = fx.attempt_or_log("slash unbonding", |fx| self.take_unbonding(fx, record));
            self.remaining = self.remaining.saturating_sub(borne.unwrap_or_default());
        }
        for record in moved {
            let borne = fx.attempt_or_log("slash redelegation", |fx| self.take_moved(fx, &record));
            self.remaining = self.remaining.saturating_sub(borne.unwrap_or_default());
        }
        Ok(room)
    }

    /// The next records of a walk that may bear a part, while there is room for their entries.
    fn gather<I: Index<Key = (OperatorAddress, Departure)>>(
        &mut self,
        _index: I,
        mut walk: impl Iterator<Item = Result<I::Value>>,
        entries: fn(&I::Value) -> usize,
        room: &mut usize,
    ) -> Result<Vec<I::Value>> {
        let mut records = Vec::new();
        while *room > 0
            && let Some(record) = walk.next().transpose()?
            && let (operator, place) = I::key(&record)
            && operator == self.operator
            && place.height >= self.height
        {
            (*room, self.passed) = (room.saturating_sub(entries(&record)), place);
            records.push(record);
        }
        Ok(records)
    }

    /// Whether an entry had power at the offence, and was still locked when the slash began.
    fn reaches(&self, creation_height: u64, completion_time: Time) -> bool {
        creation_height >= self.height && completion_time > self.time
    }

    /// Gives the part that the record was to bear, which earlier slashes may have left it short of.
    fn take_unbonding(&self, fx: &mut StakingFx, mut record: Unbonding) -> Result<Amount> {
        let (mut borne, mut burned) = (Amount::ZERO, Amount::ZERO);
        for entry in &mut record.entries {
            if self.reaches(entry.creation_height, entry.completion_time) {
                let part = self.fraction.of(entry.initial_balance, Down)?;
                borne.increase(part)?;
                burned.increase(part.min(entry.balance))?;
                entry.balance = entry.balance.saturating_sub(part);
            }
        }
        record.save(fx)?;
        stake::burn(fx, Module::NOT_BONDED, burned).map(|()| borne)
    }

    /// Takes each entry's part from what is unbonding at its destination, and then from the
    /// delegation there. Gives the part that the record was to bear.
    fn take_moved(&self, fx: &mut StakingFx, record: &Redelegation) -> Result<Amount> {
        let (delegator, _, destination) = record.key();
        let mut unbonding = Module::UNBONDINGS.get(fx, &(delegator, destination))?;
        let (mut borne, mut bonded, mut not_bonded) = (Amount::ZERO, Amount::ZERO, Amount::ZERO);
        let reached = record.entries.iter();
        for entry in reached.filter(|it| self.reaches(it.creation_height, it.completion_time)) {
            let part = self.fraction.of(entry.initial_balance, Down)?;
            let mut owed = part;
            for later in unbonding.iter_mut().flat_map(|record| &mut record.entries) {
                if self.reaches(later.creation_height, later.completion_time) {
                    let taken = owed.min(later.balance);
                    (owed, later.balance) = (owed.try_sub(taken)?, later.balance.try_sub(taken)?);
                }
            }
            borne.increase(part)?;
            not_bonded.increase(part.try_sub(owed)?)?;
            if !owed.is_zero()
                && fx.shares(&delegator, &destination)?.is_some()
                && let shares = self.fraction.try_mul(entry.shares_dst, HalfEven)?
                && let shares = shares.mul_div(owed, part, Down)?
                && shares.is_positive()
            {
                let validator = fx.require_validator(&destination)?;
                let is_bonded = validator.status == BondStatus::Bonded;
                let burned = if is_bonded { &mut bonded } else { &mut not_bonded };
                burned.increase(stake::take(fx, validator, delegator, shares)?)?;
            }
        }
        unbonding.map_or(Ok(()), |record| record.save(fx))?;
        stake::burn(fx, Module::BONDED, bonded)?;
        stake::burn(fx, Module::NOT_BONDED, not_bonded).map(|()| borne)
    }

    fn take_rest(&self, fx: &mut StakingFx) -> Result<Amount> {
        let mut validator = fx.require_validator(&self.operator)?;
        let burned = self.remaining.min(validator.tokens);
        if !burned.is_zero() {
            let fraction = Decimal::ratio(burned, validator.tokens, Up)?;
            fx.attempt_or_log("before_slash", |fx| fx.before_slash(&validator, fraction));
            validator.tokens.decrease(burned)?;
            stake::save(fx, &validator)?;
            stake::burn(fx, stake::pool_of(&validator), burned)?;
        }
        Ok(burned)
    }
}
