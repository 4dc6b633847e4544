//! Each bonded unit votes once.

use orrery_gov::events::ProposalVote;

use super::*;

pub fn split(who: &str, options: &[(VoteOption, &str)]) -> MsgVoteWeighted {
    let weighted = |(option, weight): &(VoteOption, &str)| WeightedVoteOption {
        option: (*option).into(),
        weight: (*weight).into(),
    };
    let options = options.iter().map(weighted).collect();
    MsgVoteWeighted { proposal_id: 1, voter: address(who), options, metadata: String::new() }
}

#[test]
fn an_operators_delegation_to_another_validator_follows_its_own_vote() {
    let mut chain = start(&[10, 100]);
    chain.send(&delegate(&chain, "alice", "bob", 500 * M));
    chain.send(&propose([]));
    chain.block(&[vote("alice", 1, Yes), vote("bob", 1, No)]);
    assert_eq!(tally(&chain, 1), [510 * M, 0, 100 * M, 0]);

    assert_eq!(result(&chain.advance_time(VOTING_PERIOD)), "proposal_passed");
    assert_eq!(tally(&chain, 1), [510 * M, 0, 100 * M, 0]);
    let votes: QueryVotesResponse =
        chain.query(&QueryVotesRequest { proposal_id: 1, pagination: None }).unwrap();
    assert_eq!(votes.votes, []);
}

#[test]
fn a_delegator_follows_its_validator_until_it_votes_and_its_last_vote_counts() {
    let mut chain = start(&[10]);
    chain.send(&delegate(&chain, "dave", "alice", 1001));
    chain.send(&propose([]));
    chain.send(&vote("alice", 1, Yes));
    assert_eq!(tally(&chain, 1), [10 * M + 1001, 0, 0, 0]);

    chain.send(&vote("dave", 1, NoWithVeto));
    let voted: ProposalVote = chain.send(&split("dave", &[(No, "0.7"), (Abstain, "0.3")])).event();
    let json = r#"[{"option":3,"weight":"0.700000000000000000"},{"option":2,"weight":"0.300000000000000000"}]"#;
    assert_eq!(voted.option, json);
    // 300.3 and 700.7 are each cut.
    assert_eq!(tally(&chain, 1), [10 * M, 300, 700, 0]);
}

#[test]
fn stake_with_validators_outside_the_set_has_no_vote() {
    let only_one = json!({"staking": {"params": {"max_validators": 1}}});
    let mut chain = builder(app(), &[10, 5, 4]).genesis(only_one).start();
    // With three delegations and one validator, dave's shares are looked up and not listed.
    chain.block(&["alice", "bob", "carol"].map(|to| delegate(&chain, "dave", to, 7)));
    chain.send(&propose([]));
    chain.block(&[vote("bob", 1, Yes), vote("dave", 1, No)]);
    assert_eq!(tally(&chain, 1), [0, 0, 7, 0]);
}

#[test]
fn the_quorum_the_veto_and_the_threshold_decide_at_their_very_edges() {
    // The stake is 1,000 in all. Each case ends in its result, and in how much is burned.
    let cases: [([i64; 3], &[VoteOption], &str, u128); 8] = [
        ([334, 333, 333], &[Yes], "proposal_passed", 0),
        ([333, 333, 334], &[Yes], "proposal_rejected", 0),
        ([334, 333, 333], &[], "proposal_rejected", 0),
        ([334, 333, 333], &[Abstain, Abstain], "proposal_rejected", 0),
        ([100, 100, 800], &[Yes, No, Abstain], "proposal_rejected", 0),
        ([101, 100, 799], &[Yes, No, Abstain], "proposal_passed", 0),
        ([334, 333, 333], &[NoWithVeto, Yes, Yes], "proposal_passed", 0),
        ([335, 333, 332], &[NoWithVeto, Yes, Yes], "proposal_rejected", 100),
    ];
    for (powers, options, expected, burned) in cases {
        let mut chain = start(&powers);
        let before = supply(&chain);
        chain.send(&propose([]));
        for (who, option) in ["alice", "bob", "carol"].into_iter().zip(options) {
            chain.send(&vote(who, 1, *option));
        }
        let ended = result(&chain.advance_time(VOTING_PERIOD));
        let paid = (before - supply(&chain), FUNDS - balance(&chain, "dave"));
        assert_eq!((&*ended, paid), (expected, (burned, burned)), "{powers:?} {options:?}");
    }
}

#[test]
fn a_vote_counts_in_the_block_in_which_the_period_ends_and_not_after() {
    let mut chain = start(&[10]);
    chain.send(&propose([]));
    let end = chain.time().try_add(VOTING_PERIOD).unwrap();
    chain.advance_to(end.try_sub(Duration::from_nanos(1)).unwrap());
    assert_eq!(status(&chain, 1), ProposalStatus::VotingPeriod);

    chain.set_next_time(end);
    assert_eq!(result(chain.send(&vote("alice", 1, Yes)).block()), "proposal_passed");
    chain.assert_fails(&vote("alice", 1, No), GovError::Inactive(1));
}

#[test]
fn an_expedited_proposal_that_falls_short_is_voted_on_afresh_and_keeps_its_deposit() {
    let mut chain = start(&[60, 40]);
    chain.send(&MsgSubmitProposal {
        expedited: true,
        initial_deposit: coins("500stake"),
        ..propose([])
    });
    let began = chain.time();
    chain.block(&[vote("alice", 1, Yes), vote("bob", 1, No)]);

    // Even if the ordinary period is over too, its count is for the next block.
    let mut late = chain.fork();
    assert_eq!(result(&late.advance_time(2 * VOTING_PERIOD)), "expedited_proposal_rejected");
    assert_eq!(result(&late.try_advance().unwrap()), "proposal_rejected");

    assert_eq!(
        result(&chain.advance_time(Duration::from_secs(100))),
        "expedited_proposal_rejected"
    );
    assert_eq!((tally(&chain, 1), balance(&chain, "dave")), ([0; 4], FUNDS - 500));
    chain.block(&[vote("alice", 1, Yes), vote("bob", 1, No)]);
    assert_eq!(result(&chain.advance_to(began.try_add(VOTING_PERIOD).unwrap())), "proposal_passed");
    assert_eq!(balance(&chain, "dave"), FUNDS);
}

#[test]
fn a_vote_has_known_options_with_weights_that_add_up_to_one() {
    let mut chain = start(&[10]);
    chain.send(&propose([]));
    let unknown = GovError::InvalidVote("choose yes, abstain, no or no_with_veto");
    chain.assert_fails(&MsgVote { option: 77, ..vote("alice", 1, Yes) }, unknown);
    chain.assert_fails(&split("alice", &[]), Code::INVALID_REQUEST);
    for (options, reason) in [
        ([(Yes, "0.5"), (No, "0.4")], "the weights must add up to 1"),
        ([(Yes, "0.5"), (Yes, "0.5")], "an option is given twice"),
        ([(Yes, "1.5"), (No, "-0.5")], "a weight is above 0, and at most 1"),
        ([(Yes, "1"), (No, "0")], "a weight is above 0, and at most 1"),
    ] {
        chain.assert_fails(&split("alice", &options), GovError::InvalidVote(reason));
    }
    let wordy = MsgVote { metadata: "m".repeat(256), ..vote("alice", 1, Yes) };
    chain.assert_fails(&wordy, GovError::MetadataTooLong("metadata", 256, 255));
    chain.assert_fails(&vote("alice", 2, Yes), GovError::Inactive(2));
}
