use std::fmt::{self, Display};
use std::str::FromStr;

use smallvec::SmallVec;
use smol_str::SmolStr;

use super::coin_list::coin_list;
use super::{Amount, Decimal, Rounding};
use crate::error::{Code, Error, Quoted, Result};

/// The name of a currency: a letter, then 2 to 127 letters, digits or `/ : . _ -`. Case counts.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Denom(SmolStr);

impl Denom {
    pub(crate) fn unchecked(text: &str) -> Self {
        Self(text.into())
    }

    /// The denom as text.
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl FromStr for Denom {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let allowed = |byte: u8| byte.is_ascii_alphanumeric() || b"/:._-".contains(&byte);
        let starts_well = text.starts_with(|first: char| first.is_ascii_alphabetic());
        if (3..=128).contains(&text.len()) && starts_well && text.bytes().all(allowed) {
            return Ok(Self::unchecked(text));
        }
        Err(Code::INVALID_COINS.because(format_args!(
            "the denom {} is not a letter followed by 2 to 127 letters, digits or / : . _ -",
            Quoted(text)
        )))
    }
}

impl Display for Denom {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

/// An amount of one denom, possibly zero. As text: `10stake`.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Coin {
    /// How many.
    pub amount: Amount,
    /// Of what.
    pub denom: Denom,
}

impl Coin {
    /// So much of a denom.
    pub fn new(amount: Amount, denom: &Denom) -> Self {
        Self { amount, denom: denom.clone() }
    }
}

/// Splits `10stake` or `0.5 stake` before the denom.
pub(super) fn split_coin(text: &str) -> Result<(&str, Denom)> {
    let text = text.trim();
    let invalid = |why| Code::INVALID_COINS.because(format_args!("{} {why}", Quoted(text)));
    // With a letter next, as in `0xrp`, it is none of a denom.
    if matches!(text.as_bytes(), [b'0', b'x' | b'X', b'0'..=b'9', ..]) {
        return Err(invalid("looks hexadecimal; write the amount in decimal, as in 10stake"));
    }
    match text.find(|c: char| c.is_alphabetic()) {
        None => Err(invalid("has no denom; write it as in 10stake")),
        Some(0) => Err(invalid("has no amount; write it as in 10stake")),
        Some(at) => Ok((text[..at].trim_end(), text[at..].parse()?)),
    }
}

/// Coins that are sorted by denom, unique and non-zero. As text: `5atom,10stake`.
///
/// ```
/// # use orrery::Coins;
/// let coins: Coins = "10stake, 5atom, 0dust".parse()?;
/// assert_eq!(coins.to_string(), "5atom,10stake");
/// assert!("0.7stake".parse::<Coins>().is_err());
/// # orrery::Result::<()>::Ok(())
/// ```
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct Coins(SmallVec<[Coin; 1]>);

coin_list!(Coins, Coin, Amount);

impl Coins {
    /// So much of one denom. Zero gives no coins.
    pub fn of(amount: Amount, denom: &Denom) -> Self {
        Coin::new(amount, denom).into()
    }

    /// Adds up coins of any denoms, in any order.
    pub fn sum(coins: impl IntoIterator<Item = Coin>) -> Result<Self> {
        let mut totals = std::collections::BTreeMap::<Denom, Amount>::new();
        for Coin { amount, denom } in coins {
            let total = totals.entry(denom).or_default();
            *total = total.try_add(amount)?;
        }
        Self::new(totals.into_iter().map(|(denom, amount)| Coin { amount, denom }))
    }

    /// Each amount times `by / over`: what `by` of `over` shares in these coins are worth.
    pub fn mul_div(&self, by: Amount, over: Amount, rounding: Rounding) -> Result<Self> {
        self.try_map(|coin| coin.amount.mul_div(by, over, rounding))
    }

    /// Each amount times a factor.
    pub fn try_mul(&self, factor: impl Into<Decimal>, rounding: Rounding) -> Result<Self> {
        let factor = factor.into();
        self.try_map(|coin| factor.of(coin.amount, rounding))
    }
}

impl From<Coin> for Coins {
    /// A zero coin gives no coins.
    fn from(coin: Coin) -> Self {
        if coin.amount.is_zero() { Self::default() } else { Self([coin].into()) }
    }
}

impl From<&Coin> for Coins {
    fn from(coin: &Coin) -> Self {
        coin.clone().into()
    }
}
