//! What the compiler cannot see is refused before the app runs, with the parties named.

use orrery::prelude::*;
use orrery::{Consensus, HaltKind};
use orrery_ante::{Fees, Limits, base_ante_handler};
use orrery_auth::{Auth, AuthModule};
use orrery_bank::BankModule;
use orrery_validators::{Validators, ValidatorsModule};

use super::probe::Probe;
use crate::proto::*;

macro_rules! app {
    ($($module:expr),*) => {
        HandlersContext::new(ModuleList::new().with(AuthModule::default()).with(BankModule)$(.with($module))*)
    };
}

#[track_caller]
fn refused(app: HandlersContext, faults: &[&str]) {
    let Err(halt) = app.compile_to_core(PureCore::new()) else { panic!("the app was assembled") };
    assert_eq!(halt.kind(), HaltKind::Assembly);
    for fault in faults {
        assert!(halt.to_string().contains(fault), "{fault:?} is not in: {halt}");
    }
}

struct Impostor;

#[module(name = "bank")]
impl Impostor {
    #[account("fee_collector")]
    const FEES: ModuleAccount<Self>;
}

#[test]
fn a_module_name_or_an_account_that_two_claim() {
    refused(
        app!(Impostor).ante_handler(base_ante_handler()),
        &[
            "the module name bank is claimed by both orrery_bank::BankModule and orrery_sdk_tests::tests::assembly::Impostor",
            "the module account fee_collector is claimed by both bank and ante_fees",
        ],
    );
}

struct Copycat;

#[module(name = "copycat")]
impl Copycat {
    #[msg]
    fn run(_fx: &mut impl Block) -> Result<()> {
        Ok(())
    }

    #[query]
    fn peek(_fx: &impl Block) -> Result<()> {
        Ok(())
    }
}

#[test]
fn a_type_url_or_a_route_that_two_claim() {
    refused(
        app!(Probe::new(|_, _, _| Ok(())), Copycat).ante_handler(base_ante_handler()),
        &[
            "the type URL /orrery.probe.v1.MsgRun is claimed by both probe::run and copycat::run",
            "the route /orrery.probe.v1.Query/Peek is claimed by both probe::peek and copycat::peek",
        ],
    );
}

#[derive(Debug, ModuleError)]
enum Early {
    #[code(3, "early")]
    Early,
}

#[derive(Debug, ModuleError)]
enum Late {
    #[code(3, "late")]
    Late,
}

struct Cluttered;

#[module(name = "cluttered", errors(Early, Late))]
impl Cluttered {
    #[state(7)]
    const LEFT: Var<Self, u8>;
    #[state(7)]
    const RIGHT: Set<Self, u8>;
    #[state]
    const RAW: RawMap<Self>;

    #[migrate(from = 1)]
    fn onwards(fx: &mut impl Store<Self>) -> Result<()> {
        ensure!(Self::LEFT.get(fx)?.is_some(), Early::Early);
        ensure!(Self::RIGHT.contains(fx, &0)?, Late::Late);
        Self::RAW.remove(fx, b"key")
    }
}

#[test]
fn a_prefix_or_a_code_that_two_claim_within_a_module() {
    refused(
        app!(Cluttered).ante_handler(base_ante_handler()),
        &[
            "in module cluttered, the collection prefix 7 is claimed by both left and right",
            "in codespace cluttered, the code 3 is claimed by both Early and Late",
            "module cluttered has a RawMap",
            "module cluttered is at version 1, so `onwards` cannot migrate from 1",
        ],
    );
}

struct Rival;

#[module(name = "rival", uses(Consensus))]
impl Rival {}

#[test]
fn a_second_provider_or_a_second_holder_of_consensus() {
    refused(
        app!(ValidatorsModule, ValidatorsModule, Rival).ante_handler(base_ante_handler()),
        &[
            "the effect Validators is provided by both validators and validators",
            "Consensus, which one module may hold, is claimed by both validators and rival",
        ],
    );
}

struct Odd;

#[module(name = "odd")]
impl Odd {
    #[msg]
    fn unsigned(_fx: &mut impl Block) -> Result<()> {
        Ok(())
    }

    #[msg]
    fn joint(_fx: &mut impl Block, _owner: Signer) -> Result<()> {
        Ok(())
    }

    #[msg]
    fn echo(_fx: &mut impl Block) -> Result<()> {
        Ok(())
    }

    #[query(Nothing)]
    fn stray(_fx: &impl Block) -> Result<()> {
        Ok(())
    }
}

#[test]
fn handlers_that_do_not_match_their_service() {
    refused(
        app!(Odd).ante_handler(base_ante_handler()),
        &[
            "the method orrery.odd.v1.Msg.Forgotten has no handler: add `#[msg] fn forgotten`",
            "odd::unsigned handles orrery.odd.v1.MsgUnsigned, which names no signer",
            "odd::joint takes one `Signer`, and orrery.odd.v1.MsgJoint can have several",
            "odd::echo returns (), and its method returns orrery.odd.v1.MsgEchoResponse",
            "odd::stray handles orrery.odd.v1.Nothing, which no method of a `service Query` takes",
        ],
    );
}

#[test]
fn an_ante_handler_that_authenticates_no_one() {
    refused(
        app!().ante_handler((Limits, Fees)),
        &["the ante-handler authenticates no one", "\"deduct\""],
    );
}

struct Needy;

#[module(name = "needy", uses(Auth, Validators))]
impl Needy {}

#[test]
fn an_addition_to_a_complete_app_that_lacks_its_provider_or_its_purpose() {
    refused(
        app!().ante_handler(base_ante_handler()).intercept(Needy),
        &[
            "module needy uses the effect Validators, which no module provides",
            "module needy intercepts nothing",
        ],
    );
}
