use orrery_proto::prost::Message;
use orrery_proto::{Any, CodecError, MAX_DEPTH};

use crate::{SCHEMA, unhex};

fn check(bytes: &[u8], tolerate: bool) -> Result<bool, String> {
    let shape = SCHEMA.shape("sample.All").unwrap();
    SCHEMA.check_fields(shape, bytes, tolerate).map_err(|error| error.to_string())
}

fn delimited(tag: &str, bytes: &[u8]) -> Vec<u8> {
    let mut out = unhex(tag);
    orrery_proto::prost::encode_length_delimiter(bytes.len(), &mut out).unwrap();
    [&out, bytes].concat()
}

fn in_any(type_url: &str, value: Vec<u8>) -> Vec<u8> {
    delimited("9a01", &Any { type_url: type_url.to_owned(), value }.encode_to_vec())
}

#[test]
fn only_a_non_critical_field_is_tolerated_at_any_depth() {
    // Fields 1023, 1024, 2047, 2048 and 3072.
    for (field, number, non_critical) in [
        ("f83f 01", 1023, false),
        ("8040 01", 1024, true),
        ("f87f 01", 2047, true),
        ("808001 01", 2048, false),
        ("80c001 01", 3072, true),
    ] {
        let refused = Err(format!("sample.All has no field number {number}"));
        let field = unhex(field);
        for bytes in [delimited("7a", &field), in_any("/sample.All", field.clone()), field] {
            assert_eq!(check(&bytes, false), refused);
            assert_eq!(check(&bytes, true), if non_critical { Ok(true) } else { refused.clone() });
        }
    }
}

#[test]
fn bytes_that_could_be_read_in_two_ways_or_none_are_refused() {
    for (bytes, error) in [
        ("0801 0802", "All.i32: it is given twice"),
        ("7a00 7a00", "All.child: it is given twice"),
        ("b00100 ba0100", "All.right: it is given twice, or with another member of its oneof"),
        ("0a0101", "All.i32: it has the wrong wire type"),
        ("6001", "All.long_text: it has the wrong wire type"),
        ("880101", "All.texts: it has the wrong wire type"),
        ("82010180", "All.numbers: it ends in the middle of a number"),
        ("620261", "All: it ends in the middle of a field"),
        ("62ffffffffffffffffff01", "All: it ends in the middle of a field"),
        ("08ffffffffffffffffff02", "All: a number has more than 64 bits"),
        ("0b0c", "All: a field has a wire type that proto3 lacks"),
        ("0001", "All: a field has the number 0"),
        ("8880808010 01", "All: a field number is too large"),
    ] {
        assert_eq!(check(&unhex(bytes), true), Err(format!("malformed sample.{error}")), "{bytes}");
    }
}

#[test]
fn a_list_may_be_packed_or_not() {
    assert_eq!(check(&unhex("800101 8201020203 800104"), false), Ok(false));
}

#[test]
fn an_any_needs_a_known_type_with_no_host() {
    for url in
        ["", "sample.All", "/sample.Nope", "type.googleapis.com/sample.All", "/sample.Colour"]
    {
        assert_eq!(
            check(&in_any(url, vec![]), true),
            Err(format!("unable to resolve type URL {url}"))
        );
    }
    let shown = check(&in_any(&format!("\u{1b}{}", "x".repeat(5000)), vec![]), true).unwrap_err();
    assert!(shown.len() < 200 && !shown.contains('\u{1b}'));
}

#[test]
fn an_any_cannot_name_a_type_that_depends_on_the_protobuf_compilers_version() {
    let url = "/google.protobuf.FieldOptions";
    assert_eq!(check(&in_any(url, vec![]), true), Err(format!("unable to resolve type URL {url}")));
    assert_eq!(check(&in_any("/google.protobuf.Duration", vec![]), true), Ok(false));
}

#[test]
fn nesting_stops_at_the_limit_in_every_codec() {
    let nested = |levels| (1..levels).fold(Vec::new(), |inner, _| delimited("7a", &inner));
    assert_eq!(check(&nested(MAX_DEPTH), false), Ok(false));
    let json = SCHEMA.to_json("sample.All", &nested(MAX_DEPTH)).unwrap();
    assert_eq!(SCHEMA.from_json("sample.All", &json.to_string()), Ok(nested(MAX_DEPTH)));

    let too_deep = CodecError::TooDeep.to_string();
    let through_anys = (0..MAX_DEPTH).fold(Vec::new(), |inner, _| in_any("/sample.All", inner));
    for bytes in [nested(MAX_DEPTH + 1), nested(3000), through_anys] {
        assert_eq!(check(&bytes, false), Err(too_deep.clone()));
        assert_eq!(SCHEMA.to_json("sample.All", &bytes), Err(CodecError::TooDeep));
        assert_eq!(crate::amino::value("/sample.All", bytes), Err(too_deep.clone()));
    }
    let json = format!("{}{{}}{}", "{\"child\":".repeat(5000), "}".repeat(5000));
    assert_eq!(SCHEMA.from_json("sample.All", &json).unwrap_err()[0].message, too_deep);
}

fn signers(name: &str, bytes: &str) -> Result<Vec<String>, String> {
    let mut found = Vec::new();
    let outcome =
        SCHEMA.signers(SCHEMA.shape(name).unwrap(), &unhex(bytes), |s| found.push(s.to_owned()));
    outcome.map(|()| found).map_err(|error| error.to_string())
}

#[test]
fn signers_come_in_the_order_of_the_option_then_of_the_list() {
    let deal = "0a0177 12030a0170 1a030a016c 1200 12030a0171 0a0178";
    assert_eq!(signers("sample.Deal", deal).unwrap(), ["l", "p", "", "q", "w", "x"]);
    assert_eq!(signers("sample.Deal", "").unwrap(), [""]);
    assert_eq!(signers("sample.All", "0801"), Ok(vec![]));
    assert_eq!(
        SCHEMA.signer_fields(SCHEMA.shape("sample.Deal").unwrap()),
        ["lead", "parties", "witnesses"]
    );
}

#[test]
fn a_signer_that_is_ambiguous_or_not_text_is_refused() {
    let refused = |why| Err(format!("malformed sample.Party.address: {why}"));
    assert_eq!(signers("sample.Party", "0a0161 0a0162"), refused("it is given twice"));
    assert_eq!(signers("sample.Party", "0a01ff"), refused("it is not UTF-8"));
}
