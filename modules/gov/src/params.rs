//! The parameters, and the one check that the genesis and every change must pass.

use std::time::Duration;

use orrery::prelude::*;
use orrery::{Decimal, Fraction};

use crate::proto::cosmos_gov_v1 as v1;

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

/// The parameters in which an expedited proposal differs from an ordinary one.
pub(crate) struct Terms<'a> {
    pub min_deposit: &'a Coins,
    pub voting_period: Duration,
    pub threshold: Decimal,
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

    pub fn terms(&self, expedited: bool) -> Terms<'_> {
        let (min_deposit, voting_period, threshold) = match expedited {
            true => (
                &self.expedited_min_deposit,
                self.expedited_voting_period,
                self.expedited_threshold,
            ),
            false => (&self.min_deposit, self.voting_period, self.threshold),
        };
        Terms { min_deposit, voting_period, threshold: *threshold }
    }

    fn check(&self) -> Result<()> {
        let (usual, expedited) = (self.terms(false), self.terms(true));
        let rules = [
            (!usual.min_deposit.is_empty(), "min_deposit: must have some coins"),
            (
                !usual.min_deposit.covers(expedited.min_deposit),
                "expedited_min_deposit: must be more than min_deposit",
            ),
            (!self.max_deposit_period.is_zero(), "max_deposit_period: must be positive"),
            (!expedited.voting_period.is_zero(), "expedited_voting_period: must be positive"),
            (
                expedited.voting_period < usual.voting_period,
                "voting_period: must be longer than expedited_voting_period",
            ),
            (usual.threshold.is_positive(), "threshold: must be positive"),
            (
                expedited.threshold > usual.threshold,
                "expedited_threshold: must be more than threshold",
            ),
            (self.veto_threshold.is_positive(), "veto_threshold: must be positive"),
        ];
        let broken = rules.into_iter().find(|(holds, _)| !holds);
        broken.map_or(Ok(()), |(_, rule)| Err(Code::INVALID_REQUEST.because(rule)))
    }
}
