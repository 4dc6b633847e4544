//! The Cosmos SDK's messages. Alice stands in for governance, as the app's authority.

use orrery::Migration;
use orrery::prelude::*;
use orrery::proto::cosmos::upgrade::v1beta1::*;
use orrery::proto::{Described, Timestamp};
use orrery_testkit::{TestChain, alone};
use orrery_upgrade::proto::{MsgCancelUpgrade, MsgSoftwareUpgrade};
use orrery_upgrade::{GovernedUpgrades, UpgradeModule};

fn app(upgrades: GovernedUpgrades) -> HandlersContext {
    let alice = TestChain::new(alone(ModuleList::new())).account("alice");
    alone(ModuleList::new().with(upgrades)).authority(alice.address())
}

fn plan(name: &str, height: i64) -> Plan {
    Plan { name: name.into(), height, info: "a link".into(), ..Plan::default() }
}

fn schedule(chain: &TestChain, plan: Plan) -> MsgSoftwareUpgrade {
    MsgSoftwareUpgrade { authority: chain.account("alice").into(), plan: Some(plan) }
}

fn current(chain: &TestChain) -> Option<(String, i64, String)> {
    let response = chain.query::<QueryCurrentPlanResponse>(&QueryCurrentPlanRequest {});
    response.expect("the query answers").plan.map(|plan| (plan.name, plan.height, plan.info))
}

#[test]
fn a_plan_keeps_its_note_through_an_export_and_until_it_is_applied() {
    let mut chain = TestChain::new(app(GovernedUpgrades::default()));
    chain.send(&schedule(&chain, plan("v2", 3)));
    let expected = Some(("v2".into(), 3, "a link".into()));
    assert_eq!(current(&chain), expected);

    let exported =
        String::from_utf8(chain.app().export(None).unwrap().app_state_bytes.into()).unwrap();
    let imported = TestChain::builder(app(GovernedUpgrades::default())).genesis(exported).start();
    assert_eq!(current(&imported), expected);

    assert!(chain.try_advance().unwrap_err().to_string().contains("needs the upgrade v2"));
    chain.restart(app(GovernedUpgrades::default().with("v2", Migration::default())));
    let applied = chain.try_advance().unwrap();
    assert!(applied.diff().to_string().contains("info"), "{}", applied.diff());
    assert_eq!(current(&chain), None);
    chain.assert_fails(&schedule(&chain, plan("v2", 99)), Code::INVALID_REQUEST);
}

#[test]
fn a_bad_plan_is_refused_with_its_field() {
    let mut chain = TestChain::new(app(GovernedUpgrades::default()));
    for (bad, reason) in [
        (plan("", 99), "plan.name: "),
        (plan("v2", 0), "plan.height: "),
        (plan("v2", 1), "height 1 is not after"),
        (Plan { time: Some(Timestamp::default()), ..plan("v2", 99) }, "plan.time: "),
        (
            Plan { upgraded_client_state: Some(Plan::default().to_any()), ..plan("v2", 99) },
            "plan.upgraded_client_state: ",
        ),
    ] {
        let log = chain
            .assert_fails(&schedule(&chain, bad), Code::INVALID_REQUEST)
            .failure()
            .unwrap()
            .log;
        assert!(log.contains(reason), "{log}");
    }
    // Go's clients send this for a time that is not set.
    chain.send(&schedule(&chain, Plan { time: Time::MIN.to_wire(), ..plan("v2", 99) }));
}

#[test]
fn only_the_apps_authority_schedules_and_cancels() {
    let old_authority =
        r#"{"upgrade": {"authority": "@bob", "plan": {"name": "v2", "height": "99"}}}"#;
    let mut chain =
        TestChain::builder(app(GovernedUpgrades::default())).genesis(old_authority).start();
    let [alice, bob] = chain.accounts(["alice", "bob"]);
    let by_bob = MsgSoftwareUpgrade { authority: bob.into(), plan: Some(plan("v3", 99)) };
    chain.assert_fails(&by_bob, Code::UNAUTHORIZED);
    chain.assert_fails(&MsgCancelUpgrade { authority: bob.into() }, Code::UNAUTHORIZED);

    assert!(current(&chain).is_some());
    chain.send(&MsgCancelUpgrade { authority: alice.into() });
    assert_eq!(current(&chain), None);
}

#[test]
fn an_app_with_the_other_module_does_not_admit_these_messages() {
    let other = alone(ModuleList::new().with(UpgradeModule::default())).describe().unwrap();
    let refusal = other.check_message(&MsgCancelUpgrade::default().to_any()).unwrap_err();
    assert_eq!(refusal.code(), Code::TX_DECODE);
}
