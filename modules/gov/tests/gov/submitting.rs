//! What is wrong with a proposal is said when it is submitted.

use orrery::proto::cosmos::bank::v1beta1::MsgMultiSend;
use orrery::{MessageFilter, MessageFilterHandler};
use orrery_gov::events::{OpenedAtOnce, SubmitProposal};
use orrery_gov::proto::TextProposal;

use super::*;

#[test]
fn a_proposal_gets_the_next_id_and_the_cosmos_sdks_events() {
    let mut chain = start(&[10]);
    chain.send(&propose([]));
    let gift = send(GOV, &address("erin"), "1stake").to_any();
    let outcome = chain.send(&propose([gift.clone(), gift]));
    assert_eq!(outcome.response::<MsgSubmitProposalResponse>().proposal_id, 2);
    let urls = "/cosmos.bank.v1beta1.MsgSend,/cosmos.bank.v1beta1.MsgSend";
    assert_eq!(outcome.event::<SubmitProposal>().proposal_messages, urls);
    assert_eq!(outcome.event::<OpenedAtOnce>().voting_period_start, 2);
    let kinds: Vec<_> = outcome
        .emitted()
        .iter()
        .map(|event| event.kind().to_owned())
        .filter(|kind| kind.contains("proposal"))
        .collect();
    assert_eq!(kinds, ["submit_proposal", "proposal_deposit", "submit_proposal"]);
}

#[test]
fn its_text_is_there_within_limits_and_agrees_with_its_metadata() {
    let mut chain = start(&[10]);
    let text = |title: &str, summary: &str, metadata: &str| MsgSubmitProposal {
        title: title.into(),
        summary: summary.into(),
        metadata: metadata.into(),
        ..propose([])
    };
    chain.assert_fails(&text("", "s", "m"), Code::INVALID_REQUEST);
    chain.assert_fails(&text("t", "", "m"), Code::INVALID_REQUEST);
    chain.assert_fails(&text("t", "s", ""), GovError::NoMessages);
    chain.assert_fails(
        &text(&"t".repeat(256), "s", "m"),
        GovError::MetadataTooLong("title", 256, 255),
    );
    chain.assert_fails(
        &text("t", &"s".repeat(10_201), "m"),
        GovError::SummaryTooLong(10_201, 10_200),
    );
    let misleading = GovError::InvalidContent(
        "metadata: as JSON, it must have the proposal's own title and summary",
    );
    chain.assert_fails(&text("t", "s", r#"{"title": "other", "summary": "s"}"#), misleading);
    chain.send(&text("t", "s", r#"{"title": "t", "summary": "s"}"#));
}

/// Turns `MsgMultiSend` off.
struct Switch;

#[module(name = "switch", handles(MessageFilter))]
impl Switch {
    #[begin_block]
    fn idle(_fx: &mut impl Block) -> Result<()> {
        Ok(())
    }
}

impl MessageFilterHandler for Switch {
    fn check_message(&self, _: &Fx<'_, Self>, message: &Any, _: &[Address]) -> Result<()> {
        ensure!(
            message.type_url != MsgMultiSend::TYPE_URL,
            Code::NOT_SUPPORTED.because("it is off")
        );
        Ok(())
    }
}

#[test]
fn a_message_is_refused_as_it_would_be_alone_and_must_be_governances_own() {
    use orrery::proto::cosmos::bank::v1beta1::{Input, Output};

    let mut chain = builder(app().begin_blocker(Switch), &[10]).start();
    let (gov, erin) = (chain.module_address("gov"), address("erin"));
    let malformed =
        propose([send(GOV, &erin, "1stake").to_any(), send(GOV, "nobody", "1stake").to_any()]);
    let log = chain.assert_fails(&malformed, Code::INVALID_ADDRESS).failure().unwrap().log;
    assert!(log.contains("messages[1]: ") && log.contains("to_address: "), "{log}");

    chain.assert_fails(
        &propose([send(&address("bob"), &erin, "1stake").to_any()]),
        GovError::InvalidSigner(gov),
    );
    chain.assert_fails(
        &propose([TextProposal::default().to_any()]),
        GovError::Unroutable(TextProposal::TYPE_URL.into()),
    );
    let inputs = vec![Input { address: GOV.into(), coins: coins("1stake") }];
    let forbidden =
        MsgMultiSend { inputs, outputs: vec![Output { address: erin, coins: coins("1stake") }] };
    chain.assert_fails(&propose([forbidden.to_any()]), Code::NOT_SUPPORTED);
}

#[test]
fn parameters_that_could_not_work_are_refused_with_their_field() {
    let mut chain = start(&[10]);
    let good = params(&chain);
    for (bad, field) in [
        (Params { quorum: "0.4".into(), ..Params::default() }, "params.threshold"),
        (Params { quorum: "1.01".into(), ..good.clone() }, "params.quorum"),
        (Params { threshold: "0".into(), ..good.clone() }, "threshold: must be positive"),
        (Params { threshold: "0.7".into(), ..good.clone() }, "expedited_threshold"),
        (Params { voting_period: None, ..good.clone() }, "voting_period"),
        (Params { min_deposit: coins("500stake"), ..good.clone() }, "expedited_min_deposit"),
        (Params { min_deposit_ratio: "x".into(), ..good.clone() }, "params.min_deposit_ratio"),
    ] {
        let update = MsgUpdateParams { authority: GOV.into(), params: Some(bad) };
        let log = chain
            .assert_fails(&propose([update.to_any()]), Code::INVALID_REQUEST)
            .failure()
            .unwrap()
            .log;
        assert!(log.contains(field), "{log}");
    }
}

#[test]
fn proposals_are_listed_by_status_voter_and_depositor() {
    let mut chain = start(&[10]);
    pass(&mut chain, []);
    chain.block(&[
        propose([]),
        propose([]),
        MsgSubmitProposal { initial_deposit: coins("1stake"), ..propose([]) },
    ]);
    chain.send(&vote("bob", 3, No));
    chain.send(&deposit("carol", 4, "1stake"));
    let ids = |status: ProposalStatus, voter: String, depositor: String| {
        let request = QueryProposalsRequest {
            proposal_status: status.into(),
            voter,
            depositor,
            pagination: None,
        };
        let response: QueryProposalsResponse = chain.query(&request).unwrap();
        response.proposals.iter().map(|proposal| proposal.id).collect::<Vec<_>>()
    };
    let (any, anyone) = (ProposalStatus::Unspecified, String::new);
    assert_eq!(ids(any, anyone(), anyone()), [1, 2, 3, 4]);
    assert_eq!(ids(ProposalStatus::VotingPeriod, anyone(), anyone()), [2, 3]);
    assert_eq!(ids(any, address("bob"), anyone()), [3]);
    assert_eq!(ids(any, anyone(), address("carol")), [4]);
}
