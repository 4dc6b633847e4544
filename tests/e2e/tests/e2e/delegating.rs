//! The commands of the page on staking, and what a refused `create-validator` says.

use std::fs;

use serde_json::{Value, json};

use crate::rig::runbook::{Operator, STAKING, install_programs, scripts};
use crate::rig::{Dev, Home, Ports, Sandbox};

const KEY: &str = r#"{"@type":"/cosmos.crypto.ed25519.PubKey","key":"11qYAYKxCrfVS/7TyWQHOg7hcvPapiMlrwIaaPcHURo="}"#;

#[test]
fn the_page_runs_on_a_development_chain() {
    let (sandbox, ports) = (Sandbox::new(), Ports::claim());
    install_programs(&sandbox);
    let home = Home { app: "hub".into(), ..Home::new(&sandbox, "home") };
    let user = Operator { home, variables: vec![("KEY", KEY.into())] };
    let home = &user.home;
    // However slow the machine is, the unbonding is still there to cancel.
    let part = json!({"staking": {"params": {"unbonding_time": "86400s"}}});
    fs::write(sandbox.path("part.json"), part.to_string()).unwrap();
    let _dev = Dev::start(home, &ports, "--engine embedded --genesis part.json");

    let refused = |field: &str, value: Value, from: &str, words: &[&str]| {
        let key: Value = KEY.parse().unwrap();
        let mut file = json!({"pubkey": key, "amount": "1000stake", "moniker": "new"});
        file[field] = value;
        file.as_object_mut().unwrap().retain(|_, value| !value.is_null());
        fs::write(sandbox.path("bad.json"), file.to_string()).unwrap();
        home.fails(&format!("tx staking create-validator bad.json --from {from}"), words);
    };
    let alices_key = home.ok("comet show-validator").parse().unwrap();
    refused("pubkey", alices_key, "carol", &["pubkey: another validator signs with"]);
    refused("pubkey", Value::Null, "carol", &["pubkey"]);
    refused("moniker", Value::Null, "carol", &["moniker"]);
    refused("amount", Value::Null, "carol", &["amount"]);
    refused("amount", "5atom".into(), "carol", &["must be more than 0stake, not 5atom"]);
    refused("amount", "9000000000000stake".into(), "carol", &["value: spendable balance"]);
    refused("commission-rate", "0.3".into(), "carol", &["more than the max_rate"]);
    refused("min-self-delegation", "1001".into(), "carol", &["min_self_delegation: 1001"]);
    refused("moniker", "again".into(), "alice", &["has a validator already"]);

    user.follow("create-validator validator.json");
    let [delegate, unjail] = Vec::from_iter(scripts(STAKING))[..] else {
        panic!("the page has another script");
    };
    user.follow(delegate);
    let worth = |to: &str| {
        let found = home.json(&format!("query staking delegation bob {to}"));
        found["delegation_response"]["balance"]["amount"].clone()
    };
    assert_eq!([worth("alice"), worth("carol")], ["3900000", "500000"]);

    let is_jailed = || home.json("query staking validator carol")["validator"]["jailed"] == true;
    home.tx("staking unbond carol 1000stake --from carol");
    home.tx("staking delegate carol 1000stake --from carol");
    assert!(is_jailed());
    let printed = user.follow(unjail);
    assert!(printed.contains("missed_blocks_counter"), "{printed}");
    assert!(!is_jailed());
}
