//! Governance by stake, as `cosmos.gov.v1`, with the older forms of `cosmos.gov.v1beta1`.
//!
//! A proposal is a list of messages. Once its deposits reach a minimum, those who have bonded
//! tokens vote on it, and if it passes the account `gov` sends its messages. That account is the
//! app's authority, so this is how parameters change and how upgrades are scheduled.
//!
//! ```
//! use orrery::Router;
//! use orrery::prelude::*;
//! use orrery_auth::AuthModule;
//! use orrery_bank::BankModule;
//! use orrery_distribution::DistributionModule;
//! use orrery_gov::GovModule;
//! use orrery_staking::StakingModule;
//!
//! let modules = ModuleList::new().with(AuthModule::default()).with(BankModule).with(Router);
//! let modules = modules.with(StakingModule).with(DistributionModule).with(GovModule);
//! ```

#![deny(clippy::float_arithmetic, clippy::iter_over_hash_type)]

mod closing;
mod deposits;
mod errors;
pub mod events;
mod genesis;
mod older;
mod params;
mod proposals;
mod tally;
mod votes;

use orrery::MessageFilter;
use orrery::full_prelude::*;
use orrery_bank::{Bank, Locks, LocksHandler, Payment, repay};
use orrery_distribution::{CommunityPool, DistributionModule};
use orrery_staking::{StakeChanges, StakeChangesHandler, Staking, Validator};

use self::closing::{Budget, Chore};
use self::deposits::Deposit;
pub use self::errors::GovError;
use self::events::*;
use self::params::Params;
use self::proposals::{ByDeadline, ByStatus, Filter, Proposal, Status, check_id, check_note};
use self::proto::cosmos_gov_v1::{self as v1, *};
use self::proto::{Change, QueryRehearseRequest, QueryRehearseResponse};
use self::proto::{TextProposal, cosmos_gov_v1beta1 as v1beta1};
use self::tally::{Count, Tally, Verdict};
use self::votes::{ByVoter, Round, Vote, Weighted};

/// The module's messages.
pub mod proto {
    orrery::include_proto!();
}

/// The module `gov`, whose account is the app's authority.
#[derive(Debug, Default)]
pub struct GovModule;

type Gov<'a> = Fx<'a, GovModule>;

#[module(
    name = "gov",
    uses(Bank, Staking, CommunityPool, Dispatch),
    calls(MessageFilter),
    handles(Locks, StakeChanges),
    authority(Self::ACCOUNT),
    errors(GovError),
    types(TextProposal)
)]
impl GovModule {
    #[state(1)]
    #[governed]
    const PARAMS: Var<Self, Params>;
    #[state(2)]
    const NEXT_ID: Sequence<Self>;
    #[state(3)]
    const PROPOSALS: IndexedMap<Self, u64, Proposal, (ByStatus, ByDeadline)>;
    #[state(4)]
    const DEPOSITS: Map<Self, (u64, Address), Deposit>;
    /// The sum of the deposits, which the bank keeps locked in the module's account.
    #[state(5)]
    const HELD: Var<Self, Coins>;
    /// The proposals in their voting period, with its end, so that a voter need not pay for reading one.
    #[state(6)]
    const VOTING: Map<Self, u64, (Round, Time)>;
    #[state(7)]
    const VOTES: IndexedMap<Self, (Round, Address), Vote, ByVoter>;
    /// This and the next two are set only while a count goes on from one block to the next.
    #[state(8)]
    const COUNT: Var<Self, Count>;
    #[state(9)]
    const LAST_COUNTED: Var<Self, (Round, Address)>;
    #[state(10)]
    const SHARES_BEFORE: Map<Self, (Round, Address, OperatorAddress), Decimal>;
    #[state(11)]
    const CHORES: Set<Self, Chore>;
    /// The time of the last block, if that could not do all that was due.
    #[state(12)]
    const BEHIND: Var<Self, Time>;
    /// How many of a validator's shares their own delegators have put behind each option so far.
    #[state(13)]
    const VOTED_SHARES: Map<Self, (Round, OperatorAddress, i32), Decimal>;
    #[account("gov", payable, burner)]
    const ACCOUNT: ModuleAccount<Self>;

    #[msg(-> proposal_id)]
    fn submit_proposal(
        fx: &mut Gov,
        proposer: Signer,
        messages: Vec<Any>,
        initial_deposit: Coins,
        metadata: String,
        title: String,
        summary: String,
        expedited: bool,
    ) -> Result<u64> {
        let proposal =
            Proposal { messages, metadata, title, summary, expedited, ..Proposal::default() };
        Self::submit(fx, &proposer, proposal, &initial_deposit)
    }

    #[msg(MsgDeposit)]
    #[msg(v1beta1::MsgDeposit)]
    fn deposit(fx: &mut Gov, depositor: Signer, proposal_id: u64, amount: Payment) -> Result<()> {
        if Self::add_deposit(fx, &depositor, Self::proposal(fx, proposal_id)?, &amount)? {
            fx.emit(OpenedByDeposit { voting_period_start: proposal_id });
        }
        Ok(())
    }

    #[msg]
    fn vote(
        fx: &mut Gov,
        voter: Signer,
        proposal_id: u64,
        option: i32,
        metadata: String,
    ) -> Result<()> {
        Self::vote_weighted(fx, voter, proposal_id, Weighted::whole(option), metadata)
    }

    #[msg]
    fn vote_weighted(
        fx: &mut Gov,
        voter: Signer,
        proposal_id: u64,
        options: Vec<Weighted>,
        metadata: String,
    ) -> Result<()> {
        Self::cast(fx, &Vote { proposal_id, voter: voter.address(), options, metadata })
    }

    #[msg(-> proposal_id, canceled_time, canceled_height)]
    fn cancel_proposal(fx: &mut Gov, sender: Signer, proposal_id: u64) -> Result<(u64, Time, u64)> {
        let (proposal, sender) = (Self::proposal(fx, proposal_id)?, sender.address());
        let proposer = proposal.proposer.ok_or(GovError::NotCancellable(proposal_id))?;
        ensure!(proposer == sender, GovError::InvalidProposer(sender));
        ensure!(proposal.is_open(), GovError::NotCancellable(proposal_id));
        if proposal.status == Status::VotingPeriod {
            ensure!(proposal.deadline() >= fx.time(), GovError::VotingEnded(proposal_id));
            Self::close(fx, proposal.round())?;
        }
        Self::require_unended(fx, proposal_id, proposal.deadline())?;
        Self::PROPOSALS.remove(fx, &proposal_id)?;
        fx.as_account(Self::ACCOUNT, |fx, own| Self::charge_deposits(fx, own, proposal_id))?;
        fx.emit(CancelProposal { sender, proposal_id });
        Ok((proposal_id, fx.time(), fx.height()))
    }

    #[msg]
    fn exec_legacy_content(
        fx: &mut Gov,
        authority: Signer,
        _content: older::Content,
    ) -> Result<()> {
        let own = fx.address_of(Self::ACCOUNT);
        ensure!(*authority == own, GovError::InvalidSigner(own));
        Ok(())
    }

    #[msg(v1beta1::MsgSubmitProposal -> proposal_id)]
    fn submit_text(
        fx: &mut Gov,
        proposer: Signer,
        content: older::Content,
        initial_deposit: Coins,
    ) -> Result<u64> {
        let older::Content::Text(TextProposal { title, description: summary }) = content.clone();
        let authority = fx.address_of(Self::ACCOUNT).to_wire();
        let messages =
            vec![MsgExecLegacyContent { content: content.to_wire(), authority }.to_any()];
        let proposal = Proposal { messages, title, summary, ..Proposal::default() };
        Self::submit(fx, &proposer, proposal, &initial_deposit)
    }

    #[msg(v1beta1::MsgVote)]
    fn older_vote(fx: &mut Gov, voter: Signer, proposal_id: u64, option: i32) -> Result<()> {
        Self::vote(fx, voter, proposal_id, option, String::new())
    }

    #[msg(v1beta1::MsgVoteWeighted)]
    fn older_vote_weighted(
        fx: &mut Gov,
        voter: Signer,
        proposal_id: u64,
        options: Vec<Weighted>,
    ) -> Result<()> {
        Self::vote_weighted(fx, voter, proposal_id, options, String::new())
    }

    /// The limit never binds. It starts the meter, by which the block's work is measured.
    #[end_block]
    fn close_proposals(fx: &mut Gov) -> Result<()> {
        fx.attempt_or_log("close proposals", |fx| fx.with_limit(u64::MAX, Self::close_due));
        Ok(())
    }

    #[query(-> proposal)]
    fn proposal(fx: &Gov, proposal_id: u64) -> Result<Proposal> {
        let missing = || Code::NOT_FOUND.because(format!("proposal {proposal_id} doesn't exist"));
        Self::PROPOSALS.get(fx, &check_id(proposal_id)?)?.ok_or_else(missing)
    }

    #[query(QueryProposalsRequest -> proposals, pagination)]
    fn proposals(fx: &Gov, request: Filter) -> Result<Paged<Proposal>> {
        let status = parse::<Status, _>(request.proposal_status, fx.profile());
        let listed = status.map_or(Self::PROPOSALS.all(), |own| Self::PROPOSALS.by(ByStatus, &own));
        listed.page_with(fx, request.pagination, |(id, proposal)| {
            let has_voted = |voter| Self::VOTES.contains(fx, &(proposal.round(), voter));
            let has_deposited = |depositor| Self::DEPOSITS.contains(fx, &(id, depositor));
            let matches = request.voter.map_or(Ok(true), has_voted)?
                && request.depositor.map_or(Ok(true), has_deposited)?;
            Ok(matches.then_some(proposal))
        })
    }

    #[query(QueryVoteRequest -> vote)]
    fn vote_of(fx: &Gov, proposal_id: u64, voter: Address) -> Result<Vote> {
        if let Some((round, _)) = Self::VOTING.get(fx, &check_id(proposal_id)?)?
            && let Some(vote) = Self::VOTES.get(fx, &(round, voter))?
        {
            return Ok(vote);
        }
        bail!(Code::INVALID_REQUEST, "voter: {voter} not found for proposal: {proposal_id}")
    }

    #[query(-> votes, pagination)]
    fn votes(fx: &Gov, proposal_id: u64, pagination: Page) -> Result<Paged<Vote>> {
        match Self::VOTING.get(fx, &check_id(proposal_id)?)? {
            Some((round, _)) => Self::VOTES.prefixed(&round).values().page(fx, pagination),
            None => Ok((Vec::new(), Some(Default::default()))),
        }
    }

    #[query]
    fn params(fx: &Gov, params_type: String) -> Result<QueryParamsResponse> {
        let is_known = ["", "voting", "deposit", "tallying"].contains(&&*params_type);
        require!(is_known, "params_type: give voting, deposit or tallying");
        let (voting, deposit, tally) = Self::older_params(fx)?;
        Ok(QueryParamsResponse {
            voting_params: (params_type == "voting").then_some(voting),
            deposit_params: (params_type == "deposit").then_some(deposit),
            tally_params: (params_type == "tallying").then(|| tally.to_wire()),
            params: Self::PARAMS.require(fx)?.to_wire(),
        })
    }

    #[query(QueryDepositRequest -> deposit)]
    #[query(v1beta1::QueryDepositRequest -> QueryDepositResponse { deposit })]
    fn deposit_of(fx: &Gov, proposal_id: u64, depositor: Address) -> Result<Deposit> {
        let deposit = Self::DEPOSITS.get(fx, &(proposal_id, depositor))?;
        let missing = format_args!("{depositor} has no deposit on {proposal_id}");
        deposit.ok_or_else(|| Code::NOT_FOUND.because(missing))
    }

    #[query(-> deposits, pagination)]
    #[query(v1beta1::QueryDepositsRequest -> QueryDepositsResponse { deposits, pagination })]
    fn deposits(fx: &Gov, proposal_id: u64, pagination: Page) -> Result<Paged<Deposit>> {
        Self::DEPOSITS.prefixed(&proposal_id).values().page(fx, pagination)
    }

    /// The final tally, or during the voting what it would be now.
    #[query(-> tally)]
    fn tally_result(fx: &Gov, proposal_id: u64) -> Result<Tally> {
        let proposal = Self::proposal(fx, proposal_id)?;
        match proposal.status {
            Status::VotingPeriod => Count::so_far(fx, proposal.round())?.finish()?.tally(),
            _ => Ok(proposal.final_tally_result),
        }
    }

    #[query]
    fn rehearse(fx: &Gov, proposal_id: u64) -> Result<QueryRehearseResponse> {
        let proposal = Self::proposal(fx, proposal_id)?;
        ensure!(proposal.is_open(), GovError::Inactive(proposal_id));
        let run = fx.rehearse(closing::PROPOSAL_GAS, |fx| Self::run(fx, &proposal.messages))?;
        let changes = run.changes.into_iter().map(|change| {
            let [before, after] = [change.before, change.after].map(Option::unwrap_or_default);
            Change { module: change.module.into(), key: change.key, before, after }
        });
        Ok(QueryRehearseResponse {
            succeeds: run.result.is_ok(),
            error: run.result.err().map(|error| error.to_string()).unwrap_or_default(),
            gas_used: run.gas,
            changes: changes.collect(),
            events: run.events.iter().map(|event| format!("{event:?}")).collect(),
        })
    }

    #[query(v1beta1::QueryProposalRequest -> proposal)]
    fn older_proposal(fx: &Gov, proposal_id: u64) -> Result<v1beta1::Proposal> {
        Self::proposal(fx, proposal_id).map(older::proposal)
    }

    #[query(v1beta1::QueryProposalsRequest -> proposals, pagination)]
    fn older_proposals(fx: &Gov, request: Filter) -> Result<Paged<v1beta1::Proposal>> {
        let (proposals, page) = Self::proposals(fx, request)?;
        Ok((proposals.into_iter().map(older::proposal).collect(), page))
    }

    #[query(v1beta1::QueryVoteRequest -> vote)]
    fn older_vote_of(fx: &Gov, proposal_id: u64, voter: Address) -> Result<v1beta1::Vote> {
        Self::vote_of(fx, proposal_id, voter).map(older::vote)
    }

    #[query(v1beta1::QueryVotesRequest -> votes, pagination)]
    fn older_votes(fx: &Gov, proposal_id: u64, pagination: Page) -> Result<Paged<v1beta1::Vote>> {
        let (votes, page) = Self::votes(fx, proposal_id, pagination)?;
        Ok((votes.into_iter().map(older::vote).collect(), page))
    }

    #[query(v1beta1::QueryParamsRequest -> voting_params, deposit_params, tally_params)]
    fn older_params(fx: &Gov) -> Result<(VotingParams, DepositParams, older::TallyPart)> {
        Self::PARAMS.require(fx).map(older::params)
    }

    #[query(v1beta1::QueryTallyResultRequest -> tally)]
    fn older_tally_result(fx: &Gov, proposal_id: u64) -> Result<v1beta1::TallyResult> {
        Self::tally_result(fx, proposal_id).map(older::tally)
    }

    #[genesis(GenesisState)]
    fn genesis(fx: &mut Gov, genesis: genesis::Genesis) -> Result<()> {
        Self::import(fx, genesis)
    }

    #[dev_genesis]
    fn dev_genesis(genesis: &mut GenesisState, chain: &DevChain) -> Result<()> {
        genesis.params = Params::for_development(&chain.denom).to_wire();
        Ok(())
    }

    /// A count that is going on is left out, so the new chain starts it again.
    #[export]
    fn export(fx: &impl Store<Self>) -> Result<Export<'_, GenesisState>> {
        let (starting_proposal_id, params) =
            (Self::NEXT_ID.peek(fx)?, Self::PARAMS.get(fx)?.to_wire());
        Ok(Export::new(GenesisState { starting_proposal_id, params, ..Default::default() })
            .wire_list(|state| &mut state.deposits, Self::owed(fx))
            .wire_list(|state| &mut state.votes, Self::undecided(fx))
            .wire_list(|state| &mut state.proposals, Self::PROPOSALS.all().values().iter(fx)))
    }

    #[invariant]
    fn deposits_add_up(fx: &Gov) -> Result<()> {
        let (mut sums, mut total) = (BTreeMap::<u64, Coins>::new(), Coins::default());
        for deposit in Self::owed(fx) {
            let Deposit { proposal_id, amount, .. } = deposit?;
            sums.entry(proposal_id).or_default().increase(&amount)?;
            total.increase(&amount)?;
        }
        for entry in Self::PROPOSALS.all().iter(fx) {
            let (id, proposal) = entry?;
            let (stated, sum) = (&proposal.total_deposit, sums.remove(&id).unwrap_or_default());
            let what = format_args!("the total_deposit of proposal {id} is {stated}");
            let agrees = !proposal.is_open() || *stated == sum;
            ensure!(agrees, Code::LOGIC, "{what}, and the deposits add up to {sum}");
        }
        let held = Self::HELD.get_or_default(fx)?;
        ensure!(held == total, Code::LOGIC, "{held} is locked, and the deposits add up to {total}");
        Self::require_covered(fx)
    }
}
