//! A node's answers, as the client reads and prints them.

use orrery_client::fuzzing::{count_values, read_answer};
use orrery_node::client_fuzzing::printed;
use serde_json::{Value, json};

pub(super) fn seeds() -> Vec<String> {
    let events =
        json!([{"type": "a", "attributes": [{"key": "k", "value": "\u{1b}", "index": true}]}]);
    let ran =
        json!({"code": 5, "codespace": "sdk", "data": null, "gas_used": "7", "events": events});
    let block = json!({"header": {"height": "3"}, "data": {"txs": ["dHg="]}});
    let finalized = json!({"tx_results": [ran], "events": events});
    let ops = json!([{"type": "ics23:smt", "key": "AQ==", "data": "Ag=="}]);
    let results = [
        json!({"node_info": {"network": "a-1"}}),
        json!({"header": {"time": "2030-01-31T12:00:00.5Z", "app_hash": "0A0B"}}),
        json!({"response": {"code": 0, "value": "AQ==", "height": "2", "proofOps": {"ops": ops}}}),
        json!({"code": 32, "codespace": "sdk", "log": "no"}),
        json!({"height": "4", "index": 0, "tx": "dHg=", "tx_result": ran}),
        json!({"data": {"value": {"block": block, "result_finalize_block": finalized}}}),
    ];
    results.map(|result| json!({"id": 1, "result": result}).to_string()).into()
}

pub(super) fn run(body: &str) -> bool {
    let read = read_answer(body.as_bytes());
    let Ok(answer) = serde_json::from_str::<Value>(body) else {
        assert!(
            read.is_empty() || serde_json::from_str::<&serde_json::value::RawValue>(body).is_ok()
        );
        return false;
    };
    assert!(count_values(body.as_bytes()) >= members(&answer));
    prints_safely(&answer);

    let result = &answer["result"];
    for (method, codes) in &read {
        assert!(answer["error"].is_null(), "an error was read as a result");
        for (at, code) in codes.iter().enumerate() {
            let holder = match *method {
                "abci_query" => &result["response"],
                "tx" => &result["tx_result"],
                "subscribe" => &result["data"]["value"]["result_finalize_block"]["tx_results"][at],
                _ => result,
            };
            let stated = match &holder["code"] {
                Value::Null if holder.is_object() && *method != "broadcast_tx_sync" => Some(0),
                Value::String(digits) => digits.parse().ok(),
                other => other.as_u64(),
            };
            assert_eq!(stated, Some(u64::from(*code)), "{method}");
        }
    }
    !read.is_empty()
}

fn members(value: &Value) -> usize {
    let items = value.as_array().into_iter().flatten();
    let fields = value.as_object().into_iter().flat_map(|object| object.values());
    items.chain(fields).map(|each| 1 + members(each)).sum()
}

/// Neither form has a character that a terminal obeys, and no text can add a line.
pub(super) fn prints_safely(value: &Value) {
    let (text, json) = printed(value);
    let obeyed = |c: char| (c.is_control() && c != '\n') || ('\u{2028}'..='\u{202e}').contains(&c);
    assert!(!text.contains(obeyed) && !json.contains(obeyed));
    assert!(text.lines().count() <= 1 + members(value));
    let read = |json: &str| serde_json::from_str::<Value>(json).expect("the output is JSON");
    assert_eq!(read(&json), read(&value.to_string()));
}
