//! Timestamps and durations, within the ranges that protobuf gives them a text for.

use std::ops::RangeInclusive;

use crate::table::Table;
use crate::wire::Raw;
use crate::{CodecError, Duration, Timestamp};

/// From the start of the year 1 to the end of 9999.
const TIMESTAMP_SECONDS: RangeInclusive<i64> = -62_135_596_800..=253_402_300_799;
/// Ten thousand years either way.
const DURATION_SECONDS: RangeInclusive<i64> = -315_576_000_000..=315_576_000_000;
const MAX_NANOS: i32 = 999_999_999;

fn is_timestamp(time: &Timestamp) -> bool {
    TIMESTAMP_SECONDS.contains(&time.seconds) && (0..=MAX_NANOS).contains(&time.nanos)
}

fn is_duration(span: &Duration) -> bool {
    DURATION_SECONDS.contains(&span.seconds)
        && (-MAX_NANOS..=MAX_NANOS).contains(&span.nanos)
        && span.seconds.signum() * i64::from(span.nanos) >= 0
}

pub(crate) fn timestamp(
    table: &Table,
    [seconds, nanos]: [Raw; 2],
) -> Result<Timestamp, CodecError> {
    let time = Timestamp { seconds: seconds.bits as i64, nanos: nanos.bits as i32 };
    Some(time).filter(is_timestamp).ok_or_else(|| table.malformed("it is out of range"))
}

pub(crate) fn duration(table: &Table, [seconds, nanos]: [Raw; 2]) -> Result<Duration, CodecError> {
    let span = Duration { seconds: seconds.bits as i64, nanos: nanos.bits as i32 };
    Some(span).filter(is_duration).ok_or_else(|| table.malformed("it is out of range"))
}

pub(crate) fn parse_timestamp(text: &str) -> Option<Timestamp> {
    // prost would also take a year of any length, and read a time with no zone as UTC.
    let bytes = text.as_bytes();
    let zoned = matches!(bytes, [.., b'Z' | b'z'] | [.., b'+' | b'-', _, _, b':', _, _]);
    let dated = matches!(bytes, [b'0'..=b'9', _, _, _, b'-', ..]);
    (zoned && dated).then(|| text.parse().ok())?.filter(is_timestamp)
}

pub(crate) fn parse_duration(text: &str) -> Option<Duration> {
    text.parse().ok().filter(is_duration)
}
