//! The module on a test chain, whose invariants are checked after every block.

#![cfg(test)]

mod delegating;
mod fallbacks;
mod genesis;
mod slashes;
mod the_set;
mod validators;

use std::time::Duration;

use orrery::prelude::*;
use orrery::{Decimal, Router};
use orrery_ante::base_ante_handler;
use orrery_auth::AuthModule;
use orrery_bank::BankModule;
use orrery_staking::proto::*;
use orrery_staking::{GenutilModule, Penalties, StakingModule};
use orrery_testkit::{ChainBuilder, Simulation, TestChain, coin};
use serde_json::json;

const M: u128 = 1_000_000;
const UNBONDING_TIME: Duration = Duration::from_secs(1000);

/// Takes evidence as an order to slash by a tenth, from that very height, and to jail.
struct Judge;

#[module(name = "judge", uses(orrery_staking::Staking, Penalties))]
impl Judge {
    #[begin_block]
    fn punish(fx: &mut (impl Block + Chain + orrery_staking::Staking + Penalties)) -> Result<()> {
        for evidence in fx.misbehavior().to_vec() {
            let address = orrery::ConsensusAddress::new(&evidence.validator, fx.profile().prefix)?;
            if let Some(validator) = fx.validator_at(&address)? {
                let tenth = orrery::Fraction::new(1, 1);
                fx.slash(&validator.operator, evidence.height, evidence.power, tenth)?;
                fx.set_jailed(&validator.operator, true)?;
            }
        }
        Ok(())
    }
}

fn app() -> HandlersContext {
    let modules = ModuleList::new().with(AuthModule::default()).with(BankModule).with(Router);
    let modules =
        modules.with(StakingModule).with(Judge).with(fallbacks::Trouble).with(GenutilModule);
    HandlersContext::new(modules).ante_handler(base_ante_handler()).authority(address("alice"))
}

fn address(name: &str) -> Address {
    TestChain::builder(orrery_testkit::alone(ModuleList::new())).account(name).address()
}

/// Alice, bob and carol in turn run validators of these powers. They and dave hold 1,000M more.
fn builder(powers: &[i64]) -> ChainBuilder<Secp256k1> {
    let names = ["alice", "bob", "carol", "dave"];
    let funded = names
        .iter()
        .fold(TestChain::builder(app()), |builder, name| builder.fund(name, "1000000000stake"));
    funded
        .validators(names.into_iter().zip(powers.iter().copied()))
        .dev_genesis()
        .genesis(json!({"staking": {"params": {"unbonding_time": "1000s"}}}))
}

fn stake(amount: u128) -> Option<orrery::proto::cosmos::base::v1beta1::Coin> {
    coin(&format!("{amount}stake"))
}

fn decimal(text: &str) -> orrery::Bytes {
    text.parse::<Decimal>().unwrap().to_wire()
}

fn operator(name: &str) -> String {
    orrery::OperatorAddress::from(address(name)).to_string()
}

fn create(validator: orrery_testkit::TestValidator, amount: u128) -> MsgCreateValidator {
    MsgCreateValidator {
        description: Some(Description { moniker: "new".into(), ..Default::default() }),
        commission: Some(CommissionRates {
            rate: decimal("0.1"),
            max_rate: decimal("0.2"),
            max_change_rate: decimal("0.01"),
        }),
        min_self_delegation: "1".into(),
        validator_address: validator.operator(),
        pubkey: validator.pubkey(),
        value: stake(amount),
        ..Default::default()
    }
}

fn delegate(who: &str, to: &str, amount: u128) -> MsgDelegate {
    MsgDelegate {
        delegator_address: address(who).to_string(),
        validator_address: operator(to),
        amount: stake(amount),
    }
}

fn undelegate(who: &str, from: &str, amount: u128) -> MsgUndelegate {
    let MsgDelegate { delegator_address, validator_address, amount } = delegate(who, from, amount);
    MsgUndelegate { delegator_address, validator_address, amount }
}

fn redelegate(who: &str, from: &str, to: &str, amount: u128) -> MsgBeginRedelegate {
    MsgBeginRedelegate {
        delegator_address: address(who).to_string(),
        validator_src_address: operator(from),
        validator_dst_address: operator(to),
        amount: stake(amount),
    }
}

fn validator(chain: &TestChain, name: &str) -> Option<Validator> {
    let request = QueryValidatorRequest { validator_addr: operator(name) };
    chain.query::<QueryValidatorResponse>(&request).ok()?.validator
}

fn tokens(chain: &TestChain, name: &str) -> u128 {
    validator(chain, name).unwrap().tokens.parse().unwrap()
}

/// What a delegation is worth, or 0 if there is none.
fn staked(chain: &TestChain, who: &str, with: &str) -> u128 {
    let request = QueryDelegationRequest {
        delegator_addr: address(who).to_string(),
        validator_addr: operator(with),
    };
    let found = chain.query::<QueryDelegationResponse>(&request).ok();
    found.map_or(0, |found| {
        found.delegation_response.unwrap().balance.unwrap().amount.parse().unwrap()
    })
}

/// The balance of each entry.
fn unbonding(chain: &TestChain, who: &str, from: &str) -> Vec<u128> {
    let request = QueryUnbondingDelegationRequest {
        delegator_addr: address(who).to_string(),
        validator_addr: operator(from),
    };
    let found = chain.query::<QueryUnbondingDelegationResponse>(&request).ok();
    let entries = found.map(|found| found.unbond.unwrap().entries).unwrap_or_default();
    entries.iter().map(|entry| entry.balance.parse().unwrap()).collect()
}

fn supply(chain: &TestChain) -> u128 {
    use orrery::proto::cosmos::bank::v1beta1::{QuerySupplyOfRequest, QuerySupplyOfResponse};
    let found: QuerySupplyOfResponse =
        chain.query(&QuerySupplyOfRequest { denom: "stake".into() }).unwrap();
    found.amount.unwrap().amount.parse().unwrap()
}

fn update_params(chain: &TestChain, edit: impl FnOnce(&mut Params)) -> MsgUpdateParams {
    let mut params = chain.query::<QueryParamsResponse>(&QueryParamsRequest {}).unwrap().params;
    edit(params.as_mut().unwrap());
    MsgUpdateParams { authority: address("alice").to_string(), params }
}

/// Asserts that a transaction fails with this code, and that its log has these words.
#[track_caller]
fn refused(chain: &mut TestChain, tx: impl Into<orrery_testkit::TestTx>, code: &str, words: &str) {
    let failure = chain.try_send(tx).failure().expect("it succeeded");
    assert_eq!(format!("{} {}", failure.codespace, failure.code), code, "{failure}");
    assert!(failure.log.contains(words), "{failure}");
}

#[test]
fn the_simulation_finds_nothing() {
    Simulation::new(app).run().unwrap().assert_all_succeeded();
}
