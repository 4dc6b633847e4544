//! Sharing out a block's fees.
//!
//! Writing a record for every validator would be most of an empty block's work. So what they earn
//! gathers in a few groups, and joins a validator's own record when that is next written.

use std::collections::BTreeMap;

use orrery::Rounding::{Down, HalfEven};
use orrery::prelude::*;
use orrery::{ConsensusAddress, Decimal, DecimalCoins, OperatorAddress};
use orrery_ante::{CollectedFees, FEE_COLLECTOR};
use orrery_bank::Balances;
use orrery_staking::Staking;

use crate::periods::Rewards;
use crate::{DistributionModule as Module, events, pool};

/// How many denoms validators earn besides the staked one. Each adds to the work of every block
/// and withdrawal, and anybody can pay a fee in a new one.
pub const MAX_DENOMS: usize = 16;
const GROUPS: u8 = 16;

/// What some validators of the last commit have earned since their own records were written.
pub type Group = BTreeMap<OperatorAddress, Earnings>;

#[derive(Clone, Debug, Default, Value)]
pub struct Earnings {
    pub commission: DecimalCoins,
    /// The delegators' part.
    pub shared: DecimalCoins,
}

fn group_of(operator: OperatorAddress) -> u8 {
    operator.as_bytes().last().map_or(0, |byte| byte % GROUPS)
}

pub fn recent(fx: &impl Store<Module>, operator: OperatorAddress) -> Result<Option<Earnings>> {
    Ok(Module::RECENT.get(fx, &group_of(operator))?.and_then(|mut group| group.remove(&operator)))
}

pub fn set_recent(
    fx: &mut impl Store<Module>,
    operator: OperatorAddress,
    earnings: Option<Earnings>,
) -> Result<()> {
    let mut group = Module::RECENT.get(fx, &group_of(operator))?.unwrap_or_default();
    match earnings {
        Some(earnings) => group.insert(operator, earnings),
        None if group.contains_key(&operator) => group.remove(&operator),
        None => return Ok(()),
    };
    set_group(fx, group_of(operator), &group)
}

fn set_group(fx: &mut impl Store<Module>, number: u8, group: &Group) -> Result<()> {
    match group.is_empty() {
        true => Module::RECENT.remove(fx, &number),
        false => Module::RECENT.set(fx, &number, group),
    }
}

pub fn allocate(fx: &mut Fx<Module>) -> Result<()> {
    let prefix = fx.profile().prefix;
    let fees = fx.all_balances(&Address::of_module(FEE_COLLECTOR, prefix))?;
    // The first block has no votes, so what it mints waits for the second.
    if fx.height() == 1 || fx.spend_fees(Module::ACCOUNT.name(), &fees)?.is_none() {
        return Ok(());
    }
    let untaxed = Module::PARAMS.require(fx)?.community_tax.complement();
    let pot = in_reward_denoms(fx, &fees)?.try_mul(untaxed, Down)?;
    let votes = Vec::from_iter(fx.votes().iter().map(|vote| (vote.validator.clone(), vote.power)));
    let total_power = Decimal::sum(votes.iter().map(|(_, power)| (*power).into()))?;

    let (mut before, mut after) = (Vec::new(), vec![Group::new(); GROUPS.into()]);
    for number in 0..GROUPS {
        before.push(Module::RECENT.get(fx, &number)?.unwrap_or_default());
    }
    let mut allocated = DecimalCoins::default();
    for (address, power) in votes.into_iter().filter(|(_, power)| *power > 0) {
        let Ok(address) = ConsensusAddress::new(&address, prefix) else { continue };
        // A validator can be removed before its last vote comes. The pool then gets its part.
        let Some(voter) = fx.validator_at(&address)? else { continue };
        let reward = pot.try_mul(Decimal::ratio(power, total_power, Down)?, Down)?;
        let commission = reward.try_mul(voter.commission.rate, HalfEven)?;
        let (validator, group) = (voter.operator, usize::from(group_of(voter.operator)));
        let earlier = before[group].remove(&validator).unwrap_or_default();
        let earnings = Earnings {
            commission: earlier.commission.try_add(&commission)?,
            shared: earlier.shared.try_add(&reward.try_sub(&commission)?)?,
        };
        after[group].insert(validator, earnings);
        allocated = allocated.try_add(&reward)?;
        fx.emit(events::Commission { amount: commission, validator });
        fx.emit(events::Rewards { amount: reward, validator });
    }
    // Those who have left the set leave the groups, which therefore never outgrow it.
    for operator in before.into_iter().flat_map(Group::into_keys) {
        Rewards::of(fx, operator)?.save(fx, operator)?;
    }
    (0..).zip(&after).try_for_each(|(number, group)| set_group(fx, number, group))?;
    pool::add(fx, &DecimalCoins::from(fees).try_sub(&allocated)?)
}

/// The fees that validators may earn. A new denom becomes one of theirs while there is room.
fn in_reward_denoms(fx: &mut Fx<Module>, fees: &Coins) -> Result<DecimalCoins> {
    let (staked, mut others) = (fx.bond_denom()?, Module::DENOMS.require(fx)?);
    for coin in fees.iter().filter(|coin| coin.denom != staked) {
        if others.len() < MAX_DENOMS && others.insert(coin.denom.clone()) {
            Module::DENOMS.set(fx, &others)?;
        }
    }
    let earned = fees.iter().filter(|coin| coin.denom == staked || others.contains(&coin.denom));
    Ok(Coins::new(earned.cloned())?.into())
}
