//! The parameters, with the one check that the genesis and every change pass.

use orrery::full_prelude::*;

use crate::proto;

/// Half of what CometBFT allows, since a new set is seated before the old one leaves.
const MAX_VALIDATORS: u32 = 5_000;
/// The most entries of one unbonding or redelegation, which is read and written whole.
pub const MAX_ENTRIES: u32 = 100;

#[derive(Clone, Debug, Value, Wire)]
#[wire(proto::Params)]
pub struct Params {
    #[wire(check = not_zero)]
    pub unbonding_time: Duration,
    #[wire(range = 1..=MAX_VALIDATORS)]
    pub max_validators: u32,
    #[wire(range = 1..=MAX_ENTRIES)]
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

    /// The tokens of a message's coin, which must be some of the staked denom.
    pub fn stake_in(&self, field: &str, coin: &Coin) -> Result<Amount> {
        let denom = &self.bond_denom;
        let is_stake = coin.denom == *denom && !coin.amount.is_zero();
        require!(is_stake, "{field}: must be more than 0{denom}, not {coin}");
        Ok(coin.amount)
    }
}

fn not_zero(time: &Duration) -> Result<()> {
    require!(!time.is_zero(), "must be more than 0s");
    Ok(())
}
