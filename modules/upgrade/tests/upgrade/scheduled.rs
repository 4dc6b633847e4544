//! An account schedules an upgrade, and each program runs its own heights.

use orrery::prelude::*;
use orrery::proto::cosmos::upgrade::v1beta1::{QueryAppliedPlanRequest, QueryAppliedPlanResponse};
use orrery::{HaltKind, Migration};
use orrery_testkit::{TestChain, alone};
use orrery_upgrade::proto::*;
use orrery_upgrade::{
    UpgradeApplied, UpgradeCancelled, UpgradeError, UpgradeModule, UpgradeScheduled,
};

fn first() -> HandlersContext {
    alone(ModuleList::new().with(UpgradeModule::default()))
}

fn second() -> HandlersContext {
    alone(ModuleList::new().with(UpgradeModule::default().with("v2", Migration::default())))
}

/// A chain at height 1, with alice as the authority.
fn start(app: HandlersContext) -> TestChain {
    TestChain::builder(app).genesis(r#"{"upgrade": {"authority": "@alice"}}"#).start()
}

fn schedule(chain: &TestChain, name: &str, height: u64) -> MsgSchedule {
    MsgSchedule { authority: chain.account("alice").into(), name: name.into(), height }
}

/// Asserts that this program would not run the chain's next block.
#[track_caller]
fn assert_halts(chain: &TestChain, app: HandlersContext, why: UpgradeError) {
    let mut fork = chain.fork();
    fork.restart(app);
    let halt = fork.try_advance().expect_err("the program halts");
    assert!(
        halt.kind() == HaltKind::Upgrade && halt.to_string().contains(&why.to_string()),
        "{halt}"
    );
}

#[test]
fn the_old_program_stops_where_the_new_one_starts() {
    let mut chain = start(first());
    let scheduled: UpgradeScheduled = chain.send(&schedule(&chain, "v2", 4)).event();
    assert_eq!((&*scheduled.name, scheduled.height), ("v2", 4));
    assert_halts(&chain, second(), UpgradeError::ProgramTooNew("v2".into()));

    chain.advance_blocks(1);
    assert_halts(&chain, first(), UpgradeError::ProgramTooOld("v2".into()));
    chain.restart(second());
    assert_eq!(chain.try_advance().unwrap().events::<UpgradeApplied>()[0].name, "v2");
    assert_halts(&chain, first(), UpgradeError::ProgramTooOld("v2".into()));

    let applied_at = |name: &str| {
        let request = QueryAppliedPlanRequest { name: name.into() };
        chain.query::<QueryAppliedPlanResponse>(&request).unwrap().height
    };
    assert_eq!([applied_at("v2"), applied_at("v3")], [4, 0]);
}

#[test]
fn a_plan_has_the_authority_a_future_height_and_a_name() {
    let mut chain = start(first());
    chain.assert_fails(&schedule(&chain, "v2", 2), UpgradeError::PastHeight(2, 2));
    chain.assert_fails(&schedule(&chain, "v 2", 99), UpgradeError::InvalidName);
    let by_bob =
        MsgSchedule { authority: chain.account("bob").into(), ..schedule(&chain, "v2", 99) };
    chain.assert_fails(&by_bob, Code::UNAUTHORIZED);

    // With no authority in its genesis, the module follows the app's.
    TestChain::new(first().authority(chain.account("bob").address())).send(&by_bob);
}

#[test]
fn a_cancelled_upgrade_stops_nothing() {
    let mut chain = start(first());
    let cancel = MsgCancel { authority: chain.account("alice").into() };
    chain.send(&schedule(&chain, "v2", 4));
    assert_eq!(chain.send(&cancel).event::<UpgradeCancelled>().name, "v2");
    chain.assert_fails(&cancel, UpgradeError::NoPlan);
    assert_eq!(chain.height(), 4);
}

#[test]
fn an_upgrade_is_applied_once_whether_by_a_test_or_by_the_genesis() {
    let mut upgraded = start(first());
    assert_eq!(upgraded.upgrade(second()).events::<UpgradeApplied>()[0].name, "v2");
    for mut chain in [upgraded, start(second())] {
        chain.assert_fails(&schedule(&chain, "v2", 99), UpgradeError::AlreadyApplied("v2".into()));
    }
}
