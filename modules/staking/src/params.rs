//! The parameters, with the one check that the genesis and every change pass.

use std::time::Duration;

use orrery::Fraction;
use orrery::prelude::*;

use crate::errors::INVALID;
use crate::proto;

/// Half of what CometBFT allows, since a new set is seated before the old one leaves.
const MAX_VALIDATORS: u32 = 5_000;
/// The most entries of one unbonding or redelegation, which is read and written whole.
pub const MAX_ENTRIES: u32 = 100;

#[derive(Clone, Debug, Value, Wire)]
#[wire(proto::Params, check = Self::check)]
pub struct Params {
    pub unbonding_time: Duration,
    pub max_validators: u32,
    pub max_entries: u32,
    pub historical_entries: u32,
    pub bond_denom: Denom,
    pub min_commission_rate: Fraction,
}

impl Params {
    /// The Cosmos SDK's defaults.
    pub fn usual(bond_denom: Denom) -> Self {
        Self {
            unbonding_time: Duration::from_secs(21 * 24 * 60 * 60),
            max_validators: 100,
            max_entries: 7,
            historical_entries: 10_000,
            bond_denom,
            min_commission_rate: Fraction::ZERO,
        }
    }

    fn check(&self) -> Result<()> {
        ensure!(!self.unbonding_time.is_zero(), INVALID, "unbonding_time: must be more than 0s");
        count_within("max_validators", self.max_validators as usize, MAX_VALIDATORS)?;
        count_within("max_entries", self.max_entries as usize, MAX_ENTRIES)
    }

    /// The tokens of a message's coin, which must be some of the staked denom.
    pub fn stake_in(&self, field: &str, coin: &Coin) -> Result<Amount> {
        let denom = &self.bond_denom;
        let is_stake = coin.denom == *denom && !coin.amount.is_zero();
        ensure!(is_stake, INVALID, "{field}: must be more than 0{denom}, not {coin}");
        Ok(coin.amount)
    }
}

pub fn count_within(field: &str, count: usize, most: u32) -> Result<()> {
    let is_within = (1..=most as usize).contains(&count);
    ensure!(is_within, INVALID, "{field}: must be 1 to {most}, not {count}");
    Ok(())
}
