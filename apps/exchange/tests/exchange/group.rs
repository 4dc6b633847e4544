use std::time::Duration;

use exchange::amm::{AmmError, Swapped};
use exchange::app;
use exchange::group::GroupError;
use exchange::proto::exchange_amm_v1::{MsgExit, MsgJoin, MsgUpdateParams, Params};
use exchange::proto::exchange_group_v1::*;
use orrery::prelude::*;
use orrery::proto::cosmos::bank::v1beta1::MsgSend;
use orrery::proto::{Any, Described};
use orrery_testkit::{TestChain, coins};

use crate::chain::{SHARES, group, pass, propose, start, swap, vote};

fn send(from: Address, to: Address, amount: &str) -> MsgSend {
    MsgSend { from_address: from.to_string(), to_address: to.to_string(), amount: coins(amount) }
}

/// Its treasury has 5,000 of each denom. Dave has an account, and is no member.
fn funded() -> TestChain {
    let mut chain = start(app());
    chain.send(&send(*chain.account("alice"), group(&chain), "5000atom,5000stake"));
    chain.send(&send(*chain.account("alice"), *chain.account("dave"), "1atom"));
    chain
}

fn pay_dave(chain: &TestChain, amount: &str) -> Any {
    send(group(chain), *chain.account("dave"), amount).to_any()
}

#[test]
fn the_group_holds_pool_shares_and_earns_their_fees() {
    let mut chain = funded();
    let group = group(&chain);
    let held =
        |chain: &TestChain| ["atom", "stake", SHARES].map(|denom| chain.balance(group, denom));
    let join = MsgJoin { sender: group.to_string(), pool_id: 0, shares: "5000".into() };
    pass(&mut chain, join.to_any());
    assert_eq!(held(&chain), [0, 0, 5000]);

    // There and back: 105,000 * 99,700 / 204,700 is 51,140.7, and 205,000 * 50,986 / 104,846 is 99,690.3.
    chain.send(&swap(&chain, "bob", "100000stake", 51_140));
    chain.send(&swap(&chain, "bob", "51140atom", 99_690));
    let exit = MsgExit { sender: group.to_string(), pool_id: 0, shares: "5000".into() };
    pass(&mut chain, exit.to_any());
    assert_eq!(held(&chain), [5000, 5000 + 310 / 21, 0]);
}

#[test]
fn the_group_alone_changes_the_fee() {
    let mut chain = funded();
    let update = |authority: Address, fee: &str| MsgUpdateParams {
        authority: authority.to_string(),
        params: Some(Params { swap_fee: fee.into(), twap_keep: Duration::from_mins(1).to_wire() }),
    };
    let (alice, group) = (chain.account("alice"), group(&chain));
    chain.assert_fails(&update(*alice, "0.5"), Code::UNAUTHORIZED);
    let whole = MsgPropose { proposer: alice.into(), messages: vec![update(group, "1").to_any()] };
    assert_eq!(
        chain.try_send(&whole).failure().map(|failure| failure.code),
        Some(AmmError::BadFee.code().number())
    );

    pass(&mut chain, update(group, "0.5").to_any());
    let sent = chain.send(&swap(&chain, "bob", "200000stake", 0));
    assert_eq!(sent.event::<Swapped>().out.to_string(), "50000atom");
}

#[test]
fn a_proposal_runs_once_enough_members_have_each_voted_yes() {
    let mut chain = funded();
    let [alice, dave] = chain.accounts(["alice", "dave"]);
    let messages = vec![pay_dave(&chain, "7stake")];
    let id = propose(&mut chain, messages);
    chain.send(&vote(&chain, "alice", id, Choice::Yes));
    chain.assert_fails(&vote(&chain, "alice", id, Choice::Yes), GroupError::HasVoted(*alice));
    chain.send(&vote(&chain, "bob", id, Choice::No));
    let open = chain.query::<QueryProposalResponse>(&QueryProposalRequest { id }).unwrap();
    assert_eq!(open.proposal.unwrap().yes, [alice.to_string()]);
    assert_eq!(chain.balance(dave, "stake"), 0);

    chain.send(&vote(&chain, "carol", id, Choice::Yes));
    assert_eq!(chain.balance(dave, "stake"), 7);
    chain.assert_fails(&vote(&chain, "dave", id, Choice::Yes), GroupError::NoProposal(id));
}

#[test]
fn a_proposal_that_can_no_longer_pass_is_dropped() {
    let mut chain = funded();
    let id = propose(&mut chain, Vec::new());
    chain.assert_fails(
        &vote(&chain, "dave", id, Choice::No),
        GroupError::NoMember(*chain.account("dave")),
    );
    for choice in [0, 77] {
        let odd = MsgVote { choice, ..vote(&chain, "bob", id, Choice::No) };
        chain.assert_fails(&odd, Code::INVALID_REQUEST);
    }
    chain.send(&vote(&chain, "bob", id, Choice::No));
    chain.send(&vote(&chain, "carol", id, Choice::No));
    chain.assert_fails(&vote(&chain, "alice", id, Choice::Yes), GroupError::NoProposal(id));
}

#[test]
fn a_proposals_messages_run_all_or_none() {
    let mut chain = funded();
    let messages = vec![pay_dave(&chain, "7stake"), pay_dave(&chain, "5000stake")];
    let id = propose(&mut chain, messages);
    chain.send(&vote(&chain, "alice", id, Choice::Yes));
    chain.assert_fails(&vote(&chain, "bob", id, Choice::Yes), Code::INSUFFICIENT_FUNDS);

    chain.send(&send(*chain.account("alice"), group(&chain), "7stake"));
    chain.send(&vote(&chain, "bob", id, Choice::Yes));
    assert_eq!(chain.balance(chain.account("dave"), "stake"), 5007);
}

#[test]
fn a_message_that_could_never_run_is_refused_when_it_is_proposed() {
    let mut chain = funded();
    let [alice, bob, dave] = chain.accounts(["alice", "bob", "dave"]);
    let proposal = |proposer: Address, message: MsgSend| MsgPropose {
        proposer: proposer.to_string(),
        messages: vec![message.to_any()],
    };
    let sound = send(group(&chain), *dave, "1stake");
    let nowhere = MsgSend { to_address: "nobody".into(), ..sound.clone() };
    chain.assert_fails(&proposal(*alice, nowhere), Code::INVALID_ADDRESS);
    chain.assert_fails(
        &proposal(*alice, send(*bob, *alice, "1stake")),
        GroupError::OtherSigner(*bob),
    );
    chain.assert_fails(&proposal(*dave, sound), GroupError::NoMember(*dave));
}

#[test]
fn a_genesis_whose_group_could_never_decide_is_refused() {
    let genesis = r#"{"group": {"members": ["@alice", "@alice"], "threshold": 2}}"#;
    let refusal =
        TestChain::builder(app()).genesis(genesis).start_on(PureCore::new()).err().unwrap();
    assert!(refusal.to_string().contains("threshold: too few members"), "{refusal}");
}
