//! The protobuf forms of decimals, of durations, and of integers with a narrower range.

use std::num::NonZero;
use std::time::Duration;

use bytes::Bytes;

use super::{Parser, Wire};
use crate::error::{Code, Result};
use crate::types::{Decimal, Fraction};

/// Ten thousand years, as protobuf allows.
const MAX_SECONDS: u64 = 315_576_000_000;

/// A field that the Cosmos SDK types as `LegacyDec` is generated as `Bytes`, and holds the number
/// times 10^18. A `String` holds it with a point.
macro_rules! scaled {
    ($($ty:ty: $narrow:expr;)*) => {$(
        impl Wire<Bytes> for $ty {
            fn parse(form: Bytes, parser: &mut Parser<'_>) -> Option<Self> {
                parser.check(Decimal::from_scaled(&String::from_utf8_lossy(&form)).and_then($narrow))
            }

            fn to_wire(self) -> Bytes {
                self.to_scaled().into()
            }
        }

        /// The empty field is `None`.
        impl Wire<Bytes> for Option<$ty> {
            fn parse(form: Bytes, parser: &mut Parser<'_>) -> Option<Self> {
                if form.is_empty() { Some(None) } else { <$ty>::parse(form, parser).map(Some) }
            }

            fn to_wire(self) -> Bytes {
                self.map(Wire::to_wire).unwrap_or_default()
            }
        }
    )*};
}

scaled! {
    Decimal: Ok;
    Fraction: Fraction::try_from;
}

impl Wire<orrery_proto::Duration> for Duration {
    fn parse(form: orrery_proto::Duration, parser: &mut Parser<'_>) -> Option<Self> {
        let orrery_proto::Duration { seconds, nanos } = form;
        parser.check(match (u64::try_from(seconds), u32::try_from(nanos)) {
            (Ok(seconds @ ..=MAX_SECONDS), Ok(nanos @ ..1_000_000_000)) => {
                Ok(Self::new(seconds, nanos))
            }
            _ => Err(Code::INVALID_REQUEST.because(format_args!(
                "{seconds} s and {nanos} ns is not a duration from 0 to 10,000 years"
            ))),
        })
    }

    fn to_wire(self) -> orrery_proto::Duration {
        let seconds = self.as_secs().min(MAX_SECONDS).cast_signed();
        orrery_proto::Duration { seconds, nanos: self.subsec_nanos().cast_signed() }
    }
}

crate::__singular!(Duration, orrery_proto::Duration);

/// The Cosmos SDK's heights are `int64`. A number past that range is written as its largest.
impl Wire<i64> for u64 {
    fn parse(form: i64, parser: &mut Parser<'_>) -> Option<Self> {
        let negative = |_| Code::INVALID_REQUEST.because(format_args!("{form} is negative"));
        parser.check(form.try_into().map_err(negative))
    }

    fn to_wire(self) -> i64 {
        self.try_into().unwrap_or(i64::MAX)
    }
}

macro_rules! non_zero {
    ($($number:ty: $form:ty;)*) => {$(
        impl Wire<$form> for NonZero<$number> {
            fn parse(form: $form, parser: &mut Parser<'_>) -> Option<Self> {
                let number = Self::new(<$number>::parse(form, parser)?);
                parser.check(positive(number))
            }

            fn to_wire(self) -> $form {
                self.get().to_wire()
            }
        }
    )*};
}

non_zero! {
    u32: u32;
    u64: u64;
    u64: i64;
}

fn positive<T>(number: Option<T>) -> Result<T> {
    number.ok_or_else(|| Code::INVALID_REQUEST.because("must be positive, not 0"))
}
