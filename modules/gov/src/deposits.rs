//! Deposits: taking them, keeping them safe, and paying each back or burning it once.

use crate::*;

#[derive(Clone, Debug, Value, Wire)]
#[wire(v1::Deposit)]
pub(crate) struct Deposit {
    pub proposal_id: u64,
    pub depositor: Address,
    pub amount: Coins,
}

impl GovModule {
    /// Takes a deposit and stores the proposal. It says whether that has started the voting.
    pub(crate) fn add_deposit(
        fx: &mut Gov,
        depositor: &Signer,
        mut proposal: Proposal,
        amount: &Coins,
    ) -> Result<bool> {
        ensure!(proposal.is_open(), GovError::Inactive(proposal.id));
        Self::require_unended(fx, proposal.id, proposal.deadline())?;
        let params = Self::PARAMS.require(fx)?;
        params.check_denoms(amount)?;
        let terms = params.terms(proposal.expedited);
        let least = terms.min_deposit.try_mul(terms.min_deposit_ratio, Rounding::Down)?;
        let counts = |coin: &Coin| {
            !terms.min_deposit.amount_of(&coin.denom).is_zero()
                && coin.amount >= least.amount_of(&coin.denom)
        };
        let is_enough = terms.min_deposit_ratio.is_zero() || amount.iter().any(counts);
        ensure!(
            is_enough,
            GovError::DepositTooSmall(amount.to_string(), format!("one of {least}"))
        );

        fx.send_to_module(depositor, Self::ACCOUNT.name(), amount)?;
        let (proposal_id, depositor) = (proposal.id, depositor.address());
        Self::record(fx, Deposit { proposal_id, depositor, amount: amount.clone() })?;
        fx.emit(ProposalDeposit { depositor, amount: amount.clone(), proposal_id });
        proposal.total_deposit.increase(amount)?;
        let is_funded = proposal.total_deposit.covers(&terms.min_deposit);
        if proposal.status == Status::VotingPeriod || !is_funded {
            return Self::PROPOSALS.set(fx, &proposal_id, &proposal).map(|()| false);
        }
        (proposal.status, proposal.voting_start_time) = (Status::VotingPeriod, Some(fx.time()));
        proposal.voting_end_time = Some(fx.time().saturating_add(terms.voting_period));
        Self::open(fx, &proposal).map(|()| true)
    }

    /// Adds to an account's deposit, with coins that the module's account already has.
    pub(crate) fn record(fx: &mut impl Store<Self>, mut deposit: Deposit) -> Result<()> {
        Self::HELD.set(fx, &Self::HELD.get_or_default(fx)?.try_add(&deposit.amount)?)?;
        let key = (deposit.proposal_id, deposit.depositor);
        if let Some(earlier) = Self::DEPOSITS.get(fx, &key)? {
            deposit.amount.increase(&earlier.amount)?;
        }
        Self::DEPOSITS.set(fx, &key, &deposit)
    }

    /// Unlocks coins that were deposited, so that they can be paid out.
    pub(crate) fn unlock(fx: &mut impl Store<Self>, coins: &Coins) -> Result<()> {
        Self::HELD.set_or_remove(fx, &Self::HELD.get_or_default(fx)?.saturating_sub(coins))
    }

    /// Pays back a cancelled proposal's deposits, less the part that cancelling costs.
    pub(crate) fn charge_deposits(fx: &mut Gov, own: &Signer, id: u64) -> Result<()> {
        let (params, mut charged) = (Self::PARAMS.require(fx)?, Coins::default());
        let mut deposits = Self::DEPOSITS.prefixed(&id);
        while let Some((key, Deposit { depositor, amount, .. })) = deposits.next(fx)? {
            let charge = amount.try_mul(params.proposal_cancel_ratio, Rounding::Down)?;
            Self::DEPOSITS.remove(fx, &key)?;
            Self::unlock(fx, &amount)?;
            repay(fx, own, &depositor, &amount.try_sub(&charge)?)?;
            charged.increase(&charge)?;
        }
        let pool = <DistributionModule as orrery::Module>::NAME;
        match params.proposal_cancel_dest {
            _ if charged.is_empty() => Ok(()),
            Some(to) if is_account(fx, &to, pool) => fx.fund_community_pool(own, &charged),
            // Another module's books would not balance with coins that it never asked for.
            Some(to) if fx.module_account(&to).is_none_or(|account| account.payable) => {
                fx.send(own, &to, &charged)
            }
            _ => fx.burn(own, &charged),
        }
    }

    /// Fails unless the module's account has every deposit.
    pub(crate) fn require_covered(fx: &(impl Store<Self> + Bank)) -> Result<()> {
        for owed in &Self::HELD.get_or_default(fx)? {
            let balance = fx.balance(&fx.address_of(Self::ACCOUNT), &owed.denom)?;
            let fault =
                format_args!("the account gov has {balance}, and must keep deposits of {owed}");
            ensure!(balance >= owed.amount, Code::INSUFFICIENT_FUNDS.because(fault));
        }
        Ok(())
    }
}

fn is_account(fx: &Gov, who: &Address, name: &str) -> bool {
    fx.module_account(who).is_some_and(|account| account.name == name)
}

/// A proposal's messages, and whoever they give a grant, can spend all of the account but the deposits.
impl LocksHandler for GovModule {
    fn locked(&self, fx: &Gov, who: &Address, denom: &Denom) -> Result<Option<Amount>> {
        let held = || Ok(Self::HELD.get_or_default(fx)?.amount_of(denom));
        is_account(fx, who, Self::ACCOUNT.name()).then(held).transpose()
    }

    fn bonded(&self, fx: &mut Gov, who: &Address, _: &Coins) -> Result<()> {
        if is_account(fx, who, Self::ACCOUNT.name()) { Self::require_covered(fx) } else { Ok(()) }
    }
}
