//! The end of a block: proposals whose time is up, and what they leave behind.

use crate::*;

/// Once a block has done this much work, the rest waits for the next.
const BLOCK_GAS: u64 = 50_000_000;
/// What one proposal's messages may use.
pub(crate) const PROPOSAL_GAS: u64 = 50_000_000;

/// The reading of the gas meter at which a block's work stops.
#[derive(Clone, Copy)]
pub(crate) struct Budget(u64);

impl Budget {
    pub fn is_left(self, fx: &impl Gas) -> bool {
        fx.gas_used() < self.0
    }

    /// The next entry of a walk, unless the budget is spent.
    fn next<T>(self, fx: &Gov, walk: &mut Cursor<GovModule, T>) -> Result<Option<T>> {
        if self.is_left(fx) { walk.next(fx) } else { Ok(None) }
    }
}

/// Entries to clear, of which there may be too many for one block. Refunds come first.
#[derive(Clone, Copy, Debug, Key)]
pub(crate) enum Chore {
    /// A proposal's deposits, which are to be paid back.
    Refunds(u64),
    /// A proposal's deposits, whose coins have been burned.
    Burned(u64),
    /// A decided round's votes, and their running sums.
    Votes(Round),
}

impl GovModule {
    /// Does what is due, in the Cosmos SDK's order. The meter must be running.
    pub(crate) fn close_due(fx: &mut Gov) -> Result<()> {
        let budget = Budget(fx.gas_used() + BLOCK_GAS);
        // An expedited proposal that goes on as an ordinary one is not counted twice in a block.
        let mut counted = BTreeSet::new();
        if let Some((round, _)) = Self::LAST_COUNTED.get(fx)? {
            counted.insert(round.proposal_id);
            Self::end_voting(fx, Self::proposal(fx, round.proposal_id)?, budget)?;
        }
        let mut unfunded = Self::due(fx, Status::DepositPeriod);
        while let Some((proposal_id, proposal)) = budget.next(fx, &mut unfunded)? {
            Self::PROPOSALS.remove(fx, &proposal_id)?;
            let burns = Self::PARAMS.require(fx)?.burn_proposal_deposit_prevote;
            Self::release_deposits(fx, &proposal, burns, budget)?;
            fx.emit(InactiveProposal { proposal_id, proposal_result: "proposal_dropped".into() });
        }
        let mut voted = Self::due(fx, Status::VotingPeriod);
        while let Some((id, proposal)) = budget.next(fx, &mut voted)? {
            if counted.insert(id) {
                Self::end_voting(fx, proposal, budget)?;
            }
        }
        let mut chores = Self::CHORES.all();
        while let Some(chore) = budget.next(fx, &mut chores)? {
            Self::clear(fx, chore, budget)?;
        }
        let now = fx.time();
        if budget.is_left(fx) { Self::BEHIND.remove(fx) } else { Self::BEHIND.set(fx, &now) }
    }

    /// Fails if an earlier block would have ended this period, had it had the time.
    pub(crate) fn require_unended(fx: &impl Store<Self>, id: u64, end: Time) -> Result<()> {
        ensure!(Self::BEHIND.get(fx)? < Some(end), GovError::Inactive(id));
        Ok(())
    }

    fn due(fx: &impl Block, status: Status) -> Cursor<Self, (u64, Proposal)> {
        Self::PROPOSALS.range_by(ByDeadline, (status, Time::MIN)..=(status, fx.time()))
    }

    /// Counts a proposal's votes, and acts on them if the count ends within the budget. If that
    /// fails, the proposal is rejected with no votes, so that it holds up no other.
    fn end_voting(fx: &mut Gov, proposal: Proposal, budget: Budget) -> Result<()> {
        let ended = fx.attempt_or_log("count", |fx| {
            let Some(count) = Self::count(fx, proposal.round(), budget)? else { return Ok(()) };
            let verdict = count.verdict(&Self::PARAMS.require(fx)?.terms(proposal.expedited))?;
            let counted = Proposal { final_tally_result: count.tally()?, ..proposal.clone() };
            Self::decide(fx, counted, verdict, budget)
        });
        let uncounted = Proposal { final_tally_result: Tally::default(), ..proposal };
        let verdict = Verdict::Rejected { burns_deposits: false };
        ended.map_or_else(|| Self::decide(fx, uncounted, verdict, budget), Ok)
    }

    fn decide(
        fx: &mut Gov,
        mut proposal: Proposal,
        verdict: Verdict,
        budget: Budget,
    ) -> Result<()> {
        Self::close(fx, proposal.round())?;
        Self::COUNT.remove(fx)?;
        Self::LAST_COUNTED.remove(fx)?;
        let (result, proposal_log) = match verdict {
            Verdict::Rejected { .. } if proposal.expedited => {
                let period = Self::PARAMS.require(fx)?.voting_period;
                proposal.expedited = false;
                proposal.voting_end_time =
                    proposal.voting_start_time.map(|start| start.saturating_add(period));
                ("expedited_proposal_rejected", "expedited proposal converted to regular".into())
            }
            Verdict::Rejected { burns_deposits } => {
                Self::release_deposits(fx, &proposal, burns_deposits, budget)?;
                proposal.status = Status::Rejected;
                proposal.failed_reason = "proposal did not get enough votes to pass".into();
                ("proposal_rejected", "rejected".into())
            }
            Verdict::Passed => {
                Self::release_deposits(fx, &proposal, false, budget)?;
                Self::enact(fx, &mut proposal)?
            }
        };
        let (proposal_id, proposal_result) = (proposal.id, result.into());
        fx.emit(ActiveProposal { proposal_id, proposal_result, proposal_log });
        Self::open(fx, &proposal)
    }

    /// Runs a proposal that has passed, and gives the result and the log for its event.
    fn enact(fx: &mut Gov, proposal: &mut Proposal) -> Result<(&'static str, String)> {
        // Its messages may come back to this module, and must find it decided.
        proposal.status = Status::Passed;
        Self::PROPOSALS.set(fx, &proposal.id, proposal)?;
        let Err(error) = Self::run(fx, &proposal.messages) else {
            return Ok(("proposal_passed", "passed".into()));
        };
        // An error's wording may change with the release, so the state gets its code alone.
        let (codespace, code) = (error.code().codespace(), error.code().number());
        proposal.failed_reason = format!("a message failed with code {code} of {codespace}");
        proposal.status = Status::Failed;
        Ok(("proposal_failed", format!("passed, but failed on execution: {error}")))
    }

    /// Sends messages from the module's account: all of them, or none.
    pub(crate) fn run(fx: &mut Gov, messages: &[Any]) -> Result<()> {
        fx.with_limit(PROPOSAL_GAS, |fx| {
            for_each_item("messages", messages, |message| {
                let call = fx.parse_message(message)?;
                fx.as_account(Self::ACCOUNT, |fx, own| fx.dispatch(&call, &[own])).map(drop)
            })
        })
    }

    fn release_deposits(fx: &mut Gov, of: &Proposal, burns: bool, budget: Budget) -> Result<()> {
        if burns {
            Self::pay_out(fx, &of.total_deposit, None)?;
        }
        let chore = if burns { Chore::Burned(of.id) } else { Chore::Refunds(of.id) };
        Self::CHORES.insert(fx, &chore)?;
        Self::clear(fx, chore, budget)
    }

    /// Works on a chore until it is done or the budget is spent.
    fn clear(fx: &mut Gov, chore: Chore, budget: Budget) -> Result<()> {
        match chore {
            // The sums go last, since a delegation changes them for as long as its vote is there.
            Chore::Votes(round) => {
                let mut votes = Self::VOTES.prefixed(&round);
                while let Some((key, _)) = budget.next(fx, &mut votes)? {
                    Self::VOTES.remove(fx, &key)?;
                }
                let mut sums = Self::VOTED_SHARES.prefixed(&round);
                while let Some((key, _)) = budget.next(fx, &mut sums)? {
                    Self::VOTED_SHARES.remove(fx, &key)?;
                }
            }
            Chore::Refunds(id) | Chore::Burned(id) => {
                let mut deposits = Self::DEPOSITS.prefixed(&id);
                while let Some((key, deposit)) = budget.next(fx, &mut deposits)? {
                    Self::DEPOSITS.remove(fx, &key)?;
                    if matches!(chore, Chore::Refunds(_)) {
                        Self::pay_out(fx, &deposit.amount, Some(deposit.depositor))?;
                    }
                }
            }
        }
        if budget.is_left(fx) { Self::CHORES.remove(fx, &chore) } else { Ok(()) }
    }

    /// Pays deposited coins to an account, or burns them. If the bank refuses, they stay in the
    /// module's account, from which a proposal can send them.
    fn pay_out(fx: &mut Gov, coins: &Coins, to: Option<Address>) -> Result<()> {
        Self::unlock(fx, coins)?;
        let pay = |fx: &mut Gov, own: &Signer| match to {
            Some(to) => repay(fx, own, &to, coins),
            None => fx.burn(own, coins),
        };
        fx.attempt_or_log("pay out a deposit", |fx| fx.as_account(Self::ACCOUNT, pay));
        Ok(())
    }
}
