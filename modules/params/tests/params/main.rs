//! The parameter messages, on the test kit. Alice is the app's authority.

mod auth;
mod bank;
mod consensus;

use orrery::prelude::*;
use orrery_ante::base_ante_handler;
use orrery_auth::AuthModule;
use orrery_bank::BankModule;
use orrery_params::ParamsModule;
use orrery_testkit::{Simulation, TestChain, TestTx};

fn without_authority() -> HandlersContext {
    let modules = ModuleList::new().with(AuthModule::default()).with(BankModule).with(ParamsModule);
    HandlersContext::new(modules).ante_handler(base_ante_handler())
}

fn app() -> HandlersContext {
    without_authority().authority(*TestChain::builder(without_authority()).account("alice"))
}

#[track_caller]
fn assert_refused(chain: &mut TestChain, tx: impl Into<TestTx>, fault: &str) {
    let outcome = chain.assert_fails(tx, Code::INVALID_REQUEST);
    assert!(outcome.abci().log.contains(fault), "{outcome}");
}

#[test]
fn only_the_authority_changes_anything() {
    for (app, signer) in [(app(), "bob"), (without_authority(), "alice")] {
        let mut chain = TestChain::new(app);
        let signer = chain.account(signer);
        chain.assert_fails(&auth::update(signer, auth::USUAL), Code::UNAUTHORIZED);
        chain.assert_fails(&bank::update(signer, false), Code::UNAUTHORIZED);
        chain.assert_fails(&bank::switch(signer, &[("stake", false)], &[]), Code::UNAUTHORIZED);
        chain.assert_fails(&consensus::update(signer), Code::UNAUTHORIZED);
    }
}

#[test]
fn the_default_simulation_runs_every_message_and_finds_nothing() {
    Simulation::new(app).run().unwrap().assert_all_succeeded();
}
