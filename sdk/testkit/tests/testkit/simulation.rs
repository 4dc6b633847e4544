use orrery::Module;
use orrery::prelude::*;
use orrery::proto::Described;
use orrery_ante::base_ante_handler;
use orrery_auth::AuthModule;
use orrery_bank::BankModule;
use orrery_planted::proto::*;
use orrery_planted::{Auction, Council, Lottery, Notes, PASSWORD, Token};
use orrery_testkit::{Finding, FindingKind, Simulation, TestChain, alone};

use crate::{assert_has, panic_of};

macro_rules! app {
    ($($module:expr),*) => {
        || -> HandlersContext {
            let modules = ModuleList::new().with(AuthModule::default()).with(BankModule)$(.with($module))*;
            HandlersContext::new(modules).ante_handler(base_ante_handler())
        }
    };
}

/// Asserts what was found, and gives the names of the messages that are left.
#[track_caller]
fn shrunk(finding: &Finding, kind: FindingKind) -> Vec<&str> {
    println!("{finding}");
    assert_eq!(finding.kind(), kind);
    let messages = finding.blocks().iter().flatten().flat_map(|tx| tx.messages());
    messages.map(|message| message.type_url.rsplit('.').next().unwrap()).collect()
}

#[test]
fn the_nameservice_app_is_sound_and_every_message_often_succeeds() {
    let report = Simulation::new(nameservice::app).run().unwrap();
    println!("{report}");
    assert_eq!(report.messages().len(), 11);
    for (name, tally) in report.messages() {
        assert!(tally.succeeded >= 5 && tally.succeeded * 6 >= tally.sent(), "{name}\n{report}");
    }
    assert!(report.messages().values().any(|tally| !tally.failed.is_empty()));
}

#[test]
fn a_self_send_that_mints_is_caught() {
    let app = app!(Token { faulty: true });
    let finding = Simulation::new(app).run().unwrap_err();
    let left = shrunk(&finding, FindingKind::Invariant);
    assert!(left.len() <= 3 && left.ends_with(&["MsgIssue", "MsgTransfer"]));
    let last = finding.blocks().iter().flatten().last().unwrap().messages().last().unwrap();
    let transfer = MsgTransfer::from_any(last).unwrap();
    assert_eq!(transfer.from, transfer.to);
    assert_has(&finding, &["token::holdings_add_up", "seed 0, shrunk from", "token: set held[@"]);

    let others = ["dave", "grace", "heidi"].into_iter();
    let builder = others.fold(TestChain::builder(app()), |builder, name| builder.fund(name, ""));
    let mut chain = builder.skip_invariants().start();
    finding.blocks().iter().for_each(|txs| drop(chain.block(txs.clone())));
    assert!(chain.app().check_invariants(None).is_err());
}

#[test]
fn a_refund_of_the_price_is_caught() {
    let finding = Simulation::new(app!(Auction { faulty: true })).run().unwrap_err();
    let left = shrunk(&finding, FindingKind::Invariant);
    assert!(left.len() <= 6 && left.ends_with(&["MsgBid", "MsgRelease"]));
    assert_has(finding, &["auction::deposits_are_covered"]);
}

#[test]
fn a_result_that_depends_on_a_static_is_caught() {
    let finding = Simulation::new(app!(Lottery { faulty: true })).run().unwrap_err();
    assert_eq!(shrunk(&finding, FindingKind::Divergence), ["MsgEnter"]);
    assert_has(finding, &["the response of transaction 0"]);
}

#[test]
fn state_that_is_missing_from_export_is_caught() {
    let finding = Simulation::new(app!(Notes { faulty: true })).run().unwrap_err();
    let left = shrunk(&finding, FindingKind::Export);
    assert!(left.len() <= 4 && left.ends_with(&["MsgPost", "MsgPin"]));
    assert_has(finding, &["notes: pinned[", "-> nothing"]);
}

#[test]
fn other_seeds_catch_the_same_faults() {
    let apps: [(fn() -> HandlersContext, _); 4] = [
        (app!(Token { faulty: true }), FindingKind::Invariant),
        (app!(Auction { faulty: true }), FindingKind::Invariant),
        (app!(Lottery { faulty: true }), FindingKind::Divergence),
        (app!(Notes { faulty: true }), FindingKind::Export),
    ];
    for (seed, (app, kind)) in (1..=3).flat_map(|seed| apps.map(|each| (seed, each))) {
        let finding = Simulation::new(app).seed(seed).run().unwrap_err();
        assert!(shrunk(&finding, kind).len() <= 8, "{finding}");
    }
}

#[test]
fn without_their_faults_the_same_modules_pass() {
    let faulty = false;
    let app = move || {
        let modules = ModuleList::new()
            .with(orrery_testkit::FakeBank)
            .with(Token { faulty })
            .with(Auction { faulty });
        alone(modules.with(Lottery { faulty }).with(Notes { faulty }))
    };
    let report = Simulation::new(app).blocks(30).run().unwrap();
    assert_eq!(report.never_succeeded(), [MsgClaim::FULL_NAME], "{report}");
    let plainly = "NEVER SUCCEEDED: planted.lottery.v1.MsgClaim, which last failed with: that is not the password";
    assert_has(panic_of(|| report.assert_all_succeeded()), &[plainly]);
}

#[test]
fn a_message_is_charged_with_no_error_but_its_own() {
    let app =
        || alone(ModuleList::new().with(Lottery { faulty: false }).with(Notes { faulty: false }));
    let report = Simulation::new(app).transactions(1500).run().unwrap();
    assert!(report.transactions >= 1500 && report.blocks < 60, "{report}");
    let failed_with = |name: &str, code: Code| {
        report.messages()[name].failed.contains_key(&("sdk".to_owned(), code.number()))
    };
    assert!(failed_with(MsgClaim::FULL_NAME, Code::UNAUTHORIZED), "{report}");
    assert!(failed_with(MsgPin::FULL_NAME, Code::NOT_FOUND), "{report}");
    for name in [MsgEnter::FULL_NAME, MsgPost::FULL_NAME] {
        assert!(
            !failed_with(name, Code::UNAUTHORIZED) && !failed_with(name, Code::NOT_FOUND),
            "{report}"
        );
    }
}

#[test]
fn a_message_that_only_a_vote_can_send_is_filled_in_and_reached() {
    let report = Simulation::new(app!(orrery::Router, Council { faulty: false })).run().unwrap();
    report.assert_all_succeeded();
    let appointments = &report.messages()[MsgAppoint::FULL_NAME];
    assert_eq!(appointments.dispatched, appointments.succeeded);

    let finding =
        Simulation::new(app!(orrery::Router, Council { faulty: true })).run().unwrap_err();
    let left = shrunk(&finding, FindingKind::Invariant);
    assert!(left.ends_with(&["MsgAnswer"; 4]), "{finding}");
    assert_has(finding, &["council::each_keeper_has_a_seat", "MsgAppoint", "Tithe"]);
}

fn lottery() -> HandlersContext {
    alone(ModuleList::new().with(Lottery { faulty: false }))
}

#[test]
fn a_generator_reaches_what_descriptors_cannot() {
    let simulation = Simulation::new(lottery).blocks(5);
    let simulation = simulation.generator(|draw| {
        Some(MsgClaim { player: draw.account().into(), password: PASSWORD.into() })
    });
    assert!(simulation.run().unwrap().messages()[MsgClaim::FULL_NAME].succeeded > 0);
    let stray = Simulation::new(lottery).generator(|_| Some(MsgPin::default()));
    assert_has(panic_of(|| stray.run()), &["MsgPin, which no module handles"]);
}

#[test]
fn a_seed_decides_the_run() {
    let run =
        |seed| Simulation::new(lottery).blocks(4).seed(seed).run().unwrap().messages().clone();
    assert_eq!(run(1), run(1));
    assert_ne!(run(1), run(2));
}

/// Stops at height 4: on purpose as an upgrade does, or by a failing hook.
struct Stops {
    on_purpose: bool,
}

#[module(name = "stops")]
impl Stops {
    #[upgrade]
    fn upgrade(&self, fx: &mut impl Block) -> Result<Option<orrery::Migration>> {
        ensure!(!self.on_purpose || fx.height() < 4, Code::NOT_SUPPORTED.because("it is due"));
        Ok(None)
    }

    #[end_block]
    fn fail(fx: &mut impl Block) -> Result<()> {
        ensure!(fx.height() < 4, Code::LOGIC.because("it is late"));
        Ok(())
    }
}

#[test]
fn a_halt_is_a_finding_unless_an_upgrade_is_due() {
    let run = |on_purpose| {
        Simulation::new(move || lottery().end_blocker(Stops { on_purpose })).blocks(6).run()
    };
    let report = run(true).unwrap();
    assert_eq!((report.chains, report.upgrade_halts, report.blocks), (2, 2, 4));
    let finding = run(false).unwrap_err();
    assert!(shrunk(&finding, FindingKind::Halt).is_empty());
    assert_has(finding, &[Stops::NAME, "failed at height 4: it is late"]);
}

#[test]
fn an_export_that_an_upgrade_is_due_after_is_no_finding() {
    let app = || lottery().end_blocker(Stops { on_purpose: true });
    assert_eq!(Simulation::new(app).blocks(2).run().unwrap().blocks, 2);
}

/// Keeps a count in its own field, which a restart forgets.
#[derive(Default)]
struct Forgetful(std::sync::atomic::AtomicU64);

#[module(name = "forgetful")]
impl Forgetful {
    #[state(1)]
    const BLOCKS: Var<Self, u64>;

    #[end_block]
    fn count(&self, fx: &mut impl Store<Self>) -> Result<()> {
        Self::BLOCKS.set(fx, &self.0.fetch_add(1, std::sync::atomic::Ordering::Relaxed))
    }
}

#[test]
fn state_outside_the_store_shows_in_the_twins_diff() {
    let finding =
        Simulation::new(|| lottery().end_blocker(Forgetful::default())).run().unwrap_err();
    assert!(shrunk(&finding, FindingKind::Divergence).is_empty());
    assert_has(finding, &["forgetful: blocks: 0 -> 1"]);
}

/// Halts on what a block brings besides its transactions.
enum Fears {
    Absence,
    Evidence,
    Years,
}

#[module(name = "fears")]
impl Fears {
    #[begin_block]
    fn look(&self, fx: &mut impl Block) -> Result<()> {
        let power = |absent| -> i64 {
            fx.votes().iter().filter(|vote| vote.signed != absent).map(|vote| vote.power).sum()
        };
        assert!(2 * power(true) < power(false) || fx.votes().is_empty(), "no such block is made");
        let is_come = match self {
            Self::Absence => fx.votes().iter().any(|vote| vote.absent),
            Self::Evidence => !fx.misbehavior().is_empty(),
            Self::Years => fx.time() > "2031-01-01T00:00:00Z".parse()?,
        };
        ensure!(!is_come, Code::LOGIC.because("it has come"));
        Ok(())
    }
}

#[test]
fn validators_miss_blocks_and_sign_twice_and_years_pass() {
    let found = |fear: fn() -> Fears| {
        let app = move || alone(ModuleList::new().with(fear()));
        let finding = Simulation::new(app).blocks(600).run().unwrap_err();
        assert_has(&finding, &["it has come"]);
        finding.to_string()
    };
    assert_has(found(|| Fears::Absence), &[" is absent"]);
    assert_has(found(|| Fears::Evidence), &[" signed twice at height"]);
    assert!(!found(|| Fears::Years).contains("is absent"));
}

/// The second version of [`Lottery`], which has no messages and keeps its count in a new place.
struct Raffle {
    faulty: bool,
}

#[module(name = "lottery", version = 2)]
impl Raffle {
    #[state(1)]
    const SOLD: Sequence<Self>;
    #[state(2)]
    const DRAWN: Var<Self, u64>;

    #[migrate(from = 1)]
    fn draw_all(&self, fx: &mut impl Store<Self>) -> Result<()> {
        let sold = Self::SOLD.peek(fx)?;
        Self::DRAWN.set(fx, &if self.faulty { sold.min(2) } else { sold })
    }

    #[invariant]
    fn all_are_drawn(fx: &impl Store<Self>) -> Result<()> {
        let (sold, drawn) = (Self::SOLD.peek(fx)?, Self::DRAWN.get(fx)?.unwrap_or(0));
        ensure!(sold == drawn, Code::LOGIC.because(format!("{drawn} of {sold} are drawn")));
        Ok(())
    }
}

#[test]
fn a_migration_meets_the_state_that_random_traffic_left() {
    let run = |faulty| {
        let next =
            move || alone(ModuleList::new().with(Raffle { faulty }).with(Notes { faulty: false }));
        Simulation::new(lottery).upgrade(next).blocks(24).chain_length(12).run()
    };
    let report = run(false).unwrap();
    assert_eq!((report.chains, report.upgrades), (2, 2));
    assert!(report.messages()[MsgPost::FULL_NAME].succeeded > 0, "{report}");
    let finding = run(true).unwrap_err();
    assert_eq!(shrunk(&finding, FindingKind::Invariant), ["MsgEnter"; 3]);
    assert_has(finding, &["2 of 3 are drawn", ", the upgrade"]);
}
