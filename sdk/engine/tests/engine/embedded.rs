use std::io::{BufRead, BufReader, Write};

use orrery_engine::{Embedded, Error, Kind};
use serde_json::json;

use crate::ledger::Ledger;
use crate::node::{Node, any_port, eventually, home};

#[test]
fn a_restart_resumes_and_an_empty_app_gets_every_block_again() {
    let dir = tempfile::tempdir().unwrap();
    let (home, app) = (home(dir.path()), Ledger::default());
    let node = Node::embedded(&home, &app).ready();
    assert_eq!(node.broadcast("commit", "a=1")["result"]["height"], "2");
    node.stop().unwrap();
    assert_eq!(home.engine(), Some(Kind::Embedded));
    // The chain keeps the genesis that it began with.
    std::fs::write(home.genesis_file(), "{}").unwrap();

    for (app, height) in [(app, 3), (Ledger::default(), 4)] {
        let node = Node::embedded(&home, &app).ready();
        assert_eq!((node.height(), app.books().height), (height, height));
        assert_eq!(app.books().txs, ["a=1"]);
        assert_eq!(
            node.call("tx_search", json!({ "query": "set.key='a'" }))["result"]["total_count"],
            "1"
        );
        node.stop().unwrap();
    }
}

#[test]
fn a_block_that_the_app_failed_to_commit_is_never_reported_and_is_replayed() {
    let dir = tempfile::tempdir().unwrap();
    let home = home(dir.path());
    let node = Node::embedded(&home, &Ledger::fragile()).ready();
    assert!(node.broadcast("commit", "a=1")["result"].is_null());
    assert_eq!(node.failure(), "power cut");

    let app = Ledger::default();
    Node::embedded(&home, &app).ready().stop().unwrap();
    assert_eq!(app.books().txs, ["a=1"]);
}

#[test]
fn a_store_that_was_never_closed_has_every_reported_block() {
    let (dir, crashed) = (tempfile::tempdir().unwrap(), tempfile::tempdir().unwrap());
    let node = Node::embedded(&home(dir.path()), &Ledger::default()).ready();
    node.broadcast("commit", "a=1");
    let (copy, file) = (home(crashed.path()), "data/embedded.redb");
    std::fs::copy(dir.path().join(file), crashed.path().join(file)).unwrap();

    let app = Ledger::default();
    Node::embedded(&copy, &app).ready().stop().unwrap();
    assert_eq!(app.books().txs, ["a=1"]);
}

#[test]
fn an_app_from_another_chain_or_with_other_logic_is_refused() {
    let (dir, other) = (tempfile::tempdir().unwrap(), tempfile::tempdir().unwrap());
    let (first, app) = (home(dir.path()), Ledger::default());
    Node::embedded(&first, &app).ready().stop().unwrap();
    let failure = Node::embedded(&home(other.path()), &app).failure();
    assert!(failure.starts_with("the application is at height 1, but"), "{failure}");
    let failure = Node::embedded(&first, &Ledger::salted(1)).failure();
    assert!(failure.starts_with("at height 0 the app hash is"), "{failure}");
}

#[test]
fn what_would_halt_cometbft_halts_it_too_and_is_not_stored() {
    let dir = tempfile::tempdir().unwrap();
    let (home, app) = (home(dir.path()), Ledger::default());
    for (tx, reason) in [
        ("halt=the disk is full", "the disk is full"),
        ("power=0", "is not there to be removed"),
        ("power=-1", "has negative power"),
        ("power=1152921504606846975", "power would exceed"),
        ("max_gas=-2", "block.max_gas: -2 must be at least -1"),
        ("extend=0", "vote_extensions_enable_height cannot go from 0 to"),
    ] {
        let node = Node::embedded(&home, &app).ready();
        node.broadcast("sync", tx);
        let failure = node.failure();
        assert!(failure.contains(reason), "{failure}");
    }
    assert_eq!((app.books().height, app.books().txs.len()), (6, 0));
}

#[test]
fn an_idle_chain_makes_the_header_that_a_proof_needs_and_no_other() {
    let dir = tempfile::tempdir().unwrap();
    let node = Node::embedded(&home(dir.path()), &Ledger::default()).ready();
    node.call("abci_query", json!({ "path": "/a" }));
    assert!(node.call("block", json!({ "height": "2" }))["error"].is_object());
    assert!(node.call("header", json!({ "height": "3" }))["error"].is_object());
    assert_eq!(node.height(), 1);

    let proved = node.call("abci_query", json!({ "path": "/a", "prove": true }));
    assert_eq!((&proved["result"]["response"]["height"], node.height()), (&json!("1"), 2));
    assert_eq!(node.call("header", json!({ "height": "3" }))["result"]["header"]["height"], "3");
    node.broadcast("commit", "a=1");
    assert!(node.call("block", json!({ "height": "5" }))["result"].is_object());
    assert!(node.call("block", json!({ "height": "6" }))["error"].is_object());
}

#[test]
fn a_transaction_that_is_passed_over_waits_without_spinning_and_a_stale_one_is_evicted() {
    let dir = tempfile::tempdir().unwrap();
    let node = Node::embedded(&home(dir.path()), &Ledger::default()).ready();
    node.broadcast("sync", "stale=1");
    eventually("a block", || node.height() == 2);
    node.broadcast("sync", "shunned=1");
    eventually("another", || node.height() == 3);
    assert_eq!(node.call("unconfirmed_txs", json!({}))["result"]["txs"], json!(["c2h1bm5lZD0x"]));
    assert_eq!(node.broadcast("commit", "a=1")["result"]["height"], "4");
}

#[test]
fn many_senders_at_once_each_land_once_and_a_subscriber_misses_none() {
    let dir = tempfile::tempdir().unwrap();
    let app = Ledger::default();
    let node = Node::embedded(&home(dir.path()), &app).ready();
    let mut watcher = node.socket();
    watcher.call(1, "subscribe", json!(["tm.event='Tx'"]));
    std::thread::scope(|scope| {
        for (sender, mut socket) in (0..8).map(|sender| (sender, node.socket())) {
            scope.spawn(move || {
                for n in 0..25 {
                    use base64::prelude::{BASE64_STANDARD, Engine};
                    let tx = BASE64_STANDARD.encode(format!("k{sender}={n}"));
                    assert_eq!(
                        socket.call(n, "broadcast_tx_sync", json!([tx]))["result"]["code"],
                        0
                    );
                }
            });
        }
    });
    let seen: Vec<_> = (0..200)
        .map(|_| {
            let events = watcher.receive()["result"]["events"].take();
            let [key, value] =
                ["set.key", "set.value"].map(|tag| events[tag][0].as_str().unwrap().to_owned());
            format!("{key}={value}")
        })
        .collect();
    assert_eq!(app.books().txs, seen);
    assert_eq!(seen.iter().collect::<std::collections::BTreeSet<_>>().len(), 200);
}

#[test]
fn a_transaction_that_failed_may_be_sent_again_and_a_huge_one_is_refused() {
    let dir = tempfile::tempdir().unwrap();
    let node = Node::embedded(&home(dir.path()), &Ledger::default()).ready();
    assert_eq!(node.broadcast("commit", "fail=1")["result"]["height"], "2");
    assert_eq!(node.broadcast("commit", "fail=1")["result"]["height"], "3");
    let refusal = node.broadcast("sync", &"=".repeat(1_048_577));
    assert_eq!(refusal["error"]["data"], "Tx too large. Max size is 1048576, but got 1048577");
}

#[test]
fn quotes_in_a_url_work_for_each_request_of_a_connection() {
    let dir = tempfile::tempdir().unwrap();
    let node = Node::embedded(&home(dir.path()), &Ledger::default()).ready();
    let mut stream = BufReader::new(std::net::TcpStream::connect(node.rpc).unwrap());
    for _ in 0..3 {
        let request = b"GET /abci_query?path=\"abc\" HTTP/1.1\r\nHost: x\r\n\r\n";
        stream.get_mut().write_all(request).unwrap();
        let mut response = Vec::new();
        while !response.ends_with(b"}}}") {
            assert_ne!(stream.read_until(b'}', &mut response).unwrap(), 0);
        }
        assert!(String::from_utf8(response).unwrap().contains(r#""value":"YWJj""#));
    }
}

#[test]
fn a_second_engine_is_told_of_the_port_or_the_lock() {
    let dir = tempfile::tempdir().unwrap();
    let (home, app) = (home(dir.path()), Ledger::default());
    let node = Node::embedded(&home, &app).ready();
    assert!(matches!(Embedded::open(&home, node.rpc, app.clone()), Err(Error::InUse(_))));
    assert!(matches!(Embedded::open(&home, any_port(), app), Err(Error::Locked(_))));
}

#[test]
fn a_check_that_passes_is_followed_by_the_commit_that_forgets_it() {
    let dir = tempfile::tempdir().unwrap();
    let app = Ledger::default();
    let node = Node::embedded(&home(dir.path()), &app).ready();
    let check = |tx: &str| node.call("check_tx", json!([tx]))["result"]["code"].take();
    // These are `a` and `a=1`.
    assert_eq!((check("YQ=="), app.books().height), (json!(2), 1));
    assert_eq!((check("YT0x"), app.books().height), (json!(0), 2));
    assert!(app.books().txs.is_empty());
}

#[test]
fn a_long_event_reaches_each_reader_whole_beside_sockets_that_never_read() {
    let dir = tempfile::tempdir().unwrap();
    let node = Node::embedded(&home(dir.path()), &Ledger::default()).ready();
    let mut sockets: Vec<_> = (0..10).map(|_| node.socket()).collect();
    for (id, socket) in sockets.iter_mut().enumerate() {
        socket.call(id, "subscribe", json!({ "query": "tm.event='Tx'" }));
    }
    // Some frame ends inside a character.
    let log = "€".repeat(100_000);
    node.broadcast("commit", &format!("fail={log}"));
    for id in [3, 7] {
        let event = sockets[id].receive();
        assert_eq!(
            (&event["id"], &event["result"]["query"]),
            (&json!(id), &json!("tm.event='Tx'"))
        );
        assert_eq!(event["result"]["data"]["value"]["TxResult"]["result"]["log"], log);
    }
}

#[test]
fn with_a_tick_blocks_come_unasked() {
    let (dir, app) = (tempfile::tempdir().unwrap(), Ledger::default());
    let engine = Embedded::open(&home(dir.path()), any_port(), app.clone()).unwrap();
    engine.tick_every(std::time::Duration::from_millis(10));
    let node = Node::of(engine).ready();
    eventually("a fifth block", || app.books().height >= 5);
    node.stop().unwrap();
}
