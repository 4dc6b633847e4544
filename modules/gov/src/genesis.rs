//! Importing the module's state, and the invariant that accounts for every deposit.

use std::collections::BTreeMap;

use orrery::for_each_item;
use orrery::prelude::*;

use crate::closing::Chore;
use crate::deposits::Deposit;
use crate::params::Params;
use crate::proposals::Proposal;
use crate::proto::cosmos_gov_v1::{DepositParams, GenesisState, TallyParams, VotingParams};
use crate::votes::Vote;
use crate::{Gov, GovError, GovModule};

#[derive(Clone, Wire)]
#[wire(GenesisState, check = Self::check)]
pub(crate) struct Genesis {
    pub starting_proposal_id: u64,
    pub deposits: Vec<Deposit>,
    pub votes: Vec<Vote>,
    pub proposals: Vec<Proposal>,
    pub params: Option<Params>,
    pub deposit_params: Option<DepositParams>,
    pub voting_params: Option<VotingParams>,
    pub tally_params: Option<TallyParams>,
    pub constitution: String,
}

impl Genesis {
    fn check(&self) -> Result<()> {
        let is_old = self.deposit_params.is_some() || self.voting_params.is_some();
        let advice = "deposit_params, voting_params and tally_params: move them into params";
        ensure!(!is_old && self.tally_params.is_none(), GovError::InvalidGenesis(advice));
        let advice = "constitution: this chain keeps none, so empty it";
        ensure!(self.constitution.is_empty(), GovError::InvalidGenesis(advice));
        Ok(())
    }
}

impl GovModule {
    pub(crate) fn import(fx: &mut Gov, genesis: Genesis) -> Result<()> {
        let (next_id, invalid) = (genesis.starting_proposal_id.max(1), GovError::InvalidGenesis);
        Self::NEXT_ID.set(fx, next_id)?;
        Self::PARAMS
            .set(fx, &genesis.params.unwrap_or_else(|| Params::new(&fx.profile().denom)))?;

        let unissued = "a proposal's id must be from 1, and below starting_proposal_id";
        for_each_item("proposals", genesis.proposals, |proposal| {
            ensure!((1..next_id).contains(&proposal.id), invalid(unissued));
            Self::open(fx, &proposal)
        })?;
        for_each_item("deposits", genesis.deposits, |deposit| {
            let key @ (id, _) = (deposit.proposal_id, deposit.depositor);
            ensure!((1..next_id).contains(&id), invalid(unissued));
            ensure!(!Self::DEPOSITS.contains(fx, &key)?, invalid("is given twice"));
            // An export can come between a proposal's end and the last of its refunds.
            if !Self::PROPOSALS.get(fx, &id)?.is_some_and(|proposal| proposal.is_open()) {
                Self::CHORES.insert(fx, &Chore::Refunds(id))?;
            }
            Self::record(fx, deposit)
        })?;
        for_each_item("votes", genesis.votes, |vote| {
            let voting = Self::VOTING.get(fx, &vote.proposal_id)?;
            let (round, _) = voting.ok_or(invalid("proposal_id: is not in its voting period"))?;
            ensure!(!Self::VOTES.contains(fx, &(round, vote.voter))?, invalid("is given twice"));
            Self::VOTES.set(fx, &(round, vote.voter), &vote)
        })?;
        Self::check_deposits(fx)
    }

    /// The deposits that have not been burned.
    pub(crate) fn owed(fx: &impl Store<Self>) -> impl Iterator<Item = Result<Deposit>> {
        let unless_burned = |deposit: Result<Deposit>| {
            let deposit = deposit?;
            Ok((!Self::CHORES.contains(fx, &Chore::Burned(deposit.proposal_id))?)
                .then_some(deposit))
        };
        Self::DEPOSITS.all().values().iter(fx).map(unless_burned).filter_map(Result::transpose)
    }

    /// The votes of the rounds that have not been decided.
    pub(crate) fn undecided(fx: &impl Store<Self>) -> impl Iterator<Item = Result<Vote>> {
        let unless_decided = |entry: Result<(_, Vote)>| {
            let ((round, _), vote) = entry?;
            Ok((!Self::CHORES.contains(fx, &Chore::Votes(round))?).then_some(vote))
        };
        Self::VOTES.all().iter(fx).map(unless_decided).filter_map(Result::transpose)
    }

    pub(crate) fn check_deposits(fx: &Gov) -> Result<()> {
        let (mut sums, mut total) = (BTreeMap::<u64, Coins>::new(), Coins::default());
        for deposit in Self::owed(fx) {
            let Deposit { proposal_id, amount, .. } = deposit?;
            let sum = sums.entry(proposal_id).or_default();
            (*sum, total) = (sum.try_add(&amount)?, total.try_add(&amount)?);
        }
        let mismatch = |what, stated: &Coins, sum: &Coins| {
            Code::LOGIC
                .because(format_args!("{what} is {stated}, and the deposits add up to {sum}"))
        };
        for proposal in Self::PROPOSALS.all().values().iter(fx) {
            let proposal = proposal?;
            let (stated, sum) =
                (&proposal.total_deposit, sums.remove(&proposal.id).unwrap_or_default());
            let what = format!("the total_deposit of proposal {}", proposal.id);
            ensure!(!proposal.is_open() || *stated == sum, mismatch(what, stated, &sum));
        }
        let held = Self::held(fx)?;
        ensure!(held == total, mismatch("what is locked".into(), &held, &total));
        Self::require_covered(fx)
    }
}
