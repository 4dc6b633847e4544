//! The state in the Cosmos SDK's form, in and out.
//!
//! That form lists the ratios apart, by validator and period. Here each is stored with the
//! delegation, slash or validator that refers to it.

use orrery::full_prelude::*;
use orrery_bank::Balances;
use orrery_staking::Staking;

use crate::allocation::{self, Earnings};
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

#[derive(Clone, Debug, Wire)]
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
    #[wire(name = accumulated.commission)]
    commission: DecimalCoins,
}

#[derive(Clone, Debug, Wire)]
#[wire(proto::ValidatorHistoricalRewardsRecord)]
struct RatioRecord {
    validator_address: OperatorAddress,
    period: u64,
    #[wire(name = rewards.cumulative_reward_ratio)]
    ratio: DecimalCoins,
    #[wire(name = rewards.reference_count)]
    references: u32,
}

#[derive(Clone, Debug, Wire)]
#[wire(proto::ValidatorCurrentRewardsRecord, unique = validator_address)]
struct CurrentRecord {
    validator_address: OperatorAddress,
    #[wire(name = rewards.rewards)]
    current: DecimalCoins,
    #[wire(name = rewards.period, range = 1..=u64::MAX / 2)]
    period: u64,
}

#[derive(Clone, Debug, Wire)]
#[wire(proto::DelegatorStartingInfoRecord)]
struct StartRecord {
    delegator_address: Address,
    validator_address: OperatorAddress,
    #[wire(name = starting_info.previous_period)]
    period: u64,
    #[wire(name = starting_info.stake, range = Decimal::ZERO..=Decimal::MAX)]
    stake: Decimal,
    #[wire(name = starting_info.height)]
    height: u64,
}

#[derive(Clone, Debug, Wire)]
#[wire(proto::ValidatorSlashEventRecord)]
struct SlashRecord {
    validator_address: OperatorAddress,
    height: u64,
    period: u64,
    #[wire(name = validator_slash_event.validator_period)]
    validator_period: u64,
    #[wire(name = validator_slash_event.fraction)]
    fraction: Fraction,
}

#[derive(Clone, Debug, Wire)]
#[wire(proto::RecentEarningsRecord, unique = validator_address)]
struct RecentRecord {
    validator_address: OperatorAddress,
    commission: DecimalCoins,
    shared: DecimalCoins,
}

pub fn import(fx: &mut Fx<Module>, genesis: Genesis) -> Result<()> {
    Module::PARAMS.set(fx, &genesis.params.unwrap_or(Params::USUAL))?;
    // Anybody could pay this address before the module was listed, so a new pool starts with that.
    let held = fx.all_balances(&fx.address_of(Module::ACCOUNT))?;
    pool::add(fx, &genesis.fee_pool.map_or(held.into(), |pool| pool.community_pool))?;
    for_each_item("delegator_withdraw_infos", genesis.delegator_withdraw_infos, |record| {
        payouts::set_address(fx, &record.delegator_address, record.withdraw_address)
    })?;

    let ratios = genesis.validator_historical_rewards.into_iter();
    let ratios = BTreeMap::from_iter(ratios.map(|it| ((it.validator_address, it.period), it)));
    let ratio_at = |operator, period| {
        let missing = || format!("validator_historical_rewards: {operator} lacks period {period}");
        let found = ratios.get(&(operator, period)).map(|it| it.ratio.clone());
        found.ok_or_else(|| Code::INVALID_REQUEST.because(missing()))
    };
    let mut all = BTreeMap::new();
    for CurrentRecord { validator_address, current, period } in genesis.validator_current_rewards {
        let period = period - 1;
        let ratio = ratio_at(validator_address, period)?;
        all.insert(validator_address, Rewards { period, ratio, current, ..Rewards::default() });
    }
    for record in genesis.outstanding_rewards {
        after(&mut all, record.validator_address, 0)?.outstanding = record.outstanding_rewards;
    }
    for record in genesis.validator_accumulated_commissions {
        after(&mut all, record.validator_address, 0)?.commission = record.commission;
    }
    for record in genesis.delegator_starting_infos {
        let StartRecord { validator_address: operator, period, stake, height, .. } = record;
        after(&mut all, operator, period)?;
        let start = Start { period, ratio: ratio_at(operator, period)?, stake, height };
        Module::STARTS.set(fx, &(operator, record.delegator_address), &start)?;
    }
    for record in genesis.validator_slash_events {
        let SlashRecord { validator_address: operator, period, fraction, height, .. } = record;
        let rewards = after(&mut all, operator, period)?;
        rewards.slashed = rewards.slashed.max(period);
        let slash = Slash { ratio: ratio_at(operator, period)?, fraction, height };
        Module::SLASHES.set(fx, &(operator, period), &slash)?;
    }

    let coins = all.values().flat_map(|it| it.ratio.iter().chain(it.outstanding.iter()));
    let mut denoms = BTreeSet::from_iter(genesis.reward_denoms);
    denoms.extend(coins.map(|coin| coin.denom.clone()));
    denoms.remove(&fx.bond_denom()?);
    let (count, most) = (denoms.len(), allocation::MAX_DENOMS);
    require!(
        count <= most,
        "reward_denoms: {count} are listed or have rewards; the limit is {most}"
    );
    Module::DENOMS.set(fx, &denoms)?;

    for RecentRecord { validator_address, commission, shared } in genesis.recent_earnings {
        let rewards = after(&mut all, validator_address, 0)?;
        rewards.current.decrease(&shared).context("recent_earnings")?;
        rewards.commission.decrease(&commission).context("recent_earnings")?;
        rewards.outstanding.decrease(&shared.try_add(&commission)?).context("recent_earnings")?;
        let number = allocation::group_of(validator_address);
        let mut group = Module::RECENT.get_or_default(fx, &number)?;
        group.insert(validator_address, Earnings { commission, shared });
        Module::RECENT.set(fx, &number, &group)?;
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
    let found = all.get_mut(&operator).filter(|it| period <= it.period);
    found.ok_or_else(|| Code::INVALID_REQUEST.because(missing()))
}

pub fn export(fx: &impl Store<Module>) -> Result<Export<'_, proto::GenesisState>> {
    let mut genesis = Genesis {
        params: Module::PARAMS.get(fx)?,
        fee_pool: Some(FeePool { community_pool: pool::all(fx)? }),
        reward_denoms: Vec::from_iter(Module::DENOMS.require(fx)?),
        ..Genesis::default()
    };
    let mut ratios = BTreeMap::new();
    let mut refer = |validator_address: OperatorAddress, period: u64, ratio| {
        let first = RatioRecord { validator_address, period, ratio, references: 0 };
        ratios.entry((validator_address, period)).or_insert(first).references += 1;
    };
    for validator_address in Module::REWARDS.all().keys().to_vec(fx)? {
        let Rewards { period, ratio, current, commission, outstanding, .. } =
            Rewards::of(fx, validator_address)?;
        refer(validator_address, period, ratio);
        let record = CurrentRecord { validator_address, current, period: period + 1 };
        genesis.validator_current_rewards.push(record);
        let record = CommissionRecord { validator_address, commission };
        genesis.validator_accumulated_commissions.push(record);
        let record = OutstandingRecord { validator_address, outstanding_rewards: outstanding };
        genesis.outstanding_rewards.push(record);
        if let Some(Earnings { commission, shared }) = allocation::recent(fx, validator_address)? {
            genesis.recent_earnings.push(RecentRecord { validator_address, commission, shared });
        }
    }
    for entry in Module::SLASHES.all().iter(fx) {
        let ((validator_address, period), Slash { ratio, fraction, height }) = entry?;
        refer(validator_address, period, ratio);
        let record =
            SlashRecord { validator_address, height, period, validator_period: period, fraction };
        genesis.validator_slash_events.push(record);
    }
    // A delegation's period is its own, unless it is one of those above.
    for entry in Module::STARTS.all().iter(fx) {
        let ((operator, _), start) = entry?;
        ratios.entry((operator, start.period)).and_modify(|record| record.references += 1);
    }
    genesis.validator_historical_rewards.extend(ratios.values().cloned());

    let own_ratios = Module::STARTS.all().iter(fx).map(|entry| {
        let ((validator_address, _), Start { period, ratio, .. }) = entry?;
        Ok(RatioRecord { validator_address, period, ratio, references: 1 })
    });
    let is_listed = move |it: &RatioRecord| ratios.contains_key(&(it.validator_address, it.period));
    let own_ratios = own_ratios.filter(move |record| !record.as_ref().is_ok_and(&is_listed));
    let starts = Module::STARTS.all().iter(fx).map(|entry| {
        let ((validator_address, delegator_address), Start { period, stake, height, .. }) = entry?;
        Ok(StartRecord { delegator_address, validator_address, period, stake, height })
    });
    let payees = Module::WITHDRAW_ADDRESSES.all().iter(fx).map(|entry| {
        let (delegator_address, withdraw_address) = entry?;
        Ok(WithdrawRecord { delegator_address, withdraw_address })
    });
    Ok(Export::<proto::GenesisState>::new(genesis.to_wire())
        .wire_list(|state| &mut state.delegator_withdraw_infos, payees)
        .wire_list(|state| &mut state.validator_historical_rewards, own_ratios)
        .wire_list(|state| &mut state.delegator_starting_infos, starts))
}
