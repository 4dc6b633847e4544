use std::fmt::{self, Display};
use std::ops::Deref;
use std::str::FromStr;

use super::Decimal;
use crate::error::{Code, Error, Result};

/// A [`Decimal`] from 0 to 1, both included: a rate, a tax or a quorum. It derefs to its `Decimal`.
///
/// ```
/// # use orrery::{Fraction, Rounding};
/// let tax: Fraction = "0.02".parse()?;
/// assert_eq!(tax.complement().of(1000.into(), Rounding::Down)?, 980.into());
/// assert!("1.01".parse::<Fraction>().is_err());
/// # orrery::Result::<()>::Ok(())
/// ```
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Fraction(Decimal);

impl Fraction {
    /// 0.
    pub const ZERO: Self = Self(Decimal::ZERO);
    /// 1.
    pub const ONE: Self = Self(Decimal::ONE);

    /// These digits, with the last `places` of them after the point: `new(13, 2)` is 0.13.
    ///
    /// # Panics
    ///
    /// Outside 0 to 1, or with more than 18 places. In a constant, that is an error at compile time.
    pub const fn new(digits: i64, places: u32) -> Self {
        let number = Decimal::new(digits, places);
        assert!(0 <= digits && digits <= 10_i64.pow(places), "a fraction is from 0 to 1");
        Self(number)
    }

    /// What is left of 1.
    #[must_use]
    pub fn complement(self) -> Self {
        Self(Decimal::ONE.try_sub(self).expect("both are from 0 to 1"))
    }
}

impl TryFrom<Decimal> for Fraction {
    type Error = Error;

    fn try_from(number: Decimal) -> Result<Self> {
        if (Decimal::ZERO..=Decimal::ONE).contains(&number) {
            return Ok(Self(number));
        }
        Err(Code::INVALID_REQUEST.because(format_args!("{number} is not between 0 and 1")))
    }
}

impl From<Fraction> for Decimal {
    fn from(fraction: Fraction) -> Self {
        fraction.0
    }
}

impl Deref for Fraction {
    type Target = Decimal;

    fn deref(&self) -> &Decimal {
        &self.0
    }
}

impl FromStr for Fraction {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        text.parse::<Decimal>()?.try_into()
    }
}

impl Display for Fraction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Display::fmt(&self.0, f)
    }
}
