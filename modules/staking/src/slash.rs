//! Taking a fraction of the stake that had power at an offence, once, wherever that stake is now.
//!
//! Stake that has left since bears its own part, and the validator's stake bears the rest. If that
//! takes more than one block, the validator's stake is frozen meanwhile and no unbonding finishes,
//! so that nothing gets away.

use orrery::Rounding::{Down, HalfEven, Up};
use orrery::prelude::*;
use orrery::{Decimal, Fraction, OperatorAddress};

use crate::errors::INVALID;
use crate::events::CompleteSlash;
use crate::records::{
    Departure, ENTRIES_PER_BLOCK, Redelegation, RedelegationDepartures, Unbonding,
    UnbondingDepartures,
};
use crate::stake::{self, pool_of};
use crate::unbonding::save_unbonding;
use crate::{
    BondStatus, StakeChanges, Staking, StakingError, StakingFx, StakingModule, TOKENS_PER_POWER,
    proto,
};

#[derive(Clone, Debug, Value, Wire)]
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

pub fn unfinished(fx: &StakingFx) -> Result<Vec<Slash>> {
    Ok(StakingModule::SLASHES.get(fx)?.unwrap_or_default())
}

pub fn set_unfinished(fx: &mut StakingFx, slashes: Vec<Slash>) -> Result<()> {
    match slashes.is_empty() {
        true => StakingModule::SLASHES.remove(fx),
        false => StakingModule::SLASHES.set(fx, &slashes),
    }
}

pub fn require_none(fx: &StakingFx, operator: &OperatorAddress) -> Result<()> {
    let is_frozen = unfinished(fx)?.iter().any(|slash| slash.operator == *operator);
    ensure!(!is_frozen, StakingError::BeingSlashed(*operator));
    Ok(())
}

pub fn begin(
    fx: &mut StakingFx,
    operator: &OperatorAddress,
    height: u64,
    power: i64,
    fraction: Fraction,
) -> Result<Amount> {
    if stake::find(fx, operator)?.status == BondStatus::Unbonded {
        return Ok(Amount::ZERO);
    }
    let stake = u128::try_from(power).unwrap_or(0) * TOKENS_PER_POWER;
    let remaining = fraction.of(stake.into(), Down)?;
    let (height, passed) = (height.min(fx.height()), Departure::after_all(*operator));
    let mut slash =
        Slash { operator: *operator, height, time: fx.time(), fraction, remaining, passed };
    if let Some(burned) = slash.advance(fx)? {
        return Ok(burned);
    }
    let slashes = [unfinished(fx)?, vec![slash]].concat();
    set_unfinished(fx, slashes).map(|()| Amount::ZERO)
}

/// Gives what room the block has left to the unfinished slashes, the oldest first. Says whether all
/// have now finished.
pub fn resume(fx: &mut StakingFx) -> Result<bool> {
    if StakingModule::SLASH_ROOM.get(fx)?.is_none() && unfinished(fx)?.is_empty() {
        return Ok(true);
    }
    let mut slashes = unfinished(fx)?;
    while let Some(oldest) = slashes.first_mut()
        && let Some(burned_coins) = oldest.advance(fx)?
    {
        fx.emit(CompleteSlash { validator: slashes.remove(0).operator, burned_coins });
    }
    StakingModule::SLASH_ROOM.remove(fx)?;
    let are_finished = slashes.is_empty();
    set_unfinished(fx, slashes).map(|()| are_finished)
}

impl Slash {
    /// Its place among the records depends on their heights, so those cannot start again.
    pub fn check_heights(&self, last_height: u64) -> Result<()> {
        let is_past = self.height <= last_height
            && !(last_height + 1..u64::MAX).contains(&self.passed.height);
        ensure!(is_past, INVALID, "height: lies in the future; keep the export's initial_height");
        Ok(())
    }

    /// Visits the next records, the latest first. After the last it burns the validator's part,
    /// and gives that.
    fn advance(&mut self, fx: &mut StakingFx) -> Result<Option<Amount>> {
        let operator = self.operator;
        let mut room = StakingModule::SLASH_ROOM.get(fx)?.map_or(ENTRIES_PER_BLOCK, usize::from);
        let (mut unbondings, mut from) = (Vec::new(), self.passed);
        if from.validator_dst_address == operator {
            let walk = StakingModule::UNBONDINGS.range_by(UnbondingDepartures, ..(operator, from));
            let walk = walk.rev().values().iter(fx);
            unbondings =
                self.gather::<UnbondingDepartures>(walk, |each| each.entries.len(), &mut room)?;
            from = Departure::after_all(operator);
        }
        let walk =
            StakingModule::REDELEGATIONS.range_by(RedelegationDepartures, ..(operator, from));
        let walk = walk.rev().values().iter(fx);
        let mut redelegations =
            self.gather::<RedelegationDepartures>(walk, |each| each.entries.len(), &mut room)?;
        StakingModule::SLASH_ROOM.set(fx, &(room as u16))?;

        // The order decides how shares round, and this is the Cosmos SDK's.
        unbondings.sort_by_key(Unbonding::key);
        redelegations.sort_by_key(Redelegation::key);
        for record in unbondings {
            let borne =
                fx.attempt_or_log("slash an unbonding", |fx| self.take_unbonding(fx, record));
            self.remaining = self.remaining.saturating_sub(borne.unwrap_or_default());
        }
        for record in redelegations {
            let borne =
                fx.attempt_or_log("slash a redelegation", |fx| self.take_redelegation(fx, &record));
            self.remaining = self.remaining.saturating_sub(borne.unwrap_or_default());
        }
        Ok((room > 0)
            .then(|| fx.attempt_or_log("slash", |fx| self.take_rest(fx)).unwrap_or_default()))
    }

    /// The next records of a walk that may bear a part, while there is room for their entries.
    fn gather<I: Index<Key = (OperatorAddress, Departure)>>(
        &mut self,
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
                borne = borne.try_add(part)?;
                burned = burned.try_add(part.min(entry.balance))?;
                entry.balance = entry.balance.saturating_sub(part);
            }
        }
        save_unbonding(fx, &record)?;
        stake::burn(fx, StakingModule::NOT_BONDED, burned).map(|()| borne)
    }

    /// Takes each entry's part from what is unbonding at its destination, and then from the
    /// delegation there. Gives the part that the record was to bear.
    fn take_redelegation(&self, fx: &mut StakingFx, record: &Redelegation) -> Result<Amount> {
        let (delegator, _, destination) = record.key();
        let mut unbonding = StakingModule::UNBONDINGS.get(fx, &(delegator, destination))?;
        let (mut borne, mut bonded, mut not_bonded) = (Amount::ZERO, Amount::ZERO, Amount::ZERO);
        for entry in &record.entries {
            if !self.reaches(entry.creation_height, entry.completion_time) {
                continue;
            }
            let part = self.fraction.of(entry.initial_balance, Down)?;
            let mut owed = part;
            for later in unbonding.iter_mut().flat_map(|record| &mut record.entries) {
                if self.reaches(later.creation_height, later.completion_time) {
                    let taken = owed.min(later.balance);
                    (owed, later.balance) = (owed.try_sub(taken)?, later.balance.try_sub(taken)?);
                }
            }
            (borne, not_bonded) = (borne.try_add(part)?, not_bonded.try_add(part.try_sub(owed)?)?);
            if !owed.is_zero()
                && fx.shares(&delegator, &destination)?.is_some()
                && let shares =
                    self.fraction.try_mul(entry.shares_dst, HalfEven)?.mul_div(owed, part, Down)?
                && shares.is_positive()
            {
                let validator = stake::find(fx, &destination)?;
                let burned = if validator.status == BondStatus::Bonded {
                    &mut bonded
                } else {
                    &mut not_bonded
                };
                *burned = burned.try_add(stake::take(fx, validator, delegator, shares)?)?;
            }
        }
        unbonding.map_or(Ok(()), |record| save_unbonding(fx, &record))?;
        stake::burn(fx, StakingModule::BONDED, bonded)?;
        stake::burn(fx, StakingModule::NOT_BONDED, not_bonded).map(|()| borne)
    }

    fn take_rest(&self, fx: &mut StakingFx) -> Result<Amount> {
        let mut validator = stake::find(fx, &self.operator)?;
        let burned = self.remaining.min(validator.tokens);
        if !burned.is_zero() {
            let fraction = Decimal::ratio(burned, validator.tokens, Up)?;
            fx.attempt_or_log("before_slash", |fx| fx.before_slash(&validator, fraction));
            validator.tokens = validator.tokens.try_sub(burned)?;
            stake::save(fx, &validator)?;
            stake::burn(fx, pool_of(&validator), burned)?;
        }
        Ok(burned)
    }
}
