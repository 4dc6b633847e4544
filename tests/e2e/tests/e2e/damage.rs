//! A damaged, partial or pruned database.

use std::fs;
use std::path::PathBuf;

use orrery::abci::{RequestApplySnapshotChunk, RequestLoadSnapshotChunk, RequestOfferSnapshot};
use serde_json::{Value, json};

use crate::rig::{
    ALICE, Home, Network, Node, agree, assert_mentions, number, wait_for, wait_until,
};

const DATABASE: &str = "data/application.db";

fn files(home: &Home, extension: &str) -> Vec<PathBuf> {
    let all = fs::read_dir(home.path(DATABASE)).unwrap().map(|file| file.unwrap().path());
    all.filter(|file| file.extension().is_some_and(|kind| kind == extension)).collect()
}

/// A new home with a copy of the database.
fn backup(home: &Home, name: &str) -> Home {
    let copy = Home::new(&home.sandbox, name);
    fs::create_dir_all(copy.path(DATABASE)).unwrap();
    for file in fs::read_dir(home.path(DATABASE)).unwrap().map(Result::unwrap) {
        fs::copy(file.path(), copy.path(DATABASE).join(file.file_name())).unwrap();
    }
    copy
}

/// Flips a bit a quarter of the way into the largest file of a kind.
fn flip(home: &Home, extension: &str) {
    let file = files(home, extension).into_iter().max_by_key(|file| file.metadata().unwrap().len());
    let (file, mut bytes) = file.map(|file| (file.clone(), fs::read(file).unwrap())).unwrap();
    let at = bytes.len() / 4;
    bytes[at] ^= 1;
    fs::write(file, bytes).unwrap();
}

/// The status and the stdout of a command.
fn outcome(home: &Home, line: &str) -> (Option<i32>, String) {
    let mut process = home.spawn(line);
    (process.wait().code(), process.stdout())
}

fn brief_evidence(genesis: &mut Value) {
    let evidence = &mut genesis["consensus_params"]["evidence"];
    (evidence["max_age_num_blocks"], evidence["max_age_duration"]) = (json!("6"), json!("1000000"));
}

#[test]
fn verify_passes_a_running_node_and_its_backup_and_fails_a_damaged_copy() {
    let mut node = Network::solo("nameservice", |_| {});
    node.start();
    node.reach(1);
    let height = node.home.tx("nameservice buy-name satoshi x 10stake --from alice");
    node.advance(1);
    let running = node.home.json("debug verify");
    assert_eq!((&running["sound"], &running["earliest"]), (&json!(true), &json!(1)));
    assert!(number(&running["height"]) >= height);
    node.stop();

    let (roots, copy) = (node.home.json("debug roots"), backup(&node.home, "copy"));
    files(&copy, "log").iter().for_each(|log| fs::remove_file(log).unwrap());
    for place in ["copy", "copy/data", "copy/data/application.db"] {
        let report = node.home.json(&format!("debug verify {place}"));
        assert_eq!(
            [&report["height"], &report["app_hash"]],
            [&roots["height"], &roots["app_hash"]]
        );
    }
    node.home.ok("debug diff node0 copy");

    flip(&copy, "sst");
    let (status, text) = outcome(&copy, "debug verify");
    assert_eq!(status, Some(1), "{text}");
    assert_mentions(&text, &["is damaged", "checksum", "Restore it from a backup"]);
    assert_eq!(outcome(&copy, "debug diff node0 copy"), (Some(2), String::new()));
    copy.fails("debug diff node0 copy", &["copy", "damaged"]);
    assert_eq!(outcome(&copy, "debug verify nowhere"), (Some(2), String::new()));
}

#[test]
fn a_pruning_node_whose_write_ahead_log_is_damaged_still_has_the_blocks_to_recover() {
    let mut node = Network::solo("ticker", brief_evidence);
    node.flags = "--keep-recent 2".into();
    node.start();
    node.reach(1);
    wait_until("CometBFT to drop its first blocks", || node.chain.earliest_block() > 8);
    for is_killed in [false, true] {
        let tip = node.advance(3);
        if is_killed {
            (node.engine, node.app) = (None, None);
        } else {
            node.stop();
        }
        let logged: u64 =
            files(&node.home, "log").iter().map(|log| log.metadata().unwrap().len()).sum();
        assert!(is_killed || logged == 0, "a clean stop left {logged} bytes in the log");
        if logged > 0 {
            flip(&node.home, "log");
        }
        node.start();
        let height = node.reach(tip + 2);
        let total = node.chain.block_event(height, "ticked", "total").unwrap();
        assert_eq!(total, height.to_string());
    }
}

#[test]
fn a_block_outlives_its_state_until_both_ages_of_evidence_have_passed() {
    let start = |edit: fn(&mut Value), flags: &str| -> Node {
        let mut node = Network::solo("ticker", edit);
        node.flags = format!("--keep-recent 2 {flags}");
        node.start();
        node
    };
    let mut brief = start(brief_evidence, "");
    let mut by_time = start(
        |genesis| genesis["consensus_params"]["evidence"]["max_age_num_blocks"] = json!("1"),
        "",
    );
    brief.reach(1);
    wait_until("CometBFT to drop its first blocks", || {
        let (earliest, latest) = (brief.chain.earliest_block(), brief.chain.height());
        // The application's height may be one ahead of CometBFT's own.
        assert!(earliest == 1 || earliest + 6 <= latest + 1, "it has {earliest} to {latest}");
        earliest > 5
    });
    by_time.reach(12);
    by_time.home.fails(&format!("query bank balance {ALICE} stake --height 2"), &["pruned"]);
    assert_eq!(by_time.chain.earliest_block(), 1);
}

#[test]
fn a_node_that_was_killed_just_after_the_last_chunk_of_a_state_sync_joins_at_its_next_start() {
    let mut network = Network::new(1, "nameservice", |_| {});
    network.nodes[0].flags = "--snapshot-interval 5".into();
    network.start();
    let source = &mut network.nodes[0];
    let snapshot = wait_for("a snapshot", || source.snapshots().into_iter().next());
    let (rpc, height) = (source.ports.rpc(), snapshot.height);
    let trusted = source.chain.at_height("block", 1)["block_id"]["hash"].take();
    let connect =
        |node: &Node| tendermint_abci::ClientBuilder::default().connect(node.ports.abci()).unwrap();
    let wanted = RequestLoadSnapshotChunk { height, format: snapshot.format, chunk: 0 };
    let chunk = connect(source).load_snapshot_chunk(wanted).unwrap().chunk;

    // The application gets the whole snapshot, and CometBFT records nothing of it.
    let joiner = network.add("nameservice");
    joiner.start_app();
    let mut abci = connect(joiner);
    let app_hash = snapshot.hash.clone();
    abci.offer_snapshot(RequestOfferSnapshot { snapshot: Some(snapshot), app_hash }).unwrap();
    abci.apply_snapshot_chunk(RequestApplySnapshotChunk { chunk, ..Default::default() }).unwrap();
    joiner.app = None;
    assert_eq!(joiner.start_app(), height);

    joiner.add_engine_config(&format!(
        "[statesync]\nenable = true\nrpc_servers = '{rpc},{rpc}'\ntrust_height = 1\ntrust_hash = {trusted}\ndiscovery_time = '5s'\n"
    ));
    joiner.start();
    wait_until("the second restore", || joiner.app_log().contains("restored a snapshot"));
    let joined = joiner.advance(2);
    agree(&mut network.nodes, joined, joined);
    network.nodes[1].home.ok("debug verify");
}
