use orrery_proto::cosmos::tx::v1beta1::{Fee, TxBody};
use orrery_proto::{Any, Timestamp};

use crate::{SCHEMA, unhex};

fn document(body: &TxBody, fee: &Fee) -> Result<String, String> {
    let bytes = SCHEMA.amino_sign_bytes(body, fee, "c", 1, 2).map_err(|error| error.to_string())?;
    Ok(String::from_utf8(bytes).unwrap())
}

/// What the document of one message has as that message's `value`.
pub fn value(type_url: &str, value: Vec<u8>) -> Result<String, String> {
    let messages = vec![Any { type_url: type_url.to_owned(), value }];
    let document = document(&TxBody { messages, ..TxBody::default() }, &Fee::default())?;
    let (_, rest) = document.split_once("\"value\":").unwrap();
    Ok(rest.strip_suffix("}],\"sequence\":\"2\"}").unwrap().to_owned())
}

fn from_json(json: &str) -> Result<String, String> {
    value("/sample.All", SCHEMA.from_json("sample.All", json).unwrap())
}

#[test]
fn the_memo_is_escaped_as_cosmjs_does_and_the_fee_names_its_accounts() {
    let memo = "\"\\/\n\r\t\u{8}\u{c}\u{1f}\u{7f}\u{2028}<&>".to_owned();
    let fee = Fee { gas_limit: 7, payer: "p".into(), granter: "g".into(), amount: vec![] };
    let expected = concat!(
        r#"{"account_number":"1","chain_id":"c","#,
        r#""fee":{"amount":[],"gas":"7","granter":"g","payer":"p"},"#,
        r#""memo":"\"\\/\n\r\t\b\f\u001f"#,
        "\u{7f}\u{2028}",
        r#"\u003c\u0026\u003e","msgs":[],"sequence":"2"}"#
    );
    assert_eq!(document(&TxBody { memo, ..TxBody::default() }, &fee).unwrap(), expected);
}

#[test]
fn each_kind_of_field_has_its_amino_form_and_keys_are_sorted() {
    let json = r#"{"i32": -1, "u64": 2, "flag": true, "data": "/w==", "colour": "COLOUR_RED",
        "child": {}, "numbers": [0, -3], "left": 0, "time": "2020-01-01T00:00:10.500Z", "span": "1.5s",
        "any": {"@type": "/cosmos.crypto.ed25519.PubKey", "key": "AQ=="}}"#;
    let expected = concat!(
        r#"{"any":{"type":"tendermint/PubKeyEd25519","value":"AQ=="},"child":{},"colour":1,"#,
        r#""data":"/w==","flag":true,"i32":-1,"left":0,"numbers":["0","-3"],"span":"1500000000","#,
        r#""time":"2020-01-01T00:00:10.5Z","u64":"2"}"#
    );
    assert_eq!(from_json(json).unwrap(), expected);
    let whole_second = r#"{"time":"2020-01-01T00:00:10Z"}"#;
    assert_eq!(from_json(whole_second).unwrap(), whole_second);
}

#[test]
fn a_default_is_left_out_unless_the_field_is_marked() {
    // The last is 2^32 in a 32-bit field, which a module reads as 0.
    assert_eq!(value("/sample.All", unhex("0800 6200 5800 188080808010")).unwrap(), "{}");
    assert_eq!(value("/sample.Kept", vec![]).unwrap(), r#"{"list":[],"next":null,"z":"0"}"#);
}

#[test]
fn what_the_document_would_not_cover_is_refused() {
    let cannot = |what: &str| Err(format!("amino JSON cannot sign {what}: sign in direct mode"));
    let plain = TxBody::default;
    for (body, what) in [
        (
            TxBody { timeout_timestamp: Some(Timestamp::default()), ..plain() },
            "a timeout timestamp",
        ),
        (TxBody { extension_options: vec![Any::default()], ..plain() }, "extension options"),
        (
            TxBody { non_critical_extension_options: vec![Any::default()], ..plain() },
            "non-critical extension options",
        ),
    ] {
        assert_eq!(document(&body, &Fee::default()), cannot(what));
    }
    assert_eq!(from_json(r#"{"labels": {"1": "a"}}"#), cannot("the map sample.All.labels"));
    assert_eq!(
        value("/sample.Kept", unhex("21 0000000000000080")),
        cannot("the float sample.Kept.ratio")
    );
    assert_eq!(value("/sample.Party", vec![]), cannot("sample.Party, which has no amino.name"));
    assert_eq!(
        value("/sample.All", unhex("804001")),
        Err("sample.All has no field number 1024".into())
    );
}
