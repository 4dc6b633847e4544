//! Exports and snapshot files.

use std::fs;

use serde_json::json;

use crate::rig::{
    ALICE, Home, Network, Node, agree, assert_mentions, cometbft, number, wait_until,
};

/// The stderr of a command that succeeds.
#[track_caller]
fn warnings(home: &Home, line: &str) -> String {
    let mut process = home.spawn(line);
    assert!(process.wait().success(), "`{line}` failed: {}", process.stderr());
    process.stderr()
}

fn names_in(home: &Home, folder: &str) -> Vec<String> {
    let entries = fs::read_dir(home.path(folder)).unwrap();
    let mut names =
        Vec::from_iter(entries.map(|entry| entry.unwrap().file_name().display().to_string()));
    names.sort();
    names
}

fn edit_engine_config(node: &Node, edit: impl FnOnce(String) -> String) {
    let text = fs::read_to_string(node.home.path("config/config.toml")).unwrap();
    node.home.write("config/config.toml", edit(text));
}

#[test]
fn an_export_says_why_its_chain_would_not_work_and_a_damaged_database_gives_none() {
    let mut node = Network::solo("nameservice", |genesis| {
        genesis["app_state"]["upgrade"]["plan"] = json!({"name": "v2-typo", "height": "4"});
    });
    node.start();
    node.wait_for_halt();
    let home = &node.home;

    let said = warnings(home, "export --file node0/next.json");
    assert_mentions(&said, &["e2e-1 is this chain's own", "v2-typo", "upgrade.authority"]);
    let exported = fs::read_to_string(home.path("next.json")).unwrap();
    assert_eq!(home.ok("export"), exported);
    for flags in ["", "--chain-id e2e-1"] {
        home.fails(&format!("export --height 1 {flags}"), &["heights 2 to 3 twice", "--chain-id"]);
    }
    let earlier = warnings(home, "export --height 1 --chain-id e2e-2");
    for absent in ["chain's own", "v2-typo", "max_frame_bytes"] {
        assert!(!earlier.contains(absent), "{earlier}");
    }
    home.write("config/app.toml", "max_frame_bytes = 1000");
    let size = format!("has {} bytes", exported.len());
    assert_mentions(&warnings(home, "export"), &[&size, "max_frame_bytes is 1000"]);

    let before = names_in(home, "");
    let tables = names_in(home, "data/application.db").into_iter().filter(|n| n.ends_with(".sst"));
    let tables = tables.map(|name| home.path("data/application.db").join(name));
    let table = tables.max_by_key(|table| table.metadata().unwrap().len()).unwrap();
    let mut bytes = fs::read(&table).unwrap();
    bytes[100] ^= 1;
    fs::write(table, bytes).unwrap();
    let refusal = home.fails("export --chain-id e2e-2 --file node0/next.json", &["database"]);
    assert!(!refusal.contains("migrate"), "{refusal}");
    assert_eq!(fs::read_to_string(home.path("next.json")).unwrap(), exported);
    assert_eq!(names_in(home, ""), before);
}

#[test]
fn a_new_node_starts_from_the_file_of_a_running_node_that_makes_no_snapshots() {
    let mut network = Network::new(1, "nameservice", |genesis| {
        genesis["initial_height"] = json!("5");
        genesis["consensus_params"]["abci"] = json!({"vote_extensions_enable_height": "5"});
    });
    network.start();
    network.nodes[0].home.tx("nameservice buy-name satoshi one 10stake --from alice");
    network.add("nameservice");
    let [old, new] = &mut network.nodes[..] else { unreachable!() };

    let listed = old.home.json("snapshots list");
    assert_eq!((&listed["earliest_height"], &listed["snapshots"]), (&json!(5), &json!([])));
    let saved = old.home.json("snapshot save state.snapshot");
    let (height, app_hash) = (number(&saved["height"]), saved["app_hash"].as_str().unwrap());
    let file = fs::read(old.home.sandbox.path("state.snapshot")).unwrap();
    old.home.ok(&format!("snapshots dump {height} 1 -o dumped"));
    assert_eq!(fs::read(old.home.sandbox.path("dumped")).unwrap(), file);
    old.home.fails("snapshots export node0/config/node_key.json", &["is not a snapshot"]);
    new.home.fails(&format!("snapshots restore {height} 1"), &["snapshot load FILE"]);

    old.reach(height + 1);
    let block = old.chain.at_height("block", height + 1);
    let hash = block["block_id"]["hash"].as_str().unwrap();
    std::os::unix::fs::symlink(cometbft(), new.home.sandbox.path("cometbft")).unwrap();
    let rpc = old.ports.rpc();
    let load = |file: &str, hash: &str| {
        format!("snapshot load {file} --node {rpc} --trust-hash {hash} --timeout 240")
    };
    new.home.fails(&load("state.snapshot", hash), &["persistent_peers"]);
    let id = orrery_engine::Home::at(old.home.path("")).node_id().unwrap();
    let peers = format!("[p2p]\npersistent_peers = '{id}@{}'\n", old.ports.p2p());
    edit_engine_config(new, |text| text.replace("[p2p]\n", &peers));

    fs::write(new.home.sandbox.path("cut"), &file[..file.len() / 2]).unwrap();
    new.home.fails(&load("cut", hash), &["cut short or damaged"]);
    new.home.fails(&load("state.snapshot", app_hash), &["this snapshot's app hash"]);
    new.home.fails(&load("state.snapshot", &"AB".repeat(32)), &["no block with the trusted hash"]);
    // Only CometBFT's light client finds this fault, after the state has been restored.
    edit_engine_config(new, |text| text + "\n[statesync]\ntrust_period = '1ms'\n");
    new.home.fails(&load("state.snapshot", hash), &["could not be checked", "expired"]);
    edit_engine_config(new, |text| text.replace("'1ms'", "'1h'"));
    assert_eq!(names_in(&new.home, "data"), ["priv_validator_state.json"]);

    // As after a first try with a genesis that was not the network's.
    let genesis = new.home.read_json("config/genesis.json");
    let mut mistaken = genesis.clone();
    mistaken["chain_id"] = json!("e2e-0");
    new.home.write("config/genesis.json", mistaken);
    new.run();
    wait_until("CometBFT to start", || new.chain.try_call("status", json!({})).is_some());
    new.stop();
    new.home.write("config/genesis.json", genesis);

    let signed = new.home.read_json("data/priv_validator_state.json");
    assert_eq!(new.home.json(&load("state.snapshot", hash))["snapshot_height"], height);
    assert_eq!(new.home.read_json("data/priv_validator_state.json"), signed);
    new.home.fails(&load("state.snapshot", hash), &["has a chain's data", "reset-state"]);

    new.run();
    let later = old.home.tx("nameservice buy-name hal two 10stake --from alice");
    new.reach(later);
    assert_eq!(new.chain.earliest_block(), height + 1);
    assert_eq!(new.home.whois("satoshi")["owner"], ALICE);
    agree([old, new], later, later + 1);
}
