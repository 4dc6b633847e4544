//! The module on a chain in memory, with only what it needs beside it.

use my_module::proto::*;
use my_module::{MyModuleModule, ScoreError};
use orrery::prelude::*;
use orrery_ante::base_ante_handler;
use orrery_auth::AuthModule;
use orrery_bank::BankModule;
use orrery_testkit::TestChain;

fn app() -> HandlersContext {
    let modules = ModuleList::new().with(AuthModule::default()).with(BankModule);
    HandlersContext::new(modules.with(MyModuleModule)).ante_handler(base_ante_handler())
}

#[test]
fn points_add_up_until_there_is_no_room() {
    let mut chain = TestChain::new(app());
    let alice = chain.account("alice");
    let add = |points| MsgAddPoints { player: alice.into(), points };
    chain.send(&add(2));
    chain.send(&add(3));
    chain.assert_fails(&add(u64::MAX), ScoreError::TooLarge);

    let score = chain.query::<QueryScoreResponse>(&QueryScoreRequest { player: alice.into() });
    assert_eq!(score.unwrap().points, 5);
}
