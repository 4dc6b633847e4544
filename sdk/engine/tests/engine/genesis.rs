use std::fs;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use orrery_engine::{Genesis, Home};
use serde_json::{Value, json};
use tendermint_proto::google::protobuf::Timestamp;

use crate::ledger::Ledger;
use crate::node::{Node, home};

fn edit(home: &Home, change: impl FnOnce(&mut Value)) {
    let mut genesis = fs::read_to_string(home.genesis_file()).unwrap().parse().unwrap();
    change(&mut genesis);
    fs::write(home.genesis_file(), format!("{genesis:#}")).unwrap();
}

#[test]
fn every_fault_of_a_genesis_is_given_with_its_path() {
    let dir = tempfile::tempdir().unwrap();
    let error = |change: &dyn Fn(&mut Value)| {
        let home = home(dir.path());
        edit(&home, change);
        Genesis::read(&home.genesis_file()).unwrap_err().to_string()
    };

    let several = error(&|genesis| {
        genesis["chain_id"] = json!("");
        genesis["consensus_params"]["block"]["max_bytes"] = json!("1000");
        let mut twin = genesis["validators"][0].clone();
        twin["power"] = json!("0");
        genesis["validators"].as_array_mut().unwrap().push(twin);
    });
    for path in [
        "chain_id:",
        "consensus_params.evidence.max_bytes:",
        "validators[1].power:",
        "validators[1].pub_key:",
    ] {
        assert!(several.contains(path), "{several}");
    }
    assert!(error(&|genesis| genesis["app_sate"] = json!({})).contains("unknown field `app_sate`"));
    let height = error(&|genesis| genesis["initial_height"] = json!(i64::MAX.to_string()));
    assert!(height.contains("initial_height: "), "{height}");
    let long = "é".repeat(1 << 20);
    for field in ["chain_id", "initial_height", "validators", &long] {
        assert!(error(&|genesis| genesis[field] = json!(long)).len() < 1000);
    }
    for (count, end) in [(100, "and 79 more"), (10_001, "more than 10000")] {
        let error = error(&|genesis| {
            genesis["validators"] = json!(vec![&genesis["validators"][0]; count]);
        });
        assert!(error.ends_with(end), "{error}");
    }
}

#[test]
fn what_cometbft_will_not_start_on_is_refused_with_its_path() {
    for (pointer, value, path) in [
        ("/genesis_time", r#""2020-01-01T00:00:00+00:00""#, "genesis_time"),
        ("/genesis_time", r#""2020-01-01 00:00:00Z""#, "genesis_time"),
        ("/genesis_time", r#""2016-12-31T23:59:60Z""#, "genesis_time"),
        ("/genesis_time", r#""9999-12-31T23:59:59-01:00""#, "genesis_time"),
        ("/initial_height", "1", "initial_height: expected an integer in quotes"),
        ("/initial_height", r#""01""#, "initial_height"),
        ("/initial_height", r#""+1""#, "initial_height"),
        ("/initial_height", r#""\u0031""#, "initial_height"),
        ("/app_hash", r#""\u00300""#, "app_hash"),
        ("/consensus_params/block", r#"["22020096", "-1"]"#, "consensus_params.block"),
        ("/consensus_params/block/max_bytes", r#""841""#, "consensus_params.block.max_bytes"),
        ("/consensus_params/validator/pub_key_types", r#"["ed25519", "rsa"]"#, "pub_key_types"),
        ("/validators/0/power", r#""1152921504606846976""#, "total power"),
    ] {
        let dir = tempfile::tempdir().unwrap();
        let home = home(dir.path());
        edit(&home, |genesis| {
            genesis["consensus_params"]["evidence"]["max_bytes"] = json!("0");
            *genesis.pointer_mut(pointer).unwrap() = json!("HERE");
        });
        let text = fs::read_to_string(home.genesis_file()).unwrap();
        fs::write(home.genesis_file(), text.replace(r#""HERE""#, value)).unwrap();

        let error = Genesis::read(&home.genesis_file()).unwrap_err().to_string();
        assert!(error.contains(path), "{error}");
        let failure = Node::cometbft(&home, &Ledger::default()).failure();
        assert!(failure.starts_with("CometBFT exited"), "{value}: {failure}");
    }
}

#[test]
fn an_edit_changes_app_state_and_no_other_byte() {
    let dir = tempfile::tempdir().unwrap();
    let file = dir.path().join("genesis.json");
    fs::write(&file, "\u{feff}{ \"app_state\" : null,\r\n\t\"chain_id\":\"a\" }").unwrap();
    let error = Genesis::read_as_cometbft(&file).unwrap_err().to_string();
    assert!(error.contains("byte order mark"), "{error}");

    let mut genesis = Genesis::read(&file).unwrap();
    genesis.set_app_state_text("[100000000000000000000001,{}]").unwrap();
    genesis.write(&file).unwrap();
    assert_eq!(
        Genesis::read_as_cometbft(&file).unwrap().to_json(),
        "{ \"app_state\" : [\r\n    100000000000000000000001,\r\n    {}\r\n  ],\r\n\t\"chain_id\":\"a\" }"
    );
}

#[test]
fn neither_engine_makes_a_block_before_the_genesis_time() {
    for start in [Node::embedded, Node::cometbft] {
        let dir = tempfile::tempdir().unwrap();
        let home = home(dir.path());
        let seconds = SystemTime::now().duration_since(UNIX_EPOCH).unwrap().as_secs() + 3;
        let time = Timestamp { seconds: seconds.cast_signed(), nanos: 0 };
        edit(&home, |genesis| genesis["genesis_time"] = json!(time));
        let node = start(&home, &Ledger::default()).ready();
        assert!(SystemTime::now() >= UNIX_EPOCH + Duration::from_secs(seconds));
        node.stop().unwrap();
    }
}
