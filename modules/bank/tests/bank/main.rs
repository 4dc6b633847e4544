//! The bank, on the test kit.
//!
//! `messages` sends transactions, as the tests of most modules do. `effects` and `locks` show how to
//! test an effect or a hook: with a small module that uses it, called on a rig.

mod effects;
mod genesis;
mod locks;
mod messages;

use orrery::prelude::*;
use orrery::proto::cosmos::bank::v1beta1::MsgSend;
use orrery_ante::base_ante_handler;
use orrery_auth::AuthModule;
use orrery_bank::BankModule;
use orrery_testkit::coins;

/// The least app that can run the bank's messages.
fn app() -> HandlersContext {
    let modules = ModuleList::new().with(AuthModule::default()).with(BankModule);
    HandlersContext::new(modules).ante_handler(base_ante_handler())
}

fn send(from: impl ToString, to: impl ToString, amount: &str) -> MsgSend {
    MsgSend { from_address: from.to_string(), to_address: to.to_string(), amount: coins(amount) }
}
