//! Vesting accounts in auth's genesis: listed, exported, and added by `genesis add-account`.

use orrery::prelude::*;
use orrery::{Existing, Funding, Halt, Vesting};
use orrery_ante::base_ante_handler;
use orrery_auth::AuthModule;
use orrery_bank::BankModule;
use orrery_testkit::TestChain;
use serde_json::{Value, json};

use crate::{START, app, daves_account, periodic, permanent, spendable_at, timed};

fn start(app_state: impl std::fmt::Display) -> Result<TestChain, Halt> {
    TestChain::builder(app()).genesis(app_state).start_on(PureCore::new())
}

fn exported(chain: &TestChain) -> Value {
    let export = chain.app().export(None).expect("the state is sound");
    serde_json::from_slice(&export.app_state_bytes).expect("an export is JSON")
}

#[test]
fn every_kind_survives_an_export() {
    let plain = TestChain::new(app());
    let kinds: [orrery_testkit::TestTx; 4] = [
        (&timed(&plain, "100stake", START + 105, false)).into(),
        (&timed(&plain, "100stake", START + 105, true)).into(),
        (&periodic(&plain, START, &[(50, "30stake"), (50, "70stake")])).into(),
        (&permanent(&plain, "100stake")).into(),
    ];
    for (tx, spendable) in kinds.into_iter().zip(["50stake", "0stake", "30stake", "0stake"]) {
        let mut chain = plain.fork();
        chain.send(tx);
        let state = exported(&chain);
        assert_eq!(state["vesting"], json!({}));

        let mut next = start(state).unwrap();
        assert_eq!(daves_account(&next), daves_account(&chain));
        assert_eq!(spendable_at(&mut next, 55), spendable);
    }
}

/// A genesis in which dave holds 100stake, with an account of this kind after `edit`.
fn listing(kind: &str, edit: impl FnOnce(&mut Value)) -> Value {
    let hundred = json!([{"denom": "stake", "amount": "100"}]);
    let end_time = if kind == "PermanentLockedAccount" { 0 } else { START + 10 };
    let mut account = json!({
        "@type": format!("/cosmos.vesting.v1beta1.{kind}"),
        "base_vesting_account": {"base_account": {"address": "@dave"}, "original_vesting": hundred, "end_time": end_time},
    });
    if matches!(kind, "ContinuousVestingAccount" | "PeriodicVestingAccount") {
        account["start_time"] = START.into();
    }
    if kind == "PeriodicVestingAccount" {
        account["vesting_periods"] = json!([{"length": 10, "amount": hundred}]);
    }
    edit(&mut account);
    json!({"auth": {"accounts": [account]}, "bank": {"balances": [{"address": "@dave", "coins": hundred}]}})
}

#[track_caller]
fn assert_refused(kind: &str, pointer: &str, value: Value, fault: &str) {
    let state = listing(kind, |account| {
        let (parent, field) = pointer.rsplit_once('/').expect("it starts with a slash");
        account.pointer_mut(parent).expect("the parent is there")[field] = value;
    });
    let refusal = start(state).expect_err(pointer).to_string();
    assert!(refusal.contains("accounts[0]") && refusal.contains(fault), "{kind}: {refusal}");
}

#[test]
fn a_bad_account_of_any_kind_is_refused_by_its_field() {
    let coin = |amount: &str| json!({"denom": "stake", "amount": amount});
    let pool = Address::of_module("pool", Prefix::COSMOS).to_string();
    for kind in [
        "ContinuousVestingAccount",
        "DelayedVestingAccount",
        "PeriodicVestingAccount",
        "PermanentLockedAccount",
    ] {
        start(listing(kind, |_| {})).unwrap();
        for (field, value, fault) in [
            ("original_vesting", json!([]), "original_vesting: "),
            ("original_vesting", json!([coin("0")]), "original_vesting: "),
            ("original_vesting", json!([coin("50"), coin("50")]), "original_vesting: "),
            ("delegated_vesting", json!([coin("101")]), "delegated_vesting: "),
            ("end_time", json!(-1), "end_time: "),
            ("end_time", json!("9223372036854775808"), "end_time: "),
            ("base_account/address", json!("nobody"), "address: "),
            ("base_account/address", json!(pool), "is not allowed to receive funds"),
        ] {
            assert_refused(kind, &format!("/base_vesting_account/{field}"), value, fault);
        }
    }
}

#[test]
fn a_schedule_that_does_not_add_up_is_refused() {
    let (end, less) =
        ("/base_vesting_account/end_time", json!([{"denom": "stake", "amount": "99"}]));
    assert_refused(
        "ContinuousVestingAccount",
        end,
        START.into(),
        "end_time: 1893456000 must be after",
    );
    assert_refused("DelayedVestingAccount", end, 0.into(), "end_time: must be positive");
    assert_refused("PermanentLockedAccount", end, 1.into(), "end_time: must be 0");
    for (pointer, value, fault) in [
        (end, json!(START + 11), "the periods end at 1893456010"),
        ("/vesting_periods/0/amount", less, "the periods add up to 99stake"),
        ("/vesting_periods/0/length", json!(0), "vesting_periods[0].length: "),
        ("/vesting_periods/0/length", json!(-1), "vesting_periods[0].length: "),
        (
            "/vesting_periods/0/length",
            json!(i64::MAX.to_string()),
            "vesting_periods: they end after",
        ),
    ] {
        assert_refused("PeriodicVestingAccount", pointer, value, fault);
    }
}

/// What `genesis add-account` does: dave gets 500stake, with a part that vests by second 100.
fn add_dave(
    app: HandlersContext,
    state: &str,
    amount: &str,
    start: Option<i64>,
) -> Result<String, Box<dyn std::error::Error>> {
    let dave = TestChain::builder(crate::app()).account("dave");
    let at = |seconds| Time::from_unix_seconds(START + seconds);
    let vesting =
        Vesting { amount: amount.parse()?, start: start.map(at).transpose()?, end: at(100)? };
    let mut funding =
        Funding::new(vec![(*dave, "500stake".parse()?)], Existing::Add).with_vesting(vesting);
    Ok(app.describe()?.fund(state, &mut funding)?)
}

#[test]
fn funding_makes_a_continuous_account_with_a_start_and_a_delayed_one_without() {
    for (from, spendable) in [(Some(0), "200stake"), (None, "100stake")] {
        let mut chain = start(add_dave(app(), "{}", "400stake", from).unwrap()).unwrap();
        assert_eq!(spendable_at(&mut chain, 25), spendable);
    }
}

#[test]
fn funding_counts_the_numbers_of_vesting_accounts() {
    let state = add_dave(app(), "{}", "400stake", None).unwrap();
    let erin = TestChain::builder(app()).account("erin");
    let mut funding = Funding::new(vec![(*erin, Coins::default())], Existing::Refuse);
    let state: Value =
        app().describe().unwrap().fund(&state, &mut funding).unwrap().parse().unwrap();
    assert_eq!(state["auth"]["accounts"][1]["account_number"], "1");
}

#[test]
fn funding_says_why_it_cannot_lock_the_coins() {
    let modules = ModuleList::new().with(AuthModule::default()).with(BankModule);
    let without = HandlersContext::new(modules).ante_handler(base_ante_handler());
    let once = add_dave(app(), "{}", "400stake", None).unwrap();
    for (result, fault) in [
        (add_dave(without, "{}", "400stake", None), "no module of this app locks coins"),
        (add_dave(app(), "{}", "501stake", None), "501stake is more than the [500stake]"),
        (add_dave(app(), "{}", "", None), "there are no coins"),
        (add_dave(app(), "{}", "400stake", Some(100)), "must be after the start"),
        (add_dave(app(), &once, "400stake", None), "is a vesting or module account already"),
    ] {
        let refusal = result.unwrap_err().to_string();
        assert!(refusal.contains(fault), "{refusal}");
    }
}
