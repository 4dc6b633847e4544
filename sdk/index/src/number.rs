//! Decimals of any size: an amount has 256 bits.

/// A decimal that is not negative. The fields are in order of significance.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Number {
    /// How many of the digits are before the point. Zero has the least.
    magnitude: i64,
    /// With no zero at either end.
    digits: String,
}

impl Number {
    fn new(whole: &str, fraction: &str, exponent: i32) -> Self {
        let all = format!("{whole}{fraction}");
        let significant = all.trim_start_matches('0');
        let magnitude = match significant.len() {
            0 => i64::MIN,
            length => length as i64 - fraction.len() as i64 + i64::from(exponent),
        };
        Self { magnitude, digits: significant.trim_end_matches('0').to_owned() }
    }

    /// The number that `text` starts with, and what follows it.
    pub(crate) fn leading(text: &str) -> Option<(Self, &str)> {
        let (whole, fraction, rest) = split(text);
        (!whole.is_empty()).then(|| (Self::new(whole, fraction, 0), rest))
    }

    /// The number that is the whole of `text`, and whether it is below zero.
    pub(crate) fn signed(text: &str) -> Option<(Self, bool)> {
        let (whole, fraction, rest) = split(text.strip_prefix(['+', '-']).unwrap_or(text));
        let exponent = match rest {
            _ if whole.is_empty() && fraction.is_empty() => return None,
            "" => 0,
            _ => rest.strip_prefix(['e', 'E'])?.parse().ok()?,
        };
        let number = Self::new(whole, fraction, exponent);
        let is_negative = text.starts_with('-') && !number.digits.is_empty();
        Some((number, is_negative))
    }

    /// The whole part, or the most that a height can be.
    pub(crate) fn floor(&self) -> i64 {
        match usize::try_from(self.magnitude) {
            Ok(0) | Err(_) => 0,
            Ok(width @ ..20) => {
                format!("{:0<width$.width$}", self.digits).parse().unwrap_or(i64::MAX)
            }
            Ok(_) => i64::MAX,
        }
    }

    pub(crate) fn is_whole(&self) -> bool {
        self.digits.is_empty() || self.digits.len() as i64 <= self.magnitude
    }
}

/// The digits before a point, those after it, and the rest.
fn split(text: &str) -> (&str, &str, &str) {
    fn digits(text: &str) -> (&str, &str) {
        text.split_at(text.find(|c: char| !c.is_ascii_digit()).unwrap_or(text.len()))
    }
    let (whole, rest) = digits(text);
    let (fraction, rest) = rest.strip_prefix('.').map_or(("", rest), digits);
    (whole, fraction, rest)
}
