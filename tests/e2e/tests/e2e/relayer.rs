//! `relayer`, as far as it goes without Hermes. tests/relay has the rest.

use std::fs;

use serde_json::Value;
use toml::Table;

use crate::rig::{Chain, Home, Ports, Process, Sandbox, wait_for};

fn hub() -> Home {
    Home { app: "hub".into(), ..Home::new(&Sandbox::new(), "home") }
}

fn start(home: &Home, ports: &Ports) -> (Process, Value) {
    let flags = format!("--engine embedded --output json --base-port {}", ports.base);
    let mut process = home.spawn(&format!("relayer dev {flags}"));
    let report = wait_for("`relayer dev` to print its chains", || {
        process.assert_running();
        process.stdout().parse().ok()
    });
    (process, report)
}

#[test]
fn two_chains_start_with_a_funded_key_for_hermes_and_resume() {
    let (home, ports) = (hub(), Ports::claim());
    let (mut process, report) = start(&home, &ports);
    let config = home.sandbox.path(report["hermes_config"].as_str().unwrap());
    let config: Table = fs::read_to_string(config).unwrap().parse().unwrap();
    for (index, name) in ["east", "west"].into_iter().enumerate() {
        let (section, rpc) = (&config["chains"][index], ports.address(10 * index as u16));
        let id = Chain::at(&rpc).call("status", Value::Null)["node_info"]["network"].take();
        assert_eq!(id, format!("{name}-1"));
        assert_eq!(section["id"].as_str(), id.as_str());
        assert_eq!(section["rpc_addr"].as_str().unwrap(), format!("http://{rpc}"));

        let query = |line: &str| home.json(&format!("query {line} --node http://{rpc}"));
        let key = home.read_json(&format!("hermes/keys/{name}-1/keyring-test/relayer.json"));
        let held = query(&format!("bank balance {} stake", key["account"].as_str().unwrap()));
        assert_eq!(held["balance"]["amount"], "1000000000000");
        assert_eq!(query("staking params")["params"]["unbonding_time"], "1814400s");
    }
    assert!(process.interrupt().success());

    let (mut process, again) = start(&home, &ports);
    let height = |report: &Value| report["chains"][1]["height"].as_u64().unwrap();
    assert!(height(&again) > height(&report));
    assert!(process.interrupt().success());
}

#[test]
fn a_nodes_section_follows_its_settings_or_names_what_is_missing() {
    let home = hub();
    home.fails("relayer config", &["init"]);
    home.ok("init one --chain-id hub-1");
    let config: Table = home.ok("relayer config --grpc 127.0.0.1:7001").parse().unwrap();
    assert_eq!(config["chains"][0]["grpc_addr"].as_str(), Some("http://127.0.0.1:7001"));
    assert_eq!(config["chains"][0]["gas_price"]["price"].as_float(), Some(0.001));
    home.fails("relayer config --grpc off", &["Hermes needs gRPC"]);
    Home::new(&home.sandbox, "other").fails("relayer dev", &["has no module `ibc`"]);
}
