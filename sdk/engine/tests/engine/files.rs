use std::fs;
use std::os::unix::fs::PermissionsExt;

use orrery_engine::{Genesis, Home};
use serde_json::{Value, json};

use crate::node::home;

#[test]
fn keys_are_private_and_never_replaced() {
    let dir = tempfile::tempdir().unwrap();
    let id = Home::create(dir.path()).unwrap().node_id().unwrap();
    let key = dir.path().join("config/priv_validator_key.json");
    let before = fs::read(&key).unwrap();
    fs::remove_dir_all(dir.path().join("data")).unwrap();

    assert_eq!(Home::create(dir.path()).unwrap().node_id().unwrap(), id);
    assert_eq!(fs::read(&key).unwrap(), before);
    assert_eq!(key.metadata().unwrap().permissions().mode() & 0o777, 0o600);
    assert!(!dir.path().join("data").exists(), "a blank signing state would allow a double sign");
}

#[test]
fn every_fault_of_a_genesis_is_given_with_its_path() {
    let dir = tempfile::tempdir().unwrap();
    let file = home(dir.path()).genesis_file();
    let good: Value = fs::read_to_string(&file).unwrap().parse().unwrap();
    let error = |edit: &dyn Fn(&mut Value)| {
        let mut genesis = good.clone();
        edit(&mut genesis);
        fs::write(&file, format!("\u{feff}{genesis:#}")).unwrap();
        Genesis::read(&file).unwrap_err().to_string()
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
    let unquoted = error(&|genesis| genesis["validators"][0]["power"] = json!(10));
    assert!(unquoted.contains("validators[0].power: expected an integer in quotes"), "{unquoted}");
    assert!(error(&|genesis| genesis["app_sate"] = json!({})).contains("unknown field `app_sate`"));
}
