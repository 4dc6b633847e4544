use std::fmt::{self, Display};
use std::str::FromStr;
use std::time::Duration;

use orrery_proto::Timestamp;

use crate::error::{Code, Error, Quoted, Result};

const NANOS: i128 = 1_000_000_000;
/// The years 1 to 9999, as protobuf allows.
const SECONDS: std::ops::RangeInclusive<i128> = -62_135_596_800..=253_402_300_799;

/// An instant that the validators agreed on, to the nanosecond. As text: RFC 3339.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Time(i128);

impl Time {
    /// The start of the year 1.
    pub const MIN: Self = Self(*SECONDS.start() * NANOS);
    /// The end of the year 9999.
    pub const MAX: Self = Self((*SECONDS.end() + 1) * NANOS - 1);

    /// The instant this many seconds after 1970, which must fall in the years 1 to 9999.
    pub fn from_unix_seconds(seconds: i64) -> Result<Self> {
        Self::from_parts(seconds, 0)
    }

    /// The instant this long after 1970, which must fall in the years 1 to 9999.
    pub fn from_unix_nanos(nanos: i128) -> Result<Self> {
        if SECONDS.contains(&nanos.div_euclid(NANOS)) {
            return Ok(Self(nanos));
        }
        let detail = format_args!("{nanos} ns after 1970 is outside the years 1 to 9999");
        Err(Code::INVALID_REQUEST.because(detail))
    }

    pub(crate) fn from_parts(seconds: i64, nanos: i32) -> Result<Self> {
        if !(0..NANOS).contains(&nanos.into()) {
            let detail = format_args!("a time's nanos are 0 to 999999999, not {nanos}");
            return Err(Code::INVALID_REQUEST.because(detail));
        }
        Self::from_unix_nanos(i128::from(seconds) * NANOS + i128::from(nanos))
    }

    pub(crate) fn timestamp(self) -> Timestamp {
        Timestamp { seconds: self.unix_seconds(), nanos: self.0.rem_euclid(NANOS) as i32 }
    }

    /// Nanoseconds since 1970.
    pub fn unix_nanos(self) -> i128 {
        self.0
    }

    /// Whole seconds since 1970.
    pub fn unix_seconds(self) -> i64 {
        self.0.div_euclid(NANOS) as i64
    }

    /// The instant that comes `duration` later, or an error past the year 9999.
    pub fn try_add(self, duration: Duration) -> Result<Self> {
        Self::from_unix_nanos(self.0 + duration.as_nanos() as i128)
    }

    /// The instant that comes `duration` earlier, or an error before the year 1.
    pub fn try_sub(self, duration: Duration) -> Result<Self> {
        Self::from_unix_nanos(self.0 - duration.as_nanos() as i128)
    }

    /// The instant that comes `duration` later, or [`Time::MAX`].
    #[must_use]
    pub fn saturating_add(self, duration: Duration) -> Self {
        self.try_add(duration).unwrap_or(Self::MAX)
    }

    /// The instant that comes `duration` earlier, or [`Time::MIN`].
    #[must_use]
    pub fn saturating_sub(self, duration: Duration) -> Self {
        self.try_sub(duration).unwrap_or(Self::MIN)
    }

    /// How long after `earlier` this is, or `None` if it is before it.
    pub fn since(self, earlier: Self) -> Option<Duration> {
        (self.0 - earlier.0).try_into().ok().map(Duration::from_nanos_u128)
    }
}

impl FromStr for Time {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let stamp: Timestamp = text.parse().map_err(|_| {
            let detail = format_args!("{} is not a time like 2030-01-31T12:00:00Z", Quoted(text));
            Code::INVALID_REQUEST.because(detail)
        })?;
        Self::from_parts(stamp.seconds, stamp.nanos)
    }
}

impl Display for Time {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Display::fmt(&self.timestamp(), f)
    }
}
