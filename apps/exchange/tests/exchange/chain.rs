//! A chain with one pool and a group, and the messages that the tests send to it.

use std::time::Duration;

use exchange::proto::exchange_amm_v1::{MsgCreatePool, MsgSwap};
use exchange::proto::exchange_group_v1::{Choice, MsgPropose, MsgProposeResponse, MsgVote};
use exchange::proto::exchange_orders_v1::{
    MsgPlace, Order, QueryOrdersRequest, QueryOrdersResponse,
};
use orrery::prelude::*;
use orrery::proto::Any;
use orrery_testkit::{Outcome, TestChain, coin, coins};

pub const SHARES: &str = "amm/pool/0";

/// Pool 0 has 100,000 of each denom, and alice its shares. Two of alice, bob and carol decide.
pub fn start(app: HandlersContext) -> TestChain {
    let mut chain = TestChain::builder(app)
        .fund("alice", "1000000atom,1000000stake")
        .genesis(r#"{"group": {"members": ["@alice", "@bob", "@carol"], "threshold": 2}}"#)
        .start();
    let creator = chain.account("alice").into();
    chain.send(&MsgCreatePool { creator, deposit: coins("100000atom,100000stake") });
    chain
}

pub fn swap(chain: &TestChain, sender: &str, offer: &str, min_out: u64) -> MsgSwap {
    let sender = chain.account(sender).into();
    MsgSwap { sender, pool_id: 0, offer: coin(offer), min_out: min_out.to_string() }
}

/// Bob offers 1,000 stake.
pub fn place(chain: &TestChain, min_out: u64, seconds: u64) -> MsgPlace {
    MsgPlace {
        owner: chain.account("bob").into(),
        pool_id: 0,
        offer: coin("1000stake"),
        min_out: min_out.to_string(),
        expires: chain.time().saturating_add(Duration::from_secs(seconds)).to_wire(),
    }
}

pub fn open_orders(chain: &TestChain) -> Vec<Order> {
    let answer = chain.query::<QueryOrdersResponse>(&QueryOrdersRequest::default());
    answer.expect("the orders can be listed").orders
}

pub fn group(chain: &TestChain) -> Address {
    chain.module_address("group")
}

pub fn propose(chain: &mut TestChain, messages: Vec<Any>) -> u64 {
    let proposer = chain.account("alice").into();
    chain.send(&MsgPropose { proposer, messages }).response::<MsgProposeResponse>().id
}

pub fn vote(chain: &TestChain, voter: &str, id: u64, choice: Choice) -> MsgVote {
    MsgVote { voter: chain.account(voter).into(), id, choice: choice.into() }
}

/// Has the group send a message.
pub fn pass(chain: &mut TestChain, message: Any) -> Outcome {
    let id = propose(chain, vec![message]);
    chain.send(&vote(chain, "alice", id, Choice::Yes));
    chain.send(&vote(chain, "bob", id, Choice::Yes))
}
