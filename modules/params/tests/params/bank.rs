//! Turning sends off and on.

use orrery::prelude::*;
use orrery::proto::cosmos::bank::v1beta1::*;
use orrery_bank::BankError;
use orrery_params::proto::MsgSetSendEnabled;
use orrery_params::proto::cosmos_bank_v1beta1::MsgUpdateParams;
use orrery_testkit::{Account, TestChain, TestTx, coins};
use serde_json::{Value, json};

use crate::{app, assert_refused};

pub fn update(authority: Account, default_send_enabled: bool) -> MsgUpdateParams {
    let params = Params { send_enabled: vec![], default_send_enabled };
    MsgUpdateParams { authority: authority.into(), params: Some(params) }
}

pub fn switch(authority: Account, set: &[(&str, bool)], unset: &[&str]) -> MsgSetSendEnabled {
    MsgSetSendEnabled {
        authority: authority.into(),
        send_enabled: set
            .iter()
            .map(|&(denom, enabled)| SendEnabled { denom: denom.into(), enabled })
            .collect(),
        use_default_for: unset.iter().map(|&denom| denom.into()).collect(),
    }
}

fn chain() -> TestChain {
    TestChain::builder(app()).fund("alice", "100atom,100stake").start()
}

/// Whether alice can send atom, and stake.
fn sendable(chain: &TestChain) -> [bool; 2] {
    ["1atom", "1stake"].map(|amount| {
        let [from_address, to_address] = chain.accounts(["alice", "bob"]).map(String::from);
        chain.fork().try_send(&MsgSend { from_address, to_address, amount: coins(amount) }).is_ok()
    })
}

#[test]
fn a_denoms_own_switch_wins_over_the_default() {
    let mut chain = chain();
    let alice = chain.account("alice");
    chain.send(&switch(alice, &[("atom", false)], &[]));
    assert_eq!(sendable(&chain), [false, true]);
    chain.send(TestTx::new(&update(alice, false)).and(&switch(alice, &[("atom", true)], &[])));
    assert_eq!(sendable(&chain), [true, false]);
    chain.send(&switch(alice, &[], &["atom"]));
    assert_eq!(sendable(&chain), [false, false]);

    // Fees are paid all the same, so the change can be undone.
    chain.send(TestTx::new(&update(alice, true)).fee("5stake"));
    assert_eq!(sendable(&chain), [true, true]);
}

#[test]
fn a_multi_send_meets_the_switches_too() -> Result<()> {
    let mut chain = chain();
    let [alice, bob] = chain.accounts(["alice", "bob"]);
    chain.send(&switch(alice, &[("stake", false)], &[]));
    let inputs = vec![Input { address: alice.into(), coins: coins("1atom,1stake") }];
    let outputs = vec![Output { address: bob.into(), coins: coins("1atom,1stake") }];
    chain
        .assert_fails(&MsgMultiSend { inputs, outputs }, BankError::SendDisabled("stake".parse()?));
    Ok(())
}

#[test]
fn the_bank_shows_the_switches_in_its_queries_and_its_export() {
    let mut chain = chain();
    let alice = chain.account("alice");
    let switches = switch(alice, &[("atom", true), ("gold", false)], &[]);
    chain.send(TestTx::new(&update(alice, false)).and(&switches));

    let state: Value =
        serde_json::from_slice(&chain.app().export(None).unwrap().app_state_bytes).unwrap();
    assert_eq!(state["bank"]["send_enabled"][1], json!({"denom": "gold", "enabled": false}));
    let next = TestChain::builder(app()).genesis(state).start();
    assert_eq!(sendable(&next), [true, false]);

    let listed = |denoms| {
        next.query::<QuerySendEnabledResponse>(&QuerySendEnabledRequest {
            denoms,
            pagination: None,
        })
        .unwrap()
        .send_enabled
    };
    assert_eq!(listed(vec![]), switches.send_enabled);
    assert_eq!(listed(vec!["gold".into(), "stake".into()]), switches.send_enabled[1..]);
    let answer: QueryParamsResponse = next.query(&QueryParamsRequest {}).unwrap();
    assert_eq!(answer.params, update(alice, false).params);
}

#[test]
fn a_bad_switch_is_refused_by_its_field() {
    let mut chain = chain();
    let alice = chain.account("alice");
    assert_refused(
        &mut chain,
        &switch(alice, &[("atom", true), ("atom", false)], &[]),
        "send_enabled[1].denom: repeats",
    );
    assert_refused(
        &mut chain,
        &MsgUpdateParams { params: None, ..update(alice, true) },
        "params: is missing",
    );
    let obsolete =
        Params { send_enabled: vec![SendEnabled::default()], default_send_enabled: true };
    assert_refused(
        &mut chain,
        &MsgUpdateParams { params: Some(obsolete), ..update(alice, true) },
        "params.send_enabled: must be empty",
    );
    chain.assert_fails(&switch(alice, &[], &["9!"]), Code::INVALID_COINS);

    let genesis = json!({"bank": {"send_enabled": [{"denom": "9!"}]}});
    let refusal = TestChain::builder(app()).genesis(genesis).start_on(PureCore::new()).unwrap_err();
    assert!(refusal.to_string().contains("send_enabled: [0].denom: "), "{refusal}");
}
