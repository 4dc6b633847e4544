//! The state machine enforces the halt, and a migration is part of one block's commit.

use orrery::harness::Rig;
use orrery::prelude::*;
use orrery::proto::cosmos::auth::v1beta1::{QueryAccountRequest, QueryAccountResponse};
use orrery::proto::cosmos::upgrade::v1beta1 as cosmos;
use orrery::{HaltKind, Migration, Options};
use orrery_ante::base_ante_handler;
use orrery_auth::AuthModule;
use orrery_bank::BankModule;
use orrery_nameservice::Nameservice;
use orrery_upgrade::UpgradeModule;
use orrery_upgrade::proto::MsgSchedule;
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

fn current_plan(chain: &Chain) -> Option<(String, i64)> {
    let path = "/cosmos.upgrade.v1beta1.Query/CurrentPlan";
    let response: cosmos::QueryCurrentPlanResponse =
        chain.query(path, &cosmos::QueryCurrentPlanRequest {});
    response.plan.map(|plan| (plan.name, plan.height))
}

fn skipping(app: HandlersContext, core: &PureCore, height: u64) -> Chain {
    let mut options = Options::default();
    options.skip_upgrade_heights.insert(height);
    Chain { app: Chain::resume(app, core.clone()).app.with_options(options) }
}

#[test]
fn a_plan_can_be_seen_coming_and_is_dropped_by_nodes_that_skip_its_height() {
    let (chain, core) = start(old());
    chain.run(A, &schedule(A, "v2-typo", 4));
    assert!(chain.app.check_program().is_ok());
    chain.block(&[]);
    assert_eq!(current_plan(&chain), Some(("v2-typo".into(), 4)));
    assert_eq!(chain.app.check_program().unwrap_err().kind(), HaltKind::Upgrade);
    assert_eq!(skipping(old(), &core, 5).finalize(&[]).unwrap_err().kind(), HaltKind::Upgrade);

    let skipped = skipping(old(), &core, 4).block(&[]);
    assert_eq!(skipped.events[0].r#type, "upgrade_skipped");
    let chain = Chain::resume(old(), core);
    chain.block(&[]);
    assert_eq!((chain.height(), current_plan(&chain)), (5, None));
}

#[test]
fn a_first_block_that_would_halt_is_refused_before_the_engine_stores_it() {
    let planning = |height: u64| {
        let mut request = genesis(json!({"upgrade": {"plan": {"name": "v2", "height": height}}}));
        request.initial_height = 7;
        request
    };
    let refusal =
        Chain::resume(old(), PureCore::new()).app.try_init_chain(planning(7)).unwrap_err();
    assert_eq!(refusal.kind(), HaltKind::Genesis);
    assert!(refusal.to_string().contains("needs the upgrade v2"), "{refusal}");
    assert!(skipping(old(), &PureCore::new(), 7).app.try_init_chain(planning(7)).is_ok());

    let halting_at = |height| {
        let mut options = Options::default();
        options.halt_height = Some(height);
        Chain::resume(old(), PureCore::new()).app.with_options(options).try_init_chain(planning(8))
    };
    let refusal = halting_at(6).unwrap_err().to_string();
    assert!(
        refusal.contains("the halt height 6 lies before this chain's first block, 7"),
        "{refusal}"
    );
    assert!(halting_at(7).is_ok());
}

#[test]
fn a_module_that_was_dropped_comes_back_with_its_state_or_not_at_all() {
    let (chain, core) = start(old());
    chain.run(A, &schedule(A, "drop", 3));
    let dropped = || UpgradeModule::default().with("drop", Migration::default());
    let modules = ModuleList::new().with(dropped()).with(AuthModule::default()).with(BankModule);
    let without = HandlersContext::new(modules).ante_handler(base_ante_handler());
    let chain = Chain::resume(without, core.clone());
    chain.block(&[]);
    chain.run(A, &schedule(A, "back", 5));

    let mut migration = Migration::default();
    let unexplained = new(dropped().with("back", migration.clone()));
    halts(unexplained, &core, "module tally still has the state that it had");
    migration.resumed.insert("tally".into(), 1);
    let chain = Chain::resume(new(dropped().with("back", migration)), core);
    chain.block(&[]);
    let text = Rig::over(&chain.app).unwrap().run(&[], |fx, _| New::TEXT.require(fx));
    assert_eq!(text.result.unwrap(), "42");
}
