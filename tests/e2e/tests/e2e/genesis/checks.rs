//! What `genesis validate` refuses, and what it warns of.

use serde_json::{Value, json};

use super::{FILE, OWNER, edit, warnings};
use crate::rig::{ALICE, BOB, Home, Sandbox, assert_mentions};

/// A home whose genesis has nothing to warn of.
fn sound() -> Home {
    let home = Home::new(&Sandbox::new(), "home");
    home.ok("init --chain-id names-1");
    assert_eq!(warnings(&home, &format!("genesis add-account {OWNER} 100stake")), "");
    edit(&home, |genesis| {
        genesis["app_state"]["validators"] = json!({ "authority": OWNER });
        genesis["app_state"]["upgrade"] = json!({ "authority": OWNER });
    });
    home
}

#[test]
fn init_limits_a_block_and_sets_a_price() {
    let home = sound();
    let limits = json!({"max_bytes": "6291456", "max_gas": "200000000"});
    assert_eq!(home.read_json(FILE)["consensus_params"]["block"], limits);
    let settings = std::fs::read_to_string(home.path("config/app.toml")).unwrap();
    assert_mentions(&settings, &["\nmin_gas_prices = \"0.001stake\""]);
    assert_eq!(warnings(&home, "genesis validate"), "");
}

#[test]
fn an_authority_whose_key_is_public_is_refused_unless_the_setting_allows_it() {
    let home = sound();
    edit(&home, |genesis| {
        genesis["app_state"]["validators"]["authority"] = json!(ALICE);
        genesis["app_state"]["upgrade"]["authority"] = json!(format!(" {}", BOB.to_uppercase()));
    });
    let paths = ["app_state.validators.authority: ", "app_state.upgrade.authority: "];
    assert_mentions(&home.fails("genesis validate", &paths), &["public", "allow_public_authority"]);
    home.write("config/app.toml", "allow_public_authority = true");
    assert_mentions(&warnings(&home, "genesis validate"), &paths);
}

#[test]
fn each_lesser_risk_gets_one_warning_with_its_path() {
    let home = sound();
    let original = home.read_json(FILE);
    let coins = |denom| json!([{"denom": denom, "amount": "5"}]);
    for (object, key, value, path) in [
        (
            "/app_state/bank/balances/0",
            "address",
            json!(ALICE),
            "app_state.bank.balances[0].address",
        ),
        (
            "/app_state",
            "faucet",
            json!({"capPerBlock": coins("stake")}),
            "app_state.faucet.cap_per_block",
        ),
        ("/app_state", "upgrade", Value::Null, "app_state.upgrade.authority"),
        ("/app_state/validators", "authority", json!(""), "app_state.validators.authority"),
        (
            "/app_state",
            "nameservice",
            json!({"params": {"denom": "Stake"}}),
            "app_state.nameservice.params.denom",
        ),
        ("/consensus_params/block", "max_gas", json!("-1"), "consensus_params.block.max_gas"),
        ("/consensus_params/block", "max_gas", json!("0"), "consensus_params.block.max_gas"),
        (
            "/consensus_params/block",
            "max_gas",
            json!("1000000000"),
            "consensus_params.block.max_gas",
        ),
        ("", "genesis_time", json!("2999-01-01T00:00:00Z"), "genesis_time"),
    ] {
        let mut genesis = original.clone();
        genesis.pointer_mut(object).unwrap()[key] = value;
        home.write(FILE, genesis);
        let said = warnings(&home, "genesis validate");
        assert!(
            said.starts_with(&format!("warning: {path}: ")) && said.lines().count() == 1,
            "{said}"
        );
    }
}

#[test]
fn a_plan_that_is_due_at_the_first_block_is_named() {
    let mut home = Home::new(&Sandbox::new(), "home");
    home.app = "ticker-v2".into();
    home.ok("init --chain-id names-1 --initial-height 7");
    for (height, is_due) in [(7, true), (8, false)] {
        let upgrade = json!({"authority": OWNER, "plan": {"name": "v2", "height": height}});
        edit(&home, |genesis| genesis["app_state"]["upgrade"] = upgrade);
        assert_eq!(
            warnings(&home, "genesis validate").contains("app_state.upgrade.plan: "),
            is_due
        );
    }
}

#[test]
fn slips_in_denoms_get_warnings_and_each_supply_is_shown() {
    let home = sound();
    let install =
        |state: &str| edit(&home, |genesis| genesis["app_state"] = state.parse().unwrap());
    install(include_str!("state-denom-slip.json"));
    let slip = "app_state.bank.balances[1].coins[0].denom: STAKE would be a new denom; for stake";
    assert_mentions(&warnings(&home, "genesis validate"), &[slip]);
    let summary =
        ["is valid\n", "stake: a supply of 1000, with 1 holder\n", "STAKE: a supply of 1000"];
    assert_mentions(&home.ok("genesis validate"), &summary);
    let first = json!({"denom": "stake", "supply": "1000", "holders": 1});
    assert_eq!(home.json("genesis validate")["denoms"][0], first);

    install(include_str!("state-metadata-slips.json"));
    let paths = ["denom_metadata[0].denom_units[0].exponent: ", "denom_metadata[1].display: baz"];
    assert_mentions(&warnings(&home, "genesis validate"), &paths);
}

#[test]
fn add_account_warns_of_a_public_key_and_knows_the_denoms_of_the_file() {
    let home = sound();
    let said = warnings(&home, &format!("genesis add-account {ALICE} 5gold,1stakes"));
    assert_mentions(&said, &["public test phrase", "stakes would be a new denom"]);
    home.fails(&format!("genesis add-account {BOB} 5GOLD"), &["for gold, keep its case"]);
}
