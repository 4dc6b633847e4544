//! Exporting and importing.

use super::*;

/// One proposal has passed, one is being voted on, and one waits for deposits.
fn busy() -> TestChain {
    let mut chain = start(&[10]);
    pass(&mut chain, []);
    chain.send(&send(&address("bob"), GOV, "5stake"));
    chain.send(&propose([send(GOV, &address("erin"), "5stake").to_any()]));
    chain.send(&vote("alice", 2, Yes));
    chain.send(&MsgSubmitProposal { initial_deposit: coins("7stake"), ..propose([]) });
    chain
}

#[test]
fn a_chain_from_an_export_finishes_the_open_proposals() {
    let old = busy();
    let mut chain = imported(&old, app());
    assert_eq!(gov_root(&chain), gov_root(&old));
    assert_eq!(result(&chain.advance_time(VOTING_PERIOD)), "proposal_passed");
    assert_eq!((balance(&chain, "erin"), balance(&chain, "dave")), (5, FUNDS));
    assert_eq!(chain.send(&propose([])).response::<MsgSubmitProposalResponse>().proposal_id, 4);
}

#[test]
fn with_no_genesis_the_parameters_are_the_cosmos_sdks() {
    let defaults = params(&TestChain::builder(app()).validators([]).start());
    assert_eq!(
        (defaults.min_deposit, defaults.voting_period.unwrap().seconds),
        (coins("10000000stake"), 172_800)
    );
}

#[test]
fn a_genesis_that_would_go_wrong_later_is_refused_with_its_field() {
    let exported = busy().app().export(None).unwrap().app_state_bytes;
    let exported: serde_json::Value = serde_json::from_slice(&exported).unwrap();
    let first = |list: &str| exported["gov"][list][0].clone();
    for (path, value, reason) in [
        ("/starting_proposal_id", json!("3"), "proposals[2]: a proposal's id"),
        (
            "/proposals/1/voting_end_time",
            json!(null),
            "proposals[1]: voting_start_time and voting_end_time",
        ),
        ("/proposals/1/status", json!("PROPOSAL_STATUS_UNSPECIFIED"), "proposals[1].status: "),
        (
            "/proposals/2/total_deposit/0/amount",
            json!("8"),
            "the total_deposit of proposal 3 is 8stake",
        ),
        ("/deposits/1", first("deposits"), "deposits[1]: is given twice"),
        ("/deposits/0/proposal_id", json!("9"), "deposits[0]: a proposal's id"),
        ("/votes", json!([first("votes"), first("votes")]), "votes[1]: is given twice"),
        ("/votes/0/proposal_id", json!("3"), "votes[0]: proposal_id: "),
        ("/votes/0/options/0/weight", json!("2"), "votes[0]: a weight"),
        ("/params/veto_threshold", json!("0"), "params: veto_threshold"),
        ("/constitution", json!("Be kind"), "constitution: "),
    ] {
        let mut state = exported.clone();
        *state["gov"].pointer_mut(path).unwrap() = value;
        let halt = TestChain::builder(app())
            .validators([])
            .genesis(state)
            .height(99)
            .start_on(PureCore::new())
            .unwrap_err();
        assert!(halt.to_string().contains(reason), "{halt}");
    }
}
