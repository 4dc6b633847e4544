//! The outer document of genesis.json, and the edits that are made to it.

use orrery_engine::fuzzing::{genesis, text};
use orrery_engine::{Genesis, json};
use serde_json::{Value, json};

use super::{Part, owned};

const WHOLE: &str = r#"{
  "genesis_time": "2030-01-31T12:00:00.5Z", "chain_id": "a-1", "initial_height": "7",
  "consensus_params": {
    "block": {"max_bytes": "22020096", "max_gas": "-1"},
    "evidence": {"max_age_num_blocks": "9", "max_age_duration": "1000000001", "max_bytes": "5"},
    "validator": {"pub_key_types": ["ed25519"]}, "version": {"app": "0"},
    "abci": {"vote_extensions_enable_height": "0"}
  },
  "validators": [{"name": "a", "power": "10", "pub_key":
    {"type": "tendermint/PubKeyEd25519", "value": "11qYAYKxCrfVS/7TyWQHOg7hcvPapiMlrwIaaPcHURo="}}],
  "app_hash": "0a", "app_state": {"bank": {"supply": [1e3, 100000000000000000000001, "\"]"]}}
}"#;

/// The 64-bit integers, which CometBFT takes only as a JSON number inside quotes.
const INTEGERS: [&str; 8] = [
    "/initial_height",
    "/consensus_params/block/max_bytes",
    "/consensus_params/block/max_gas",
    "/consensus_params/evidence/max_age_num_blocks",
    "/consensus_params/evidence/max_age_duration",
    "/consensus_params/evidence/max_bytes",
    "/consensus_params/abci/vote_extensions_enable_height",
    "/validators/0/power",
];

pub(super) const DOCUMENT: Part = (document, || {
    owned(&[WHOLE, "\u{feff}{\"chain_id\": \"b\",\r\n\"app_state\": null}", r#"{"chain_id":"c"}"#])
});

fn document(input: &[u8]) -> bool {
    let Ok((text, _)) = text(input) else { return false };
    let Ok(mut parsed) = genesis(&text) else { return false };
    let request = parsed.init_chain();
    assert_eq!(parsed.to_json(), text);

    if let Ok(plain) = text.parse::<Value>() {
        assert_eq!(plain["chain_id"], request.chain_id);
        assert_eq!(parsed.app_state().parse().unwrap_or(Value::Null), plain["app_state"]);
        assert!(plain["genesis_time"].as_str().is_none_or(|time| time.ends_with('Z')));
        for found in INTEGERS.iter().filter_map(|path| plain.pointer(path)) {
            assert!(found.as_str().is_some_and(|n| serde_json::from_str::<i64>(n).is_ok()));
        }
    }

    let exported = Genesis::from_init_chain(request.clone()).expect("a genesis can be exported");
    assert_eq!(squeezed(exported.app_state()), squeezed(parsed.app_state()));
    parsed.set_app_state(&json!(7));
    for other in [exported, parsed] {
        let mut other = other.init_chain();
        other.app_state_bytes.clone_from(&request.app_state_bytes);
        assert_eq!(other, request);
    }
    true
}

fn squeezed(json: &str) -> String {
    json.split_ascii_whitespace().collect()
}

pub(super) const EDITS: Part =
    (edits, || owned(&[r#"{"a": [1, {"k": "\\"}], "k": null} "#, "[ ]", "[[], \"a, b\"]", "{}"]));

/// An edit of the text is the same edit of the value, and the layout is `serde_json`'s.
fn edits(input: &[u8]) -> bool {
    let Ok(text) = str::from_utf8(input) else { return false };
    let (set, pushed) = (json::set(text, "k", "[1]"), json::push(text, "2"));
    let Ok(mut value) = text.parse::<Value>() else { return false };

    let mut holder = genesis(r#"{"chain_id":"c"}"#).expect("it is valid");
    holder.set_app_state_text(text).expect("it is JSON");
    assert_eq!(holder.app_state().parse().unwrap_or(Value::Null), value);
    assert!(holder.app_state().len() <= 70 * text.len());
    let pretty = format!("{value:#}").replace('\n', "\n  ");
    if !value.is_null() && !pretty.contains(&" ".repeat(64)) {
        holder.set_app_state(&value);
        assert_eq!(holder.app_state(), pretty);
    }

    assert_eq!((set.is_ok(), pushed.is_ok()), (value.is_object(), value.is_array()));
    match &mut value {
        Value::Object(fields) => drop(fields.insert("k".to_owned(), json!([1]))),
        Value::Array(items) => items.push(json!(2)),
        _ => return false,
    }
    assert_eq!(set.or(pushed).ok().and_then(|text| text.parse().ok()), Some(value));
    true
}
