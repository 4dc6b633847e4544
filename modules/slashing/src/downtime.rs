//! Counting the votes that validators miss.
//!
//! A validator's votes take the places of its window in turn, round and round, and each place
//! says whether its last vote was missed. A block in which nothing of that changes writes nothing.

use orrery::Vote;
use orrery::full_prelude::*;
use orrery_staking::Penalties;

use crate::events::{Liveness, Slash};
use crate::{Signing, SlashingFx, SlashingModule as Module};

pub type Row = [u8; 128];
const EMPTY: Row = [0; _];
const PLACES_PER_ROW: u64 = 8 * EMPTY.len() as u64;

pub fn count_votes(fx: &mut SlashingFx) -> Result<()> {
    let params = Module::PARAMS.require(fx)?;
    let (window, most_missed) = (params.signed_blocks_window, params.most_missed()?);
    let (height, last_height) = (fx.height(), fx.height().cast_signed() - 1);
    let (before, mut now) = (Module::VOTERS.get_or_default(fx)?, BTreeSet::new());
    for at in 0..fx.votes().len() {
        let Vote { ref validator, power, absent, .. } = fx.votes()[at];
        let Some((address, validator)) = Module::named(fx, validator)? else { continue };
        if validator.jailed || !now.insert(address) {
            continue;
        }
        let mut signing = Signing::at(fx, address)?;
        let mut has_changed = !before.contains(&address);
        if has_changed {
            signing.index_offset -= last_height;
        }
        if absent || signing.missed > 0 {
            let place = (signing.index_offset + last_height).unsigned_abs() % window;
            has_changed |= mark(fx, &mut signing, place, absent)?;
        }
        if absent {
            fx.emit(Liveness { address, missed_blocks: signing.missed, height });
        }
        if height > signing.start_height + window && signing.missed > most_missed {
            // These votes are for the last block, whose set was picked at the end of an earlier one.
            let (offence, fraction) = (height.saturating_sub(2), params.slash_fraction_downtime);
            let burned_coins = fx.slash(&validator.operator, offence, power, fraction)?;
            let reason = "missing_signature".into();
            fx.emit(Slash { address, power, reason, jailed: Some(address), burned_coins });
            fx.set_jailed(&validator.operator, true)?;
            Module::MISSED.remove_prefixed(fx, &address)?;
            signing.missed = 0;
            signing.jailed_until = fx.time().saturating_add(params.downtime_jail_duration);
            (signing.index_offset, has_changed) = (-height.cast_signed(), true);
        }
        if has_changed {
            signing.save(fx)?;
        }
    }
    before.difference(&now).try_for_each(|address| shift(fx, *address, last_height))?;
    if now == before { Ok(()) } else { Module::VOTERS.set(fx, &now) }
}

/// Moves the `index_offset` of a validator that joins or leaves the `VOTERS`.
pub fn shift(fx: &mut SlashingFx, address: ConsensusAddress, by: i64) -> Result<()> {
    let signing = Signing::at(fx, address)?;
    Signing { index_offset: signing.index_offset + by, ..signing }.save(fx)
}

/// Turns records into what clients see, in which `index_offset` is the number of votes.
pub fn shown(fx: &SlashingFx) -> Result<impl Fn(Signing) -> Signing + use<>> {
    let (voters, height) = (Module::VOTERS.get_or_default(fx)?, fx.height().cast_signed());
    Ok(move |signing: Signing| {
        let by = if voters.contains(&signing.address) { height } else { 0 };
        Signing { index_offset: signing.index_offset + by, ..signing }
    })
}

/// Sets one place of a window, and says whether that changed it.
pub fn mark(fx: &mut SlashingFx, signing: &mut Signing, place: u64, missed: bool) -> Result<bool> {
    let key = (signing.address, place / PLACES_PER_ROW);
    let (byte, bit) = ((place % PLACES_PER_ROW / 8) as usize, 1 << (place % 8));
    let mut row = Module::MISSED.get(fx, &key)?.unwrap_or(EMPTY);
    if (row[byte] & bit != 0) == missed {
        return Ok(false);
    }
    row[byte] ^= bit;
    signing.missed = if missed { signing.missed + 1 } else { signing.missed - 1 };
    match row == EMPTY {
        true => Module::MISSED.remove(fx, &key)?,
        false => Module::MISSED.set(fx, &key, &row)?,
    }
    Ok(true)
}

pub fn missed_places(fx: &SlashingFx, address: &ConsensusAddress) -> Result<Vec<u64>> {
    let rows = Module::MISSED.prefixed(address).to_vec(fx)?;
    let places = rows.into_iter().flat_map(|((_, number), row)| {
        let is_missed = move |at: &u64| row[(at / 8) as usize] & (1 << (at % 8)) != 0;
        (0..PLACES_PER_ROW).filter(is_missed).map(move |at| number * PLACES_PER_ROW + at)
    });
    Ok(places.collect())
}

pub fn forget_all(fx: &mut SlashingFx) -> Result<()> {
    let mut rows = Module::MISSED.all().keys();
    while let Some((address, _)) = rows.next(fx)? {
        Module::MISSED.remove_prefixed(fx, &address)?;
        Signing { missed: 0, ..Signing::at(fx, address)? }.save(fx)?;
    }
    Ok(())
}
