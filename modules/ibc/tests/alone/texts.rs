//! Ids, heights and acknowledgements.

use orrery_ibc::{
    ChannelId, ClientId, ConnectionId, Endpoint, Height, PortId, read_acknowledgement,
};

use crate::*;

#[test]
fn each_kind_of_id_has_the_lengths_of_ics_24() {
    fn lengths<Id: std::str::FromStr>() -> (usize, usize) {
        let taken = Vec::from_iter((0..200).filter(|n| "x".repeat(*n).parse::<Id>().is_ok()));
        (taken[0], taken[taken.len() - 1])
    }
    assert_eq!(lengths::<ClientId>(), (4, 64));
    assert_eq!(lengths::<ConnectionId>(), (10, 64));
    assert_eq!(lengths::<ChannelId>(), (8, 64));
    assert_eq!(lengths::<PortId>(), (2, 128));
}

#[test]
fn an_id_has_only_the_characters_of_ics_24() {
    let marks = ('\0'..='\u{17f}').filter(|c| !c.is_ascii_alphanumeric());
    let taken = String::from_iter(marks.filter(|c| format!("a{c}").parse::<PortId>().is_ok()));
    assert_eq!(taken, "#+-.<>[]_");
}

#[test]
fn an_end_reads_back_from_its_text_and_from_no_other() {
    let text = "ports/channels/channels/channel-7";
    let end: Endpoint = text.parse().unwrap();
    assert_eq!((end.port.as_str(), end.channel.as_str()), ("channels", "channel-7"));
    assert_eq!(end.to_string(), text);
    for text in ["", "transfer/channel-7", "ports/aa/channels/channel-7/sequences/1"] {
        assert!(text.parse::<Endpoint>().is_err(), "{text}");
    }
}

#[test]
fn a_revision_is_read_from_a_chains_id_as_ibc_go_reads_it() {
    for (id, revision) in [
        ("cosmoshub-4", 4),
        ("b-1", 1),
        ("evmos_9001-20", 20),
        ("a-1-2", 2),
        ("a-18446744073709551615", u64::MAX),
        ("a-18446744073709551616", 0),
        ("hub", 0),
        ("hub-", 0),
        ("-4", 0),
        ("hub--4", 0),
        ("hub-04", 0),
        ("hub-+4", 0),
        ("hub-4a", 0),
    ] {
        assert_eq!(
            Height::of(id, 9),
            Height { revision_number: revision, revision_height: 9 },
            "{id}"
        );
    }
}

#[test]
fn heights_compare_by_revision_first_and_have_one_text() {
    let [low, high] = ["1-999", "2-1"].map(|text| text.parse::<Height>().unwrap());
    assert!(low < high);
    assert_eq!(low.to_string(), "1-999");
    for text in ["", "7", "1-", "-1", "1-2-3", "1-18446744073709551616"] {
        assert!(text.parse::<Height>().is_err(), "{text}");
    }
}

#[test]
fn an_acknowledgement_is_exactly_one_result_or_one_error() {
    let read = |text: &str| read_acknowledgement(text.as_bytes());
    assert_eq!(read(r#"{"result":"aGk="}"#).unwrap(), Ok(b"hi".into()));
    assert_eq!(read(r#" { "result": "" } "#).unwrap(), Ok(Vec::new()));
    assert_eq!(read(r#"{"error":"a \u003c b"}"#).unwrap(), Err(Refusal("a < b".into())));
    let deep = format!(r#"{{"result":{}"#, "[".repeat(100_000));
    for text in [
        "",
        "\u{1}",
        "{}",
        "null",
        r#""error""#,
        r#"["error","no"]"#,
        r#"{"error":null}"#,
        r#"{"error":1}"#,
        r#"{"ERROR":"no"}"#,
        r#"{"error":"no","error":"no"}"#,
        r#"{"error":"no","result":"AQ=="}"#,
        r#"{"result":"AQ==","more":1}"#,
        r#"{"result":"AQ=="}x"#,
        r#"{"result":"AQ"}"#,
        r#"{"result":"AR=="}"#,
        &deep,
    ] {
        assert_eq!(read(text).expect_err(text).code().to_string(), "channel 16");
    }
}
