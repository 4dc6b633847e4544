//! A node's gRPC and REST, as clients call them.

use std::fs;
use std::io::{Read, Write};
use std::net::TcpStream;

use serde_json::{Value, json};

use crate::rig::{ALICE, BOB, Network, Node, assert_mentions, http_get, number, wait_for};

const TXS: &str = "/cosmos/tx/v1beta1/txs";
const SYNCING: &str = "/cosmos/base/tendermint/v1beta1/syncing";

fn serve_rest(node: &mut Node, flags: &str) {
    node.flags = format!("--rest {} {flags}", node.ports.rest());
}

fn get(node: &Node, target: &str) -> (u16, Value) {
    let (status, body) = wait_for("REST", || http_get(&node.ports.rest(), target));
    (status, body.parse().unwrap_or_else(|_| panic!("{target} gave {status} and {body:?}")))
}

fn post(node: &Node, path: &str, body: &Value) -> Value {
    let (mut stream, body) = (TcpStream::connect(node.ports.rest()).unwrap(), body.to_string());
    write!(stream, "POST {path} HTTP/1.0\r\nContent-Length: {}\r\n\r\n{body}", body.len()).unwrap();
    let mut reply = String::new();
    stream.read_to_string(&mut reply).unwrap();
    reply.split_once("\r\n\r\n").unwrap().1.parse().unwrap()
}

/// The hash of a send by alice, once the index has it.
fn send(node: &Node) -> String {
    let height =
        node.home.tx(&format!("bank send {BOB} 1stake --from alice --gas-prices 0.001stake"));
    wait_for("the index", || {
        let (_, found) = get(node, &format!("{TXS}?query=tx.height={height}"));
        Some(found["tx_responses"][0]["txhash"].as_str()?.to_owned())
    })
}

#[test]
fn what_wallets_and_explorers_ask_is_answered() {
    let mut node = Network::solo("nameservice", |_| {});
    serve_rest(&mut node, "--min-gas-prices 0.001stake");
    node.start();
    node.reach(2);
    assert_eq!(get(&node, "/cosmos/base/node/v1beta1/config").1["minimum_gas_price"], "0.001stake");
    assert_eq!(get(&node, "/cosmos/upgrade/v1beta1/current_plan"), (200, json!({"plan": null})));

    let hashes = [(); 4].map(|()| send(&node));
    let by_alice = format!("events=message.sender=%22{ALICE}%22");
    for (query, expected) in [
        ("query=tx.height%3E0", &hashes[..]),
        ("events=tx.height%3E=1", &hashes),
        (&by_alice, &hashes),
        (&format!("{by_alice}&limit=2&pagination.offset=2"), &hashes[2..]),
        (
            &format!("{by_alice}&order_by=2&order_by=1&pagination.limit=1&pagination.limit=5"),
            &hashes[3..],
        ),
    ] {
        let (_, found) = get(&node, &format!("{TXS}?{query}"));
        let found = found["tx_responses"].as_array().unwrap_or_else(|| panic!("{query}: {found}"));
        assert_eq!(Vec::from_iter(found.iter().map(|tx| tx["txhash"].as_str().unwrap())), expected);
    }

    // As ping.pub asks for the gas of a send.
    let coins = json!([{"denom": "stake", "amount": "1"}]);
    let message = json!({"@type": "/cosmos.bank.v1beta1.MsgSend", "from_address": BOB, "to_address": ALICE, "amount": coins});
    let signer = json!({"public_key": {"@type": "/cosmos.crypto.ed25519.PubKey"}, "mode_info": {"single": {"mode": 1}}});
    let tx = json!({"body": {"messages": [message]}, "auth_info": {"signer_infos": [signer], "fee": {}}, "signatures": [""]});
    let bytes = &post(&node, "/cosmos/tx/v1beta1/encode", &json!({ "tx": tx }))["tx_bytes"];
    let request = json!({"tx_bytes": bytes, "mode": "BROADCAST_MODE_SYNC"});
    let simulated = post(&node, "/cosmos/tx/v1beta1/simulate", &request);
    assert!(simulated["gas_info"].is_object(), "{simulated}");
    assert!(number(&simulated["gas_info"]["gas_used"]) > 10_000);

    node.home.tx("upgrade schedule next 900000 --from alice");
    let plan = get(&node, "/cosmos/upgrade/v1beta1/current_plan").1;
    assert_eq!([&plan["plan"]["name"], &plan["plan"]["height"]], ["next", "900000"]);
}

#[test]
fn a_query_over_its_gas_is_not_to_be_retried_and_says_what_to_ask() {
    let mut node = Network::solo("nameservice", |_| {});
    serve_rest(&mut node, "--query-gas 1000");
    node.start();
    node.reach(2);
    let (status, error) = get(&node, "/cosmos/auth/v1beta1/accounts?pagination.count_total=true");
    assert_eq!((status, &error["code"]), (400, &json!(8)));
    assert_mentions(
        error["message"].as_str().unwrap(),
        &["pagination.key", "count_total", "query_gas"],
    );
}

#[test]
fn the_rpc_of_another_chain_is_refused_by_the_name_of_its_setting() {
    let mut other = Network::solo("nameservice", |genesis| genesis["chain_id"] = "other-1".into());
    let mut node = Network::solo("nameservice", |_| {});
    serve_rest(&mut node, &format!("--node {}", other.ports.rpc()));
    for node in [&mut other, &mut node] {
        node.start();
        node.reach(2);
    }
    for target in
        ["/cosmos/base/tendermint/v1beta1/node_info", "/cosmos/base/tendermint/v1beta1/blocks/1"]
    {
        let (status, error) = get(&node, target);
        assert_eq!(status, 503, "{error}");
        assert_mentions(error["message"].as_str().unwrap(), &["`node`", "other-1", "e2e-1"]);
    }
    // These need only the node's own state and index.
    assert_eq!(get(&node, &format!("/cosmos/bank/v1beta1/balances/{ALICE}")).0, 200);
    assert_eq!(get(&node, &format!("{TXS}?query=tx.height=1")).0, 200);
}

#[test]
fn a_node_that_gets_no_blocks_says_that_it_is_syncing() {
    let mut network = Network::new(2, "nameservice", |_| {});
    serve_rest(&mut network.nodes[0], "--stall-seconds 2");
    network.start();
    let syncing = |node: &Node, expected: bool| {
        wait_for("`syncing` to follow", || {
            (get(node, SYNCING).1["syncing"] == expected).then_some(())
        });
    };
    syncing(&network.nodes[0], false);
    network.nodes[1].stop();
    syncing(&network.nodes[0], true);
    assert!(!network.nodes[0].chain.0.status().unwrap().sync_info.catching_up);
}

#[test]
fn a_transaction_of_a_block_that_was_taken_back_is_not_found() {
    let mut node = Network::solo("nameservice", |_| {});
    serve_rest(&mut node, "");
    node.start();
    node.reach(2);
    let hash = send(&node);
    let (status, found) = get(&node, &format!("{TXS}/{hash}"));
    assert_eq!(status, 200);
    node.stop();

    // As a rollback to the genesis would leave it: the index, and nothing else.
    for entry in fs::read_dir(node.home.path("data")).unwrap().map(Result::unwrap) {
        if entry.path().is_dir() && entry.file_name() != "tx_index.db" {
            fs::remove_dir_all(entry.path()).unwrap();
        }
    }
    node.home
        .write("data/priv_validator_state.json", json!({"height": "0", "round": 0, "step": 0}));
    node.start();
    for height in [1, number(&found["tx_response"]["height"])] {
        node.reach(height);
        assert_eq!(get(&node, &format!("{TXS}/{hash}")).0, 404);
    }
    let (_, indexed) = http_get(&node.ports.rpc(), &format!("/tx?hash=0x{hash}")).unwrap();
    assert_mentions(&indexed, &["tx_result"]);
    node.home.fails(&format!("query tx {hash}"), &["tx not found"]);
}

#[test]
fn load_needs_no_flag_for_a_price_or_a_small_block_and_keeps_to_the_named_chain() {
    let mut node = Network::solo("nameservice", |genesis| {
        genesis["consensus_params"]["block"]["max_gas"] = "600000".into();
    });
    node.flags = "--min-gas-prices 0.001stake".to_owned();
    node.start();
    node.reach(2);
    let load = "load --from alice --accounts 30 --count 12 --timeout 240";
    node.home.fails(&format!("{load} --chain-id other-1"), &["other-1", "e2e-1"]);
    assert_eq!(node.home.balance(ALICE, "stake"), 1_000_000);
    let report = node.home.json(load);
    assert_eq!([&report["committed"], &report["failed"]], [12, 0]);
    assert!(number(&report["largest_block"]) <= 3);
}
