//! The tally of an open proposal that has too many votes for a query to count.

use orrery_staking::proto::{MsgBeginRedelegate, MsgUndelegate};
use orrery_testkit::TestTx;

use super::counting::split;
use super::*;

/// Counting these one by one takes more gas than a query has.
const CROWD: u32 = 8000;

/// A proposal on which carol and dave have voted, and then a crowd that holds no stake.
fn crowded() -> TestChain {
    let mut chain = start(&[100, 50]);
    chain.block(&[
        delegate(&chain, "carol", "alice", 8 * M),
        delegate(&chain, "dave", "bob", 4 * M),
    ]);
    chain.send(&propose([]));
    chain.block(&[vote("alice", 1, Yes), vote("carol", 1, No), vote("dave", 1, NoWithVeto)]);

    let export = chain.app().export(None).unwrap().app_state_bytes;
    let mut state: serde_json::Value = serde_json::from_slice(&export).unwrap();
    let stranger = |number: u32| {
        let voter = Address::new(&number.to_be_bytes().repeat(5), Prefix::COSMOS).unwrap();
        json!({"proposal_id": 1, "voter": voter.to_string(), "options": [{"option": 1, "weight": "1"}]})
    };
    state["gov"]["votes"].as_array_mut().unwrap().extend((0..CROWD).map(stranger));
    let builder = TestChain::builder(app()).validators([]).genesis(state);
    builder.height(chain.height() + 1).time(chain.time()).start()
}

#[test]
fn it_follows_votes_and_stake_within_the_gas_of_a_query() {
    let mut chain = crowded();
    let [.., carol, dave] = chain.accounts(["bob", "carol", "dave"]);
    assert_eq!(tally(&chain, 1), [100 * M, 0, 8 * M, 4 * M]);

    chain.send(&split("carol", &[(No, "0.75"), (Abstain, "0.25")]));
    assert_eq!(tally(&chain, 1), [100 * M, 2 * M, 6 * M, 4 * M]);

    let [alice, bob] = ["alice", "bob"].map(|name| chain.validator(name).operator());
    let leave = MsgUndelegate {
        delegator_address: dave.into(),
        validator_address: bob.clone(),
        amount: coin("4000000stake"),
    };
    let switch = MsgBeginRedelegate {
        delegator_address: carol.into(),
        validator_src_address: alice,
        validator_dst_address: bob,
        amount: coin("3000000stake"),
    };
    chain.send(TestTx::new(&leave).and(&switch).and(&delegate(&chain, "carol", "bob", 4 * M)));
    assert_eq!(tally(&chain, 1), [100 * M, 3 * M, 9 * M, 0]);

    chain.send(&vote("bob", 1, NoWithVeto));
    let expected = [100 * M, 3 * M, 9 * M, 50 * M];
    assert_eq!(tally(&chain, 1), expected);
    assert_eq!(gov_root(&chain), gov_root(&imported(&chain, app())));

    chain.set_next_time(chain.time().try_add(VOTING_PERIOD).unwrap());
    chain.advance_until(|block| !block.events::<ActiveProposal>().is_empty());
    assert_eq!(tally(&chain, 1), expected);
}
