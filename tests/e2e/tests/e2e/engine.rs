//! What crosses CometBFT's RPC and its ABCI sockets.

use ics23::commitment_proof::Proof;
use ics23::{CommitmentProof, HostFunctionsManager as Host};
use ics23_prost::Message;
use orrery::PureCore;
use serde_json::{Value, json};

use crate::rig::{ALICE, Network, assert_mentions, bytes, http_get, number};

/// The prefix of the names' collection, then the tag of its records as against its indexes.
const KEY_PREFIX: &[u8] = &[1, 0];

#[test]
fn ics23_verifies_a_name_and_an_absence_against_the_next_header() {
    let mut node = Network::solo("nameservice", |_| {});
    node.start();
    node.reach(1);
    node.home.tx("nameservice buy-name hal another 1stake --from bob");
    let height = node.home.tx("nameservice buy-name satoshi the-value 10stake --from alice");
    node.reach(height + 1);
    let app_hash = |height| {
        hex::decode(node.chain.at_height("header", height)["header"]["app_hash"].as_str().unwrap())
            .unwrap()
    };
    let (trusted, stale) = (app_hash(height + 1), app_hash(height));

    for (name, held) in [("satoshi", true), ("nobody", false)] {
        let key = [KEY_PREFIX, name.as_bytes()].concat();
        let response = node.chain.query("/store/nameservice/key", &key, height).unwrap();
        assert_eq!(number(&response["height"]), height);
        let op = |index: usize, kind: &str| {
            let op = &response["proofOps"]["ops"][index];
            assert_eq!(op["type"], kind, "{response}");
            CommitmentProof::decode(&bytes(&op["data"])[..]).unwrap()
        };
        let (inner, outer) = (op(0, "ics23:smt"), op(1, "ics23:simple"));

        let Some(Proof::Exist(module)) = &outer.proof else { panic!("{outer:?}") };
        let root = &module.value;
        let under = |hash| {
            ics23::verify_membership::<Host>(
                &outer,
                &ics23::tendermint_spec(),
                hash,
                b"nameservice",
                root,
            )
        };
        assert!(under(&trusted) && !under(&stale));

        let (spec, value) = (ics23::smt_spec(), bytes(&response["value"]));
        assert_eq!(
            ics23::verify_membership::<Host>(&inner, &spec, root, &key, &value),
            held,
            "{name}"
        );
        assert_eq!(
            ics23::verify_non_membership::<Host>(&inner, &spec, root, &key),
            !held,
            "{name}"
        );
        assert!(!ics23::verify_membership::<Host>(&inner, &spec, root, &key, b"a forgery"));
        assert_eq!(String::from_utf8_lossy(&value).contains("the-value"), held);
    }
}

#[test]
fn the_app_runs_behind_the_server_of_tendermint_abci() {
    let mut node = Network::solo("nameservice", |_| {});
    let app = nameservice::app().compile_to_core(PureCore::new()).unwrap();
    let server =
        tendermint_abci::ServerBuilder::default().bind(node.ports.abci(), app.clone()).unwrap();
    // That server cannot be stopped, so it lasts as long as this process.
    std::thread::spawn(|| server.listen().unwrap());
    node.start_engine(&[]);
    node.reach(1);

    let height = node.home.tx("nameservice buy-name satoshi one 10stake --from alice");
    assert_eq!(node.home.whois("satoshi")["owner"], ALICE);
    node.reach(height + 1);
    let ours = hex::encode_upper(app.store().at(height).unwrap().app_hash());
    assert_eq!(node.chain.at_height("header", height + 1)["header"]["app_hash"], ours);
}

#[test]
fn junk_through_the_rpc_gets_a_code_and_the_chain_goes_on() {
    let mut node = Network::solo("nameservice", |_| {});
    node.start();
    let before = node.reach(1);

    // In a URL, CometBFT takes hex for a string's bytes, and passes them on unchecked.
    let (_, body) = http_get(&node.ports.rpc(), "/abci_query?path=0xfffe").unwrap();
    let response = serde_json::from_str::<Value>(&body).unwrap()["result"]["response"].take();
    assert_ne!(number(&response["code"]), 0, "{body}");
    assert_mentions(response["log"].as_str().unwrap(), &["UTF-8"]);

    let whois = node.chain.query("/orrery.nameservice.v1.Query/Whois", &[0xff; 9], 0).unwrap();
    assert_ne!(number(&whois["code"]), 0, "{whois}");
    let refused = node.chain.call("broadcast_tx_sync", json!({"tx": "//79"}));
    assert_eq!((&refused["codespace"], &refused["code"]), (&json!("sdk"), &json!(2)));

    let after = node.advance(2);
    assert_eq!(node.chain.roots(after), node.chain.roots(before));
}
