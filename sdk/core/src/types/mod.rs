//! The canonical forms into which text from outside is parsed, once.

mod address;
mod amount;
mod bech32;
mod coin_list;
mod coins;
mod decimal;
mod decimal_coins;
mod fraction;
mod gas_prices;
mod profile;
mod rounding;
mod time;
mod validator_addresses;

pub use address::{Address, Prefix};
pub use amount::Amount;
pub use coins::{Coin, Coins, Denom};
pub use decimal::Decimal;
pub use decimal_coins::{DecimalCoin, DecimalCoins};
pub use fraction::Fraction;
pub use gas_prices::GasPrices;
pub use profile::Profile;
pub use rounding::Rounding;
pub use time::Time;
pub use validator_addresses::{ConsensusAddress, OperatorAddress};

/// Makes `Debug` print as `Display` does, which keeps traces and dumps readable.
macro_rules! debug_as_display {
    ($($ty:ty),*) => {$(
        impl std::fmt::Debug for $ty {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                std::fmt::Display::fmt(self, f)
            }
        }
    )*};
}

debug_as_display!(Address, Prefix, Amount, Coin, Denom, GasPrices, Time);
debug_as_display!(Decimal, DecimalCoin, Fraction, OperatorAddress, ConsensusAddress);
