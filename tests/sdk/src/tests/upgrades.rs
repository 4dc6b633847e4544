//! The state machine enforces the halt, and a migration is part of one block's commit.

use orrery::harness::Rig;
use orrery::prelude::*;
use orrery::proto::cosmos::auth::v1beta1::{QueryAccountRequest, QueryAccountResponse};
use orrery::{HaltKind, Migration};
use orrery_ante::base_ante_handler;
use orrery_auth::AuthModule;
use orrery_bank::BankModule;
use orrery_nameservice::Nameservice;
use orrery_upgrade::UpgradeModule;
use orrery_upgrade::proto::{MsgCancel, MsgSchedule};
use serde_json::json;

use super::chain::{A, B, Chain, address, genesis, send, verdict};
use super::names::buy;

struct Old;

#[module(name = "tally")]
impl Old {
    #[state(1)]
    const COUNT: Var<Self, u32>;

    #[genesis]
    fn genesis(fx: &mut impl Store<Self>) -> Result<()> {
        Self::COUNT.set(fx, &21)
    }
}

struct New;

#[module(name = "tally", version = 3)]
impl New {
    #[state(1)]
    const COUNT: Var<Self, u32>;
    #[state(2)]
    const TEXT: Var<Self, String>;

    #[migrate(from = 2)]
    fn spell(fx: &mut impl Store<Self>) -> Result<()> {
        Self::TEXT.set(fx, &Self::COUNT.require(fx)?.to_string())?;
        Self::COUNT.remove(fx)
    }

    #[migrate(from = 1)]
    fn double(fx: &mut impl Store<Self>) -> Result<()> {
        Self::COUNT.set(fx, &(Self::COUNT.require(fx)? * 2))
    }
}

fn old() -> HandlersContext {
    let modules = ModuleList::new()
        .with(UpgradeModule::default())
        .with(AuthModule::default())
        .with(BankModule)
        .with(Old);
    HandlersContext::new(modules).ante_handler(base_ante_handler())
}

fn new(upgrades: UpgradeModule) -> HandlersContext {
    let modules = ModuleList::new()
        .with(upgrades)
        .with(AuthModule::default())
        .with(BankModule)
        .with(New)
        .with(Nameservice);
    HandlersContext::new(modules).ante_handler(base_ante_handler())
}

fn v2() -> HandlersContext {
    let mut migration = Migration::default();
    migration.genesis = json!({"nameservice": {"params": {"denom": "stake"}}}).to_string();
    new(UpgradeModule::default().with("v2", migration))
}

fn schedule(who: u8, name: &str, height: u64) -> MsgSchedule {
    MsgSchedule { authority: address(who).to_string(), name: name.into(), height }
}

fn start(app: HandlersContext) -> (Chain, PureCore) {
    let core = PureCore::new();
    (
        Chain::start(
            app,
            core.clone(),
            genesis(json!({"upgrade": {"authority": address(A).to_string()}})),
        ),
        core,
    )
}

#[track_caller]
fn halts(app: HandlersContext, core: &PureCore, reason: &str) {
    let halt = Chain::resume(app, core.clone()).finalize(&[]).unwrap_err();
    assert!(halt.kind() == HaltKind::Upgrade && halt.to_string().contains(reason), "{halt}");
}

#[test]
fn each_program_runs_its_own_heights_and_the_upgrade_survives_a_crash() {
    let (chain, core) = start(old());
    let deposits = Address::of_module("nameservice", Prefix::COSMOS);
    assert_eq!(
        verdict(&chain.run(A, &send(A, deposits, 5))),
        "ok",
        "it is no module's account yet"
    );
    chain.run(A, &schedule(A, "v2", 5));
    halts(v2(), &core, "has the upgrade v2, which is not due yet");
    chain.block(&[]);
    halts(old(), &core, "at height 5: the chain needs the upgrade v2, which this program lacks");

    let early = Chain::resume(v2(), core.clone());
    assert_eq!(early.check(&early.signed(A, &send(A, address(B), 1))).code, 37);
    let uncommitted = early.finalize(&[]).unwrap();
    let chain = Chain::resume(v2(), core.clone());
    assert_eq!(chain.block(&[]), uncommitted);

    let text =
        Rig::over(&chain.app).unwrap().run(&[], |fx, _| New::TEXT.require(fx)).result.unwrap();
    assert_eq!(
        (text, verdict(&chain.run(A, &buy(A, "a", 1))), chain.balance_of(deposits)),
        ("42".into(), "ok".into(), 6)
    );
    let taken: QueryAccountResponse = chain.query(
        "/cosmos.auth.v1beta1.Query/Account",
        &QueryAccountRequest { address: deposits.to_string() },
    );
    assert_eq!(taken.account.unwrap().type_url, "/cosmos.auth.v1beta1.ModuleAccount");
    assert_eq!(verdict(&chain.run(A, &schedule(A, "v2", 99))), "upgrade 3");
    halts(old(), &core, "the chain needs the upgrade v2");
}

#[test]
fn a_changed_program_with_no_upgrade_does_not_run() {
    let (_, core) = start(old());
    halts(
        new(UpgradeModule::default()),
        &core,
        "module tally is at version 1 in the chain and at version 3 in this program",
    );
    halts(new(UpgradeModule::default()), &core, "module nameservice is absent in the chain");
}

#[test]
fn only_the_authority_schedules_and_a_cancelled_upgrade_stops_nothing() {
    let (chain, _) = start(old());
    let cancel = MsgCancel { authority: address(A).to_string() };
    let results = [
        chain.run(B, &schedule(B, "v2", 99)),
        chain.run(A, &schedule(A, "v2", 3)),
        chain.run(A, &schedule(A, "v 2", 99)),
        chain.run(A, &schedule(A, "v2", 7)),
        chain.run(A, &cancel),
        chain.run(A, &cancel),
    ];
    assert_eq!(
        results.each_ref().map(verdict),
        ["sdk 4", "upgrade 2", "upgrade 1", "ok", "ok", "upgrade 4"]
    );
    assert_eq!(chain.height(), 7);
}

#[test]
fn a_chain_that_starts_on_the_new_program_has_its_upgrades_behind_it() {
    let (chain, _) = start(v2());
    assert_eq!(verdict(&chain.run(A, &schedule(A, "v2", 99))), "upgrade 3");
}
