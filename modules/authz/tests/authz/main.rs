//! The module on the test kit, in an app with the bank and staking.

mod expiry;
mod genesis;
mod grants;
mod kinds;
mod nesting;

use orrery::Router;
use orrery::prelude::*;
use orrery::proto::cosmos::bank::v1beta1::MsgSend;
use orrery::proto::{Any, Described};
use orrery_ante::base_ante_handler;
use orrery_auth::AuthModule;
use orrery_authz::AuthzModule;
use orrery_authz::proto::*;
use orrery_bank::BankModule;
use orrery_testkit::{Account, TestChain, coins};

fn app() -> HandlersContext {
    let modules = ModuleList::new().with(AuthModule::default()).with(BankModule);
    HandlersContext::new(modules.with(Router).with(AuthzModule)).ante_handler(base_ante_handler())
}

/// In these tests alice grants, bob holds the grant, and carol is paid.
fn start() -> (TestChain, [Account; 3]) {
    let chain = TestChain::new(app());
    let accounts = chain.accounts(["alice", "bob", "carol"]);
    (chain, accounts)
}

fn generic<M: Described>() -> Any {
    GenericAuthorization { msg: M::TYPE_URL.into() }.to_any()
}

fn up_to(limit: &str) -> Any {
    SendAuthorization { spend_limit: coins(limit), allow_list: Vec::new() }.to_any()
}

fn grant_until(granter: Account, grantee: Account, what: Any, until: Option<Time>) -> MsgGrant {
    let grant = Grant { authorization: Some(what), expiration: until.to_wire() };
    MsgGrant { granter: granter.into(), grantee: grantee.into(), grant: Some(grant) }
}

fn grant(granter: Account, grantee: Account, what: Any) -> MsgGrant {
    grant_until(granter, grantee, what, None)
}

fn exec(grantee: Account, msgs: impl Into<Vec<Any>>) -> MsgExec {
    MsgExec { grantee: grantee.into(), msgs: msgs.into() }
}

fn send(from: Account, to: Account, amount: &str) -> Any {
    MsgSend { from_address: from.into(), to_address: to.into(), amount: coins(amount) }.to_any()
}

/// The authorizations that an account has given.
fn given(chain: &TestChain, granter: Account) -> Vec<Any> {
    let request = QueryGranterGrantsRequest { granter: granter.into(), pagination: None };
    let response: QueryGranterGrantsResponse = chain.query(&request).expect("the query is valid");
    response.grants.into_iter().filter_map(|grant| grant.authorization).collect()
}

/// Sends a transaction that must fail, and gives its codespace and code.
#[track_caller]
fn refusal(chain: &mut TestChain, message: &impl Described) -> String {
    let outcome = chain.try_send(message);
    assert!(!outcome.is_ok(), "{outcome}");
    format!("{} {}", outcome.abci().codespace, outcome.abci().code)
}

#[test]
fn the_simulation_reaches_every_message_and_finds_nothing() {
    orrery_testkit::Simulation::new(app).run().unwrap().assert_all_succeeded();
}
