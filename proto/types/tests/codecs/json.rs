use orrery_proto::cosmos::auth::v1beta1::{BaseAccount, GenesisState};
use orrery_proto::cosmos::base::v1beta1::Coin;
use orrery_proto::prost::Message;
use orrery_proto::{CodecError, Described};
use serde_json::json;

use crate::{SCHEMA, unhex};

fn faults(name: &str, json: &str) -> Vec<String> {
    SCHEMA.from_json(name, json).unwrap_err().iter().map(ToString::to_string).collect()
}

#[test]
fn each_spelling_encodes_to_the_bytes_that_protobuf_specifies() {
    for (json, bytes) in [
        (r#"{"i32": -1}"#, "08 ffffffffffffffffff01"),
        (r#"{"i32": "150"}"#, "08 9601"),
        (r#"{"u64": 18446744073709551615}"#, "20 ffffffffffffffffff01"),
        (r#"{"s32": -2147483648}"#, "28 ffffffff0f"),
        (r#"{"s64": "-2"}"#, "30 03"),
        (r#"{"sf32": -2, "f32": 1}"#, "3d 01000000 4d feffffff"),
        (r#"{"flag": "true"}"#, "58 01"),
        (r#"{"longText": "\u00e9"}"#, "62 02 c3a9"),
        (r#"{"long\u005ftext": 1.50}"#, "62 04 312e3530"),
        (r#"{"data": "+/8="}"#, "6a 02 fbff"),
        (r#"{"data": "-_8"}"#, "6a 02 fbff"),
        (r#"{"colour": "COLOUR_RED"}"#, "70 01"),
        (r#"{"colour": 1}"#, "70 01"),
        (r#"{"child": {}}"#, "7a 00"),
        (r#"{"numbers": [0, "1"], "texts": [""]}"#, "8201 02 0002 8a01 00"),
        (r#"{"labels": {"10": "", "9": "a"}}"#, "9201 05 0809 120161 9201 02 080a"),
        (r#"{"time": "1970-01-01T01:00:01.000000002+01:00"}"#, "a201 04 0801 1002"),
        (r#"{"span": "3s"}"#, "aa01 02 0803"),
        (r#"{"left": 0, "right": null, "maybe": false}"#, "b001 00 c001 00"),
        (r#"{"i32": 0, "child": null, "numbers": [], "long_text": "", "flag": false}"#, ""),
        ("\u{feff} {\r\n \"u32\" : \" 7 \"\r\n}\r\n", "18 07"),
        ("null", ""),
    ] {
        assert_eq!(SCHEMA.from_json("sample.All", json), Ok(unhex(bytes)), "{json}");
    }
}

#[test]
fn an_amount_written_as_a_number_keeps_every_digit() {
    let digits = "115792089237316195423570985008687907853269984665640564039457584007913129639935";
    let bytes = SCHEMA.from_json(Coin::FULL_NAME, &format!("{{\"amount\": {digits}}}")).unwrap();
    assert_eq!(Coin::decode(&*bytes).unwrap().amount, digits);
}

#[test]
fn an_any_may_give_its_type_last() {
    let json = r#"{"accounts": [{"address": "a", "accountNumber": 4, "@type": "/cosmos.auth.v1beta1.BaseAccount"}]}"#;
    let genesis =
        GenesisState::decode(&*SCHEMA.from_json(GenesisState::FULL_NAME, json).unwrap()).unwrap();
    let account = BaseAccount { address: "a".into(), account_number: 4, ..BaseAccount::default() };
    assert_eq!(genesis.accounts, [account.to_any()]);
    assert_eq!(BaseAccount::from_any(&genesis.accounts[0]), Some(account));
    assert_eq!(Coin::from_any(&genesis.accounts[0]), None);
}

#[test]
fn every_fault_is_reported_with_its_path() {
    let json = r#"{"balances": [{}, 5, {"coins": [{"amount": true, "denom": "a", "denom": "b", "x": 1}]}], "supply": {}}"#;
    assert_eq!(
        faults("cosmos.bank.v1beta1.GenesisState", json),
        [
            "balances[1]: expected an object, found 5",
            "balances[2].coins[0].denom: given twice",
            "balances[2].coins[0].x: unknown field; cosmos.base.v1beta1.Coin has denom, amount",
            "balances[2].coins[0].amount: expected a string, found true",
            "supply: expected a list, found an object",
        ]
    );
}

#[test]
fn a_doubtful_value_is_a_fault() {
    let whole = "u32: expected a whole number from 0 to 4294967295";
    for (json, fault) in [
        (r#"{"u32": 4294967296}"#, whole),
        (r#"{"u32": -1}"#, whole),
        (r#"{"u32": 1.5}"#, whole),
        (r#"{"u32": "010"}"#, whole),
        (r#"{"u32": "+5"}"#, whole),
        (r#"{"u32": ""}"#, whole),
        (r#"{"long_text": "a", "longText": "a"}"#, "longText: given twice"),
        (r#"{"long_text": "\ud800"}"#, "long_text: expected a string"),
        (r#"{"data": "*"}"#, "data: expected base64"),
        (r#"{"colour": "red"}"#, "colour: expected one of COLOUR_UNSPECIFIED, COLOUR_RED"),
        (r#"{"texts": [null]}"#, "texts[0]: expected a string, found null"),
        (r#"{"labels": {"1": "a", " 1": "b"}}"#, "labels.1: given twice"),
        (r#"{"left": 1, "right": ""}"#, "right: give only one of left and right"),
        (r#"{"any": {}}"#, "any: needs an \"@type\""),
        (r#"{"any": {"@type": "/x.Y"}}"#, "any: unable to resolve type URL /x.Y"),
        (
            r#"{"any": {"@type": "/sample.All", "@type": "/sample.Kept"}}"#,
            "any: has \"@type\" twice",
        ),
        (r#"{"time": "2020-02-30T00:00:00Z"}"#, "time: expected a time"),
        (r#"{"time": "2020-02-03T00:00:00"}"#, "time: expected a time"),
        (r#"{"span": "5m"}"#, "span: expected seconds"),
        (r#"{"\u001b": 1}"#, "\\u{1b}: unknown field"),
        ("{\n\"u32\": 1,}", "not valid JSON: key must be a string at line 2"),
        ("{} {}", "not valid JSON"),
        ("", "not valid JSON"),
    ] {
        let found = faults("sample.All", json);
        assert!(found.len() == 1 && found[0].starts_with(fault), "{json}: {found:?}");
    }
}

#[test]
fn faults_past_the_limit_are_counted() {
    let found = faults("sample.All", &json!({"texts": vec![true; 107]}).to_string());
    assert_eq!(found[100..], ["and 7 more"]);
}

#[test]
fn json_has_defaults_and_leaves_out_unknown_fields() {
    assert_eq!(
        SCHEMA
            .to_json("sample.All", &unhex("10ffffffffffffffffff01 7007 aa01020803 f83f01"))
            .unwrap(),
        json!({
            "i32": 0, "i64": "-1", "u32": 0, "u64": "0", "s32": 0, "s64": "0", "f32": 0, "f64": "0",
            "sf32": 0, "sf64": "0", "flag": false, "long_text": "", "data": null, "colour": 7,
            "child": null, "numbers": [], "texts": [], "labels": {}, "any": null, "time": null, "span": "3s"
        })
    );
}

#[test]
fn a_float_or_a_time_out_of_range_has_no_json() {
    let float = CodecError::Float("sample.Kept.ratio".into());
    assert_eq!(faults("sample.Kept", r#"{"ratio": 1}"#), [format!("ratio: {float}")]);
    assert_eq!(SCHEMA.to_json("sample.Kept", &unhex("21 000000000000f03f")), Err(float));
    let error =
        SCHEMA.to_json("google.protobuf.Timestamp", &unhex("08ffffffffffffffff7f")).unwrap_err();
    assert_eq!(error.to_string(), "malformed google.protobuf.Timestamp: it is out of range");
}

#[test]
fn json_stops_at_the_callers_limit_on_length() {
    let (name, bytes) = ("cosmos.bank.v1beta1.Balance", unhex("1200 1200"));
    let text = r#"{"address":"","coins":[{"denom":"","amount":""},{"denom":"","amount":""}]}"#;
    assert_eq!(SCHEMA.to_json_text(name, &bytes, 74).unwrap(), text);
    assert_eq!(SCHEMA.to_json_text(name, &bytes, 73), Err(CodecError::TooLong(73)));
}

#[test]
fn a_map_is_in_order_of_key_and_a_repeated_key_keeps_its_last_value() {
    let bytes = unhex("920105 080a 120161  920105 0802 120162  920105 080a 120163");
    let json = SCHEMA.to_json("sample.All", &bytes).unwrap();
    assert_eq!(json["labels"].to_string(), r#"{"2":"b","10":"c"}"#);
}

#[test]
fn a_maps_entry_counts_as_a_level_in_json_as_it_does_on_the_wire() {
    let nested = |levels: usize| {
        let inner = r#"{"labels":{"1":"a"}}"#;
        format!("{}{inner}{}", r#"{"child":"#.repeat(levels), "}".repeat(levels))
    };
    let bytes = SCHEMA.from_json("sample.All", &nested(30)).unwrap();
    assert_eq!(SCHEMA.check_fields(SCHEMA.shape("sample.All").unwrap(), &bytes, false), Ok(false));
    assert!(faults("sample.All", &nested(31))[0].ends_with("nest more than 32 deep"));
}
