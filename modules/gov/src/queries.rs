//! What the queries of both versions read.

use orrery::prelude::*;
use orrery::proto::cosmos::base::query::v1beta1::PageResponse;

use crate::proposals::{ByStatus, Proposal, Status};
use crate::proto::{cosmos_gov_v1 as v1, cosmos_gov_v1beta1 as v1beta1};
use crate::tally::{Count, Tally};
use crate::votes::{Round, Vote};
use crate::{Gov, GovModule};

type Listed<T> = (Vec<T>, Option<PageResponse>);

/// Which proposals to list.
#[derive(Clone, Wire)]
#[wire(v1::QueryProposalsRequest)]
#[wire(v1beta1::QueryProposalsRequest)]
pub(crate) struct Filter {
    /// A number that is no status stands for all.
    proposal_status: i32,
    voter: Option<Address>,
    depositor: Option<Address>,
    pagination: Page,
}

impl GovModule {
    pub(crate) fn list_proposals<T>(
        fx: &Gov,
        filter: Filter,
        show: fn(Proposal) -> T,
    ) -> Result<Listed<T>> {
        let proposals = match orrery::parse::<Status, _>(filter.proposal_status, fx.profile()) {
            Ok(status) => Self::PROPOSALS.by(ByStatus, &status),
            Err(_) => Self::PROPOSALS.all(),
        };
        proposals.page_with(fx, filter.pagination, |(id, proposal)| {
            let has_voted = |voter| Self::VOTES.contains(fx, &(proposal.round(), voter));
            let has_deposited = |depositor| Self::DEPOSITS.contains(fx, &(id, depositor));
            let matches = filter.voter.map_or(Ok(true), has_voted)?
                && filter.depositor.map_or(Ok(true), has_deposited)?;
            Ok(matches.then(|| show(proposal)))
        })
    }

    /// The round of a proposal whose votes have not all been counted.
    fn undecided_round(fx: &Gov, id: u64) -> Result<Option<Round>> {
        ensure!(id > 0, Code::INVALID_REQUEST, "proposal_id: ids start at 1");
        Ok(Self::VOTING.get(fx, &id)?.map(|(round, _)| round))
    }

    pub(crate) fn find_vote(fx: &Gov, id: u64, voter: Address) -> Result<Vote> {
        let vote = Self::undecided_round(fx, id)?
            .map_or(Ok(None), |round| Self::VOTES.get(fx, &(round, voter)))?;
        vote.ok_or_else(|| {
            Code::INVALID_REQUEST
                .because(format_args!("voter: {voter} not found for proposal: {id}"))
        })
    }

    pub(crate) fn list_votes<T>(
        fx: &Gov,
        id: u64,
        page: Page,
        show: fn(Vote) -> T,
    ) -> Result<Listed<T>> {
        let Some(round) = Self::undecided_round(fx, id)? else {
            return Ok((Vec::new(), Some(PageResponse::default())));
        };
        Self::VOTES.prefixed(&round).page_with(fx, page, |(_, vote)| Ok(Some(show(vote))))
    }

    /// The final tally, or during the voting what it would be now.
    pub(crate) fn tally_now(fx: &Gov, id: u64) -> Result<Tally> {
        let proposal = Self::find(fx, id)?;
        if proposal.status != Status::VotingPeriod {
            return Ok(proposal.final_tally_result);
        }
        let mut count = Count::begin(fx)?;
        for vote in Self::VOTES.prefixed(&proposal.round()).values().iter(fx) {
            let vote = vote?;
            let shares = count.shares(fx, &vote.voter)?;
            count.add(vote, shares)?;
        }
        Ok(count.finish(&Self::PARAMS.require(fx)?, proposal.expedited)?.0)
    }
}
