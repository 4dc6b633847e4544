//! The forms of `cosmos.gov.v1beta1`, each made from that of `cosmos.gov.v1`.

use crate::*;

/// The one kind of content that an older proposal may have.
#[derive(Clone, Wire)]
#[wire(Any, check = Self::check)]
pub(crate) enum Content {
    #[wire(TextProposal)]
    Text(TextProposal),
}

impl Content {
    fn check(&self) -> Result<()> {
        let Self::Text(TextProposal { title, description }) = self;
        let has_title = !title.trim().is_empty() && title.len() <= 140;
        ensure!(has_title, GovError::InvalidContent("the title has 1 to 140 bytes"));
        let has_description = (1..=10_000).contains(&description.len());
        ensure!(has_description, GovError::InvalidContent("the description has 1 to 10,000 bytes"));
        Ok(())
    }
}

#[derive(Clone, Wire)]
#[wire(v1::TallyParams)]
#[wire(v1beta1::TallyParams)]
pub(crate) struct TallyPart {
    quorum: Fraction,
    threshold: Fraction,
    veto_threshold: Fraction,
}

/// The three parts in which the parameters once came.
pub(crate) fn params(params: Params) -> (VotingParams, DepositParams, TallyPart) {
    let Params { quorum, threshold, veto_threshold, .. } = params;
    let voting = VotingParams { voting_period: params.voting_period.to_wire() };
    let max_deposit_period = params.max_deposit_period.to_wire();
    let deposit = DepositParams { min_deposit: params.min_deposit.to_wire(), max_deposit_period };
    (voting, deposit, TallyPart { quorum, threshold, veto_threshold })
}

pub(crate) fn proposal(proposal: Proposal) -> v1beta1::Proposal {
    // The older form has no absent times.
    let time = |time: Option<Time>| time.unwrap_or(Time::MIN).to_wire();
    let text = TextProposal { title: proposal.title, description: proposal.summary };
    v1beta1::Proposal {
        proposal_id: proposal.id,
        content: Some(text.to_any()),
        status: proposal.status.to_wire(),
        final_tally_result: Some(tally(proposal.final_tally_result)),
        submit_time: proposal.submit_time.to_wire(),
        deposit_end_time: proposal.deposit_end_time.to_wire(),
        total_deposit: proposal.total_deposit.to_wire(),
        voting_start_time: time(proposal.voting_start_time),
        voting_end_time: time(proposal.voting_end_time),
    }
}

pub(crate) fn tally(tally: Tally) -> v1beta1::TallyResult {
    v1beta1::TallyResult {
        yes: tally.yes_count.to_wire(),
        abstain: tally.abstain_count.to_wire(),
        no: tally.no_count.to_wire(),
        no_with_veto: tally.no_with_veto_count.to_wire(),
    }
}

pub(crate) fn vote(Vote { proposal_id, voter, options, .. }: Vote) -> v1beta1::Vote {
    let option = if let [only] = &options[..] { only.option } else { 0 };
    v1beta1::Vote { proposal_id, voter: voter.to_wire(), option, options: options.to_wire() }
}
