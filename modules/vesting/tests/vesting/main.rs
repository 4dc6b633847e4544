//! Vesting accounts, on the test kit.

mod delegating;
mod genesis;
mod refusals;
mod schedules;

use orrery::prelude::*;
use orrery::proto::Any;
use orrery::proto::cosmos::auth::v1beta1::{QueryAccountRequest, QueryAccountResponse};
use orrery::proto::cosmos::bank::v1beta1::{
    MsgSend, QuerySpendableBalancesRequest, QuerySpendableBalancesResponse,
};
use orrery_ante::base_ante_handler;
use orrery_auth::AuthModule;
use orrery_bank::BankModule;
use orrery_testkit::{Simulation, TestChain, coins};
use orrery_vesting::VestingModule;
use orrery_vesting::proto::*;

/// The time of a test chain's first block, in seconds. A block takes five more.
const START: i64 = 1_893_456_000;

fn app() -> HandlersContext {
    let modules = ModuleList::new()
        .with(AuthModule::default())
        .with(BankModule)
        .with(VestingModule)
        .with(delegating::Pool);
    HandlersContext::new(modules).ante_handler(base_ante_handler())
}

// In all of these alice pays, and dave is the new account.

fn timed(chain: &TestChain, amount: &str, end_time: i64, delayed: bool) -> MsgCreateVestingAccount {
    let [from_address, to_address] = chain.accounts(["alice", "dave"]).map(String::from);
    MsgCreateVestingAccount { from_address, to_address, amount: coins(amount), end_time, delayed }
}

fn permanent(chain: &TestChain, amount: &str) -> MsgCreatePermanentLockedAccount {
    let [from_address, to_address] = chain.accounts(["alice", "dave"]).map(String::from);
    MsgCreatePermanentLockedAccount { from_address, to_address, amount: coins(amount) }
}

fn periodic(
    chain: &TestChain,
    start_time: i64,
    periods: &[(i64, &str)],
) -> MsgCreatePeriodicVestingAccount {
    let [from_address, to_address] = chain.accounts(["alice", "dave"]).map(String::from);
    let periods = periods.iter().map(|&(length, amount)| Period { length, amount: coins(amount) });
    MsgCreatePeriodicVestingAccount {
        from_address,
        to_address,
        start_time,
        vesting_periods: periods.collect(),
    }
}

fn send(chain: &TestChain, from: &str, to: &str, amount: &str) -> MsgSend {
    let [from_address, to_address] = chain.accounts([from, to]).map(String::from);
    MsgSend { from_address, to_address, amount: coins(amount) }
}

fn daves_account(chain: &TestChain) -> Option<Any> {
    let request = QueryAccountRequest { address: chain.account("dave").into() };
    chain.query::<QueryAccountResponse>(&request).ok()?.account
}

/// What dave can spend after a block at this many seconds from the start.
fn spendable_at(chain: &mut TestChain, seconds: i64) -> String {
    chain.advance_to(Time::from_unix_seconds(START + seconds).expect("it is a time"));
    let request =
        QuerySpendableBalancesRequest { address: chain.account("dave").into(), pagination: None };
    let answer: QuerySpendableBalancesResponse =
        chain.query(&request).expect("any address has balances");
    Vec::from_iter(answer.balances.iter().map(|coin| format!("{}{}", coin.amount, coin.denom)))
        .join(",")
}

#[test]
fn the_default_simulation_runs_every_message_and_finds_nothing() {
    Simulation::new(app).run().unwrap().assert_all_succeeded();
}
