//! Accounts, on the test kit.

mod accounts;
mod kinds;
mod params;

use orrery::prelude::*;
use orrery::proto::Any;
use orrery::proto::cosmos::auth::v1beta1::{QueryAccountRequest, QueryAccountResponse};
use orrery_ante::base_ante_handler;
use orrery_auth::AuthModule;
use orrery_bank::BankModule;
use orrery_testkit::{Failure, TestChain};

/// Auth has no messages, so the bank's make and use its accounts.
fn app() -> HandlersContext {
    let modules = ModuleList::new().with(AuthModule::default()).with(BankModule);
    HandlersContext::new(modules).ante_handler(base_ante_handler())
}

fn account(chain: &TestChain, who: impl ToString) -> Result<Any, Failure> {
    let answer: QueryAccountResponse =
        chain.query(&QueryAccountRequest { address: who.to_string() })?;
    Ok(answer.account.unwrap_or_default())
}
