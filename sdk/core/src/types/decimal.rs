use std::cmp::Ordering;
use std::fmt::{self, Display};
use std::ops::Neg;
use std::str::FromStr;

use ruint::aliases::{U256, U320};

use super::rounding::{SCALE, square_root};
use super::{Amount, Rounding};
use crate::error::{Code, Error, Quoted, Result};

const PLACES: usize = 18;
/// Where the Cosmos SDK stops looking for a better root.
const MAX_ROOT_STEPS: usize = 300;

/// A signed number with 18 decimal places, between -2^256 and 2^256, whose every operation is
/// checked. As text: `-0.250000000000000000`.
///
/// An operand may be anything that converts to a `Decimal`, such as an [`Amount`] or an integer.
/// An overflow and a division by zero are `sdk` 18.
///
/// ```
/// # use orrery::{Decimal, Rounding};
/// let third = Decimal::ratio(1, 3, Rounding::Down)?;
/// assert_eq!(third.to_string(), "0.333333333333333333");
/// assert_eq!(third.of(300.into(), Rounding::Down)?, 99.into());
/// assert_eq!(third.of(300.into(), Rounding::HalfEven)?, 100.into());
/// assert!(third.try_div(0, Rounding::Down).is_err());
/// # orrery::Result::<()>::Ok(())
/// ```
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct Decimal {
    /// Never set for zero.
    negative: bool,
    /// The magnitude, in units of 10^-18.
    units: U320,
}

impl Decimal {
    /// 0.
    pub const ZERO: Self = Self::new(0, 0);
    /// 1.
    pub const ONE: Self = Self::new(1, 0);
    /// The least positive number, 10^-18.
    pub const SMALLEST: Self = Self::new(1, 18);
    /// 2^256 - 10^-18.
    pub const MAX: Self = Self {
        negative: false,
        units: U320::from_limbs([u64::MAX, u64::MAX, u64::MAX, u64::MAX, SCALE - 1]),
    };
    /// The negative of [`Decimal::MAX`].
    pub const MIN: Self = Self { negative: true, ..Self::MAX };

    /// These digits, with the last `places` of them after the point: `new(13, 2)` is 0.13.
    ///
    /// # Panics
    ///
    /// With more than 18 places. In a constant, that is an error at compile time.
    pub const fn new(digits: i64, places: u32) -> Self {
        assert!(places <= 18, "a decimal has at most 18 places");
        let units = digits.unsigned_abs() as u128 * 10_u128.pow(18 - places);
        let limbs = [units as u64, (units >> 64) as u64, 0, 0, 0];
        Self { negative: digits < 0, units: U320::from_limbs(limbs) }
    }

    pub(crate) fn from_units(negative: bool, units: U320) -> Option<Self> {
        (units <= Self::MAX.units).then(|| Self { negative: negative && !units.is_zero(), units })
    }

    pub(crate) fn units(self) -> U320 {
        self.units
    }

    /// Whether this is 0.
    pub fn is_zero(self) -> bool {
        self.units.is_zero()
    }

    /// Whether this is below 0.
    pub fn is_negative(self) -> bool {
        self.negative
    }

    /// Whether this is above 0.
    pub fn is_positive(self) -> bool {
        !self.negative && !self.is_zero()
    }

    /// The number without its sign.
    #[must_use]
    pub fn abs(self) -> Self {
        Self { negative: false, ..self }
    }

    /// The sum.
    pub fn try_add(self, other: impl Into<Self>) -> Result<Self> {
        let other = other.into();
        self.plus(other).ok_or_else(|| out_of_range(format_args!("{self} + {other}")))
    }

    /// The difference, which may be negative.
    pub fn try_sub(self, other: impl Into<Self>) -> Result<Self> {
        let other = other.into();
        self.plus(-other).ok_or_else(|| out_of_range(format_args!("{self} - {other}")))
    }

    /// Adds in place. An error leaves the number as it was.
    pub fn increase(&mut self, by: impl Into<Self>) -> Result<()> {
        self.try_add(by).map(|sum| *self = sum)
    }

    /// Subtracts in place. An error leaves the number as it was.
    pub fn decrease(&mut self, by: impl Into<Self>) -> Result<()> {
        self.try_sub(by).map(|difference| *self = difference)
    }

    /// The sum of them all.
    pub fn sum(numbers: impl IntoIterator<Item = Self>) -> Result<Self> {
        numbers.into_iter().try_fold(Self::ZERO, Self::try_add)
    }

    /// The product.
    pub fn try_mul(self, other: impl Into<Self>, rounding: Rounding) -> Result<Self> {
        let other = other.into();
        let product = self.scaled(other, Self::ONE, rounding);
        product.ok_or_else(|| out_of_range(format_args!("{self} * {other}")))
    }

    /// The product with a whole number, which needs no rounding.
    pub fn times(self, amount: Amount) -> Result<Self> {
        let units = self.units.checked_mul(U320::from(amount.0));
        let product = units.and_then(|units| Self::from_units(self.negative, units));
        product.ok_or_else(|| out_of_range(format_args!("{self} * {amount}")))
    }

    /// The quotient.
    pub fn try_div(self, other: impl Into<Self>, rounding: Rounding) -> Result<Self> {
        let other = other.into();
        let quotient = self.scaled(Self::ONE, other, rounding);
        quotient.ok_or_else(|| no_quotient(format_args!("{self} / {other}"), other))
    }

    /// `numerator / denominator`.
    pub fn ratio(
        numerator: impl Into<Self>,
        denominator: impl Into<Self>,
        rounding: Rounding,
    ) -> Result<Self> {
        numerator.into().try_div(denominator, rounding)
    }

    /// `self * by / over`, rounded once. The product may be out of range if the result is not.
    pub fn mul_div(
        self,
        by: impl Into<Self>,
        over: impl Into<Self>,
        rounding: Rounding,
    ) -> Result<Self> {
        let (by, over) = (by.into(), over.into());
        let result = self.scaled(by, over, rounding);
        result.ok_or_else(|| no_quotient(format_args!("{self} * {by} / {over}"), over))
    }

    /// This part of an amount. A result that is no [`Amount`] is `sdk` 10.
    pub fn of(self, amount: Amount, rounding: Rounding) -> Result<Amount> {
        let whole =
            rounding.mul_div(self.units, U320::from(amount.0), Self::ONE.units, self.negative);
        let whole = whole.filter(|whole| !self.negative || whole.is_zero());
        Amount::narrowed(whole, format_args!("{self} * {amount}"))
    }

    /// The number as a whole amount. A result that is no [`Amount`] is `sdk` 10.
    pub fn to_amount(self, rounding: Rounding) -> Result<Amount> {
        self.of(Amount::from_u64(1), rounding)
    }

    /// The number with no fraction.
    pub fn round(self, rounding: Rounding) -> Result<Self> {
        let whole = rounding.mul_div(self.units, U320::ONE, Self::ONE.units, self.negative);
        let rounded =
            whole.and_then(|whole| Self::from_units(self.negative, whole * Self::ONE.units));
        rounded.ok_or_else(|| out_of_range(format_args!("{self}, rounded,")))
    }

    /// The power, by repeated squaring. Each product is rounded [`HalfEven`](Rounding::HalfEven).
    pub fn try_pow(self, mut exponent: u64) -> Result<Self> {
        let (mut power, mut square) = (Self::ONE, self);
        while exponent > 0 {
            if exponent % 2 == 1 {
                power = power.try_mul(square, Rounding::HalfEven)?;
            }
            exponent /= 2;
            if exponent > 0 {
                square = square.try_mul(square, Rounding::HalfEven)?;
            }
        }
        Ok(power)
    }

    /// The square root, rounded down. A negative number has none.
    pub fn sqrt(self) -> Result<Self> {
        self.require_root(2)?;
        let units = square_root(self.units.widening_mul(Self::ONE.units)).to();
        Ok(Self { negative: false, units })
    }

    /// The root of any degree, as the Cosmos SDK approximates it in at most 300 of Newton's steps.
    /// For a high degree, a step can overflow, or the last can still be far from the root.
    pub fn approx_root(self, degree: u64) -> Result<Self> {
        self.require_root(degree)?;
        if degree == 1 || self.is_zero() {
            return Ok(self);
        }
        let mut root = Self::ONE;
        for _ in 0..MAX_ROOT_STEPS {
            let power = root.try_pow(degree - 1)?;
            let power = if power.is_zero() { Self::SMALLEST } else { power };
            let error = self.abs().try_div(power, Rounding::HalfEven)?.try_sub(root)?;
            let step = error.try_div(degree, Rounding::Down)?;
            root = root.try_add(step)?;
            if step.abs() <= Self::SMALLEST {
                break;
            }
        }
        Ok(if self.negative { -root } else { root })
    }

    fn require_root(self, degree: u64) -> Result<()> {
        if degree == 0 || (self.negative && degree.is_multiple_of(2)) {
            let detail = format_args!("{self} has no root of degree {degree}");
            return Err(Code::INVALID_REQUEST.because(detail));
        }
        Ok(())
    }

    fn plus(self, other: Self) -> Option<Self> {
        if self.negative == other.negative {
            return Self::from_units(self.negative, self.units + other.units);
        }
        let larger = if self.units >= other.units { self } else { other };
        Self::from_units(larger.negative, self.units.abs_diff(other.units))
    }

    fn scaled(self, by: Self, over: Self, rounding: Rounding) -> Option<Self> {
        let negative = self.negative ^ by.negative ^ over.negative;
        Self::from_units(negative, rounding.mul_div(self.units, by.units, over.units, negative)?)
    }

    /// Parses the number times 10^18, which is how the Cosmos SDK writes one in protobuf.
    pub(crate) fn from_scaled(text: &str) -> Result<Self> {
        let (negative, digits) = without_sign(text);
        // Other chains read `010` as 8.
        if !is_digits(digits) || (digits.len() > 1 && digits.starts_with('0')) {
            let why = "is not the number times 10^18 in plain digits, as 500000000000000000 is 0.5";
            return Err(invalid(text, why));
        }
        let parsed = read_digits(digits).and_then(|units| Self::from_units(negative, units));
        parsed.ok_or_else(|| invalid(text, OUT_OF_RANGE))
    }

    pub(crate) fn to_scaled(self) -> String {
        format!("{}{}", self.sign(), self.units)
    }

    fn sign(self) -> &'static str {
        if self.negative { "-" } else { "" }
    }
}

const OUT_OF_RANGE: &str = "is not between -2^256 and 2^256";

fn out_of_range(operation: fmt::Arguments<'_>) -> Error {
    Code::INVALID_REQUEST.because(format_args!("{operation} {OUT_OF_RANGE}"))
}

fn no_quotient(operation: fmt::Arguments<'_>, divisor: Decimal) -> Error {
    if divisor.is_zero() {
        return Code::INVALID_REQUEST.because(format_args!("{operation} divides by zero"));
    }
    out_of_range(operation)
}

fn invalid(text: &str, why: &str) -> Error {
    Code::INVALID_REQUEST.because(format_args!("the decimal {} {why}", Quoted(text)))
}

fn without_sign(text: &str) -> (bool, &str) {
    text.strip_prefix('-').map_or((false, text), |rest| (true, rest))
}

fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

fn read_digits(digits: &str) -> Option<U320> {
    digits.parse::<u128>().map(U320::from).or_else(|_| U320::from_str_radix(digits, 10)).ok()
}

impl From<Amount> for Decimal {
    fn from(amount: Amount) -> Self {
        Self { negative: false, units: U320::from(amount.0) * Self::ONE.units }
    }
}

macro_rules! from_integers {
    ($($ty:ty),*) => {$(
        impl From<$ty> for Decimal {
            fn from(whole: $ty) -> Self {
                let magnitude = Self::from(Amount(U256::from(whole.abs_diff(0))));
                Self { negative: whole.cmp(&0).is_lt(), ..magnitude }
            }
        }
    )*};
}

from_integers!(u32, u64, u128, i32, i64);

impl Neg for Decimal {
    type Output = Self;

    fn neg(self) -> Self {
        Self { negative: self.is_positive(), ..self }
    }
}

impl Ord for Decimal {
    fn cmp(&self, other: &Self) -> Ordering {
        let by_units = self.units.cmp(&other.units);
        let by_value = if self.negative { by_units.reverse() } else { by_units };
        other.negative.cmp(&self.negative).then(by_value)
    }
}

impl PartialOrd for Decimal {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl FromStr for Decimal {
    type Err = Error;

    /// Takes `12`, `0.5` or `-0.5`. More than 18 places are refused, and never rounded.
    fn from_str(text: &str) -> Result<Self> {
        let (negative, number) = without_sign(text);
        let (whole, fraction) = number.split_once('.').unwrap_or((number, "0"));
        if !is_digits(whole) || !is_digits(fraction) {
            return Err(invalid(text, "is not a number like 12, 0.5 or -0.5"));
        }
        if fraction.len() > PLACES {
            return Err(invalid(text, "has more than 18 places"));
        }
        let units = read_digits(&format!("{whole}{fraction:0<PLACES$}"));
        let parsed = units.and_then(|units| Self::from_units(negative, units));
        parsed.ok_or_else(|| invalid(text, OUT_OF_RANGE))
    }
}

impl Display for Decimal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // Each block prints two of these for every validator, and nearly all are this small.
        if let Ok(units) = u128::try_from(self.units) {
            let (whole, fraction) = (units / u128::from(SCALE), units % u128::from(SCALE));
            return write!(f, "{}{whole}.{:0PLACES$}", self.sign(), fraction as u64);
        }
        let (whole, fraction) = self.units.div_rem(Self::ONE.units);
        write!(f, "{}{}.{:0PLACES$}", self.sign(), Amount(whole.to()), fraction.to::<u64>())
    }
}
