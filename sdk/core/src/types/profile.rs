use std::num::NonZeroU64;

use super::{Denom, Prefix};
use crate::crypto::{Scheme, Secp256k1};

/// What is fixed for every chain of one app, and what a wallet must be told about it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Profile {
    /// The bech32 prefix of account addresses.
    pub prefix: Prefix,
    /// The denom that a genesis gets when it names none.
    pub denom: Denom,
    /// Under proof of stake, the stake that gives one unit of voting power.
    pub tokens_per_power: NonZeroU64,
    /// The coin type `T` in the HD path m/44'/T'/0'/0/N.
    pub coin_type: u32,
    /// How accounts sign.
    pub scheme: &'static dyn Scheme,
}

impl Default for Profile {
    /// `cosmos`, `stake`, a million, 118 and secp256k1.
    fn default() -> Self {
        Self {
            prefix: Prefix::COSMOS,
            denom: Denom::unchecked("stake"),
            tokens_per_power: NonZeroU64::new(1_000_000).expect("it is not zero"),
            coin_type: 118,
            scheme: &Secp256k1,
        }
    }
}
