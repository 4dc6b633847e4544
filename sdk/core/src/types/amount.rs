use std::fmt::{self, Display};
use std::str::FromStr;

use ruint::aliases::U256;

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

    /// The product, or an error past [`Amount::MAX`].
    pub fn try_mul(self, other: Self) -> Result<Self> {
        self.checked(self.0.checked_mul(other.0), '*', other)
    }

    /// The quotient, rounded down, or an error for a divisor of zero.
    pub fn try_div(self, other: Self) -> Result<Self> {
        self.checked(self.0.checked_div(other.0), '/', other)
    }

    /// The amount as a `u128`, if it fits.
    pub fn to_u128(self) -> Option<u128> {
        self.0.try_into().ok()
    }

    fn checked(self, result: Option<U256>, operator: char, other: Self) -> Result<Self> {
        result.map(Self).ok_or_else(|| {
            let detail = format_args!("{self} {operator} {other} is not between 0 and 2^256-1");
            Code::INVALID_COINS.because(detail)
        })
    }
}

// The only integer conversion, so that a literal needs no suffix.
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
