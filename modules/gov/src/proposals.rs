//! A proposal, from its submission to the end of its voting.

use crate::*;

/// The most bytes of a title, and of the metadata of a proposal or a vote.
const MAX_NOTE_BYTES: usize = 255;
const MAX_SUMMARY_BYTES: usize = 40 * MAX_NOTE_BYTES;
/// Far below the limit of a stored value, so that a proposal can always be stored again.
const MAX_MESSAGE_BYTES: usize = 1 << 20;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Key, Value, Wire)]
#[wire(v1::ProposalStatus)]
pub(crate) enum Status {
    #[default]
    DepositPeriod,
    VotingPeriod,
    Passed,
    Rejected,
    Failed,
}

#[derive(Clone, Debug, Default, Value, Wire)]
#[wire(v1::Proposal, unique = id, check = Self::check)]
pub(crate) struct Proposal {
    pub id: u64,
    pub messages: Vec<Any>,
    pub status: Status,
    pub final_tally_result: Tally,
    pub submit_time: Time,
    pub deposit_end_time: Time,
    pub total_deposit: Coins,
    pub voting_start_time: Option<Time>,
    pub voting_end_time: Option<Time>,
    pub metadata: String,
    pub title: String,
    pub summary: String,
    pub proposer: Option<Address>,
    pub expedited: bool,
    pub failed_reason: String,
}

#[derive(Index)]
#[index(Proposal, status: Status)]
pub(crate) struct ByStatus;

#[derive(Index)]
#[index(Proposal, status: Status, deadline(): Time)]
pub(crate) struct ByDeadline;

/// Which proposals to list.
#[derive(Clone, Wire)]
#[wire(v1::QueryProposalsRequest)]
#[wire(v1beta1::QueryProposalsRequest)]
pub(crate) struct Filter {
    /// A number that is no status stands for all.
    pub proposal_status: i32,
    pub voter: Option<Address>,
    pub depositor: Option<Address>,
    pub pagination: Page,
}

pub(crate) fn check_id(id: u64) -> Result<u64> {
    require!(id > 0, "proposal_id: ids start at 1");
    Ok(id)
}

pub(crate) fn check_note(field: &'static str, text: &str) -> Result<()> {
    let bytes = text.len();
    ensure!(bytes <= MAX_NOTE_BYTES, GovError::MetadataTooLong(field, bytes, MAX_NOTE_BYTES));
    Ok(())
}

impl Proposal {
    pub fn is_open(&self) -> bool {
        matches!(self.status, Status::DepositPeriod | Status::VotingPeriod)
    }

    /// When its present period ends, or its last one did.
    pub fn deadline(&self) -> Time {
        let voting_end = self.voting_end_time.filter(|_| self.status != Status::DepositPeriod);
        voting_end.unwrap_or(self.deposit_end_time)
    }

    pub fn round(&self) -> Round {
        Round { proposal_id: self.id, expedited: self.expedited }
    }

    /// What holds for every stored proposal.
    fn check(&self) -> Result<()> {
        let is_timed = self.voting_start_time.and(self.voting_end_time).is_some();
        let untimed = "voting_start_time and voting_end_time: must be set in the voting period";
        require!(is_timed || self.status != Status::VotingPeriod, "{untimed}");
        check_note("metadata", &self.metadata)?;
        let summary = self.summary.len();
        ensure!(summary <= MAX_SUMMARY_BYTES, GovError::SummaryTooLong(summary, MAX_SUMMARY_BYTES));
        check_note("title", &self.title)?;
        let bytes = self.messages.iter().map(|any| any.type_url.len() + any.value.len()).sum();
        ensure!(bytes <= MAX_MESSAGE_BYTES, GovError::MessagesTooLong(bytes, MAX_MESSAGE_BYTES));
        Ok(())
    }

    /// What a new one must say. Wallets show the title of metadata that is JSON, so it must not mislead.
    fn check_text(&self) -> Result<()> {
        require!(!self.title.is_empty(), "title: must not be empty");
        require!(!self.summary.is_empty(), "summary: must not be empty");
        ensure!(!self.messages.is_empty() || !self.metadata.is_empty(), GovError::NoMessages);
        if let Ok(json @ serde_json::Value::Object(_)) = self.metadata.parse() {
            let agrees = json["title"] == self.title && json["summary"] == self.summary;
            let fault = "metadata: as JSON, it must have the proposal's own title and summary";
            ensure!(agrees, GovError::InvalidContent(fault));
        }
        Ok(())
    }
}

impl GovModule {
    /// Completes a proposal that has its text and messages, and gives its id.
    pub(crate) fn submit(
        fx: &mut Gov,
        proposer: &Signer,
        mut proposal: Proposal,
        deposit: &Coins,
    ) -> Result<u64> {
        proposal.check_text()?;
        let params = Self::PARAMS.require(fx)?;
        let minimum = params.terms(proposal.expedited).min_deposit;
        let least = minimum.try_mul(params.min_initial_deposit_ratio, Rounding::HalfEven)?;
        let too_small = || GovError::DepositTooSmall(deposit.to_string(), least.to_string());
        ensure!(deposit.covers(&least), too_small());
        params.check_denoms(deposit)?;
        proposal.check()?;
        for_each_item("messages", &proposal.messages, |message| Self::validate(fx, message))?;

        let (proposal_id, proposal_proposer) = (Self::NEXT_ID.next(fx)?, proposer.address());
        let urls: Vec<_> = proposal.messages.iter().map(|any| &*any.type_url).collect();
        fx.emit(SubmitProposal {
            proposal_id,
            proposal_proposer,
            proposal_messages: urls.join(","),
        });
        (proposal.id, proposal.proposer) = (proposal_id, Some(proposal_proposer));
        proposal.submit_time = fx.time();
        proposal.deposit_end_time = fx.time().saturating_add(params.max_deposit_period);
        if Self::add_deposit(fx, proposer, proposal, deposit)? {
            fx.emit(OpenedAtOnce { voting_period_start: proposal_id });
        }
        Ok(proposal_id)
    }

    /// Makes every check of a message that reads no state but that of a filter.
    fn validate(fx: &Gov, message: &Any) -> Result<()> {
        ensure!(fx.has_handler(&message.type_url)?, GovError::Unroutable(message.type_url.clone()));
        let (call, own) = (fx.parse_message(message)?, fx.address_of(Self::ACCOUNT));
        ensure!(call.signers() == [own], GovError::InvalidSigner(own));
        fx.check_message(message, call.signers())
    }

    /// Stores a proposal. It takes votes from now on if it is in its voting period.
    pub(crate) fn open(fx: &mut impl Store<Self>, proposal: &Proposal) -> Result<()> {
        if proposal.status == Status::VotingPeriod {
            Self::VOTING.set(fx, &proposal.id, &(proposal.round(), proposal.deadline()))?;
        }
        Self::PROPOSALS.set(fx, &proposal.id, proposal)
    }

    /// Ends a round's voting, and leaves its votes to be cleared.
    pub(crate) fn close(fx: &mut impl Store<Self>, round: Round) -> Result<()> {
        Self::VOTING.remove(fx, &round.proposal_id)?;
        Self::CHORES.insert(fx, &Chore::Votes(round))
    }
}
