//! The module on a test chain, whose invariants are checked after every block.

#![cfg(test)]

use orrery::Decimal;
use orrery::prelude::*;
use orrery_ante::base_ante_handler;
use orrery_auth::AuthModule;
use orrery_bank::BankModule;
use orrery_mint::proto::*;
use orrery_mint::{MintModule, Minted};
use orrery_staking::StakingModule;
use orrery_testkit::{ChainBuilder, Simulation, TestChain};
use serde_json::{Value as Json, json};

fn modules() -> HandlersContext {
    let modules = ModuleList::new().with(AuthModule::default()).with(BankModule);
    HandlersContext::new(modules.with(StakingModule).with(MintModule))
        .ante_handler(base_ante_handler())
}

/// Alice is its authority.
fn app() -> HandlersContext {
    modules().authority(*TestChain::builder(modules()).account("alice"))
}

/// A million is bonded, and alice holds all the rest of the supply.
fn builder(unbonded: &str, params: Json) -> ChainBuilder<Secp256k1> {
    let builder =
        TestChain::builder(app()).fund("alice", unbonded).fund("bob", "").fund("carol", "");
    builder.validators([("alice", 1)]).dev_genesis().genesis(json!({"mint": {"params": params}}))
}

fn minted(chain: &TestChain, denom: &str) -> u128 {
    chain.balance(chain.module_address("fee_collector"), denom)
}

fn decimal(text: &str) -> Decimal {
    text.parse().unwrap()
}

#[test]
fn the_rate_moves_toward_the_goal_and_a_block_mints_its_part_of_the_year() {
    let params = json!({"goal_bonded": "0.5", "blocks_per_year": "100", "mint_denom": "reward"});
    let mut chain = builder("3000000stake", params).start();
    // A quarter is bonded, which is half the goal: the rate rises by half of 0.13 in a year.
    assert_eq!(minted(&chain, "reward"), 5226);
    let second = chain.try_advance().unwrap().event::<Minted>();
    assert_eq!((second.bonded_ratio, *second.inflation), (decimal("0.25"), decimal("0.1313")));
    assert_eq!((second.annual_provisions, second.amount), (decimal("525200"), 5252.into()));

    let inflation: QueryInflationResponse = chain.query(&QueryInflationRequest {}).unwrap();
    assert_eq!(inflation.inflation, "131300000000000000");
    let provisions: QueryAnnualProvisionsResponse =
        chain.query(&QueryAnnualProvisionsRequest {}).unwrap();
    assert_eq!(provisions.annual_provisions, "525200000000000000000000");
}

#[test]
fn the_rate_stays_within_its_bounds() {
    for (unbonded, bound) in [("", "0.07"), ("99000000stake", "0.2")] {
        let mut chain =
            builder(unbonded, json!({"blocks_per_year": "2", "mint_denom": "reward"})).start();
        chain.advance_blocks(3);
        assert_eq!(*chain.try_advance().unwrap().event::<Minted>().inflation, decimal(bound));
    }
}

#[test]
fn fractions_of_a_unit_add_up_across_an_export() {
    let params = json!({"inflation_min": "0.1", "inflation_max": "0.1", "blocks_per_year": "250000", "mint_denom": "reward"});
    let mut chain = builder("", params).start();
    chain.advance_blocks(501);
    assert_eq!(minted(&chain, "reward"), 200);

    let state =
        String::from_utf8(chain.app().export(None).unwrap().app_state_bytes.into()).unwrap();
    let builder = TestChain::builder(app()).fund("alice", "").fund("bob", "").fund("carol", "");
    let mut chain = builder.validators([]).genesis(state).height(503).start();
    chain.advance_blocks(497);
    assert_eq!(minted(&chain, "reward"), 400);
}

#[test]
fn a_supply_that_cannot_grow_stops_the_minting_and_not_the_chain() {
    let all =
        "115792089237316195423570985008687907853269984665640564039457584007913129639935reward";
    let mut chain = builder(all, json!({"blocks_per_year": "1", "mint_denom": "reward"})).start();
    assert_eq!(chain.try_advance().unwrap().events::<Minted>(), []);
    assert_eq!(minted(&chain, "reward"), 0);
}

#[test]
fn with_no_supply_and_no_genesis_it_mints_nothing_at_the_usual_rate() {
    let builder = TestChain::builder(app()).fund("alice", "").fund("bob", "").fund("carol", "");
    let event = builder.start().try_advance().unwrap().event::<Minted>();
    assert_eq!((event.bonded_ratio, event.amount), (Decimal::ZERO, Amount::ZERO));
    // Two steps of 0.13 over 26,298,000 blocks.
    assert_eq!(*event.inflation, decimal("0.130000009886683398"));
}

#[test]
fn what_the_address_held_before_the_module_was_listed_joins_the_fees() {
    let address = Address::of_module("mint", Prefix::COSMOS).to_string();
    let state = json!({"bank": {"balances": [{"address": address, "coins": "3atom"}]}});
    assert_eq!(minted(&TestChain::builder(app()).genesis(state).start(), "atom"), 3);
}

#[test]
fn unsound_parameters_are_refused_with_their_field_in_a_genesis_and_in_a_message() {
    let mut chain = builder("", json!({})).start();
    let read = |chain: &TestChain| {
        chain.query::<QueryParamsResponse>(&QueryParamsRequest {}).unwrap().params.unwrap()
    };
    let sound = read(&chain);
    let [alice, bob] = chain.accounts(["alice", "bob"]);
    let update = |params| MsgUpdateParams { authority: alice.into(), params: Some(params) };
    let scaled = |text| decimal(text).to_wire();
    for (field, value, params) in [
        ("blocks_per_year", "0", Params { blocks_per_year: 0, ..sound.clone() }),
        ("goal_bonded", "0", Params { goal_bonded: scaled("0"), ..sound.clone() }),
        ("mint_denom", "no way", Params { mint_denom: "no way".into(), ..sound.clone() }),
        ("inflation_min", "0.3", Params { inflation_min: scaled("0.3"), ..sound.clone() }),
        ("inflation_max", "1.01", Params { inflation_max: scaled("1.01"), ..sound.clone() }),
        ("inflation_rate_change", "-1", Params { blocks_per_year: 5, ..Params::default() }),
    ] {
        let at_start = builder("", json!({field: value})).start_on(PureCore::new()).err().unwrap();
        let in_a_block = chain.try_send(&update(params)).failure().unwrap();
        for refusal in [at_start.to_string(), in_a_block.to_string()] {
            assert!(refusal.contains(field), "{field}: {refusal}");
        }
    }
    let faster = Params { blocks_per_year: 5, ..sound.clone() };
    let by_bob = MsgUpdateParams { authority: bob.into(), ..update(faster.clone()) };
    assert!(chain.try_send(&by_bob).failed_with(Code::UNAUTHORIZED));
    assert_eq!(read(&chain), sound);
    chain.send(&update(faster.clone()));
    assert_eq!(read(&chain), faster);
}

#[test]
fn the_simulation_finds_nothing() {
    Simulation::new(app).blocks(20).run().unwrap_or_else(|finding| panic!("{finding}"));
}
