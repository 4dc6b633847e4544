//! Metrics, logs and health, of a node that has real blocks.

use serde_json::Value;

use crate::rig::{Network, Node, http_get, number, wait_until};

#[test]
fn metrics_count_requests_blocks_results_and_names() {
    let mut node = Network::solo("nameservice", |_| {});
    node.start();
    node.reach(1);
    node.home.tx("nameservice buy-name one x 10stake --from alice");
    node.home.tx("nameservice buy-name two x 10stake --from alice");
    node.home.fails("tx nameservice buy-name two x 5stake --from bob --gas 300000", &["code 1"]);
    let height = node.advance(1) - 1;

    let (status, text) = http_get(&node.ports.metrics(), "/metrics").unwrap();
    assert_eq!(status, 200);
    let sample = |series: &str| -> f64 {
        let value = text.lines().find_map(|line| line.strip_prefix(series)?.strip_prefix(' '));
        value.unwrap_or_else(|| panic!("{series} is not in {text}")).parse().unwrap()
    };
    assert_eq!(sample(r#"orrery_txs_total{code="0",codespace="",result="ok"}"#), 2.0);
    assert_eq!(
        sample(r#"orrery_txs_total{code="1",codespace="nameservice",result="failed"}"#),
        1.0
    );
    // Neither the simulations nor the failed bid count.
    assert_eq!(
        sample(r#"orrery_module_counter_total{module="nameservice",name="names_bought"}"#),
        2.0
    );
    assert!(sample("orrery_height") >= height as f64);
    assert!(sample(r#"orrery_abci_request_seconds_count{method="check_tx"}"#) >= 3.0);
    for method in ["init_chain", "info", "query", "prepare_proposal", "finalize_block", "commit"] {
        assert!(sample(&format!(r#"orrery_abci_request_seconds_sum{{method="{method}"}}"#)) > 0.0);
    }
    for timer in ["orrery_block_execution_seconds", "orrery_block_commit_seconds"] {
        assert!(sample(&format!("{timer}_count")) >= height as f64);
        assert!(sample(&format!("{timer}_sum")) > 0.0);
    }
}

#[test]
fn json_logs_place_a_transaction_by_its_height_and_hash() {
    let mut node = Network::solo("nameservice", |_| {});
    node.flags = "--log-format json --log-level info,orrery=debug".into();
    node.start();
    node.reach(1);
    let sent = node.home.json("tx nameservice buy-name satoshi x 10stake --from alice");
    let (height, hash) = (number(&sent["height"]), &sent["txhash"]);
    let roots = node.chain.roots(height);
    node.engine = None;
    let app = node.app.as_mut().unwrap();
    assert!(app.interrupt().success());
    assert_eq!(app.stdout(), "");

    let parse = |line| serde_json::from_str(line).unwrap_or_else(|_| panic!("not JSON: {line}"));
    let lines: Vec<Value> = app.stderr().lines().map(parse).collect();
    let span = |line: &Value, name: &str| {
        let mut spans = line["spans"].as_array().into_iter().flatten();
        spans.find(|span| span["name"] == name).cloned().unwrap_or_default()
    };
    let in_block: Vec<_> = lines
        .iter()
        .filter(|line| span(line, "request")["method"] == "finalize_block")
        .filter(|line| span(line, "block")["height"] == height && span(line, "tx")["hash"] == *hash)
        .collect();
    assert!(
        !in_block.is_empty(),
        "no line is in the spans of block {height} and transaction {hash}"
    );
    let of_message = |line: &&Value| line["spans"].to_string().contains("MsgBuyName");
    assert!(in_block.iter().any(of_message), "no line is in the message's span: {in_block:?}");

    let commit = lines.iter().find(|line| span(line, "commit")["height"] == height).unwrap();
    let logged = format!("nameservice={}", roots["nameservice"].as_str().unwrap());
    assert!(commit["roots"].as_str().unwrap().contains(&logged), "{commit}");
}

#[test]
fn health_follows_the_height() {
    let mut node = Network::solo("nameservice", |_| {});
    node.flags = "--stall-seconds 1".into();
    node.start_app();
    let is = |node: &Node, status: u16, word: &str| {
        let (found, body) = node.health();
        found == status && body["status"] == word
    };
    assert!(is(&node, 503, "starting"));
    node.start();
    wait_until("health", || is(&node, 200, "ok"));
    node.engine = None;
    wait_until("a stall", || is(&node, 503, "stalled"));
    node.start();
    wait_until("health again", || is(&node, 200, "ok"));
}
