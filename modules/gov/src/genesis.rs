//! Importing and exporting the module's state.

use crate::*;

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
        let params = genesis.params.unwrap_or_else(|| Params::new(&fx.profile().denom));
        Self::PARAMS.set(fx, &params)?;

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
            Self::store_vote(fx, round, &vote)
        })?;
        Self::deposits_add_up(fx)
    }

    /// The deposits that have not been burned.
    pub(crate) fn owed(fx: &impl Store<Self>) -> impl Iterator<Item = Result<Deposit>> {
        unless_doomed(fx, Self::DEPOSITS.all(), |(id, _)| Chore::Burned(id))
    }

    /// The votes of the rounds that have not been decided.
    pub(crate) fn undecided(fx: &impl Store<Self>) -> impl Iterator<Item = Result<Vote>> {
        unless_doomed(fx, Self::VOTES.all(), |(round, _)| Chore::Votes(round))
    }
}

/// Leaves out the entries that are only waiting for a chore to remove them.
fn unless_doomed<K, V>(
    fx: &impl Store<GovModule>,
    entries: Cursor<GovModule, (K, V)>,
    chore: fn(K) -> Chore,
) -> impl Iterator<Item = Result<V>> {
    let kept =
        move |(key, value)| Ok((!GovModule::CHORES.contains(fx, &chore(key))?).then_some(value));
    entries.iter(fx).filter_map(move |entry| entry.and_then(kept).transpose())
}
