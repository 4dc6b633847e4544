//! An application, a CometBFT and a genesis.json that are out of step. `run` repairs what is safe,
//! and every other repair is named.

use std::fs;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpListener;

use serde_json::{Value, json};

use crate::rig::{ALICE, Dev, Home, Network, Node, Ports, Process, Sandbox};
use crate::rig::{
    agree, assert_mentions, http_get, number, short_evidence_age, wait_for, wait_until,
};

const GENESIS: &str = "config/genesis.json";
const RECORD: &str = "data/priv_validator_state.json";
const ENGINE_DATA: [&str; 4] = ["blockstore.db", "state.db", "evidence.db", "cs.wal"];

fn edit_genesis(home: &Home, edit: impl FnOnce(&mut Value)) {
    let mut genesis = home.read_json(GENESIS);
    edit(&mut genesis);
    home.write(GENESIS, format!("{genesis:#}"));
}

fn signed(node: &Node) -> u64 {
    number(&node.home.read_json(RECORD)["height"])
}

fn delete(node: &Node, names: &[&str]) {
    names
        .iter()
        .for_each(|name| orrery_engine::remove(&node.home.path("data").join(name)).unwrap());
}

/// Copies `data/` of a stopped node to `old/`.
fn back_up(node: &Node) -> u64 {
    let mut copy = node.home.sandbox.command("cp");
    assert!(
        copy.arg("-R")
            .args(["data", "old"].map(|dir| node.home.path(dir)))
            .status()
            .unwrap()
            .success()
    );
    number(&node.home.json("debug roots")["height"])
}

fn put_back(node: &Node, names: &[&str]) {
    for name in names {
        let [old, now] = ["old", "data"].map(|dir| node.home.path(dir).join(name));
        orrery_engine::remove(&now).unwrap();
        // A node that stopped during block sync has no log of consensus yet.
        if *name != "cs.wal" || old.exists() {
            fs::rename(old, now).unwrap();
        }
    }
}

/// Checks that `run` fails, and that its error says each of these things.
#[track_caller]
fn refuses(node: &mut Node, reasons: &[&str]) {
    node.run();
    let (status, log) = node.wait_for_halt();
    assert_eq!(status.code(), Some(1));
    assert_mentions(&log[log.rfind("error: ").unwrap()..], reasons);
}

fn run_for(node: &mut Node, blocks: u64) -> u64 {
    node.run();
    node.advance(blocks);
    node.stop();
    number(&node.home.json("debug roots")["height"])
}

#[test]
fn a_program_that_stores_other_types_at_the_same_version_is_refused_at_start() {
    let mut node = Network::solo("nameservice", |_| {});
    let height = run_for(&mut node, 1);
    // As if the program before had had these two fields in the other order.
    let own = fs::read_to_string(node.home.path("data/layout.txt")).unwrap();
    let swapped = own.replace("3 price:", "3 deposit:").replace("4 deposit:", "4 price:");
    node.home.write("data/layout.txt", &swapped);
    let reasons = ["module nameservice is still at version 1", "whois.value.deposit has moved"];
    refuses(&mut node, &reasons);
    node.home.fails("start", &reasons);

    // A home of an earlier release has no record, and gets one.
    fs::remove_file(node.home.path("data/layout.txt")).unwrap();
    assert!(run_for(&mut node, 1) > height);
    assert_eq!(fs::read_to_string(node.home.path("data/layout.txt")).unwrap(), own);
}

#[test]
fn another_genesis_under_a_chain_is_named_with_the_command_that_clears_it() {
    let mut node = Network::solo("nameservice", |_| {});
    run_for(&mut node, 1);
    // Another layout says the same.
    edit_genesis(&node.home, |_| {});
    run_for(&mut node, 1);
    let (own, record) = (node.home.read_json(GENESIS), node.home.read_json(RECORD));

    edit_genesis(&node.home, |genesis| {
        genesis["app_state"]["bank"]["balances"][0]["coins"][0]["amount"] = "7".into()
    });
    let changed = ["has changed", "app_state.bank", "comet unsafe-reset-all --home node0"];
    refuses(&mut node, &changed);
    node.home.fails("start", &changed);
    // With no state to compare, only CometBFT's InitChain shows it.
    fs::remove_file(node.home.path("data/genesis-digest.json")).unwrap();
    node.flags = "--core memory".into();
    refuses(&mut node, &changed);
    node.flags.clear();

    // A home of an earlier release has no digest either.
    node.home.write(GENESIS, &own);
    edit_genesis(&node.home, |genesis| genesis["chain_id"] = "main-1".into());
    refuses(&mut node, &["genesis of main-1", "is of e2e-1", "comet unsafe-reset-all"]);
    node.home.fails("start", &["genesis of main-1", "is of e2e-1", "comet unsafe-reset-all"]);
    assert!(signed(&node) >= number(&record["height"]));

    node.home.ok("comet unsafe-reset-all");
    node.run();
    node.reach(1);
    assert_eq!(node.chain.call("status", Value::Null)["node_info"]["network"], "main-1");
}

#[test]
fn dev_does_not_pass_over_an_edited_genesis() {
    let (home, ports) = (Home::new(&Sandbox::new(), "home"), Ports::claim());
    home.ok("init --chain-id names-1");
    // A start that made no block does not make the home another command's.
    let mut start =
        home.spawn(&format!("start --abci {} --grpc off --rest off --metrics off", ports.abci()));
    wait_until("the application", || start.stderr().contains("waiting for CometBFT"));
    assert!(start.terminate().success());
    let mut dev = Dev::start(&home, &ports, "--engine embedded");
    assert_mentions(&dev.process.stderr(), &["transactions are free", "0.001stake"]);
    assert!(dev.process.interrupt().success());
    edit_genesis(&home, |genesis| genesis["initial_height"] = "5".into());
    home.fails(&format!("dev --base-port {}", ports.base), &["initial_height", "add --reset"]);
}

#[test]
fn before_the_first_block_a_corrected_genesis_is_used() {
    let mut node = Network::solo("nameservice", |_| {});
    let good = node.home.read_json(GENESIS);
    edit_genesis(&node.home, |genesis| genesis["app_state"]["bank"]["balanses"] = json!([]));
    refuses(&mut node, &["balanses"]);

    node.home.write(GENESIS, &good);
    edit_genesis(&node.home, |genesis| genesis["genesis_time"] = "2200-01-01T00:00:00Z".into());
    node.home.fails("start", &["has changed", "genesis_time", "comet reset-state"]);
    node.flags = "--stall-seconds 1".into();
    node.run();
    wait_for_reason(&mut node, "no block is made until genesis_time");
    node.stop();

    node.home.write(GENESIS, &good);
    node.run();
    node.reach(1);
    assert_eq!(node.home.balance(ALICE, "stake"), 1_000_000);
}

#[test]
fn a_validator_whose_cometbft_lost_blocks_fetches_them_and_signs_none_again() {
    let mut network =
        Network::new(2, "ticker", |genesis| genesis["validators"][0]["power"] = "100".into());
    let [main, node] = &mut network.nodes[..] else { panic!("there are two nodes") };
    main.run();
    run_for(node, 1);
    let old = back_up(node);
    node.run();
    node.reach(old + 4);
    node.stop();
    let height = number(&node.home.json("debug roots")["height"]);
    put_back(node, &ENGINE_DATA);
    put_back(node, &["priv_validator_state.json"]);

    node.start();
    wait_until("`start` to name the repair", || {
        node.app_log().contains(&format!("rollback --blocks $(({height} - N))"))
    });
    node.engine = None;
    node.stop();
    // Alone it can fetch nothing, so the record is as the repair left it.
    main.stop();
    node.flags = "--stall-seconds 1".into();
    node.run();
    wait_for_reason(node, "has no peers");
    assert_mentions(&node.app_log(), &["rolled back"]);
    assert_eq!(signed(node), height + 1);
    node.stop();
    main.run();
    node.run();
    node.reach(height + 3);
    node.stop();

    let before = signed(node);
    delete(node, &ENGINE_DATA);
    node.run();
    wait_until("the repair", || node.app_log().contains("joins afresh"));
    node.reach(height + 4);
    node.stop();
    delete(node, &["application.db"]);
    node.run();
    assert!(signed(node) >= before);
    agree(&mut network.nodes, 1, height + 4);
}

#[test]
fn a_lone_validator_loses_no_state_and_no_signing_record_to_a_repair() {
    let mut node = Network::solo("ticker", |_| {});
    run_for(&mut node, 1);
    back_up(&node);
    let height = run_for(&mut node, 4);
    let record = fs::read(node.home.path(RECORD)).unwrap();

    fs::remove_file(node.home.path(RECORD)).unwrap();
    refuses(&mut node, &["priv_validator_state.json is missing", "sign twice", "echo"]);
    assert!(!node.home.path(RECORD).exists());
    node.home.write(RECORD, "");
    refuses(&mut node, &["priv_validator_state.json is unreadable", "echo"]);
    fs::write(node.home.path(RECORD), &record).unwrap();
    let [key, aside] = ["config/priv_validator_key.json", "key"].map(|name| node.home.path(name));
    fs::rename(&key, &aside).unwrap();
    refuses(&mut node, &["priv_validator_key.json is missing"]);
    fs::rename(&aside, &key).unwrap();

    put_back(&node, &ENGINE_DATA);
    refuses(&mut node, &["knows no other", "export --chain-id", "rollback --blocks"]);
    delete(&node, &["state.db"]);
    refuses(&mut node, &["knows no other"]);
    delete(&node, &["blockstore.db"]);
    refuses(&mut node, &["CometBFT's blocks end at 0", "export --chain-id"]);
    assert_eq!(number(&node.home.json("debug roots")["height"]), height);

    node.home.ok("comet reset-state");
    node.flags = "--stall-seconds 1".into();
    node.run();
    wait_for_reason(&mut node, "so it will not sign block 1");
    assert_eq!(fs::read(node.home.path(RECORD)).unwrap(), record);
}

#[test]
fn an_exported_chain_that_dies_in_its_first_block_commits_that_same_block() {
    // From the storing of the block to just after the application's Commit.
    for point in [3, 4, 6, 7] {
        let mut node = Network::solo("ticker", |genesis| genesis["initial_height"] = "1000".into());
        node.run_with(&[("FAIL_TEST_INDEX", &point.to_string())]);
        assert_eq!(node.wait_for_halt().0.code(), Some(1));
        let vote = node.home.read_json(RECORD);
        assert_eq!((&vote["height"], &vote["step"]), (&json!("1000"), &json!(3)), "{point}");

        node.run();
        node.reach(1001);
        assert_mentions(&node.app_log(), &["first block, 1000, was interrupted"]);
        let commit = node.chain.at_height("commit", 1000)["signed_header"]["commit"].take();
        assert_eq!(commit["signatures"][0]["signature"], vote["signature"], "{point}");
    }
}

#[test]
fn state_sync_settings_of_an_earlier_chain_do_not_keep_a_validator_from_starting() {
    for trust_height in [5, 2000] {
        let mut node = Network::solo("ticker", |genesis| genesis["initial_height"] = "1000".into());
        let other = Node::new(&node.home.sandbox, "other");
        // CometBFT does not sync the state of a chain's only validator.
        edit_genesis(&node.home, |genesis| {
            let key = json!({"type": "tendermint/PubKeyEd25519", "value": other.validator().1});
            genesis["validators"]
                .as_array_mut()
                .unwrap()
                .push(json!({"pub_key": key, "power": "1"}));
        });
        let (down, hash) = (other.ports.rpc(), "AB".repeat(32));
        node.add_engine_config(&format!(
            "[statesync]\nenable = true\nrpc_servers = '{down},{down}'\ntrust_height = {trust_height}\ntrust_hash = '{hash}'\n"
        ));
        node.run();
        node.reach(1000);
        assert_mentions(&node.app_log(), &["[statesync]", "set enable = false"]);
    }
}

#[track_caller]
fn wait_for_reason(node: &mut Node, words: &str) {
    let health = wait_for(words, || {
        node.app.iter_mut().for_each(Process::assert_running);
        let body: Value = http_get(&node.ports.metrics(), "/health")?.1.parse().ok()?;
        body["reason"].as_str().is_some_and(|reason| reason.contains(words)).then_some(body)
    });
    assert_ne!(health["status"], "ok");
    assert_mentions(&node.app_log(), &[words]);
}

#[test]
fn a_node_that_needs_pruned_blocks_says_so() {
    let mut network = Network::new(1, "ticker", short_evidence_age);
    network.add("ticker").flags = "--stall-seconds 1".into();
    let [main, follower] = &mut network.nodes[..] else { panic!("there are two nodes") };
    main.run();
    let left_at = run_for(follower, 1);
    main.stop();
    main.flags = "--keep-recent 2".into();
    main.run();
    main.advance(1);
    wait_until("the follower's next block to be pruned", || {
        main.chain.earliest_block() > left_at + 3
    });

    follower.flags += &format!(" --rest {}", follower.ports.rest());
    follower.start();
    wait_for_reason(follower, "pruned it");
    let syncing = http_get(&follower.ports.rest(), "/cosmos/base/tendermint/v1beta1/syncing");
    assert_eq!(syncing.unwrap().1.parse::<Value>().unwrap()["syncing"], true);
    main.stop();
    delete(main, &["application.db"]);
    refuses(main, &["at height 0", "oldest block", "backup", "comet reset-state"]);
}

/// An RPC that gives one result to every call.
fn answer_always(address: &str, result: Value) {
    let listener = TcpListener::bind(address).unwrap();
    let answer = move |mut stream: BufReader<std::net::TcpStream>| {
        let head =
            stream.by_ref().lines().map_while(Result::ok).take_while(|line| !line.is_empty());
        let length = head
            .filter_map(|line| line.to_lowercase().strip_prefix("content-length: ")?.parse().ok());
        let length = length.last()?;
        let call: Value = serde_json::from_reader(stream.by_ref().take(length)).ok()?;
        let body = json!({"jsonrpc": "2.0", "id": call["id"], "result": result}).to_string();
        let head =
            format!("HTTP/1.1 200 OK\r\nConnection: close\r\nContent-Length: {}", body.len());
        write!(stream.get_mut(), "{head}\r\n\r\n{body}").ok()
    };
    std::thread::spawn(move || {
        listener.incoming().flatten().for_each(|stream| _ = answer(BufReader::new(stream)))
    });
}

/// A test cannot set the clock, so CometBFT's own answer is given again with a later time in it.
#[test]
fn a_slow_clock_and_the_rpc_of_another_chain_are_named() {
    let mut node = Network::solo("ticker", |_| {});
    node.run();
    node.reach(2);
    let status = node.chain.call("status", Value::Null);
    node.stop();
    for (offset, pointer, value, reason) in [
        (
            10,
            "/sync_info/latest_block_time",
            "2200-01-01T00:00:00Z",
            "this machine's clock is at least",
        ),
        (11, "/node_info/network", "other-1", "the RPC of another chain, other-1"),
    ] {
        let mut status = status.clone();
        *status.pointer_mut(pointer).unwrap() = value.into();
        answer_always(&node.ports.address(offset), status);
        node.flags = format!("--node {}", node.ports.address(offset));
        node.start_app();
        wait_for_reason(&mut node, reason);
        node.stop();
    }
}

#[test]
fn a_node_that_is_stopped_between_its_snapshot_and_its_first_block_syncs_again() {
    let mut network = Network::new(1, "ticker", |_| {});
    network.add("ticker");
    let [main, joiner] = &mut network.nodes[..] else { panic!("there are two nodes") };
    main.flags = "--snapshot-interval 20".into();
    main.run();
    main.reach(23);
    let (rpc, hash) =
        (main.ports.rpc(), main.chain.at_height("block", 1)["block_id"]["hash"].take());
    joiner.add_engine_config(&format!(
        "[statesync]\nenable = true\nrpc_servers = '{rpc},{rpc}'\ntrust_height = 1\ntrust_hash = {hash}\ndiscovery_time = '5s'\n"
    ));
    // CometBFT dies at its first crash point, which is in the first block after the snapshot. Taking
    // that block away leaves what a death just before it does.
    joiner.run_with(&[("FAIL_TEST_INDEX", "0")]);
    assert_mentions(&joiner.wait_for_halt().1, &["restored a snapshot"]);
    delete(joiner, &["blockstore.db"]);

    joiner.run();
    let height = joiner.reach(main.reach(1));
    joiner.advance(2);
    assert_mentions(&joiner.app_log(), &["state sync was interrupted", "restored a snapshot"]);
    assert_eq!(joiner.chain.roots(height + 1), main.chain.roots(height + 1));
}
