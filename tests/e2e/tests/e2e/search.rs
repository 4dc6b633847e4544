//! The node's own index, as REST shows it, with real CometBFT behind it.

use std::fs;

use serde_json::Value;

use crate::rig::{
    BOB, Network, Node, assert_mentions, http_get, number, short_evidence_age, wait_for, wait_until,
};

const TXS: &str = "/cosmos/tx/v1beta1/txs";
const INDEX: &str = "data/index.db";

fn solo(edit: impl FnOnce(&mut Value)) -> Node {
    let mut node = Network::solo("nameservice", edit);
    node.flags = format!("--rest {}", node.ports.rest());
    node
}

fn get(node: &Node, target: &str) -> (u16, Value) {
    let (status, body) = wait_for("REST", || http_get(&node.ports.rest(), target));
    (status, body.parse().unwrap_or_else(|_| panic!("{target} gave {status} and {body:?}")))
}

/// Pays bob, and gives the hash and the height.
fn pay(node: &mut Node) -> (String, u64) {
    node.advance(1);
    let sent = node.home.json(&format!("tx bank send {BOB} 1stake --from alice --timeout 240"));
    (sent["txhash"].as_str().unwrap().to_owned(), number(&sent["height"]))
}

/// Waits out an import, and checks that these are bob's payments, by search and by hash.
#[track_caller]
fn assert_payments(node: &Node, payments: &[(String, u64)]) {
    let found = wait_for("the import", || {
        let (status, found) = get(node, &format!("{TXS}?query=transfer.recipient=%27{BOB}%27"));
        assert!([200, 503].contains(&status), "{status}: {found}");
        (status == 200).then_some(found)
    });
    let place = |tx: &Value| (tx["txhash"].as_str().unwrap().to_owned(), number(&tx["height"]));
    let listed = found["tx_responses"].as_array().unwrap();
    assert_eq!(Vec::from_iter(listed.iter().map(place)), payments);
    assert_eq!(number(&found["total"]), payments.len() as u64);
    for (payment, listed) in payments.iter().zip(listed) {
        assert_eq!(&get(node, &format!("{TXS}/{}", payment.0)).1["tx_response"], listed);
    }
}

/// Leaves the home as a release without the index would have.
fn stop_and_delete_the_index(node: &mut Node) {
    node.stop();
    fs::remove_dir_all(node.home.path(INDEX)).unwrap();
}

#[test]
fn payments_are_found_after_kills_and_after_going_between_start_and_run() {
    let (mut node, mut payments) = (solo(|_| {}), Vec::new());
    for round in 0..3 {
        if round == 1 {
            node.run()
        } else {
            node.start()
        }
        payments.push(pay(&mut node));
        assert_payments(&node, &payments);
        if round == 1 {
            node.stop();
        } else {
            (node.app, node.engine) = (None, None);
        }
    }
    node.start_app();
    assert_payments(&node, &payments);
}

#[test]
fn a_home_without_an_index_is_imported_and_nothing_is_denied_before() {
    let mut node = solo(|_| {});
    node.start();
    let mut payments = vec![pay(&mut node), pay(&mut node)];
    let results = node.chain.at_height("block_results", payments[0].1);
    stop_and_delete_the_index(&mut node);

    node.start_app();
    let (status, refusal) = get(&node, &format!("{TXS}/{}", payments[0].0));
    assert_eq!(status, 503, "{refusal}");
    assert_mentions(&refusal.to_string(), &["still importing"]);
    node.stop();

    node.run();
    assert_payments(&node, &payments);
    payments.push(pay(&mut node));
    node.stop();
    node.run();
    node.advance(1);
    assert_payments(&node, &payments);
    assert_eq!(node.chain.at_height("block_results", payments[0].1), results);
    assert!(!node.app_log().contains("importing"), "{}", node.app_log());
}

#[test]
fn the_index_is_pruned_with_the_blocks_but_keeps_what_only_cometbfts_index_had() {
    let mut node = solo(short_evidence_age);
    node.flags += " --keep-recent 3";
    let pay_and_prune = |node: &mut Node| {
        let payment = pay(node);
        wait_until("its block to be pruned", || node.chain.earliest_block() > payment.1);
        payment
    };
    node.start();
    let old = pay_and_prune(&mut node);
    assert_payments(&node, &[]);
    stop_and_delete_the_index(&mut node);

    node.start();
    let new = pay_and_prune(&mut node);
    assert_payments(&node, &[old]);
    assert_eq!(get(&node, &format!("{TXS}/{}", new.0)).0, 404);
}

#[test]
fn a_rollback_or_a_reset_leaves_no_payment_and_damage_is_named() {
    let mut node = solo(|_| {});
    node.start();
    let payments = [pay(&mut node), pay(&mut node)];
    node.engine.take().unwrap().terminate();
    let blocks = node.app_height() + 1 - payments[1].1;
    node.stop();
    node.home.ok(&format!("rollback --blocks {blocks}"));
    node.start_app();
    assert_payments(&node, &payments[..1]);
    node.start();
    node.reach(payments[1].1);
    assert_payments(&node, &payments);
    node.stop();

    fs::remove_file(node.home.path(INDEX).join("CURRENT")).unwrap();
    node.home.fails("start", &["index.db is damaged", "delete it"]);
    node.home.ok("comet unsafe-reset-all");
    node.start();
    node.reach(payments[0].1);
    assert_payments(&node, &[]);
}
