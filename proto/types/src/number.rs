//! The Cosmos SDK's large numbers, which protobuf carries as digits in a string or in bytes.

use prost_reflect::{FieldDescriptor, Kind};

use crate::table::{option, text};

/// The places of a decimal.
const PLACES: usize = 18;
/// The digits of the largest decimal: 2^256 has 78.
const MAX_DIGITS: usize = 78 + PLACES;

/// What `gogoproto.customtype` makes of a field.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Number {
    /// A whole number, with the same digits in protobuf and in JSON.
    Whole,
    /// A decimal. Protobuf has the digits of the number times 10^18, and JSON has it with a point.
    Decimal,
}

impl Number {
    /// The kind of number that a field holds, if it is one.
    pub fn of(field: &FieldDescriptor) -> Option<Self> {
        let name = option(&field.options(), "gogoproto.customtype").and_then(text)?;
        let is = |ends: [&str; 2]| {
            matches!(field.kind(), Kind::String | Kind::Bytes)
                && ends.iter().any(|end| name.ends_with(end))
        };
        (is([".LegacyDec", "/types.Dec"]).then_some(Self::Decimal)).or(is([
            "/math.Int",
            "/types.Int",
        ])
        .then_some(Self::Whole))
    }

    fn places(self) -> usize {
        if self == Self::Decimal { PLACES } else { 0 }
    }

    /// What people read for the digits on the wire. Only a number's shortest spelling has a text,
    /// so no two spellings share one.
    pub(crate) fn to_text(self, wire: &[u8]) -> Option<String> {
        let wire = str::from_utf8(wire).ok()?;
        let (sign, digits) = split_sign(wire);
        let is_shortest = wire == "0" || !digits.starts_with('0');
        if !is_shortest || !is_digits(digits) || digits.len() > MAX_DIGITS {
            return None;
        }
        let padded = format!("{digits:0>width$}", width = self.places() + 1);
        Some(match padded.split_at(padded.len() - self.places()) {
            (whole, "") => format!("{sign}{whole}"),
            (whole, fraction) => format!("{sign}{whole}.{fraction}"),
        })
    }

    /// The digits on the wire for what someone wrote. Nothing is rounded.
    pub(crate) fn to_wire(self, text: &str) -> Option<String> {
        let (sign, number) = split_sign(text);
        let (whole, fraction) = number.split_once('.').unwrap_or((number, "0"));
        let kept = fraction.trim_end_matches('0');
        if !is_digits(whole) || !is_digits(fraction) || kept.len() > self.places() {
            return None;
        }
        let scaled = format!("{whole}{kept:0<width$}", width = self.places());
        match scaled.trim_start_matches('0') {
            "" => Some("0".to_owned()),
            digits => (digits.len() <= MAX_DIGITS).then(|| format!("{sign}{digits}")),
        }
    }

    /// The words for it in an error.
    pub(crate) fn wanted(self) -> &'static str {
        match self {
            Self::Whole => "a whole number",
            Self::Decimal => "a decimal like \"0.25\", of at most 18 places",
        }
    }
}

fn split_sign(text: &str) -> (&str, &str) {
    text.split_at(usize::from(text.starts_with('-')))
}

fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}
