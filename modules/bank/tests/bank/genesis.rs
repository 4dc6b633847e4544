//! The bank's genesis and export.

use orrery::PureCore;
use orrery_testkit::TestChain;
use serde_json::{Value, json};

use crate::app;

fn refusal(bank: &Value) -> String {
    let builder = TestChain::builder(app()).genesis(json!({"bank": bank}));
    builder.start_on(PureCore::new()).expect_err("the genesis is bad").to_string()
}

#[test]
fn an_export_gathers_the_coins_of_each_holder_and_adds_up_the_supply() {
    let builder = TestChain::builder(app()).fund("alice", "1atom,2stake").fund("bob", "3atom");
    let chain = builder.fund("carol", "").start();
    let export = chain.app().export(None).unwrap();
    let bank = &serde_json::from_slice::<Value>(&export.app_state_bytes).unwrap()["bank"];

    let coin = |amount: &str, denom| json!({"denom": denom, "amount": amount});
    let holding = |name, coins| json!({"address": chain.account(name).to_string(), "coins": coins});
    let balances = bank["balances"].as_array().unwrap();
    assert_eq!(balances.len(), 2);
    assert!(balances.contains(&holding("alice", json!([coin("1", "atom"), coin("2", "stake")]))));
    assert!(balances.contains(&holding("bob", json!([coin("3", "atom")]))));
    assert_eq!(bank["supply"], json!([coin("4", "atom"), coin("2", "stake")]));
}

#[test]
fn a_stated_supply_must_be_the_sum_of_the_balances() {
    let refusal = refusal(&json!({"supply": [{"denom": "stake", "amount": "5"}]}));
    assert!(refusal.contains("app_state.bank.supply: is [5stake]"), "{refusal}");
}

#[test]
fn sending_cannot_be_turned_off_unless_a_module_keeps_the_switches() {
    let off = json!([{"denom": "stake", "enabled": false}]);
    for (bank, field) in [
        (json!({"params": {"default_send_enabled": false}}), "params.default_send_enabled"),
        (json!({"send_enabled": off}), "send_enabled of \"stake\""),
        (
            json!({"params": {"default_send_enabled": true, "send_enabled": off}}),
            "send_enabled of \"stake\"",
        ),
    ] {
        let refusal = refusal(&bank);
        assert!(refusal.contains(&format!("{field}: must be true")), "{refusal}");
    }
}
