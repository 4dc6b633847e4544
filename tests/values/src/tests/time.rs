use std::time::Duration;

use orrery::{Code, Time, Wire, proto};

use super::{assert_fails, parse, read};

#[test]
fn times_subtract() {
    let (noon, earlier): (Time, Time) =
        (read("1970-01-01T12:00:00Z"), read("1969-12-31T23:59:59.5Z"));
    let between = Duration::from_millis(43_200_500);
    assert_eq!(noon.try_sub(between).unwrap(), earlier);
    assert_eq!((noon.since(earlier), earlier.since(noon)), (Some(between), None));
    assert_eq!(noon.since(noon), Some(Duration::ZERO));
    assert_eq!(Time::from_unix_seconds(43_200).unwrap(), noon);
}

#[test]
fn a_time_out_of_range_is_an_error_or_the_nearest_in_range() {
    let (now, nano) = (Time::default(), Duration::from_nanos(1));
    assert_eq!(now.saturating_add(Duration::MAX).to_string(), "9999-12-31T23:59:59.999999999Z");
    assert_eq!(now.saturating_sub(Duration::MAX).to_string(), "0001-01-01T00:00:00Z");
    for result in
        [Time::MAX.try_add(nano), Time::MIN.try_sub(nano), Time::from_unix_seconds(i64::MAX)]
    {
        assert_eq!(result.unwrap_err().code(), Code::INVALID_REQUEST);
    }
}

#[test]
fn a_duration_is_not_negative_and_within_protobufs_range() {
    let form = |seconds, nanos| proto::Duration { seconds, nanos };
    assert_eq!(parse::<Duration, _>(form(3, 5)).unwrap(), Duration::new(3, 5));
    assert_eq!(Some(form(3, 5)), Wire::<Option<_>>::to_wire(Duration::new(3, 5)));
    for (seconds, nanos) in [(-1, 0), (0, -1), (0, 1_000_000_000), (315_576_000_001, 0)] {
        let detail = format!("{seconds} s and {nanos} ns is not a duration from 0 to 10,000 years");
        assert_fails(parse::<Duration, _>(form(seconds, nanos)), Code::INVALID_REQUEST, &detail);
    }
}
