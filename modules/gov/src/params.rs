//! The parameters, and the one check that the genesis and every change must pass.

use crate::*;

const DAY: Duration = Duration::from_secs(24 * 3600);

#[derive(Clone, Debug, Value, Wire)]
#[wire(v1::Params, check = Self::check)]
pub(crate) struct Params {
    pub min_deposit: Coins,
    pub max_deposit_period: Duration,
    pub voting_period: Duration,
    pub quorum: Fraction,
    pub threshold: Fraction,
    pub veto_threshold: Fraction,
    pub min_initial_deposit_ratio: Fraction,
    pub proposal_cancel_ratio: Fraction,
    pub proposal_cancel_dest: Option<Address>,
    pub expedited_voting_period: Duration,
    pub expedited_threshold: Fraction,
    pub expedited_min_deposit: Coins,
    pub burn_vote_quorum: bool,
    pub burn_proposal_deposit_prevote: bool,
    pub burn_vote_veto: bool,
    pub min_deposit_ratio: Fraction,
}

impl Params {
    /// The Cosmos SDK's defaults.
    pub fn new(denom: &Denom) -> Self {
        Self {
            min_deposit: Coins::of(10_000_000.into(), denom),
            max_deposit_period: 2 * DAY,
            voting_period: 2 * DAY,
            quorum: Fraction::new(334, 3),
            threshold: Fraction::new(5, 1),
            veto_threshold: Fraction::new(334, 3),
            min_initial_deposit_ratio: Fraction::ZERO,
            proposal_cancel_ratio: Fraction::new(5, 1),
            proposal_cancel_dest: None,
            expedited_voting_period: DAY,
            expedited_threshold: Fraction::new(667, 3),
            expedited_min_deposit: Coins::of(50_000_000.into(), denom),
            burn_vote_quorum: false,
            burn_proposal_deposit_prevote: false,
            burn_vote_veto: true,
            min_deposit_ratio: Fraction::new(1, 2),
        }
    }

    /// Votes of seconds, and small deposits.
    pub fn for_development(denom: &Denom) -> Self {
        Self {
            min_deposit: Coins::of(100.into(), denom),
            max_deposit_period: Duration::from_secs(300),
            voting_period: Duration::from_secs(20),
            expedited_voting_period: Duration::from_secs(10),
            expedited_min_deposit: Coins::of(500.into(), denom),
            ..Self::new(denom)
        }
    }

    /// The parameters as they apply to a proposal, with its own deposit, period and threshold.
    pub fn terms(&self, expedited: bool) -> Self {
        let mut terms = self.clone();
        if expedited {
            terms.min_deposit = self.expedited_min_deposit.clone();
            terms.voting_period = self.expedited_voting_period;
            terms.threshold = self.expedited_threshold;
        }
        terms
    }

    pub fn check_denoms(&self, deposit: &Coins) -> Result<()> {
        for Coin { denom, .. } in deposit {
            let is_known = !self.min_deposit.amount_of(denom).is_zero();
            ensure!(is_known, GovError::InvalidDenom(denom.clone(), self.min_deposit.clone()));
        }
        Ok(())
    }

    fn check(&self) -> Result<()> {
        let fast = self.terms(true);
        require!(!self.min_deposit.is_empty(), "min_deposit: must have some coins");
        let is_dearer = !self.min_deposit.covers(&fast.min_deposit);
        require!(is_dearer, "expedited_min_deposit: must be more than min_deposit");
        require!(!self.max_deposit_period.is_zero(), "max_deposit_period: must be positive");
        require!(!fast.voting_period.is_zero(), "expedited_voting_period: must be positive");
        let is_shorter = fast.voting_period < self.voting_period;
        require!(is_shorter, "voting_period: must be longer than expedited_voting_period");
        require!(self.threshold.is_positive(), "threshold: must be positive");
        let is_stricter = *fast.threshold > *self.threshold;
        require!(is_stricter, "expedited_threshold: must be more than threshold");
        require!(self.veto_threshold.is_positive(), "veto_threshold: must be positive");
        Ok(())
    }
}
