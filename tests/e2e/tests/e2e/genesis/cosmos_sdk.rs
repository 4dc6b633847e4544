//! The Cosmos SDK's files, and its spellings of the commands.

use std::fs;

use orrery::{Address, Prefix};
use serde_json::{Value, json};

use super::{FILE, warnings};
use crate::rig::{Home, Node, Sandbox, assert_mentions, cometbft};

pub(super) const LATER_LAYOUT: &str = include_str!("genesis-sdk-0.50.json");

fn address(byte: u8, prefix: &str) -> String {
    Address::new(&[byte; 20], prefix.parse().unwrap()).unwrap().to_string()
}

/// Another chain's launch, as 0.45 of the Cosmos SDK writes one.
fn earlier_layout(validator_key: &str) -> Value {
    let coins = |amount: &str| json!([{"denom": "stake", "amount": amount}]);
    let base = |byte| json!({"address": address(byte, "other"), "pub_key": null, "account_number": "0", "sequence": "0"});
    let mut plain = base(1);
    plain["@type"] = json!("/cosmos.auth.v1beta1.BaseAccount");
    plain["pub_key"] = json!({"@type": "/other.crypto.PubKey", "key": "AA=="});
    let vesting = json!({
        "@type": "/cosmos.vesting.v1beta1.DelayedVestingAccount",
        "base_vesting_account": {"base_account": base(2), "original_vesting": coins("70"), "end_time": "9"},
    });
    let pool = Address::of_module("distribution", "other".parse::<Prefix>().unwrap()).to_string();
    let create = json!({
        "@type": "/cosmos.staking.v1beta1.MsgCreateValidator",
        "description": {"moniker": "first"},
        "pubkey": {"@type": "/cosmos.crypto.ed25519.PubKey", "key": validator_key},
        "value": {"denom": "stake", "amount": "25000000"},
    });
    json!({
        "genesis_time": "2022-01-01T02:00:00+02:00", "chain_id": "other-1", "initial_height": "1",
        "consensus_params": {
            "block": {"max_bytes": "22020096", "max_gas": "-1", "time_iota_ms": "1000"},
            "evidence": {"max_age_num_blocks": "100000", "max_age_duration": "172800000000000", "max_bytes": "1048576"},
            "validator": {"pub_key_types": ["ed25519"]}, "version": {},
        },
        "app_hash": "",
        "app_state": {
            "auth": {"params": {"max_memo_characters": "512", "colour": "red"}, "accounts": [plain, vesting]},
            "bank": {
                "params": {"send_enabled": [], "default_send_enabled": false},
                "balances": [
                    {"address": address(1, "other"), "coins": coins("100000000000000000000001")},
                    {"address": address(2, "other"), "coins": coins("80")},
                    {"address": pool, "coins": coins("33")},
                ],
            },
            "genutil": {"gen_txs": [{"body": {"messages": [create]}}]},
            "staking": {"params": {"bond_denom": "stake"}, "delegations": [{}, {}]},
            "upgrade": {},
        },
    })
}

fn convert(home: &Home, old: impl ToString) -> String {
    home.write("old.json", old);
    warnings(home, &format!("genesis convert {0}/old.json --file {0}/{FILE}", home.name))
}

#[test]
fn each_layout_is_named_once_by_every_command_that_reads_it() {
    let home = Home::new(&Sandbox::new(), "home");
    home.ok("init --chain-id names-1");
    let node = Node::new(&home.sandbox, "node");
    let mut earlier = earlier_layout("");
    let unreadable = earlier.to_string();
    earlier["genesis_time"] = json!("2022-01-01T00:00:00Z");
    for text in [LATER_LAYOUT, &unreadable, &earlier.to_string()] {
        home.write(FILE, text);
        for line in
            ["genesis validate", &format!("genesis add-account {} 1stake", address(9, "cosmos"))]
        {
            let said = home.fails(line, &["Cosmos SDK", "genesis convert"]);
            assert_eq!(said.lines().count(), 1, "{said}");
        }
        node.home.write(FILE, text);
        node.home.fails(
            &format!("run --cometbft {}", cometbft().display()),
            &["Cosmos SDK", "genesis convert"],
        );
    }
    home.write(FILE, &LATER_LAYOUT[..1000]);
    home.fails("genesis validate", &["not valid JSON", "EOF"]);
}

#[test]
fn the_later_layout_converts_with_every_value_kept() {
    let home = Home::new(&Sandbox::new(), "home");
    let old: Value = LATER_LAYOUT.parse().unwrap();
    for text in [old.clone(), json!({"jsonrpc": "2.0", "result": {"genesis": old}})] {
        convert(&home, text);
        let expected = json!({
            "genesis_time": old["genesis_time"], "chain_id": "example-1", "initial_height": "1",
            "consensus_params": old["consensus"]["params"], "validators": old["consensus"]["validators"],
            "app_hash": "", "app_state": old["app_state"],
        });
        assert_eq!(home.read_json(FILE), expected);
    }
    assert_mentions(&home.ok("genesis validate"), &["stake: a supply of 3000, with 3 holders"]);
    home.fails("genesis convert home/old.json --file home/old.json", &["only copy"]);
}

#[test]
fn cometbft_starts_on_a_conversion_and_each_loss_is_listed() {
    let mut node = Node::new(&Sandbox::new(), "node");
    let said = convert(&node.home, earlier_layout(&node.validator().1));
    assert_mentions(
        &said,
        &[
            "app_state.staking: left out, since this app has no such module (delegations: 2)",
            "app_state.auth.params.colour: left out",
            "app_state.auth.accounts[].pub_key: left out, since this app has no type /other.crypto.PubKey",
            "DelayedVestingAccount, so none of its vesting coins is locked: 70stake",
            "app_state.auth.accounts[].account_number: a new number",
            "app_state.bank.balances[].address (3 times): the same address, with the prefix cosmos",
            "distribution keeps its coins, and nothing in this app can pay them out: 33stake",
            "app_state.bank.params.default_send_enabled: left out",
            "consensus_params.block.max_gas: ",
            "consensus_params.block.time_iota_ms: left out",
            "warning: app_state.upgrade.authority: ",
        ],
    );
    let genesis = node.home.read_json(FILE);
    assert_eq!(genesis["genesis_time"], "2022-01-01T00:00:00Z");
    assert_eq!(genesis["validators"][0]["power"], "25");

    node.start();
    node.reach(2);
    assert_eq!(node.home.balance(&address(1, "cosmos"), "stake"), 100_000_000_000_000_000_000_001);
    assert_eq!(node.home.balance(&address(2, "cosmos"), "stake"), 80);
}

#[test]
fn what_cannot_be_converted_is_named_and_nothing_is_written() {
    let home = Home::new(&Sandbox::new(), "home");
    for (pointer, value, reason) in [
        (
            "/app_state/auth/accounts/0",
            json!({"type": "cosmos-sdk/Account", "value": {}}),
            "before 0.40",
        ),
        ("/app_state/bank/balances/1/coins/0/amount", json!("1.5"), "balances[1].coins[0].amount"),
        ("/app_state", json!({"accounts": [{"coins": []}]}), "before 0.40"),
        ("/consensus/validators", json!([]), "run `init` first"),
        ("/chain_id", Value::Null, "not a genesis"),
    ] {
        let mut old: Value = LATER_LAYOUT.parse().unwrap();
        *old.pointer_mut(pointer).unwrap() = value;
        home.write("old.json", old);
        home.fails("genesis convert home/old.json --file home/new.json", &[reason]);
        assert!(!home.path("new.json").exists());
    }
}

#[test]
fn init_takes_the_cosmos_sdks_arguments_or_gives_the_remedy() {
    let home = Home::new(&Sandbox::new(), "home");
    home.fails("init node --recover", &["priv_validator_key.json"]);
    home.fails("init node --default-denom uatom", &["denom is stake", "min_gas_prices"]);
    home.fails("init nöde", &["ASCII"]);
    assert!(!home.path("").exists());

    assert_mentions(&warnings(&home, "init first"), &["test-chain-"]);
    home.write("config/client.toml", "chain-id = 'a-1'");
    assert_eq!(home.json("init first --overwrite")["chain_id"], "a-1");
    let key = home.read_json("config/priv_validator_key.json");
    home.fails("init second --chain-id a-1", &["exists already", "--overwrite"]);
    home.fails("init second --chain-id a-1 -o json", &["exists already"]);
    home.ok("init second -o --chain-id a-1 --default-denom stake");
    let report: Value =
        home.ok(r#"init th"ird --chain-id b-1 --overwrite -o json"#).parse().unwrap();
    assert_eq!(report["chain_id"], "b-1");
    assert_eq!(home.read_json(FILE)["validators"][0]["name"], r#"th"ird"#);
    assert_eq!(home.read_json("config/priv_validator_key.json"), key);
    let config = fs::read_to_string(home.path("config/config.toml")).unwrap();
    let monikers = Vec::from_iter(config.lines().filter(|line| line.starts_with("moniker")));
    assert_eq!(monikers, [r#"moniker = 'th"ird'"#]);
}

#[test]
fn the_cosmos_sdks_genesis_commands_work_or_give_the_remedy() {
    let home = Home::new(&Sandbox::new(), "home");
    home.ok("init node --chain-id a-1");
    let me = home.json("keys add me --keyring-backend test")["address"].take();
    home.ok("genesis add-genesis-account me 5stake --keyring-backend test");
    home.fails("add-genesis-account me 1stake", &["--append"]);
    home.ok("add-genesis-account me 2stake --append --chain-id a-1");
    home.fails("add-genesis-account me 1stake --append --chain-id b-1", &["a-1", "b-1"]);
    let vesting = "--vesting-amount 1stake --vesting-end-time 4102444800";
    home.fails(&format!("add-genesis-account me 1stake --append {vesting}"), &["locks coins"]);
    let balances = json!([{"address": me, "coins": [{"denom": "stake", "amount": "7"}]}]);
    assert_eq!(home.read_json(FILE)["app_state"]["bank"]["balances"], balances);

    for line in ["validate-genesis", "genesis validate-genesis"] {
        assert_mentions(&home.ok(line), &["is valid"]);
    }
    for line in ["gentx me 1stake --chain-id a-1", "collect-gentxs"] {
        home.fails(line, &["`validators` list"]);
        home.fails(&format!("genesis {line}"), &["`validators` list"]);
    }
}
