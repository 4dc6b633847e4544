//! The embedded engine's refusals of what is too large or too many.

use base64::prelude::{BASE64_STANDARD, Engine};
use orrery_engine::Genesis;
use serde_json::{Value, json};

use crate::ledger::Ledger;
use crate::node::{Node, home};

fn assert_refused(response: &Value, reason: &str) {
    assert!(response["error"]["data"].as_str().unwrap().contains(reason), "{response}");
}

fn batch(node: &Node, count: usize, method: &str, params: &Value) -> Value {
    let call = json!({ "id": 1, "method": method, "params": params });
    node.exchange("POST /", &json!(vec![call; count]).to_string())["body"].take()
}

#[test]
fn a_request_is_bounded_in_size_calls_depth_and_id() {
    let dir = tempfile::tempdir().unwrap();
    let node = Node::embedded(&home(dir.path()), &Ledger::default()).ready();
    let post = |body: &str| node.exchange("POST /", body)["body"].take();
    assert_refused(&post(&" ".repeat((2 << 20) + 1)), "max: 2097152 bytes");
    assert_refused(&post(&format!(r#"{{"params":{}"#, "[".repeat(9999))), "recursion limit");
    assert_refused(&post(&json!({ "id": "i".repeat(257) }).to_string()), "at most 256 bytes");
    assert_eq!(batch(&node, 1000, "health", &json!({}))[999]["result"], json!({}));
    assert_refused(&batch(&node, 1001, "health", &json!({})), "maximum (1000)");
}

#[test]
fn a_small_request_cannot_ask_for_an_answer_of_any_size() {
    let dir = tempfile::tempdir().unwrap();
    let home = home(dir.path());
    let mut genesis = Genesis::read(&home.genesis_file()).unwrap();
    genesis.set_app_state(&json!("g".repeat(16 << 20)));
    genesis.write(&home.genesis_file()).unwrap();
    let node = Node::embedded(&home, &Ledger::default()).ready();
    assert_refused(&node.call("genesis", json!({})), "over 16777216 bytes");

    let tx = BASE64_STANDARD.encode(format!("fail={}", "x".repeat(1_000_000)));
    assert_eq!(node.call("broadcast_tx_commit", json!([tx]))["result"]["height"], "2");
    let answers = batch(&node, 1000, "block", &json!(["2"]));
    assert!(answers[0]["result"].is_object());
    // Memory ends it at the 51st call, unless time does sooner.
    assert_refused(&answers[51], "not run: the batch");
}

#[test]
fn websockets_are_counted() {
    let dir = tempfile::tempdir().unwrap();
    let node = Node::embedded(&home(dir.path()), &Ledger::default()).ready();
    let _sockets: Vec<_> = (0..100).map(|_| node.socket()).collect();
    let stream = std::net::TcpStream::connect(node.rpc).unwrap();
    let refusal = tungstenite::client(format!("ws://{}/websocket", node.rpc), stream).unwrap_err();
    assert!(refusal.to_string().contains("503"), "{refusal}");
}
