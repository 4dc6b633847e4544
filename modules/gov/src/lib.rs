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
mod queries;
mod tally;
mod votes;

use orrery::prelude::*;
use orrery::proto::{Any, Described};
use orrery::{Decimal, DevChain, Dispatch, Export, MessageFilter, OperatorAddress};
use orrery_bank::{Bank, Locks, Payment};
use orrery_distribution::CommunityPool;
use orrery_staking::{StakeChanges, Staking};

use self::closing::Chore;
use self::deposits::Deposit;
pub use self::errors::GovError;
use self::events::{CancelProposal, OpenedByDeposit};
use self::genesis::Genesis;
use self::older::Content;
use self::params::Params;
use self::proposals::{ByDeadline, ByStatus, Proposal, Status};
use self::proto::cosmos_gov_v1::*;
use self::proto::{
    Change, QueryRehearseRequest, QueryRehearseResponse, TextProposal,
    cosmos_gov_v1beta1 as v1beta1,
};
use self::queries::Filter;
use self::tally::Count;
use self::votes::{Round, Vote, Weighted};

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
    const VOTES: Map<Self, (Round, Address), Vote>;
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
    #[account("gov", payable, burner)]
    const ACCOUNT: ModuleAccount<Self>;

    #[msg]
    fn submit_proposal(
        fx: &mut Gov,
        proposer: Signer,
        messages: Vec<Any>,
        initial_deposit: Coins,
        metadata: String,
        title: String,
        summary: String,
        expedited: bool,
    ) -> Result<MsgSubmitProposalResponse> {
        let proposal =
            Proposal { messages, metadata, title, summary, expedited, ..Proposal::default() };
        let proposal_id = Self::submit(fx, &proposer, proposal, &initial_deposit)?;
        Ok(MsgSubmitProposalResponse { proposal_id })
    }

    #[msg(MsgDeposit)]
    #[msg(v1beta1::MsgDeposit)]
    fn deposit(fx: &mut Gov, depositor: Signer, proposal_id: u64, amount: Payment) -> Result<()> {
        if Self::add_deposit(fx, &depositor, Self::find(fx, proposal_id)?, &amount.0)? {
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

    #[msg]
    fn cancel_proposal(
        fx: &mut Gov,
        proposer: Signer,
        proposal_id: u64,
    ) -> Result<MsgCancelProposalResponse> {
        let (proposal, sender, now) = (Self::find(fx, proposal_id)?, proposer.address(), fx.time());
        ensure!(
            proposal.proposer.is_none_or(|own| own == sender),
            GovError::InvalidProposer(sender)
        );
        ensure!(
            proposal.proposer.is_some() && proposal.is_open(),
            GovError::NotCancellable(proposal_id)
        );
        if proposal.status == Status::VotingPeriod {
            ensure!(proposal.deadline() >= now, GovError::VotingEnded(proposal_id));
            Self::VOTING.remove(fx, &proposal_id)?;
            Self::CHORES.insert(fx, &Chore::Votes(proposal.round()))?;
        }
        Self::require_unended(fx, proposal_id, proposal.deadline())?;
        Self::PROPOSALS.remove(fx, &proposal_id)?;
        fx.as_account(Self::ACCOUNT, |fx, own| Self::charge_deposits(fx, own, proposal_id))?;
        fx.emit(CancelProposal { sender, proposal_id });
        Ok(MsgCancelProposalResponse {
            proposal_id,
            canceled_time: now.to_wire(),
            canceled_height: fx.height(),
        })
    }

    #[msg]
    fn exec_legacy_content(
        fx: &mut impl Store<Self>,
        authority: Signer,
        _content: Content,
    ) -> Result<()> {
        let own = fx.address_of(Self::ACCOUNT);
        ensure!(*authority == own, GovError::InvalidSigner(own));
        Ok(())
    }

    #[msg(v1beta1::MsgSubmitProposal)]
    fn submit_text(
        fx: &mut Gov,
        proposer: Signer,
        content: Content,
        initial_deposit: Coins,
    ) -> Result<v1beta1::MsgSubmitProposalResponse> {
        let Content::Text(TextProposal { title, description: summary }) = content.clone();
        let authority = fx.address_of(Self::ACCOUNT).to_wire();
        let messages =
            vec![MsgExecLegacyContent { content: content.to_wire(), authority }.to_any()];
        let proposal = Proposal { messages, title, summary, ..Proposal::default() };
        let proposal_id = Self::submit(fx, &proposer, proposal, &initial_deposit)?;
        Ok(v1beta1::MsgSubmitProposalResponse { proposal_id })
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

    #[query]
    fn proposal(fx: &impl Store<Self>, proposal_id: u64) -> Result<QueryProposalResponse> {
        Ok(QueryProposalResponse { proposal: Self::find(fx, proposal_id)?.to_wire() })
    }

    #[query(QueryProposalsRequest)]
    fn proposals(fx: &Gov, request: Filter) -> Result<QueryProposalsResponse> {
        let (proposals, pagination) = Self::list_proposals(fx, request, Wire::to_wire)?;
        Ok(QueryProposalsResponse { proposals, pagination })
    }

    #[query(QueryVoteRequest)]
    fn vote_of(fx: &Gov, proposal_id: u64, voter: Address) -> Result<QueryVoteResponse> {
        Ok(QueryVoteResponse { vote: Self::find_vote(fx, proposal_id, voter)?.to_wire() })
    }

    #[query]
    fn votes(fx: &Gov, proposal_id: u64, pagination: Page) -> Result<QueryVotesResponse> {
        let (votes, pagination) = Self::list_votes(fx, proposal_id, pagination, Wire::to_wire)?;
        Ok(QueryVotesResponse { votes, pagination })
    }

    #[query]
    fn params(fx: &impl Store<Self>, params_type: String) -> Result<QueryParamsResponse> {
        let is_known = ["", "voting", "deposit", "tallying"].contains(&&*params_type);
        ensure!(is_known, Code::INVALID_REQUEST, "params_type: give voting, deposit or tallying");
        let params = Self::PARAMS.require(fx)?;
        Ok(QueryParamsResponse {
            voting_params: (params_type == "voting").then(|| params.voting_part()),
            deposit_params: (params_type == "deposit").then(|| params.deposit_part()),
            tally_params: (params_type == "tallying").then(|| params.tally_part().to_wire()),
            params: params.to_wire(),
        })
    }

    #[query(QueryDepositRequest)]
    #[query(v1beta1::QueryDepositRequest)]
    fn deposit_of(
        fx: &impl Store<Self>,
        proposal_id: u64,
        depositor: Address,
    ) -> Result<QueryDepositResponse> {
        let deposit = Self::DEPOSITS.get(fx, &(proposal_id, depositor))?;
        ensure!(deposit.is_some(), Code::NOT_FOUND, "{depositor} has no deposit on {proposal_id}");
        Ok(QueryDepositResponse { deposit: deposit.to_wire() })
    }

    #[query]
    #[query(v1beta1::QueryDepositsRequest)]
    fn deposits(
        fx: &impl Store<Self>,
        proposal_id: u64,
        pagination: Page,
    ) -> Result<QueryDepositsResponse> {
        let (deposits, pagination) =
            Self::DEPOSITS.prefixed(&proposal_id).values().page(fx, pagination)?;
        Ok(QueryDepositsResponse { deposits: deposits.to_wire(), pagination })
    }

    #[query]
    fn tally_result(fx: &Gov, proposal_id: u64) -> Result<QueryTallyResultResponse> {
        Ok(QueryTallyResultResponse { tally: Self::tally_now(fx, proposal_id)?.to_wire() })
    }

    #[query]
    fn rehearse(fx: &Gov, proposal_id: u64) -> Result<QueryRehearseResponse> {
        let proposal = Self::find(fx, proposal_id)?;
        ensure!(proposal.is_open(), GovError::Inactive(proposal_id));
        let rehearsal =
            fx.rehearse(closing::PROPOSAL_GAS, |fx| Self::run(fx, &proposal.messages))?;
        let changes = rehearsal.changes.into_iter().map(|change| {
            let (before, after) =
                (change.before.unwrap_or_default(), change.after.unwrap_or_default());
            Change { module: change.module.into(), key: change.key, before, after }
        });
        Ok(QueryRehearseResponse {
            succeeds: rehearsal.result.is_ok(),
            error: rehearsal.result.err().map(|error| error.to_string()).unwrap_or_default(),
            gas_used: rehearsal.gas,
            changes: changes.collect(),
            events: rehearsal.events.iter().map(|event| format!("{event:?}")).collect(),
        })
    }

    #[query(v1beta1::QueryProposalRequest)]
    fn older_proposal(fx: &Gov, proposal_id: u64) -> Result<v1beta1::QueryProposalResponse> {
        Ok(v1beta1::QueryProposalResponse {
            proposal: Some(older::proposal(Self::find(fx, proposal_id)?)),
        })
    }

    #[query(v1beta1::QueryProposalsRequest)]
    fn older_proposals(fx: &Gov, request: Filter) -> Result<v1beta1::QueryProposalsResponse> {
        let (proposals, pagination) = Self::list_proposals(fx, request, older::proposal)?;
        Ok(v1beta1::QueryProposalsResponse { proposals, pagination })
    }

    #[query(v1beta1::QueryVoteRequest)]
    fn older_vote_of(
        fx: &Gov,
        proposal_id: u64,
        voter: Address,
    ) -> Result<v1beta1::QueryVoteResponse> {
        Ok(v1beta1::QueryVoteResponse {
            vote: Some(older::vote(Self::find_vote(fx, proposal_id, voter)?)),
        })
    }

    #[query(v1beta1::QueryVotesRequest)]
    fn older_votes(
        fx: &Gov,
        proposal_id: u64,
        pagination: Page,
    ) -> Result<v1beta1::QueryVotesResponse> {
        let (votes, pagination) = Self::list_votes(fx, proposal_id, pagination, older::vote)?;
        Ok(v1beta1::QueryVotesResponse { votes, pagination })
    }

    #[query(v1beta1::QueryParamsRequest)]
    fn older_params(fx: &impl Store<Self>) -> Result<v1beta1::QueryParamsResponse> {
        let params = Self::PARAMS.require(fx)?;
        Ok(v1beta1::QueryParamsResponse {
            voting_params: Some(params.voting_part()),
            deposit_params: Some(params.deposit_part()),
            tally_params: params.tally_part().to_wire(),
        })
    }

    #[query(v1beta1::QueryTallyResultRequest)]
    fn older_tally_result(fx: &Gov, proposal_id: u64) -> Result<v1beta1::QueryTallyResultResponse> {
        Ok(v1beta1::QueryTallyResultResponse {
            tally: Some(older::tally(&Self::tally_now(fx, proposal_id)?)),
        })
    }

    #[genesis(GenesisState)]
    fn genesis(fx: &mut Gov, genesis: Genesis) -> Result<()> {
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
        let proposals = Self::PROPOSALS.all().values().iter(fx);
        Ok(Export::new(GenesisState { starting_proposal_id, params, ..Default::default() })
            .list(|state| &mut state.deposits, Self::owed(fx).map(|each| each.map(Wire::to_wire)))
            .list(|state| &mut state.votes, Self::undecided(fx).map(|each| each.map(Wire::to_wire)))
            .list(|state| &mut state.proposals, proposals.map(|each| each.map(Wire::to_wire))))
    }

    #[invariant]
    fn deposits_add_up(fx: &Gov) -> Result<()> {
        Self::check_deposits(fx)
    }
}
