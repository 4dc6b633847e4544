//! The messages and queries of `cosmos.gov.v1beta1`.

use orrery_gov::proto::{TextProposal, cosmos_gov_v1beta1 as v1beta1};

use super::*;

fn text(title: &str) -> v1beta1::MsgSubmitProposal {
    let content = TextProposal { title: title.into(), description: "Why".into() };
    v1beta1::MsgSubmitProposal {
        content: Some(content.to_any()),
        initial_deposit: coins("60stake"),
        proposer: address("dave"),
    }
}

#[test]
fn a_text_proposal_lives_its_whole_life_in_the_older_forms() {
    let mut chain = start(&[10, 10]);
    chain.assert_fails(&text(" "), GovError::InvalidContent("the title has 1 to 140 bytes"));
    chain.send(&text("What"));
    chain.send(&v1beta1::MsgDeposit {
        proposal_id: 1,
        depositor: address("bob"),
        amount: coins("40stake"),
    });
    chain.send(&v1beta1::MsgVote { proposal_id: 1, voter: address("alice"), option: Yes.into() });
    // A weight is in units of 10^-18 here.
    let options =
        [(Yes, "250000000000000000"), (No, "750000000000000000")].map(|(option, weight)| {
            v1beta1::WeightedVoteOption { option: option.into(), weight: weight.into() }
        });
    chain.send(&v1beta1::MsgVoteWeighted {
        proposal_id: 1,
        voter: address("bob"),
        options: options.to_vec(),
    });

    let vote_of = |who| {
        let request = v1beta1::QueryVoteRequest { proposal_id: 1, voter: address(who) };
        chain.query::<v1beta1::QueryVoteResponse>(&request).map(|response| response.vote.unwrap())
    };
    assert_eq!(vote_of("alice").unwrap().option(), Yes);
    assert_eq!(
        (vote_of("bob").unwrap().option, vote_of("bob").unwrap().options),
        (0, options.to_vec())
    );
    assert!(vote_of("carol").unwrap_err().log.contains("InvalidArgument"));
    let request = v1beta1::QueryDepositsRequest { proposal_id: 1, pagination: None };
    assert_eq!(chain.query::<QueryDepositsResponse>(&request).unwrap().deposits.len(), 2);

    assert_eq!(result(&chain.advance_time(VOTING_PERIOD)), "proposal_passed");
    assert_eq!(proposal(&chain, 1).unwrap().messages[0].type_url, MsgExecLegacyContent::TYPE_URL);
    let counted: v1beta1::QueryTallyResultResponse =
        chain.query(&v1beta1::QueryTallyResultRequest { proposal_id: 1 }).unwrap();
    assert_eq!(
        counted.tally.map(|tally| (tally.yes, tally.no)),
        Some(("12500000".into(), "7500000".into()))
    );
}

#[test]
fn a_proposal_with_any_number_of_messages_is_listed_as_its_text() {
    let mut chain = start(&[10]);
    let gift = send(GOV, &address("erin"), "1stake").to_any();
    chain.block(&[propose([]), propose([gift.clone(), gift])]);
    let listed: v1beta1::QueryProposalsResponse =
        chain.query(&v1beta1::QueryProposalsRequest::default()).unwrap();
    let content =
        TextProposal { title: "A title".into(), description: "A summary".into() }.to_any();
    assert_eq!(
        listed.proposals.into_iter().map(|each| each.content.unwrap()).collect::<Vec<_>>(),
        [content.clone(), content]
    );
}

#[test]
fn parameters_come_in_the_older_parts_too() {
    let chain = start(&[10]);
    let request = v1beta1::QueryParamsRequest { params_type: "tallying".into() };
    let older: v1beta1::QueryParamsResponse = chain.query(&request).unwrap();
    assert_eq!(older.tally_params.unwrap().quorum, "334000000000000000");

    let part = |name: &str| {
        chain.query::<QueryParamsResponse>(&QueryParamsRequest { params_type: name.into() })
    };
    assert_eq!(part("voting").unwrap().voting_params.unwrap().voting_period.unwrap().seconds, 1000);
    assert_eq!(part("deposit").unwrap().deposit_params.unwrap().min_deposit, coins("100stake"));
    assert_eq!(part("tallying").unwrap().tally_params.unwrap().quorum, "0.334000000000000000");
    assert!(part("other").unwrap_err().is(Code::INVALID_REQUEST));
}
