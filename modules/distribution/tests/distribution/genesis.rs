use orrery::Halt;
use serde_json::Value as Json;

use super::*;

/// A chain with every kind of record: delegations from before and after a slash, and two denoms.
fn eventful() -> TestChain {
    let mut chain = start(&[1000, 7], "0.02");
    let [carol, dave] = chain.accounts(["carol", "dave"]);
    chain.send(&MsgSetWithdrawAddress {
        delegator_address: dave.into(),
        withdraw_address: carol.into(),
    });
    chain.send(&delegate(&chain, "dave", "alice", 333 * M));
    pay_fee(&mut chain, "77atom,1001stake");
    slash(&mut chain, "alice");
    chain.send(&delegate(&chain, "carol", "alice", 5 * M));
    pay_fee(&mut chain, "2003stake");
    chain
}

fn export(chain: &TestChain) -> Json {
    serde_json::from_slice(&chain.app().export(None).unwrap().app_state_bytes).unwrap()
}

fn import(state: &Json) -> Result<TestChain, Halt> {
    TestChain::builder(app()).validators([]).genesis(state).start_on(PureCore::new())
}

#[test]
fn an_export_imports_as_it_was_with_or_without_the_fields_that_the_cosmos_sdk_lacks() {
    let mut chain = eventful();
    let state = export(&chain);
    assert_eq!(state["distribution"]["recent_earnings"].as_array().unwrap().len(), 2);
    assert_eq!(export(&import(&state).unwrap())["distribution"], state["distribution"]);

    let mut plain = state.clone();
    let fields = plain["distribution"].as_object_mut().unwrap();
    fields.remove("recent_earnings").and(fields.remove("reward_denoms")).unwrap();
    let mut imported = import(&plain).unwrap();
    for chain in [&mut chain, &mut imported] {
        pay_fee(chain, "5atom,3001stake");
    }
    for who in ["alice", "bob", "carol", "dave"] {
        assert!(!rewards(&chain, who).is_empty());
        assert_eq!(rewards(&imported, who), rewards(&chain, who), "{who}");
    }
    assert_eq!(pool(&imported), pool(&chain));
}

#[test]
fn what_the_address_held_before_the_module_was_listed_starts_the_pool() {
    let address = Address::of_module("distribution", Prefix::COSMOS).to_string();
    let state = json!({"bank": {"balances": [{"address": address, "coins": "3atom,1stake"}]}});
    assert_eq!(pool(&TestChain::builder(app()).genesis(state).start()), exactly("3atom,1stake"));
}

#[test]
fn a_genesis_that_could_not_pay_is_refused_with_its_field() {
    let chain = eventful();
    let state = export(&chain);
    let collector = chain.module_address("fee_collector").to_string();
    let many = Vec::from_iter((10..27).map(|number| format!("coin{number}")));
    let starts = &state["distribution"]["delegator_starting_infos"];
    let mut extra = starts.as_array().unwrap().clone();
    extra.push(starts[0].clone());
    extra.last_mut().unwrap()["delegator_address"] = "@erin".into();
    for (pointer, value, named) in [
        ("/params/community_tax", json!("1.01"), "params.community_tax"),
        ("/fee_pool/community_pool", json!([]), "fee_pool"),
        (
            "/delegator_withdraw_infos/0/withdraw_address",
            json!(collector),
            "delegator_withdraw_infos[0]",
        ),
        ("/outstanding_rewards/0/outstanding_rewards", json!([]), "recent_earnings"),
        (
            "/validator_accumulated_commissions/0/accumulated/commission",
            json!("99atom,9999stake"),
            "outstanding_rewards",
        ),
        ("/validator_historical_rewards", json!([]), "validator_historical_rewards"),
        ("/validator_current_rewards", json!([]), "validator_current_rewards"),
        (
            "/validator_current_rewards/0/rewards/period",
            json!("0"),
            "validator_current_rewards[0].rewards.period",
        ),
        ("/delegator_starting_infos", json!([]), "delegator_starting_infos"),
        ("/delegator_starting_infos", json!(extra), "delegator_starting_infos"),
        ("/delegator_starting_infos/0/starting_info/stake", json!("-1"), "starting_info.stake"),
        (
            "/delegator_starting_infos/0/starting_info/previous_period",
            json!("99"),
            "validator_current_rewards",
        ),
        (
            "/validator_slash_events/0/validator_slash_event/fraction",
            json!("2"),
            "validator_slash_event.fraction",
        ),
        ("/reward_denoms", json!(many), "reward_denoms"),
    ] {
        let mut damaged = state.clone();
        *damaged["distribution"].pointer_mut(pointer).unwrap() = value;
        let refusal =
            import(&damaged).err().unwrap_or_else(|| panic!("{pointer} passed")).to_string();
        assert!(refusal.contains(named), "{pointer}: {refusal}");
    }
}
