//! Which chain is paid, at what price, and what `status` says of it.

use serde_json::{Value, json};

use super::{NO_NODE, run, run_with, save, started};
use crate::rig::{ALICE, BOB, CAROL, Home, Network, assert_mentions};

const PAY: &str = "tx bank send bob 1stake --from alice";

#[test]
fn a_chain_id_that_is_set_anywhere_is_enforced() {
    let node = started("", |_| {});
    let home = &node.home;
    let offline = "--offline --gas 200000 -a 0 -s 0";
    save(home, "ours.json", home.ok(&format!("{PAY} {offline} --chain-id e2e-1")));
    save(home, "theirs.json", home.ok(&format!("{PAY} {offline} --chain-id test-1")));
    home.fails("tx broadcast theirs.json", &["test-1", "e2e-1"]);

    let lines = [
        PAY,
        "tx sign ours.json --from alice",
        "tx broadcast ours.json",
        "q bank balances bob",
        "q block",
        "status",
        "load --from alice --count 2",
    ];
    let refuses_all = |flag: &str, env: &[(&str, &str)], place: &str| {
        for line in lines {
            run_with(home, &format!("{line} {flag}"), &[], "", env)
                .fails(&[place, "test-1", "e2e-1"]);
        }
    };
    refuses_all("--chain-id test-1", &[], "--chain-id");
    refuses_all("", &[("NAMESERVICE_CHAIN_ID", "test-1")], "NAMESERVICE_CHAIN_ID");
    home.ok("config set client chain-id test-1");
    refuses_all("", &[], "client.toml:1");
    assert_eq!(home.ok("config get client chain-id"), "test-1\n");
    for (file, cause) in [
        ("chainid = 'test-1'", "unknown key"),
        ("[client]\nchain-id = 'test-1'", "outside any [section]"),
        ("chain-id = 7", "must be text"),
        ("chain-id = test-1", "client.toml:1"),
    ] {
        home.write("config/client.toml", file);
        home.fails(PAY, &[cause]);
    }

    // Another home whose setting leads to this node, as the default port does for every home.
    let other = Home::new(&home.sandbox, "other");
    other.ok("init --chain-id test-1");
    other.write("config/app.toml", format!("node = 'http://{}'", node.ports.rpc()));
    let pay = format!("{PAY} --keyring-dir {}", home.name);
    other.fails(&pay, &["genesis.json", "test-1", "e2e-1"]);
    home.write("config/client.toml", "");
    assert_eq!(home.balance(BOB, "stake"), 1_000_000);
    other.ok(&format!("{pay} --node {}", node.ports.rpc()));
}

#[test]
fn every_key_of_client_toml_takes_effect_or_is_named() {
    let node = started("", |genesis| genesis["chain_id"] = "test-1".into());
    let home = Home::new(&node.home.sandbox, "elsewhere");
    let file = include_str!("inputs/client.toml").replace("127.0.0.1:26667", &node.ports.rpc());
    home.write("config/client.toml", format!("# Mine.\n{file}[grpc]\naddress = ''\n"));
    run(&home, "keys add me --recover", &[], &("abandon ".repeat(11) + "about")).ok();
    assert!(home.path("keyring-test/me.json").exists());
    assert_eq!(home.ok("keys show me -a"), format!("{ALICE}\n"));

    home.ok("config keyring-default-keyname me");
    home.ok("config set client gas-prices 0.01stake");
    home.fails("config set client gas-prices 1e-2stake", &["no exponent"]);
    home.fails("config set client output yaml", &["neither text nor json"]);
    home.fails("config set client colour red", &["no key", "chain-id"]);
    assert_mentions(
        &std::fs::read_to_string(home.path("config/client.toml")).unwrap(),
        &["# Mine."],
    );
    let sent = run(&home, &format!("tx bank send {BOB} 1stake --gas 200000"), &[], "");
    assert_mentions(&sent.stderr, &["\"grpc\" is ignored"]);
    assert_eq!(sent.json()["tx"]["auth_info"]["fee"]["amount"][0]["amount"], "2000");
    assert!(home.ok("q bank total -o text").starts_with("supply:"));
    home.fails(&format!("q bank total {NO_NODE}"), &["--node"]);
}

#[test]
fn tx_pays_the_nodes_price_in_a_denom_that_the_payer_holds() {
    let node = started("--min-gas-prices 0.001stake,0.002atom,9gold", |genesis| {
        let balances = &mut genesis["app_state"]["bank"]["balances"];
        balances[1]["coins"] = json!([{"denom": "atom", "amount": "1000"}]);
        balances[2]["coins"] = json!([{"denom": "gold", "amount": "9000000"}]);
    });
    let home = &node.home;
    assert_mentions(&home.ok(&format!("{PAY} --gas 200000")), &["fee: 200stake"]);
    let sent = home.json("tx bank send alice 1atom --from bob");
    let gas: u128 = sent["gas_wanted"].as_str().unwrap().parse().unwrap();
    assert_eq!(home.balance(BOB, "atom"), 999 - gas.div_ceil(500));
    assert_eq!(home.json(&format!("{PAY} --gas 200000 --no-wait"))["fee"], "200stake");

    home.fails(&format!("{PAY} --fees 0stake"), &["sdk, code 13"]);
    home.fails("tx bank send bob 1gold --from carol --gas 200000", &["1800000gold", "--fees"]);
    assert_eq!(home.balance(CAROL, "gold"), 9_000_000);
}

#[test]
fn a_node_with_no_index_tells_the_result_or_is_sent_nothing() {
    let mut node = Network::solo("nameservice", |_| {});
    node.add_engine_config("[tx_index]\nindexer = 'null'\n");
    node.start();
    node.reach(1);
    assert_eq!(node.home.json("status")["tx_index"], false);
    let hash = node.home.json(&format!("{PAY} --timeout 240"))["txhash"].take();
    node.home
        .fails("tx bank send bob 2000000stake --from alice --gas 200000", &["failed in block"]);
    node.home.fails(&format!("q tx {}", hash.as_str().unwrap()), &["no index"]);

    node.stop();
    node.add_engine_config(
        "[tx_index]\nindexer = 'null'\n[storage]\ndiscard_abci_responses = true\n",
    );
    node.start();
    node.advance(2);
    node.home.fails(PAY, &["nothing was sent", "--no-wait"]);
    assert_eq!(node.home.balance(BOB, "stake"), 1_000_001);
}

/// The exit status, and all that `status` printed, read as Cosmovisor reads it.
fn status(home: &Home) -> (i32, u64, Value) {
    let outcome = run(home, "status", &[], "");
    let json: Value = (outcome.stdout + &outcome.stderr).parse().unwrap();
    let height = json["sync_info"]["latest_block_height"].as_str().unwrap().parse().unwrap();
    (outcome.status, height, json)
}

#[test]
fn status_is_json_for_a_program_and_succeeds_only_for_a_running_or_outgrown_node() {
    let mut node = Network::solo("nameservice", |_| {});
    node.home.write("config/client.toml", "output = 'text'\ncolour = 'red'\n");
    let (code, height, _) = status(&node.home);
    assert_eq!((code, height), (1, 0));

    node.start();
    let reached = node.reach(2);
    let (code, height, json) = status(&node.home);
    assert!(code == 0 && height >= reached);
    assert_eq!([&json["chain_id"], &json["node_info"]["network"]], ["e2e-1"; 2]);
    assert_eq!(json["height"], height.to_string());
    assert_mentions(&json["warnings"].to_string(), &["colour"]);
    assert!(node.home.ok("status -o text").starts_with("chain_id: e2e-1\n"));

    node.stop();
    let (code, height, json) = status(&node.home);
    assert!(code == 1 && height >= reached && json["height"].is_null(), "{json}");

    node.start();
    let mut planned = node.advance(1);
    // A busy machine may pass the height before the plan is in a block.
    while {
        planned = node.chain.height() + 2 * (planned - height) + 10;
        run(&node.home, &format!("tx upgrade schedule v9 {planned} --from alice"), &[], "").status
            != 0
    } {
        assert!(planned < 10_000);
    }
    node.wait_for_halt();
    let (code, height, _) = status(&node.home);
    assert_eq!((code, height), (0, planned));
    assert_eq!(run(&node.home, "status -o json", &[], "").status, 1);
}
