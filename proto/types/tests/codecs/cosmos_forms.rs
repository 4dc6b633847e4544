//! What the options of a Cosmos module's file change. The expected texts are the Cosmos SDK's.

use std::sync::{Arc, LazyLock};

use orrery_proto::cosmos::bank::v1beta1::Balance;
use orrery_proto::cosmos::base::v1beta1::DecCoin;
use orrery_proto::cosmos::tx::v1beta1::{Fee, TxBody};
use orrery_proto::prost::Message;
use orrery_proto::{Any, Described, Schema, Timestamp};
use serde_json::json;

use crate::descriptors;

const FILE: &str = r#"syntax = "proto3";
package p;
import "amino/amino.proto"; import "cosmos/msg/v1/msg.proto"; import "cosmos_proto/cosmos.proto";
import "gogoproto/gogo.proto";

message Rates {
  string scaled = 1 [(cosmos_proto.scalar) = "cosmos.Dec", (gogoproto.customtype) = "cosmossdk.io/math.LegacyDec"];
  bytes ascii = 2 [(gogoproto.customtype) = "cosmossdk.io/math.LegacyDec", (amino.dont_omitempty) = true];
  string text = 3 [(cosmos_proto.scalar) = "cosmos.Dec"];
  bytes whole = 4 [(gogoproto.customtype) = "cosmossdk.io/math.Int"];
}
message Permit {
  option (amino.name) = "p/Permit";
  message List { repeated string address = 1; }
  uint32 kind = 1;
  oneof validators {
    List allow_list = 2 [(amino.oneof_name) = "p/Allow"];
    List deny_list = 3 [(amino.oneof_name) = "p/Deny"];
  }
}
message Unjail {
  option (cosmos.msg.v1.signer) = "operator";
  option (cosmos.msg.v1.signer) = "friend";
  string operator = 1 [(cosmos_proto.scalar) = "cosmos.ValidatorAddressString"];
  string friend = 2;
}"#;

static SCHEMA: LazyLock<Arc<Schema>> = LazyLock::new(|| schema(FILE));

fn schema(text: &str) -> Arc<Schema> {
    Schema::shared(&[descriptors("p.proto", text)]).unwrap()
}

fn document(schema: &Schema, body: &TxBody) -> Result<String, String> {
    let bytes = schema.amino_sign_bytes(body, &Fee::default(), "c", 1, 2);
    Ok(String::from_utf8(bytes.map_err(|error| error.to_string())?).unwrap())
}

/// The message's entry in a sign document.
fn amino(schema: &Schema, name: &str, value: Vec<u8>) -> Result<String, String> {
    let messages = vec![Any { type_url: format!("/{name}"), value }];
    let document = document(schema, &TxBody { messages, ..TxBody::default() })?;
    let (_, rest) = document.split_once("\"msgs\":[").unwrap();
    Ok(rest.strip_suffix("],\"sequence\":\"2\"}").unwrap().to_owned())
}

fn field(number: u8, text: &str) -> Vec<u8> {
    [&[number << 3 | 2, text.len() as u8], text.as_bytes()].concat()
}

#[test]
fn a_decimal_has_three_forms() {
    let json = r#"{"scaled": "0.1", "ascii": -12.50, "text": "0.1", "whole": "123"}"#;
    let bytes = SCHEMA.from_json("p.Rates", json).unwrap();
    let wire = ["100000000000000000", "-12500000000000000000", "0.1", "123"];
    assert_eq!(bytes, Vec::from_iter((1..).zip(wire).flat_map(|(n, text)| field(n, text))));
    let shown = json!({
        "ascii": "-12.500000000000000000", "scaled": "0.100000000000000000", "text": "0.1", "whole": "123",
    });
    assert_eq!(SCHEMA.to_json("p.Rates", &bytes).unwrap(), shown);
    let signed = json!({"type": "/p.Rates", "value": shown}).to_string();
    assert_eq!(amino(&SCHEMA, "p.Rates", bytes), Ok(signed));
}

#[test]
fn an_empty_number_stays_apart_from_zero() {
    let empty = json!({"scaled": null, "ascii": null, "text": "", "whole": null});
    assert_eq!(SCHEMA.to_json("p.Rates", &[]).unwrap(), empty);
    assert_eq!(SCHEMA.from_json("p.Rates", &empty.to_string()).unwrap(), [0_u8; 0]);
    assert!(amino(&SCHEMA, "p.Rates", vec![]).unwrap().ends_with(r#"{"ascii":"0"}}"#));

    let zero = SCHEMA.from_json("p.Rates", r#"{"ascii": "-0.0"}"#).unwrap();
    assert_eq!(zero, field(2, "0"));
    let signed = amino(&SCHEMA, "p.Rates", zero).unwrap();
    assert!(signed.ends_with(r#"{"ascii":"0.000000000000000000"}}"#), "{signed}");
}

#[test]
fn a_decimal_is_never_rounded_or_guessed_at() {
    let long = "9".repeat(79);
    for bad in ["0.0000000000000000001", "1e3", ".5", "5.", "1,5", "+1", "--1", "10%", &long] {
        let faults = SCHEMA.from_json("p.Rates", &json!({"scaled": bad}).to_string()).unwrap_err();
        assert!(faults[0].to_string().starts_with("scaled: expected a decimal like"), "{bad}");
    }
    assert!(SCHEMA.from_json("p.Rates", r#"{"whole": 1.5}"#).is_err());
    // Each would be signed as another spelling is.
    for bad in ["0.1", "01", "+1", "-0", " 1"] {
        assert!(amino(&SCHEMA, "p.Rates", field(1, bad)).unwrap_err().contains("p.Rates.scaled"));
        assert!(SCHEMA.to_json("p.Rates", &field(1, bad)).is_err());
    }
}

#[test]
fn coins_may_be_text() {
    let coins = |json: &str| {
        let bytes = SCHEMA.from_json(Balance::FULL_NAME, &format!(r#"{{"coins": {json}}}"#));
        let coins =
            Balance::decode(&*bytes.map_err(|faults| faults[0].to_string())?).unwrap().coins;
        Ok::<_, String>(Vec::from_iter(coins.iter().map(|c| format!("{} {}", c.amount, c.denom))))
    };
    assert_eq!(coins(r#"" 5stake, 7 ibc/A1""#).unwrap(), ["5 stake", "7 ibc/A1"]);
    assert_eq!(coins(r#"["5stake", {"denom": "a", "amount": 1}]"#).unwrap(), ["5 stake", "1 a"]);
    assert_eq!(coins(r#""""#).unwrap(), [""; 0]);
    for bad in
        [r#""stake""#, r#""5""#, r#""1,000stake""#, r#""5stake,""#, r#"["5a,6b"]"#, r#""-5a""#]
    {
        assert!(coins(bad).unwrap_err().contains("expected a coin like \"5stake\""), "{bad}");
    }
    let half = SCHEMA.from_json(DecCoin::FULL_NAME, r#""0.5stake""#).unwrap();
    assert_eq!(DecCoin::decode(&*half).unwrap().amount, "500000000000000000");
}

#[test]
fn a_named_oneof_is_one_field_of_a_sign_document() {
    let permit = |json| amino(&SCHEMA, "p.Permit", SCHEMA.from_json("p.Permit", json).unwrap());
    let denied = concat!(
        r#"{"type":"p/Permit","value":{"Validators":"#,
        r#"{"type":"p/Deny","value":{"deny_list":{"address":["a"]}}},"kind":1}}"#
    );
    assert_eq!(permit(r#"{"kind": 1, "deny_list": {"address": ["a"]}}"#).unwrap(), denied);
    assert_eq!(permit("{}").unwrap(), r#"{"type":"p/Permit","value":{"Validators":null}}"#);
}

#[test]
fn only_a_file_that_imports_gogoproto_has_operators_and_amino_names_by_url() {
    let plain = FILE.lines().filter(|line| !line.contains("gogoproto"));
    let plain = schema(&Vec::from_iter(plain).join("\n"));
    let kinds = |schema: &Schema| {
        let (shape, mut kinds) = (schema.shape("p.Unjail").unwrap(), Vec::new());
        schema.signers_by_kind(shape, &[], |_, is_operator| kinds.push(is_operator)).unwrap();
        kinds
    };
    assert_eq!((kinds(&SCHEMA), kinds(&plain)), (vec![true, false], vec![false, false]));
    assert_eq!(amino(&SCHEMA, "p.Unjail", vec![]).unwrap(), r#"{"type":"/p.Unjail","value":{}}"#);
    assert!(amino(&plain, "p.Unjail", vec![]).unwrap_err().contains("has no amino.name"));
}

#[test]
fn an_unordered_transaction_signs_its_timeout() {
    let timeout_timestamp = Some(Timestamp { seconds: 60, nanos: 500 });
    let body = TxBody { unordered: true, timeout_timestamp, ..TxBody::default() };
    let end =
        r#""sequence":"2","timeout_timestamp":"1970-01-01T00:01:00.0000005Z","unordered":true}"#;
    assert!(document(&SCHEMA, &body).unwrap().ends_with(end));
}
