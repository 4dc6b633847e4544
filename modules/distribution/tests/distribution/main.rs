//! The module on a test chain, whose invariants are checked after every block.

#![cfg(test)]

mod earning;
mod genesis;
mod paying;

use orrery::prelude::*;
use orrery::proto::cosmos::bank::v1beta1::MsgSend;
use orrery::proto::cosmos::base::v1beta1::DecCoin;
use orrery::{ConsensusAddress, DecimalCoins, Fraction, Profile};
use orrery_ante::base_ante_handler;
use orrery_auth::AuthModule;
use orrery_bank::BankModule;
use orrery_distribution::DistributionModule;
use orrery_distribution::proto::*;
use orrery_staking::proto::{MsgDelegate, MsgUndelegate};
use orrery_staking::{Penalties, Staking, StakingModule};
use orrery_testkit::{BlockOutcome, ChainBuilder, Simulation, TestChain, TestTx, coin, coins};
use serde_json::json;

const M: u128 = 1_000_000;
const FUNDS: u128 = 10_000 * M;

/// Takes evidence as an order to slash by its own fraction.
struct Judge(Fraction);

#[module(name = "judge", uses(Staking, Penalties))]
impl Judge {
    #[begin_block]
    fn punish(&self, fx: &mut (impl Block + Chain + Staking + Penalties)) -> Result<()> {
        for evidence in fx.misbehavior().to_vec() {
            let address = ConsensusAddress::new(&evidence.validator, fx.profile().prefix)?;
            if let Some(validator) = fx.validator_at(&address)? {
                fx.slash(&validator.operator, evidence.height, evidence.power, self.0)?;
            }
        }
        Ok(())
    }
}

/// Alice is its authority.
fn slashing_by(fraction: Fraction) -> HandlersContext {
    let app = || -> HandlersContext {
        let modules = ModuleList::new().with(AuthModule::default()).with(BankModule);
        let modules = modules.with(StakingModule).with(DistributionModule).with(Judge(fraction));
        HandlersContext::new(modules).ante_handler(base_ante_handler())
    };
    app().authority(*TestChain::builder(app()).account("alice"))
}

fn app() -> HandlersContext {
    slashing_by(Fraction::new(1, 1))
}

/// Alice and bob in turn run validators of these powers, with a commission of 10%. Erin pays the fees.
fn builder(app: HandlersContext, powers: &[i64], tax: &str) -> ChainBuilder<Secp256k1> {
    let names = ["alice", "bob", "carol", "dave", "erin"];
    let funds = format!("{FUNDS}atom,{FUNDS}stake");
    let builder = names.iter().fold(TestChain::builder(app), |it, name| it.fund(name, &funds));
    builder.validators(names.into_iter().zip(powers.iter().copied())).dev_genesis().genesis(json!({
        "staking": {"params": {"unbonding_time": "100s"}},
        "distribution": {"params": {"community_tax": tax}},
    }))
}

fn start(powers: &[i64], tax: &str) -> TestChain {
    builder(app(), powers, tax).start()
}

/// Pays a fee, and gives the next block, which shares it out.
fn pay_fee(chain: &mut TestChain, fee: &str) -> BlockOutcome {
    let erin = chain.account("erin");
    let send =
        MsgSend { from_address: erin.into(), to_address: erin.into(), amount: coins("1stake") };
    chain.send(TestTx::new(&send).fee(fee));
    chain.try_advance().unwrap()
}

fn delegate(chain: &TestChain, who: &str, to: &str, amount: u128) -> MsgDelegate {
    MsgDelegate {
        delegator_address: chain.account(who).into(),
        validator_address: chain.validator(to).operator(),
        amount: coin(&format!("{amount}stake")),
    }
}

fn undelegate(chain: &TestChain, who: &str, from: &str, amount: u128) -> MsgUndelegate {
    let MsgDelegate { delegator_address, validator_address, amount } =
        delegate(chain, who, from, amount);
    MsgUndelegate { delegator_address, validator_address, amount }
}

fn withdraw(chain: &TestChain, who: &str, from: &str) -> MsgWithdrawDelegatorReward {
    let validator_address = chain.validator(from).operator();
    MsgWithdrawDelegatorReward { delegator_address: chain.account(who).into(), validator_address }
}

fn decimals(coins: Vec<DecCoin>) -> DecimalCoins {
    orrery::parse(coins, &Profile::default()).unwrap()
}

fn exactly(text: &str) -> DecimalCoins {
    text.parse().unwrap()
}

fn rewards(chain: &TestChain, who: &str) -> DecimalCoins {
    let request =
        QueryDelegationTotalRewardsRequest { delegator_address: chain.account(who).into() };
    decimals(chain.query::<QueryDelegationTotalRewardsResponse>(&request).unwrap().total)
}

fn commission(chain: &TestChain, of: &str) -> DecimalCoins {
    let request =
        QueryValidatorCommissionRequest { validator_address: chain.validator(of).operator() };
    let answer: QueryValidatorCommissionResponse = chain.query(&request).unwrap();
    decimals(answer.commission.unwrap().commission)
}

fn pool(chain: &TestChain) -> DecimalCoins {
    decimals(chain.query::<QueryCommunityPoolResponse>(&QueryCommunityPoolRequest {}).unwrap().pool)
}

/// Slashes a validator for the power that it has now.
fn slash(chain: &mut TestChain, name: &str) {
    chain.advance_blocks(3);
    chain.double_sign(chain.validator(name), chain.height());
    chain.advance_blocks(1);
}

#[test]
fn the_simulation_finds_nothing() {
    let report =
        Simulation::new(app).blocks(40).run().unwrap_or_else(|finding| panic!("{finding}"));
    assert!(!report.never_succeeded().iter().any(|url| url.contains("MsgWithdraw")), "{report}");
}
