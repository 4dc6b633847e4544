use std::fmt::{self, Display};
use std::str::FromStr;

use ruint::aliases::{U256, U320};

use super::Rounding;
use super::rounding::{Wide, square_root};
use crate::error::{Code, Error, Quoted, Result};

/// A quantity of coins: an unsigned 256-bit integer whose every operation is checked.
///
/// ```
/// # use orrery::Amount;
/// let amount: Amount = "100000000000000000000".parse()?;
/// assert_eq!(amount.try_add(1.into())?.to_string(), "100000000000000000001");
/// assert!(Amount::MAX.try_add(1.into()).is_err());
/// assert!("010".parse::<Amount>().is_err());
/// # orrery::Result::<()>::Ok(())
/// ```
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Amount(pub(crate) U256);

impl Amount {
    /// Nothing.
    pub const ZERO: Self = Self(U256::ZERO);
    /// 2^256 - 1.
    pub const MAX: Self = Self(U256::MAX);

    /// The amount with this value. `From` takes a `u128` alone, so that a literal needs no suffix.
    pub const fn from_u64(value: u64) -> Self {
        Self(U256::from_limbs([value, 0, 0, 0]))
    }

    /// Whether this is 0.
    pub fn is_zero(self) -> bool {
        self.0.is_zero()
    }

    /// The sum, or an error past [`Amount::MAX`].
    pub fn try_add(self, other: Self) -> Result<Self> {
        self.checked(self.0.checked_add(other.0), '+', other)
    }

    /// The difference, or an error below zero.
    pub fn try_sub(self, other: Self) -> Result<Self> {
        self.checked(self.0.checked_sub(other.0), '-', other)
    }

    /// Adds in place. An error leaves the amount as it was.
    pub fn increase(&mut self, by: Self) -> Result<()> {
        self.try_add(by).map(|sum| *self = sum)
    }

    /// Subtracts in place. An error leaves the amount as it was.
    pub fn decrease(&mut self, by: Self) -> Result<()> {
        self.try_sub(by).map(|difference| *self = difference)
    }

    /// The difference, or zero where it would fall below that.
    #[must_use]
    pub fn saturating_sub(self, other: Self) -> Self {
        Self(self.0.saturating_sub(other.0))
    }

    /// The sum of them all.
    pub fn sum(amounts: impl IntoIterator<Item = Self>) -> Result<Self> {
        amounts.into_iter().try_fold(Self::ZERO, Self::try_add)
    }

    /// The product, or an error past [`Amount::MAX`].
    pub fn try_mul(self, other: Self) -> Result<Self> {
        self.checked(self.0.checked_mul(other.0), '*', other)
    }

    /// The quotient, rounded down, or an error for a divisor of zero.
    pub fn try_div(self, other: Self) -> Result<Self> {
        self.checked(self.0.checked_div(other.0), '/', other)
    }

    /// `self * by / over`. The product may pass [`Amount::MAX`] if the result does not.
    pub fn mul_div(self, by: Self, over: Self, rounding: Rounding) -> Result<Self> {
        let [a, b, divisor] = [self, by, over].map(|amount| U320::from(amount.0));
        Self::narrowed(
            rounding.mul_div(a, b, divisor, false),
            format_args!("{self} * {by} / {over}"),
        )
    }

    /// The square root, rounded down.
    #[must_use]
    pub fn sqrt(self) -> Self {
        self.geometric_mean(Self::from_u64(1))
    }

    /// The square root of the product, rounded down. The product may pass [`Amount::MAX`].
    #[must_use]
    pub fn geometric_mean(self, other: Self) -> Self {
        Self(square_root(Wide::from(self.0) * Wide::from(other.0)).to())
    }

    /// The amount as a `u64`, if it fits.
    pub fn to_u64(self) -> Option<u64> {
        self.0.try_into().ok()
    }

    /// The amount as a `u128`, if it fits.
    pub fn to_u128(self) -> Option<u128> {
        self.0.try_into().ok()
    }

    fn checked(self, result: Option<U256>, operator: char, other: Self) -> Result<Self> {
        result.map(Self).ok_or_else(|| out_of_range(format_args!("{self} {operator} {other}")))
    }

    pub(super) fn narrowed(result: Option<U320>, operation: fmt::Arguments<'_>) -> Result<Self> {
        let narrow = result.and_then(|wide| U256::checked_from_limbs_slice(wide.as_limbs()));
        narrow.map(Self).ok_or_else(|| out_of_range(operation))
    }
}

fn out_of_range(operation: fmt::Arguments<'_>) -> Error {
    Code::INVALID_COINS.because(format_args!("{operation} is not between 0 and 2^256-1"))
}

impl From<u128> for Amount {
    fn from(value: u128) -> Self {
        Self(U256::from(value))
    }
}

impl FromStr for Amount {
    type Err = Error;

    /// Takes plain decimal digits only: other chains read `010` as 8 and `0x10` as 16.
    fn from_str(text: &str) -> Result<Self> {
        let invalid =
            |why| Code::INVALID_COINS.because(format_args!("the amount {} {why}", Quoted(text)));
        if text.is_empty() || !text.bytes().all(|byte| byte.is_ascii_digit()) {
            return Err(invalid("is not a whole number in decimal digits"));
        }
        if text.len() > 1 && text.starts_with('0') {
            return Err(invalid("has a leading zero"));
        }
        if let Ok(small) = text.parse::<u64>() {
            return Ok(Self(U256::from(small)));
        }
        U256::from_str_radix(text, 10).map(Self).map_err(|_| invalid("is above 2^256-1"))
    }
}

impl Display for Amount {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match u64::try_from(self.0) {
            Ok(small) => Display::fmt(&small, f),
            Err(_) => Display::fmt(&self.0, f),
        }
    }
}
