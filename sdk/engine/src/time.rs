//! The clock, and times as Go reads them.

use std::time::{SystemTime, UNIX_EPOCH};

use tendermint_proto::google::protobuf::Timestamp;

/// Go's zero time, which stands for none.
pub(crate) const NEVER: Timestamp = Timestamp { seconds: -62_135_596_800, nanos: 0 };

pub(crate) fn never() -> Timestamp {
    NEVER
}

pub(crate) fn now() -> Timestamp {
    let since = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default();
    Timestamp { seconds: since.as_secs().cast_signed(), nanos: since.subsec_nanos().cast_signed() }
}

/// An RFC 3339 time, in the forms that Go takes.
///
/// `Timestamp`'s own parser takes more, and panics if an offset moves a time past the year 9999.
pub fn parse_time(text: &str) -> Option<Timestamp> {
    let (local, offset) = match text.strip_suffix('Z') {
        Some(local) => (local, 0),
        None => {
            let (local, zone) = text.split_at_checked(text.len().checked_sub(6)?)?;
            let &[sign @ (b'+' | b'-'), h0, h1, b':', m0, m1] = zone.as_bytes() else {
                return None;
            };
            let digit = |byte| char::from(byte).to_digit(10).map(i64::from);
            let (hours, minutes) = (digit(h0)? * 10 + digit(h1)?, digit(m0)? * 10 + digit(m1)?);
            let seconds = (hours < 24 && minutes < 60).then_some(hours * 3600 + minutes * 60)?;
            (local, if sign == b'+' { seconds } else { -seconds })
        }
    };
    // Go knows no leap second.
    if local.get(10..11)? != "T" || local.get(17..19)? == "60" {
        return None;
    }
    let time: Timestamp = serde_json::from_value(format!("{local}Z").into()).ok()?;
    Some(Timestamp { seconds: time.seconds - offset, ..time })
}
