//! The state in the Cosmos SDK's form, in and out.
//!
//! That form lists the ratios apart, by validator and period. Here each is stored with the
//! delegation, slash or validator that refers to it.

use std::collections::{BTreeMap, BTreeSet};

use orrery::prelude::*;
use orrery::{Decimal, DecimalCoins, Fraction, OperatorAddress};
use orrery_staking::Staking;

use crate::allocation::{self, Earnings, MAX_DENOMS};
use crate::periods::{Rewards, Slash, Start};
use crate::{DistributionModule as Module, Params, payouts, pool, proto};

#[derive(Clone, Debug, Default, Wire)]
#[wire(proto::GenesisState, ignore(previous_proposer))]
pub struct Genesis {
    params: Option<Params>,
    fee_pool: Option<FeePool>,
    delegator_withdraw_infos: Vec<WithdrawRecord>,
    outstanding_rewards: Vec<OutstandingRecord>,
    validator_accumulated_commissions: Vec<CommissionRecord>,
    validator_historical_rewards: Vec<RatioRecord>,
    validator_current_rewards: Vec<CurrentRecord>,
    delegator_starting_infos: Vec<StartRecord>,
    validator_slash_events: Vec<SlashRecord>,
    reward_denoms: Vec<Denom>,
    recent_earnings: Vec<RecentRecord>,
}

#[derive(Clone, Debug, Default, Wire)]
#[wire(proto::FeePool)]
struct FeePool {
    community_pool: DecimalCoins,
}

#[derive(Clone, Debug, Wire)]
#[wire(proto::DelegatorWithdrawInfo, unique = delegator_address)]
struct WithdrawRecord {
    delegator_address: Address,
    withdraw_address: Address,
}

#[derive(Clone, Debug, Wire)]
#[wire(proto::ValidatorOutstandingRewardsRecord, unique = validator_address)]
struct OutstandingRecord {
    validator_address: OperatorAddress,
    outstanding_rewards: DecimalCoins,
}

#[derive(Clone, Debug, Wire)]
#[wire(proto::ValidatorAccumulatedCommissionRecord, unique = validator_address)]
struct CommissionRecord {
    validator_address: OperatorAddress,
    accumulated: Accumulated,
}

#[derive(Clone, Debug, Wire)]
#[wire(proto::ValidatorAccumulatedCommission)]
struct Accumulated {
    commission: DecimalCoins,
}

#[derive(Clone, Debug, Wire)]
#[wire(proto::ValidatorHistoricalRewardsRecord)]
struct RatioRecord {
    validator_address: OperatorAddress,
    period: u64,
    rewards: Ratio,
}

#[derive(Clone, Debug, Wire)]
#[wire(proto::ValidatorHistoricalRewards)]
struct Ratio {
    cumulative_reward_ratio: DecimalCoins,
    reference_count: u32,
}

#[derive(Clone, Debug, Wire)]
#[wire(proto::ValidatorCurrentRewardsRecord, unique = validator_address)]
struct CurrentRecord {
    validator_address: OperatorAddress,
    rewards: Current,
}

#[derive(Clone, Debug, Wire)]
#[wire(proto::ValidatorCurrentRewards)]
struct Current {
    rewards: DecimalCoins,
    #[wire(check = can_go_on)]
    period: u64,
}

#[derive(Clone, Debug, Wire)]
#[wire(proto::DelegatorStartingInfoRecord)]
struct StartRecord {
    delegator_address: Address,
    validator_address: OperatorAddress,
    starting_info: StartingInfo,
}

#[derive(Clone, Debug, Wire)]
#[wire(proto::DelegatorStartingInfo)]
struct StartingInfo {
    previous_period: u64,
    #[wire(check = not_negative)]
    stake: Decimal,
    height: u64,
}

#[derive(Clone, Debug, Wire)]
#[wire(proto::ValidatorSlashEventRecord)]
struct SlashRecord {
    validator_address: OperatorAddress,
    height: u64,
    period: u64,
    validator_slash_event: SlashEvent,
}

#[derive(Clone, Debug, Wire)]
#[wire(proto::ValidatorSlashEvent)]
struct SlashEvent {
    validator_period: u64,
    fraction: Fraction,
}

#[derive(Clone, Debug, Wire)]
#[wire(proto::RecentEarningsRecord, unique = validator_address)]
struct RecentRecord {
    validator_address: OperatorAddress,
    commission: DecimalCoins,
    shared: DecimalCoins,
}

fn refuse(detail: impl std::fmt::Display) -> Error {
    Code::INVALID_REQUEST.because(detail)
}

fn can_go_on(period: &u64) -> Result<()> {
    ensure!((1..1 << 63).contains(period), refuse("must be at least 1 and below 2^63"));
    Ok(())
}

fn not_negative(stake: &Decimal) -> Result<()> {
    ensure!(!stake.is_negative(), refuse("must not be negative"));
    Ok(())
}

pub fn import(fx: &mut Fx<Module>, genesis: Genesis) -> Result<()> {
    Module::PARAMS.set(fx, &genesis.params.unwrap_or(Params::USUAL))?;
    pool::add(fx, &genesis.fee_pool.unwrap_or_default().community_pool)?;
    for (at, record) in genesis.delegator_withdraw_infos.iter().enumerate() {
        payouts::set_address(fx, &record.delegator_address, record.withdraw_address)
            .map_err(|error| error.context(format_args!("delegator_withdraw_infos[{at}]")))?;
    }

    let ratios = BTreeMap::from_iter(
        genesis
            .validator_historical_rewards
            .into_iter()
            .map(|it| ((it.validator_address, it.period), it.rewards.cumulative_reward_ratio)),
    );
    let ratio_at = |operator, period| {
        let missing = || format!("validator_historical_rewards: {operator} lacks period {period}");
        ratios.get(&(operator, period)).cloned().ok_or_else(|| refuse(missing()))
    };
    let mut all = BTreeMap::new();
    for CurrentRecord { validator_address, rewards } in genesis.validator_current_rewards {
        let (period, current) = (rewards.period - 1, rewards.rewards);
        let ratio = ratio_at(validator_address, period)?;
        all.insert(validator_address, Rewards { period, ratio, current, ..Rewards::default() });
    }
    for record in genesis.outstanding_rewards {
        after(&mut all, record.validator_address, 0)?.outstanding = record.outstanding_rewards;
    }
    for record in genesis.validator_accumulated_commissions {
        after(&mut all, record.validator_address, 0)?.commission = record.accumulated.commission;
    }
    for record in genesis.delegator_starting_infos {
        let (operator, info) = (record.validator_address, record.starting_info);
        let StartingInfo { previous_period: period, stake, height } = info;
        after(&mut all, operator, period)?;
        let start = Start { period, ratio: ratio_at(operator, period)?, stake, height };
        Module::STARTS.set(fx, &(operator, record.delegator_address), &start)?;
    }
    for record in genesis.validator_slash_events {
        let (operator, height) = (record.validator_address, record.height);
        let SlashEvent { validator_period: period, fraction } = record.validator_slash_event;
        let rewards = after(&mut all, operator, period)?;
        rewards.slashed = rewards.slashed.max(period);
        let slash = Slash { ratio: ratio_at(operator, period)?, fraction, height };
        Module::SLASHES.set(fx, &(operator, period), &slash)?;
    }

    let coins = all.values().flat_map(|it| it.ratio.iter().chain(it.outstanding.iter()));
    let mut denoms = BTreeSet::from_iter(genesis.reward_denoms);
    denoms.extend(coins.map(|coin| coin.denom.clone()));
    denoms.remove(&fx.bond_denom()?);
    let many = format_args!("reward_denoms: at most {MAX_DENOMS} may be listed or have rewards");
    ensure!(denoms.len() <= MAX_DENOMS, refuse(many));
    Module::DENOMS.set(fx, &denoms)?;

    for RecentRecord { validator_address, commission, shared } in genesis.recent_earnings {
        let rewards = after(&mut all, validator_address, 0)?;
        let less = |total: &DecimalCoins, part| {
            total.try_sub(part).map_err(|error| error.context("recent_earnings"))
        };
        rewards.current = less(&rewards.current, &shared)?;
        rewards.commission = less(&rewards.commission, &commission)?;
        rewards.outstanding = less(&less(&rewards.outstanding, &shared)?, &commission)?;
        allocation::set_recent(fx, validator_address, Some(Earnings { commission, shared }))?;
    }
    all.iter().try_for_each(|(operator, rewards)| Module::REWARDS.set(fx, operator, rewards))
}

/// The rewards of a validator, whose `period` must have ended.
fn after(
    all: &mut BTreeMap<OperatorAddress, Rewards>,
    operator: OperatorAddress,
    period: u64,
) -> Result<&mut Rewards> {
    let missing = || format!("validator_current_rewards: {operator} needs a period after {period}");
    all.get_mut(&operator).filter(|it| period <= it.period).ok_or_else(|| refuse(missing()))
}

pub fn export(fx: &impl Store<Module>) -> Result<proto::GenesisState> {
    let mut genesis = Genesis {
        params: Module::PARAMS.get(fx)?,
        fee_pool: Some(FeePool { community_pool: pool::all(fx)? }),
        reward_denoms: Vec::from_iter(Module::DENOMS.require(fx)?),
        ..Genesis::default()
    };
    let mut ratios = BTreeMap::new();
    let mut refer = |operator: OperatorAddress, period: u64, cumulative_reward_ratio| {
        let first = Ratio { cumulative_reward_ratio, reference_count: 0 };
        ratios.entry((operator, period)).or_insert(first).reference_count += 1;
    };
    for (delegator_address, withdraw_address) in Module::WITHDRAW_ADDRESSES.all().to_vec(fx)? {
        let record = WithdrawRecord { delegator_address, withdraw_address };
        genesis.delegator_withdraw_infos.push(record);
    }
    for validator_address in Module::REWARDS.all().keys().to_vec(fx)? {
        let Rewards { period, ratio, current, commission, outstanding, .. } =
            Rewards::of(fx, validator_address)?;
        refer(validator_address, period, ratio);
        let rewards = Current { rewards: current, period: period + 1 };
        genesis.validator_current_rewards.push(CurrentRecord { validator_address, rewards });
        let record =
            CommissionRecord { validator_address, accumulated: Accumulated { commission } };
        genesis.validator_accumulated_commissions.push(record);
        let record = OutstandingRecord { validator_address, outstanding_rewards: outstanding };
        genesis.outstanding_rewards.push(record);
        if let Some(Earnings { commission, shared }) = allocation::recent(fx, validator_address)? {
            genesis.recent_earnings.push(RecentRecord { validator_address, commission, shared });
        }
    }
    for entry in Module::STARTS.all().iter(fx) {
        let ((validator_address, delegator_address), Start { period, ratio, stake, height }) =
            entry?;
        refer(validator_address, period, ratio);
        let starting_info = StartingInfo { previous_period: period, stake, height };
        let record = StartRecord { delegator_address, validator_address, starting_info };
        genesis.delegator_starting_infos.push(record);
    }
    for entry in Module::SLASHES.all().iter(fx) {
        let ((validator_address, period), Slash { ratio, fraction, height }) = entry?;
        refer(validator_address, period, ratio);
        let validator_slash_event = SlashEvent { validator_period: period, fraction };
        let record = SlashRecord { validator_address, height, period, validator_slash_event };
        genesis.validator_slash_events.push(record);
    }
    for ((validator_address, period), rewards) in ratios {
        let record = RatioRecord { validator_address, period, rewards };
        genesis.validator_historical_rewards.push(record);
    }
    Ok(genesis.to_wire())
}
