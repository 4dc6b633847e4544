//! The ante-handler, on the test kit.
//!
//! A transaction that a stage refuses pays no fee and uses no sequence, which `assert_refused` checks.

mod fees;
mod limits;
mod signatures;

use orrery::prelude::*;
use orrery::proto::cosmos::bank::v1beta1::MsgSend;
use orrery::tx::Draft;
use orrery_ante::base_ante_handler;
use orrery_auth::AuthModule;
use orrery_bank::BankModule;
use orrery_testkit::{TestChain, TestTx, coins};

fn app() -> HandlersContext {
    let modules = ModuleList::new().with(AuthModule::default()).with(BankModule);
    HandlersContext::new(modules).ante_handler(base_ante_handler())
}

/// Alice pays bob.
fn payment(chain: &TestChain, amount: &str) -> MsgSend {
    let [alice, bob] = chain.accounts(["alice", "bob"]);
    MsgSend { from_address: alice.into(), to_address: bob.into(), amount: coins(amount) }
}

/// A small payment, with any field of the transaction changed.
fn payment_with(chain: &TestChain, edit: impl FnOnce(&mut Draft)) -> TestTx {
    let mut draft = Draft::new(&payment(chain, "1stake"));
    edit(&mut draft);
    draft.into()
}

#[track_caller]
fn assert_refused(chain: &mut TestChain, tx: TestTx, code: Code) {
    let outcome = chain.try_send(tx);
    assert!(outcome.failed_with(code) && outcome.block().diff().is_empty(), "{outcome}");
}
