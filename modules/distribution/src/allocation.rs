//! Sharing out a block's fees.
//!
//! Writing a record for every validator would be most of an empty block's work. So what they earn
//! gathers in a few groups, and joins a validator's own record when that is next written.

use std::collections::btree_map::Entry;

use orrery::Rounding::{Down, HalfEven};
use orrery::Vote;
use orrery::full_prelude::*;
use orrery_ante::{CollectedFees, FEE_COLLECTOR};
use orrery_bank::Balances;
use orrery_staking::Staking;

use crate::{DistributionModule as Module, events, pool};

/// How many denoms validators earn besides the staked one. Each adds to the work of every block
/// and withdrawal, and anybody can pay a fee in a new one.
pub const MAX_DENOMS: usize = 16;
const GROUPS: u8 = 16;

/// What some validators of the last commit have earned since their own records were written.
pub type Group = BTreeMap<OperatorAddress, Earnings>;

#[derive(Clone, Debug, Default, PartialEq, Value)]
pub struct Earnings {
    pub commission: DecimalCoins,
    /// The delegators' part.
    pub shared: DecimalCoins,
}

impl Earnings {
    fn denoms(&self) -> impl Iterator<Item = &Denom> {
        self.commission.iter().chain(&self.shared).map(|coin| &coin.denom)
    }
}

pub fn group_of(operator: OperatorAddress) -> u8 {
    operator.as_bytes().last().map_or(0, |byte| byte % GROUPS)
}

pub fn recent(fx: &impl Store<Module>, operator: OperatorAddress) -> Result<Option<Earnings>> {
    Ok(Module::RECENT.get_or_default(fx, &group_of(operator))?.remove(&operator))
}

pub fn forget_recent(fx: &mut impl Store<Module>, operator: OperatorAddress) -> Result<()> {
    let mut group = Module::RECENT.get_or_default(fx, &group_of(operator))?;
    let was_there = group.remove(&operator).is_some();
    if was_there { Module::RECENT.set_or_remove(fx, &group_of(operator), &group) } else { Ok(()) }
}

pub fn allocate(fx: &mut Fx<Module>) -> Result<()> {
    let prefix = fx.profile().prefix;
    let fees = fx.all_balances(&Address::of_module(FEE_COLLECTOR, prefix))?;
    // The first block has no votes, so what it mints waits for the second.
    if fx.height() == 1 || fx.spend_fees(Module::ACCOUNT.name(), &fees)?.is_none() {
        return Ok(());
    }
    let untaxed = Module::PARAMS.require(fx)?.community_tax.complement();
    let staked = fx.bond_denom()?;
    let pot = in_reward_denoms(fx, &fees, &staked)?.try_mul(untaxed, Down)?;
    let is_paid = |denom: &Denom| *denom == staked || !pot.amount_of(denom).is_zero();
    let total_power = Decimal::sum(fx.votes().iter().map(|vote| vote.power.into()))?;
    let voter =
        |vote: &Vote| Some((ConsensusAddress::new(&vote.validator, prefix).ok()?, vote.power));
    let votes = Vec::from_iter(fx.votes().iter().filter_map(voter));

    let before = (0..GROUPS).map(|number| Module::RECENT.get_or_default(fx, &number));
    let mut before = before.collect::<Result<Vec<_>>>()?;
    let (mut after, mut allocated) = (vec![Group::new(); GROUPS.into()], DecimalCoins::default());
    for (address, power) in votes.into_iter().filter(|(_, power)| *power > 0) {
        // A validator can be removed before its last vote comes. The pool then gets its part.
        let Some(voter) = fx.validator_at(&address)? else { continue };
        let reward = pot.try_mul(Decimal::ratio(power, total_power, Down)?, Down)?;
        let commission = reward.try_mul(voter.commission.rate, HalfEven)?;
        let (validator, group) = (voter.operator, usize::from(group_of(voter.operator)));
        let mut earnings = match before[group].entry(validator) {
            Entry::Occupied(earlier) if earlier.get().denoms().all(is_paid) => earlier.remove(),
            _ => Earnings::default(),
        };
        earnings.commission.increase(&commission)?;
        earnings.shared.increase(&reward.try_sub(&commission)?)?;
        after[group].insert(validator, earnings);
        allocated.increase(&reward)?;
        fx.emit(events::Commission { amount: commission, validator });
        fx.emit(events::Rewards { amount: reward, validator });
    }
    // Those who have left the set leave the groups, and so do earnings in a denom that is no longer
    // paid. So neither old validators nor one fee in many denoms weigh on later blocks.
    for (operator, earnings) in before.into_iter().flatten() {
        let rewards = Module::REWARDS.get_or_default(fx, &operator)?.with(&earnings)?;
        Module::REWARDS.set(fx, &operator, &rewards)?;
    }
    (0..).zip(&after).try_for_each(|(at, group)| Module::RECENT.set_or_remove(fx, &at, group))?;
    pool::add(fx, &DecimalCoins::from(fees).try_sub(&allocated)?)
}

/// The fees that validators may earn. A new denom becomes one of theirs while there is room.
fn in_reward_denoms(fx: &mut Fx<Module>, fees: &Coins, staked: &Denom) -> Result<DecimalCoins> {
    let mut others = Module::DENOMS.require(fx)?;
    for coin in fees.iter().filter(|coin| coin.denom != *staked) {
        if others.len() < MAX_DENOMS && others.insert(coin.denom.clone()) {
            Module::DENOMS.set(fx, &others)?;
        }
    }
    let earned = fees.iter().filter(|coin| coin.denom == *staked || others.contains(&coin.denom));
    Ok(Coins::new(earned.cloned())?.into())
}
