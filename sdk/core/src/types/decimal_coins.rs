use std::fmt::{self, Display};
use std::str::FromStr;

use smallvec::SmallVec;

use super::coin_list::coin_list;
use super::coins::split_coin;
use super::{Coin, Coins, Decimal, Denom, Rounding};
use crate::error::{Code, Error, Result};

/// A [`Decimal`] of one denom. As text: `0.500000000000000000stake`.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct DecimalCoin {
    /// How much.
    pub amount: Decimal,
    /// Of what.
    pub denom: Denom,
}

/// Decimal coins that are sorted by denom, unique and positive: what is owed, before it is paid.
///
/// ```
/// # use orrery::{Coins, DecimalCoins, Rounding};
/// let fees = DecimalCoins::from("10stake".parse::<Coins>()?);
/// let (paid, change) = fees.try_div(4, Rounding::Down)?.split();
/// assert_eq!((paid, change), ("2stake".parse()?, "0.5stake".parse()?));
/// # orrery::Result::<()>::Ok(())
/// ```
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct DecimalCoins(SmallVec<[DecimalCoin; 1]>);

coin_list!(DecimalCoins, DecimalCoin, Decimal);

impl DecimalCoins {
    /// Each amount times a factor. A negative result is an error.
    pub fn try_mul(&self, factor: impl Into<Decimal>, rounding: Rounding) -> Result<Self> {
        let factor = factor.into();
        self.try_map(|coin| coin.amount.try_mul(factor, rounding))
    }

    /// Each amount over a divisor. A negative result is an error.
    pub fn try_div(&self, divisor: impl Into<Decimal>, rounding: Rounding) -> Result<Self> {
        let divisor = divisor.into();
        self.try_map(|coin| coin.amount.try_div(divisor, rounding))
    }

    /// The whole coins, and the change that is left of each denom. They add up to `self`.
    pub fn split(&self) -> (Coins, Self) {
        let whole = self.iter().map(|coin| {
            let amount = coin.amount.to_amount(Rounding::Down);
            Coin::new(amount.expect("a positive decimal is under 2^256"), &coin.denom)
        });
        let whole = Coins::new(whole).expect("the denoms are unique");
        let change = self.saturating_sub(&Self::from(&whole));
        (whole, change)
    }
}

impl From<&Coins> for DecimalCoins {
    fn from(coins: &Coins) -> Self {
        let widen =
            |coin: &Coin| DecimalCoin { amount: coin.amount.into(), denom: coin.denom.clone() };
        Self(coins.iter().map(widen).collect())
    }
}

impl From<Coins> for DecimalCoins {
    fn from(coins: Coins) -> Self {
        Self::from(&coins)
    }
}
