//! Nodes that join a network, and validators that come and go.

use std::io::{self, Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;

use orrery::tx::Draft;
use orrery_validators::proto::MsgSetValidator;
use serde_json::{Value, json};

use crate::rig::{
    ALICE, Network, Node, agree, assert_mentions, bytes, number, wait_for, wait_until,
};

/// At 1 KiB each, enough for a snapshot of two chunks.
const NAMES: usize = 1100;
const ABCI_CONNECTIONS: usize = 4;

fn validators(node: &mut Node, height: u64) -> Vec<String> {
    node.reach(height);
    let listed = node.chain.at_height("validators", height)["validators"].take();
    let address = |validator: &Value| validator["address"].as_str().unwrap().to_owned();
    sorted(listed.as_array().unwrap().iter().map(address))
}

fn sorted(addresses: impl Iterator<Item = String>) -> Vec<String> {
    std::collections::BTreeSet::from_iter(addresses).into_iter().collect()
}

/// Relays CometBFT's connections to an application, and damages the first snapshot chunk to pass.
fn damaging_relay(app: String) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap().to_string();
    let damaged = Arc::new(AtomicBool::new(false));
    let relay = move |mut engine: TcpStream| {
        let (mut app, damaged) = (TcpStream::connect(&app).unwrap(), damaged.clone());
        [&engine, &app].iter().for_each(|stream| stream.set_nodelay(true).unwrap());
        let (mut replies, mut back) = (app.try_clone().unwrap(), engine.try_clone().unwrap());
        thread::spawn(move || io::copy(&mut replies, &mut back));
        thread::spawn(move || -> io::Result<()> {
            let mut buffer = vec![0; 1 << 16];
            while let length @ 1.. = engine.read(&mut buffer)? {
                let value = buffer[..length].windows(64).position(|run| run == [b'v'; 64]);
                if let Some(at) = value.filter(|_| !damaged.swap(true, Ordering::Relaxed)) {
                    buffer[at] = b'w';
                }
                app.write_all(&buffer[..length])?;
            }
            app.shutdown(Shutdown::Both)
        });
    };
    thread::spawn(move || listener.incoming().take(ABCI_CONNECTIONS).flatten().for_each(relay));
    address
}

#[test]
fn a_fifth_node_syncs_and_validates_in_anothers_place_and_a_sixth_replays_it_all() {
    let mut network = Network::new(4, "nameservice", |genesis| {
        let free = json!({"denom": "stake", "amount": "0"});
        let name = |n| json!({"name": format!("n{n}"), "value": "v".repeat(1024), "owner": ALICE, "price": free, "deposit": free});
        genesis["app_state"]["nameservice"] =
            json!({"names": Vec::from_iter((0..NAMES).map(name))});
        genesis["app_state"]["validators"] = json!({"authority": ALICE});
        genesis["consensus_params"]["version"] = json!({"app": "2"});
    });
    network.nodes[..2].iter_mut().for_each(|node| node.flags = "--snapshot-interval 10".into());
    network.start();
    let bought = network.nodes[0].home.tx("nameservice buy-name satoshi one 10stake --from alice");
    let shared = wait_for("two nodes to have a snapshot of one height", || {
        let [ours, theirs] = [0, 1].map(|index| network.nodes[index].snapshots());
        let pair = |ours: &orrery::abci::Snapshot| {
            Some((ours.clone(), theirs.iter().find(|theirs| theirs.height == ours.height)?.clone()))
        };
        ours.iter().filter(|snapshot| snapshot.height >= bought).find_map(pair)
    });
    assert_eq!((shared.0.chunks, &shared.0), (2, &shared.1));

    let trusted = network.nodes[2].chain.at_height("block", 1)["block_id"]["hash"].take();
    let servers = format!("{},{}", network.nodes[2].ports.rpc(), network.nodes[3].ports.rpc());
    let fifth = network.add("nameservice");
    fifth.add_engine_config(&format!(
        "[statesync]\nenable = true\nrpc_servers = '{servers}'\ntrust_height = 1\ntrust_hash = {trusted}\ndiscovery_time = '5s'\n"
    ));
    fifth.proxy_app = damaging_relay(fifth.ports.abci());
    fifth.start();
    fifth.reach(bought);
    fifth.advance(2);
    assert_mentions(&fifth.app_log(), &["a snapshot chunk is corrupt", "restored a snapshot"]);
    let first_block = fifth.chain.earliest_block();
    assert!(first_block > bought, "it has block {first_block}, so it replayed the purchase");
    assert_eq!(fifth.chain.call("abci_info", Value::Null)["response"]["app_version"], "2");
    assert_eq!(fifth.home.whois("satoshi")["owner"], ALICE);
    wait_until("the fifth to catch up", || {
        fifth.chain.call("status", Value::Null)["sync_info"]["catching_up"] == false
    });

    // Through the new node, whose mempool has never seen InitChain.
    let keys: Vec<_> = network.nodes.iter().map(Node::validator).collect();
    let set = |members: &[usize]| sorted(members.iter().map(|index| keys[*index].0.clone()));
    let fifth = &mut network.nodes[4];
    let added =
        fifth.home.tx(&format!("validators set-validator base64:{} 10 --from alice", keys[4].1));
    assert_eq!(validators(fifth, added + 1), set(&[0, 1, 2, 3]));
    assert_eq!(validators(fifth, added + 2), set(&[0, 1, 2, 3, 4]));
    let removed =
        fifth.home.tx(&format!("validators set-validator base64:{} 0 --from alice", keys[3].1));
    assert_eq!(validators(fifth, removed + 2), set(&[0, 1, 2, 4]));

    network.add("nameservice").start();
    agree(&mut network.nodes, first_block, removed + 2);
    agree(network.nodes.get_disjoint_mut([0, 5]).unwrap(), 1, first_block);

    // Of the first four validators two are left, and they make a quorum only with the fifth.
    network.nodes[2..4].iter_mut().for_each(Node::stop);
    let fifth = &mut network.nodes[4];
    fifth.advance(3);
    fifth.stop();
    fifth.proxy_app = fifth.ports.abci();
    fifth.start();
    fifth.advance(2);
}

#[test]
fn validator_changes_that_would_halt_cometbft_fail_as_transactions() {
    let mut node = Network::solo("nameservice", |genesis| {
        genesis["app_state"]["validators"] = json!({"authority": ALICE});
    });
    let (address, ours) = node.validator();
    let stranger = Node::new(&node.home.sandbox, "stranger").validator().1;
    node.start();
    node.reach(1);
    let set = |key: &str, power: i64| {
        format!("validators set-validator base64:{key} {power} --gas 300000 --from alice")
    };

    node.home.fails(&format!("tx {}", set(&stranger, 0)), &["failed in block"]);
    node.home.fails(&format!("tx {}", set(&ours, 0)), &["failed in block"]);
    node.home.fails(&format!("tx {}", set(&stranger, -1)), &["-1"]);
    node.home.fails(&format!("tx {}", set("AAAAAA==", 1)), &["32"]);
    node.home.fails(&format!("tx {}", set(&stranger, 1).replace("alice", "bob")), &["sdk, code 4"]);
    node.home.tx(&set(&ours, 1 << 59));
    node.home.fails(&format!("tx {}", set(&stranger, 1 << 59)), &["failed in block"]);

    let change = |power| MsgSetValidator {
        authority: ALICE.into(),
        ed25519_pub_key: bytes(&stranger.clone().into()),
        power,
    };
    let sent = node.send(&Draft::new(&change(5)).and(&change(0))).unwrap();
    assert_eq!(sent["tx_result"]["code"], 0, "{sent}");
    let height = number(&sent["height"]);
    assert_eq!(node.chain.at_height("block_results", height)["validator_updates"], Value::Null);
    assert_eq!(validators(&mut node, height + 3), [address]);
    let power = &node.chain.at_height("validators", height + 3)["validators"][0]["voting_power"];
    assert_eq!(number(power), 1 << 59);
}
