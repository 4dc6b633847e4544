//! The module on a test chain, whose invariants are checked after every block.

#![cfg(test)]

mod double_signing;
mod downtime;
mod genesis;

use std::time::Duration;

use orrery::Decimal;
use orrery::prelude::*;
use orrery_ante::base_ante_handler;
use orrery_auth::AuthModule;
use orrery_bank::BankModule;
use orrery_slashing::events::Slash;
use orrery_slashing::proto::*;
use orrery_slashing::{SlashingError, SlashingModule};
use orrery_staking::{StakingModule, proto as staking};
use orrery_testkit::{ChainBuilder, Simulation, TestChain, TestValidator, Voting, alone, coin};
use serde_json::json;

const M: u128 = 1_000_000;

fn app() -> HandlersContext {
    let modules = ModuleList::new().with(AuthModule::default()).with(BankModule);
    let app = HandlersContext::new(modules.with(StakingModule).with(SlashingModule));
    let alice = TestChain::builder(alone(ModuleList::new())).account("alice");
    app.ante_handler(base_ante_handler()).authority(alice.address())
}

/// Alice, who is the authority, and bob each have a power of 100. They may miss 5 votes of 10.
fn builder() -> ChainBuilder<Secp256k1> {
    TestChain::builder(app()).validators([("alice", 100), ("bob", 100)]).dev_genesis().genesis(
        json!({
            "staking": {"params": {"unbonding_time": "1000s"}},
            "slashing": {"params": {"downtime_jail_duration": "600s"}},
        }),
    )
}

fn start() -> (TestChain, TestValidator) {
    let chain = builder().start();
    let bob = chain.validator("bob");
    (chain, bob)
}

fn signing(chain: &TestChain, who: TestValidator) -> ValidatorSigningInfo {
    let request = QuerySigningInfoRequest { cons_address: who.consensus_address() };
    chain.query::<QuerySigningInfoResponse>(&request).unwrap().val_signing_info.unwrap()
}

/// Its tokens, and whether it is jailed.
fn standing(chain: &TestChain, who: TestValidator) -> (u128, bool) {
    let request = staking::QueryValidatorRequest { validator_addr: who.operator() };
    let found =
        chain.query::<staking::QueryValidatorResponse>(&request).unwrap().validator.unwrap();
    (found.tokens.parse().unwrap(), found.jailed)
}

fn unjail(who: TestValidator) -> MsgUnjail {
    MsgUnjail { validator_addr: who.operator() }
}

fn undelegate(who: TestValidator, amount: u128) -> staking::MsgUndelegate {
    staking::MsgUndelegate {
        delegator_address: who.account().into(),
        validator_address: who.operator(),
        amount: coin(&format!("{amount}stake")),
    }
}

fn update_params(chain: &TestChain, edit: impl FnOnce(&mut Params)) -> MsgUpdateParams {
    let mut params = chain.query::<QueryParamsResponse>(&QueryParamsRequest {}).unwrap().params;
    edit(params.as_mut().unwrap());
    MsgUpdateParams { authority: chain.account("alice").into(), params }
}

#[test]
fn parameters_that_could_halt_a_block_are_refused_by_name() {
    let (mut chain, bob) = start();
    type Edit = fn(&mut Params);
    let edits: [(&str, Edit); 7] = [
        ("signed_blocks_window", |params| params.signed_blocks_window = 0),
        ("signed_blocks_window", |params| params.signed_blocks_window = -1),
        ("signed_blocks_window", |params| params.signed_blocks_window = 1_000_001),
        ("min_signed_per_window", |params| {
            params.min_signed_per_window = Decimal::new(101, 2).to_wire()
        }),
        ("downtime_jail_duration", |params| params.downtime_jail_duration = None),
        ("slash_fraction_double_sign", |params| {
            params.slash_fraction_double_sign = Decimal::new(-1, 2).to_wire()
        }),
        ("slash_fraction_downtime", |params| params.slash_fraction_downtime.clear()),
    ];
    for (field, edit) in edits {
        let failure = chain.try_send(&update_params(&chain, edit)).failure().unwrap();
        assert!(failure.is(Code::INVALID_REQUEST) && failure.log.contains(field), "{failure}");
    }
    let bobs = MsgUpdateParams { authority: bob.account().into(), ..update_params(&chain, |_| {}) };
    chain.assert_fails(&bobs, Code::UNAUTHORIZED);
}

#[test]
fn the_simulation_finds_nothing() {
    Simulation::new(app).run().unwrap().assert_all_succeeded();
}
