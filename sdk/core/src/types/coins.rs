use std::fmt::{self, Display};
use std::ops::Deref;
use std::str::FromStr;

use smallvec::SmallVec;
use smol_str::SmolStr;

use super::Amount;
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

impl FromStr for Coin {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let (amount, denom) = split_coin(text)?;
        Ok(Self { amount: amount.parse()?, denom })
    }
}

impl Display for Coin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Display::fmt(&self.amount, f)?;
        Display::fmt(&self.denom, f)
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

impl Coins {
    /// Sorts the coins and drops the zeros. A denom that comes twice is an error.
    pub fn new(coins: impl IntoIterator<Item = Coin>) -> Result<Self> {
        let mut coins: SmallVec<[Coin; 1]> = coins.into_iter().collect();
        coins.sort_by(|a, b| a.denom.cmp(&b.denom));
        if let Some(pair) = coins.windows(2).find(|pair| pair[0].denom == pair[1].denom) {
            let detail = format_args!("the denom {} is listed twice", pair[0].denom);
            return Err(Code::INVALID_COINS.because(detail));
        }
        coins.retain(|coin| !coin.amount.is_zero());
        Ok(Self(coins))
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

    /// The amount of one denom, which is zero if it is absent.
    pub fn amount_of(&self, denom: &Denom) -> Amount {
        let found = self.0.binary_search_by(|coin| coin.denom.cmp(denom));
        found.map_or(Amount::ZERO, |at| self.0[at].amount)
    }
}

impl From<Coin> for Coins {
    /// A zero coin gives no coins.
    fn from(coin: Coin) -> Self {
        if coin.amount.is_zero() { Self::default() } else { Self([coin].into()) }
    }
}

impl Deref for Coins {
    type Target = [Coin];

    fn deref(&self) -> &[Coin] {
        &self.0
    }
}

impl<'a> IntoIterator for &'a Coins {
    type Item = &'a Coin;
    type IntoIter = std::slice::Iter<'a, Coin>;

    fn into_iter(self) -> Self::IntoIter {
        self.0.iter()
    }
}

impl FromStr for Coins {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        if text.trim().is_empty() {
            return Ok(Self::default());
        }
        Self::new(text.split(',').map(str::parse).collect::<Result<Vec<Coin>>>()?)
    }
}

impl Display for Coins {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (index, coin) in self.iter().enumerate() {
            if index > 0 {
                f.write_str(",")?;
            }
            Display::fmt(coin, f)?;
        }
        Ok(())
    }
}

impl fmt::Debug for Coins {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "[{self}]")
    }
}
