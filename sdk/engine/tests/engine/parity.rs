//! The node's own RPC and the real CometBFT's get the same genesis, keys and calls.

use base64::prelude::{BASE64_STANDARD, Engine};
use orrery_engine::Home;
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use crate::ledger::Ledger;
use crate::node::{Node, eventually, home};
use crate::served;

/// What follows from the clock, or names the node, is compared by its type alone.
const VOLATILE: [&str; 16] = [
    "time",
    "timestamp",
    "signature",
    "last_commit_hash",
    "block_size",
    "latest_block_hash",
    "latest_block_time",
    "listen_addr",
    "rpc_address",
    "moniker",
    "proposer_priority",
    "listening",
    "listeners",
    "block_id",
    "last_block_id",
    "version",
];

fn steady(value: &Value, volatile: bool) -> Value {
    match value {
        Value::Object(fields) => (fields.iter())
            .map(|(name, field)| {
                let masked =
                    VOLATILE.contains(&&name[..]) && !(name == "version" && field.is_object());
                (name, steady(field, volatile || masked))
            })
            .collect(),
        Value::Array(items) if !volatile => items.iter().map(|item| steady(item, false)).collect(),
        Value::Array(_) => "array".into(),
        Value::String(_) if volatile => "string".into(),
        Value::Bool(_) if volatile => "bool".into(),
        other => other.clone(),
    }
}

struct Pair {
    real: Node,
    ours: Node,
    differences: Vec<String>,
}

impl Pair {
    fn compare(&mut self, what: &str, real: &Value, ours: &Value) {
        if steady(real, false) != steady(ours, false) {
            self.differences.push(format!("{what}\n  real: {real}\n  ours: {ours}"));
        }
    }

    fn ask(&mut self, what: &str, ask: impl Fn(&Node) -> Value) -> Value {
        let (real, ours) = (ask(&self.real), ask(&self.ours));
        assert!(!real.is_null(), "CometBFT did not answer {what}");
        self.compare(what, &real, &ours);
        real
    }

    fn call(&mut self, method: &str, params: Value) -> Value {
        let real =
            self.ask(&format!("{method} {params}"), |node| node.call(method, params.clone()));
        assert_nothing_is_lost(method, &real["result"]);
        real
    }

    /// Commits a transaction, and lets each engine make the empty block that shows its app hash.
    fn commit(&mut self, mode: &str, tx: &str) {
        let height = self.real.height() + 2;
        self.ask(tx, |node| node.broadcast(mode, tx));
        eventually("the block", || self.ours.height() >= height - 1);
        self.ours.call("header", json!({ "height": height.to_string() }));
        eventually("CometBFT's next block", || self.real.height() == height);
        // CometBFT stores a block before it runs it, and indexes it afterwards.
        let indexed = json!({ "query": format!("block.height={height}") });
        for node in [&self.real, &self.ours] {
            eventually("the index", || {
                node.call("block_search", indexed.clone())["result"]["total_count"] == "1"
            });
        }
    }
}

fn hash(tx: &str) -> Vec<u8> {
    Sha256::digest(tx).to_vec()
}

#[test]
fn the_embedded_engine_answers_as_cometbft_does() {
    answers_as_cometbft_does(|home, app| Node::embedded(home, app).ready());
}

#[test]
fn the_server_before_a_cometbft_with_no_index_and_no_events_answers_as_cometbft_does() {
    answers_as_cometbft_does(served::start);
}

fn answers_as_cometbft_does(start: fn(&Home, &Ledger) -> Node) {
    let (dir, twin) = (tempfile::tempdir().unwrap(), tempfile::tempdir().unwrap());
    let real_home = home(dir.path());
    Home::create_local(twin.path()).unwrap();
    for file in ["config.toml", "genesis.json", "priv_validator_key.json", "node_key.json"] {
        std::fs::copy(dir.path().join("config").join(file), twin.path().join("config").join(file))
            .unwrap();
    }
    let (real_app, our_app) = (Ledger::default(), Ledger::default());
    let real = Node::cometbft(&real_home, &real_app).ready();
    let ours = start(&Home::at(twin.path()), &our_app);
    eventually("the first commit", || real_app.books().height == 1);
    assert_eq!(real_app.books().genesis, our_app.books().genesis);

    // The first block has the genesis time, so here even the hashes must be the same.
    let first = real.call("block", json!({ "height": "1" }));
    assert_eq!(first, ours.call("block", json!({ "height": "1" })));
    let first_hash = hex::decode(first["result"]["block_id"]["hash"].as_str().unwrap()).unwrap();

    let mut pair = Pair { real, ours, differences: Vec::new() };
    subscriptions(&mut pair);
    for (mode, tx) in [
        ("sync", "b=20stake"),
        ("async", "triple=1"),
        ("commit", "fail=why"),
        ("commit", "max_gas=1000"),
        ("commit", "extend=1"),
        ("commit", "power=1"),
        ("commit", "power=0"),
        ("commit", "url=x/a/b"),
    ] {
        pair.commit(mode, tx);
    }
    assert_eq!(real_app.books().txs, our_app.books().txs);
    assert_eq!(real_app.books().extensions_seen, our_app.books().extensions_seen);
    assert_eq!(our_app.books().extensions_seen[0], "at 13");

    blocks(&mut pair, &first_hash);
    searches(&mut pair);
    refusals(&mut pair);
    assert!(pair.differences.is_empty(), "{}", pair.differences.join("\n"));
    pair.real.stop().unwrap();
    pair.ours.stop().unwrap();
}

fn subscriptions(pair: &mut Pair) {
    let by_hash = format!("tm.event='Tx' AND tx.hash='{}'", hex::encode_upper(hash("a=1")));
    let queries = [
        &by_hash,
        "tm.event='NewBlock' AND busy.with='a'",
        "tm.event = 'NewBlockHeader'",
        "tm.event='NewBlockEvents' AND busy EXISTS",
        "set.hidden='h' AND note.about CONTAINS 'a'",
    ];
    let mut sockets = [pair.real.socket(), pair.ours.socket()];
    let mut both = |id, method, query: &str| {
        let [real, ours] =
            sockets.each_mut().map(|s| s.call(id, method, json!({ "query": query })));
        pair.compare(query, &real, &ours);
    };
    both(10, "subscribe", "never='true'");
    both(11, "subscribe", "never='true'");
    both(12, "unsubscribe", "never='true'");
    both(13, "unsubscribe", "never='true'");
    both(14, "subscribe", &"x".repeat(513));
    both(15, "no_such_method", "");
    queries.iter().enumerate().for_each(|(id, query)| both(id, "subscribe", query));
    both(16, "subscribe", "one='too many'");

    pair.commit("commit", "a=1");
    // One for each query, and a second header. CometBFT's subscriptions race each other.
    let [real, ours] = sockets.each_mut().map(|socket| {
        let mut events: Vec<_> = (0..6).map(|_| socket.receive()).collect();
        events.sort_by_key(|event| event["id"].as_u64());
        events
    });
    real.iter().zip(&ours).for_each(|(real, ours)| pair.compare("an event", real, ours));
}

fn blocks(pair: &mut Pair, first_hash: &[u8]) {
    for method in [
        "health",
        "status",
        "net_info",
        "abci_info",
        "genesis",
        "num_unconfirmed_txs",
        "unconfirmed_txs",
    ] {
        pair.call(method, json!({}));
    }
    for method in ["block", "block_results", "header", "commit", "validators", "consensus_params"] {
        pair.call(method, json!({}));
        for height in (-1..=19).chain([99]) {
            pair.call(method, json!({ "height": height.to_string() }));
        }
    }
    for hash in [first_hash, &[1; 32]] {
        pair.call("block_by_hash", json!({ "hash": BASE64_STANDARD.encode(hash) }));
        pair.call("header_by_hash", json!({ "hash": hex::encode(hash) }));
    }
    for (min, max) in [("0", "0"), ("2", "3"), ("16", "99"), ("5", "2"), ("-1", "2")] {
        pair.call("blockchain", json!([min, max]));
    }
    pair.call("validators", json!({ "height": "16", "page": "2", "per_page": "1" }));
    pair.call("validators", json!({ "page": "2" }));
}

fn searches(pair: &mut Pair) {
    for tx in ["a=1", "second=2", "third=3", "fail=why", "never sent"] {
        pair.call("tx", json!({ "hash": BASE64_STANDARD.encode(hash(tx)), "prove": tx != "a=1" }));
        pair.call("tx_search", json!({ "query": format!("tx.hash='{}'", hex::encode(hash(tx))) }));
    }
    for (query, found) in [
        ("set.key='b'", "1"),
        ("set.key EXISTS", "6"),
        // Only a value that is wholly a number compares as one, and `=` ends at any slash.
        ("set.value > 10", "0"),
        ("set.value = 20", "0"),
        ("set.value = 'x'", "1"),
        ("set.value = 'x/a'", "1"),
        ("set.value = 'x/'", "0"),
        ("set.key CONTAINS 'i'", "2"),
        ("set.value >= 2 AND set.value < 4", "2"),
        ("set.key='a' AND set.value='1'", "1"),
        ("set.key='a' AND note.about='a'", "0"),
        ("set.hidden='h'", "0"),
        ("tx.height=6", "3"),
        ("tx.height>2 AND tx.height<=6 AND note.about EXISTS", "4"),
        ("tm.event='Tx'", "0"),
    ] {
        let answer = pair.call("tx_search", json!({ "query": query }));
        assert_eq!(answer["result"]["total_count"], found, "{query}");
    }
    for query in [
        "1a EXISTS",
        "-a EXISTS",
        "AND = 1",
        "DATE = 1",
        "DATE=1",
        "_a.b = 1.",
        "a.b=1AND c.d=2",
        "a.b = DATE  2020-01-01",
        "a.b = DATE 1899-01-01",
        "a.b = DATE 2020-02-30",
        "a.b = TIME 2020-01-01T00:00:00.5Z",
        "a.b = TIME 2020-01-01T00:00:00-01:00",
        "a.b = TIME 2016-12-31T23:59:60Z",
        "a.b = TIME 9999-12-31T23:59:59-01:00",
    ] {
        pair.ask(query, |node| {
            node.call("tx_search", json!({ "query": query }))["error"].is_null().into()
        });
    }
    for (page, order) in [("1", "desc"), ("3", "asc"), ("4", ""), ("0", ""), ("1", "up")] {
        pair.call("tx_search", json!(["tx.height>0", false, page, "4", order]));
    }
    pair.call("block_search", json!({ "query": "busy.with EXISTS" }));
    pair.call("block_search", json!({ "query": "block.height>15", "order_by": "asc" }));
}

fn refusals(pair: &mut Pair) {
    for mode in ["sync", "async", "commit"] {
        pair.ask("a duplicate", |node| node.broadcast(mode, "a=1"));
        pair.ask("an invalid one", |node| node.broadcast(mode, &format!("invalid {mode}")));
    }
    pair.call(
        "abci_query",
        json!({ "path": "/a b", "data": "0aFF", "height": "0", "prove": false }),
    );
    pair.call("abci_query", json!({ "path": "/panic" }));
    for line in [
        r#"GET /abci_query?path="/store/<k>"&data="key""#,
        "GET /abci_query?path=%22%2Fx%22&data=0xFF00&height=2",
        r#"GET /tx_search?query="tx.height>5"&per_page=2&order_by="desc""#,
        &format!("GET /tx?hash=0x{}", hex::encode(hash("a=1"))),
        "GET /tx",
        "GET /block?height=99",
        "GET /subscribe?query=x",
    ] {
        pair.ask(line, |node| node.exchange(line, ""));
    }
    let health = r#"{"jsonrpc":"2.0","id":"text","method":"health"}"#;
    let unknown = r#"{"jsonrpc":"2.0","id":7,"method":"subscribe"}"#;
    let notification = r#"{"jsonrpc":"2.0","method":"health"}"#;
    for body in
        [&format!("[{health},{unknown},{notification}]"), &format!("[{health}]"), notification]
    {
        pair.ask(body, |node| node.exchange("POST /", body));
    }
    // These quote Go's parsers, so all but the detail is compared.
    for body in [
        "{",
        r#"{"jsonrpc":"2.0","id":[1],"method":"health"}"#,
        r#"{"jsonrpc":"2.0","id":1,"method":"block","params":{"height":2}}"#,
        r#"{"jsonrpc":"2.0","id":1,"method":"block","params":[]}"#,
        r#"{"jsonrpc":"2.0","id":1,"method":"tx","params":{"hash":"!"}}"#,
        r#"{"jsonrpc":"2.0","id":1,"method":"tx_search","params":{"query":"a"}}"#,
    ] {
        pair.ask(body, |node| {
            let mut answer = node.exchange("POST /", body);
            assert!(answer["body"]["error"]["data"].take().is_string());
            answer
        });
    }
    pair.ask("a preflight", |node| {
        let headers = "Origin: http://localhost:3000\r\nAccess-Control-Request-Method: POST\r\n\
                       Access-Control-Request-Headers: content-type\r\n";
        let (head, _) = node.http("OPTIONS /", headers, "");
        json!([head.contains("allow-origin: *"), head.contains("allow-headers")])
    });
    // The embedded engine makes a block for each of these, so the heights differ from here on.
    pair.call("abci_query", json!({ "path": "/store", "prove": true }));
    pair.call("check_tx", json!({ "tx": BASE64_STANDARD.encode("c=3") }));
}

/// What `orrery-rpc` reads of a real answer, it writes as it was.
fn assert_nothing_is_lost(method: &str, result: &Value) {
    fn again<T: serde::de::DeserializeOwned + serde::Serialize>(result: &Value) -> Value {
        json!(serde_json::from_str::<T>(&result.to_string()).unwrap())
    }
    let again = match method {
        _ if result.is_null() => return,
        "status" => again::<orrery_rpc::Status>,
        "abci_info" => again::<orrery_rpc::AbciInfo>,
        "abci_query" => again::<orrery_rpc::AbciQuery>,
        "block" | "block_by_hash" => again::<orrery_rpc::Block>,
        "block_results" => again::<orrery_rpc::BlockResults>,
        "blockchain" => again::<orrery_rpc::Blockchain>,
        "commit" => again::<orrery_rpc::Commit>,
        "validators" => again::<orrery_rpc::Validators>,
        "tx" => again::<orrery_rpc::Tx>,
        "tx_search" => again::<orrery_rpc::TxSearch>,
        _ => return,
    };
    assert_eq!(again(result), *result, "{method}");
}
