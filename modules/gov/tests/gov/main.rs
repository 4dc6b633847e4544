//! Governance on a test chain, whose invariants are checked after every block.

#![cfg(test)]

mod counting;
mod deposits;
mod enacting;
mod genesis;
mod live;
mod older;
mod spreading;
mod submitting;

use std::time::Duration;

use orrery::Router;
use orrery::prelude::*;
use orrery::proto::cosmos::bank::v1beta1::{MsgSend, QuerySupplyOfRequest, QuerySupplyOfResponse};
use orrery::proto::{Any, Described};
use orrery_ante::base_ante_handler;
use orrery_auth::AuthModule;
use orrery_bank::BankModule;
use orrery_distribution::DistributionModule;
use orrery_gov::events::ActiveProposal;
use orrery_gov::proto::cosmos_gov_v1::*;
use orrery_gov::{GovError, GovModule};
use orrery_staking::proto::MsgDelegate;
use orrery_staking::{GenutilModule, StakingModule};
use orrery_testkit::{BlockOutcome, ChainBuilder, Simulation, TestChain, alone, coin, coins};
use orrery_upgrade::GovernedUpgrades;
use serde_json::json;

use self::VoteOption::{Abstain, No, NoWithVeto, Yes};

const M: u128 = 1_000_000;
/// What alice, bob, carol and dave each hold at first.
const FUNDS: u128 = 1000 * M;
const VOTING_PERIOD: Duration = Duration::from_secs(1000);
const GOV: &str = "cosmos10d07y265gmmuvt4z0w9aw880jnsr700j6zn9kn";

fn app() -> HandlersContext {
    app_with(GovernedUpgrades::default())
}

fn app_with(upgrades: GovernedUpgrades) -> HandlersContext {
    let modules = ModuleList::new().with(upgrades).with(AuthModule::default());
    let modules =
        modules.with(BankModule).with(Router).with(StakingModule).with(DistributionModule);
    HandlersContext::new(modules.with(GovModule).with(GenutilModule))
        .ante_handler(base_ante_handler())
}

/// Alice, bob and carol in turn run validators, with this many millions bonded. The minimum
/// deposit is 100, and 500 for an expedited proposal, whose vote takes 100 seconds.
fn builder(app: HandlersContext, powers: &[i64]) -> ChainBuilder<Secp256k1> {
    let names = ["alice", "bob", "carol", "dave"];
    let fund =
        |builder: ChainBuilder<_>, name| builder.fund(name, &format!("1000atom,{FUNDS}stake"));
    let builder = names.into_iter().fold(TestChain::builder(app), fund);
    builder.validators(names.into_iter().zip(powers.iter().copied())).dev_genesis().genesis(
        with_params(json!({
            "voting_period": "1000s", "expedited_voting_period": "100s"
        })),
    )
}

fn with_params(params: serde_json::Value) -> serde_json::Value {
    json!({"gov": {"params": params}})
}

fn start(powers: &[i64]) -> TestChain {
    builder(app(), powers).start()
}

fn address(name: &str) -> String {
    TestChain::builder(alone(ModuleList::new())).account(name).into()
}

fn balance(chain: &TestChain, name: &str) -> u128 {
    chain.balance(chain.account(name), "stake")
}

fn supply(chain: &TestChain) -> u128 {
    let response: QuerySupplyOfResponse =
        chain.query(&QuerySupplyOfRequest { denom: "stake".into() }).unwrap();
    response.amount.unwrap().amount.parse().unwrap()
}

/// A proposal of dave's, with the minimum deposit.
fn propose(messages: impl IntoIterator<Item = Any>) -> MsgSubmitProposal {
    MsgSubmitProposal {
        messages: Vec::from_iter(messages),
        initial_deposit: coins("100stake"),
        proposer: address("dave"),
        metadata: "a link".into(),
        title: "A title".into(),
        summary: "A summary".into(),
        expedited: false,
    }
}

fn deposit(who: &str, proposal_id: u64, amount: &str) -> MsgDeposit {
    MsgDeposit { proposal_id, depositor: address(who), amount: coins(amount) }
}

fn vote(who: &str, proposal_id: u64, option: VoteOption) -> MsgVote {
    MsgVote { proposal_id, voter: address(who), option: option.into(), metadata: String::new() }
}

fn delegate(chain: &TestChain, who: &str, to: &str, amount: u128) -> MsgDelegate {
    let (validator_address, amount) =
        (chain.validator(to).operator(), coin(&format!("{amount}stake")));
    MsgDelegate { delegator_address: address(who), validator_address, amount }
}

fn send(from: &str, to: &str, amount: &str) -> MsgSend {
    MsgSend { from_address: from.into(), to_address: to.into(), amount: coins(amount) }
}

fn proposal(chain: &TestChain, proposal_id: u64) -> Option<Proposal> {
    chain.query::<QueryProposalResponse>(&QueryProposalRequest { proposal_id }).ok()?.proposal
}

fn status(chain: &TestChain, proposal_id: u64) -> ProposalStatus {
    proposal(chain, proposal_id).unwrap().status()
}

fn params(chain: &TestChain) -> Params {
    chain.query::<QueryParamsResponse>(&QueryParamsRequest::default()).unwrap().params.unwrap()
}

/// Yes, abstain, no and veto.
fn tally(chain: &TestChain, proposal_id: u64) -> [u128; 4] {
    let response: QueryTallyResultResponse =
        chain.query(&QueryTallyResultRequest { proposal_id }).unwrap();
    let TallyResult { yes_count, abstain_count, no_count, no_with_veto_count } =
        response.tally.unwrap();
    [yes_count, abstain_count, no_count, no_with_veto_count].map(|count| count.parse().unwrap())
}

/// Submits a proposal, has alice vote for it, and gives the block in which the voting ends.
fn pass(chain: &mut TestChain, messages: impl IntoIterator<Item = Any>) -> BlockOutcome {
    let id = chain.send(&propose(messages)).response::<MsgSubmitProposalResponse>().proposal_id;
    chain.send(&vote("alice", id, Yes));
    chain.advance_time(VOTING_PERIOD)
}

fn result(block: &BlockOutcome) -> String {
    block.event::<ActiveProposal>().proposal_result
}

/// A chain that goes on from this one's export.
fn imported(chain: &TestChain, app: HandlersContext) -> TestChain {
    let state =
        String::from_utf8(chain.app().export(None).unwrap().app_state_bytes.into()).unwrap();
    let next = chain.time().try_add(Duration::from_secs(5)).unwrap();
    TestChain::builder(app)
        .validators([])
        .genesis(state)
        .height(chain.height() + 1)
        .time(next)
        .start()
}

#[test]
fn clients_are_told_that_the_modules_account_burns() {
    use orrery::proto::cosmos::auth::v1beta1 as auth;

    let request = auth::QueryModuleAccountByNameRequest { name: "gov".into() };
    let response: auth::QueryModuleAccountByNameResponse = start(&[10]).query(&request).unwrap();
    let account = auth::ModuleAccount::from_any(&response.account.unwrap()).unwrap();
    assert_eq!(account.permissions, ["burner"]);
}

#[test]
fn random_traffic_finds_no_fault() {
    let report = Simulation::new(app).run().unwrap();
    assert!(report.messages()["cosmos.gov.v1.MsgSubmitProposal"].succeeded > 0, "{report}");
}

fn gov_root(chain: &TestChain) -> [u8; 32] {
    let view = chain.app().store().latest();
    view.roots().iter().find(|(module, _)| module == "gov").unwrap().1
}
