//! Fee allowances, on the test kit. Alice grants, and dave, who starts with no account, is the grantee.

mod granting;
mod paying;

use orrery::prelude::*;
use orrery::proto::cosmos::bank::v1beta1::MsgSend;
use orrery::proto::{Any, Described, Timestamp};
use orrery_ante::base_ante_handler;
use orrery_auth::AuthModule;
use orrery_bank::BankModule;
use orrery_feegrant::FeegrantModule;
use orrery_feegrant::proto::*;
use orrery_testkit::{Simulation, TestChain, TestTx, coins};

/// The time of a test chain's first block, in seconds. A block takes five more.
const START: i64 = 1_893_456_000;

fn app() -> HandlersContext {
    let modules =
        ModuleList::new().with(AuthModule::default()).with(BankModule).with(FeegrantModule);
    HandlersContext::new(modules).ante_handler(base_ante_handler())
}

fn stamp(seconds: i64) -> Timestamp {
    Timestamp { seconds: START + seconds, nanos: 0 }
}

fn time(seconds: i64) -> Time {
    Time::from_unix_seconds(START + seconds).expect("it is a time")
}

fn basic(limit: &str, expiration: Option<i64>) -> BasicAllowance {
    BasicAllowance { spend_limit: coins(limit), expiration: expiration.map(stamp) }
}

fn periodic(total: &str, each: &str, seconds: i64) -> PeriodicAllowance {
    PeriodicAllowance {
        basic: Some(basic(total, None)),
        period: Some(orrery::proto::Duration { seconds, nanos: 0 }),
        period_spend_limit: coins(each),
        period_can_spend: coins(each),
        period_reset: Some(stamp(seconds)),
    }
}

fn for_sends(allowance: &impl Described) -> AllowedMsgAllowance {
    AllowedMsgAllowance {
        allowance: Some(allowance.to_any()),
        allowed_messages: vec![MsgSend::TYPE_URL.into()],
    }
}

fn grant(chain: &TestChain, allowance: &impl Described) -> MsgGrantAllowance {
    let [granter, grantee] = chain.accounts(["alice", "dave"]).map(String::from);
    MsgGrantAllowance { granter, grantee, allowance: Some(allowance.to_any()) }
}

/// Dave pays himself, and names alice to pay this fee.
fn using(chain: &TestChain, fee: &str) -> TestTx {
    let [alice, dave] = chain.accounts(["alice", "dave"]);
    let send =
        MsgSend { from_address: dave.into(), to_address: dave.into(), amount: coins("1coin") };
    TestTx::new(&send).fee(fee).granter(alice)
}

fn allowance(chain: &TestChain) -> Option<Any> {
    let [granter, grantee] = chain.accounts(["alice", "dave"]).map(String::from);
    chain
        .query::<QueryAllowanceResponse>(&QueryAllowanceRequest { granter, grantee })
        .ok()?
        .allowance?
        .allowance
}

#[test]
fn the_default_simulation_runs_every_message_and_finds_nothing() {
    Simulation::new(app).run().unwrap().assert_all_succeeded();
}
