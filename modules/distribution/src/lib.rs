//! Rewards, commission and the community pool, as `cosmos.distribution.v1beta1`.
//!
//! Each block shares the collected fees among the validators of the last commit, by power, less a
//! tax for the community pool. An operator takes its commission, and its delegators share the rest
//! by stake. The coins wait in the account `distribution` until they are withdrawn, which any change
//! to a delegation also does.
//!
//! ```
//! use orrery::prelude::*;
//! use orrery_auth::AuthModule;
//! use orrery_bank::BankModule;
//! use orrery_distribution::DistributionModule;
//! use orrery_staking::StakingModule;
//!
//! let modules = ModuleList::new().with(AuthModule::default()).with(BankModule);
//! let modules = modules.with(StakingModule).with(DistributionModule);
//! ```

#![deny(clippy::float_arithmetic, clippy::iter_over_hash_type)]

mod allocation;
pub mod events;
mod genesis;
mod invariants;
mod params;
mod payouts;
mod periods;
mod pool;

use std::collections::BTreeSet;

use orrery::prelude::*;
use orrery::{Decimal, DecimalCoins, DevChain, Export, OperatorAddress};
use orrery_ante::CollectedFees;
use orrery_bank::{Balances, Bank, BankError, Payment};
use orrery_staking::{StakeChanges, Staking, StakingError, Validator};

use self::allocation::Group;
use self::genesis::Genesis;
use self::params::Params;
use self::periods::{Rewards, Slash, Start};
use self::proto::*;

/// The module's messages.
pub mod proto {
    orrery::include_proto!();
}

/// Why the module refused. The codes are the Cosmos SDK's.
#[derive(Debug, ModuleError)]
#[non_exhaustive]
pub enum DistributionError {
    /// The validator has earned no commission, or there is no such validator.
    #[code(7, "no validator commission to withdraw")]
    NoCommission,
    /// The parameters forbid a withdraw address.
    #[code(8, "set withdraw address disabled")]
    WithdrawAddressDisabled,
    /// The community pool holds too little of a denom.
    #[code(9, "the community pool holds less than {0}")]
    PoolTooSmall(Coin),
}

/// The coins that only the app's authority can spend.
#[effect]
pub trait CommunityPool {
    /// Gives coins to the pool.
    fn fund_community_pool(&mut self, from: &Signer, coins: &Coins) -> Result<()>;
}

/// The module `distribution`, which provides [`CommunityPool`].
#[derive(Debug, Default)]
pub struct DistributionModule;

#[module(
    name = "distribution",
    uses(Bank, Balances, Staking),
    provides(CommunityPool),
    calls(CollectedFees),
    handles(StakeChanges),
    errors(DistributionError)
)]
impl DistributionModule {
    #[state(1)]
    #[governed]
    const PARAMS: Var<Self, Params>;
    /// The community pool. An amount of zero is not stored.
    #[state(2)]
    const POOL: Map<Self, Denom, Decimal>;
    /// For an account that is paid its own rewards, nothing is stored.
    #[state(3)]
    const WITHDRAW_ADDRESSES: Map<Self, Address, Address>;
    /// Without what is in `RECENT`, so go through `Rewards::of` and `Rewards::save`.
    #[state(4)]
    const REWARDS: Map<Self, OperatorAddress, Rewards>;
    #[state(5)]
    const RECENT: Map<Self, u8, Group>;
    #[state(6)]
    const STARTS: Map<Self, (OperatorAddress, Address), Start>;
    /// By the period that each ended.
    #[state(7)]
    const SLASHES: Map<Self, (OperatorAddress, u64), Slash>;
    /// The denoms that validators earn besides the staked one.
    #[state(8)]
    const DENOMS: Var<Self, BTreeSet<Denom>>;

    #[account("distribution")]
    const ACCOUNT: ModuleAccount<Self>;

    /// No known state makes this fail. If one does, the fees wait and the chain goes on.
    #[begin_block]
    fn allocate(fx: &mut Fx<Self>) -> Result<()> {
        fx.attempt_or_log("share out the fees", allocation::allocate);
        Ok(())
    }

    #[msg]
    fn set_withdraw_address(
        fx: &mut (impl Store<Self> + Balances + Events),
        delegator: Signer,
        withdraw_address: Address,
    ) -> Result<()> {
        payouts::set_address(fx, &delegator, withdraw_address)?;
        let is_enabled = Self::PARAMS.require(fx)?.withdraw_addr_enabled;
        ensure!(is_enabled, DistributionError::WithdrawAddressDisabled);
        fx.emit(events::SetWithdrawAddress { withdraw_address });
        Ok(())
    }

    #[msg]
    fn withdraw_delegator_reward(
        fx: &mut Fx<Self>,
        delegator: Signer,
        validator_address: OperatorAddress,
    ) -> Result<MsgWithdrawDelegatorRewardResponse> {
        let (validator, shares) = delegation(fx, &delegator, validator_address)?;
        let amount = payouts::pay_rewards(fx, &validator, &delegator, shares)?.to_wire();
        periods::start(fx, &validator, &delegator, shares)?;
        Ok(MsgWithdrawDelegatorRewardResponse { amount })
    }

    #[msg]
    fn withdraw_validator_commission(
        fx: &mut Fx<Self>,
        validator_address: OperatorAddress,
    ) -> Result<MsgWithdrawValidatorCommissionResponse> {
        let mut rewards = Rewards::of(fx, validator_address)?;
        ensure!(!rewards.commission.is_empty(), DistributionError::NoCommission);
        let amount = payouts::pay_commission(fx, validator_address, &mut rewards)?;
        rewards.save(fx, validator_address)?;
        fx.emit(events::WithdrawCommission { amount: amount.clone() });
        Ok(MsgWithdrawValidatorCommissionResponse { amount: amount.to_wire() })
    }

    #[msg]
    fn fund_community_pool(
        fx: &mut impl CommunityPool,
        depositor: Signer,
        amount: Payment,
    ) -> Result<()> {
        fx.fund_community_pool(&depositor, &amount.0)
    }

    #[msg]
    fn community_pool_spend(
        fx: &mut (impl Store<Self> + Bank + Balances + Chain),
        authority: Signer,
        recipient: Address,
        amount: Payment,
    ) -> Result<()> {
        authority.require(fx.authority())?;
        ensure!(fx.may_receive(&recipient)?, BankError::ModuleRecipient(recipient));
        pool::take(fx, &amount.0)?;
        fx.as_account(Self::ACCOUNT, |fx, own| fx.send(own, &recipient, &amount.0))
    }

    #[query]
    fn params(fx: &impl Store<Self>) -> Result<QueryParamsResponse> {
        Ok(QueryParamsResponse { params: Self::PARAMS.require(fx)?.to_wire() })
    }

    #[query]
    fn validator_distribution_info(
        fx: &(impl Store<Self> + Staking),
        validator_address: OperatorAddress,
    ) -> Result<QueryValidatorDistributionInfoResponse> {
        let operator = validator_address.account();
        Ok(QueryValidatorDistributionInfoResponse {
            operator_address: operator.to_wire(),
            self_bond_rewards: unpaid(fx, &operator, validator_address)?.to_wire(),
            commission: Rewards::of(fx, validator_address)?.commission.to_wire(),
        })
    }

    #[query]
    fn validator_outstanding_rewards(
        fx: &(impl Store<Self> + Staking),
        validator_address: OperatorAddress,
    ) -> Result<QueryValidatorOutstandingRewardsResponse> {
        validator(fx, validator_address)?;
        let rewards = Rewards::of(fx, validator_address)?.outstanding.to_wire();
        let rewards = Some(ValidatorOutstandingRewards { rewards });
        Ok(QueryValidatorOutstandingRewardsResponse { rewards })
    }

    #[query]
    fn validator_commission(
        fx: &(impl Store<Self> + Staking),
        validator_address: OperatorAddress,
    ) -> Result<QueryValidatorCommissionResponse> {
        validator(fx, validator_address)?;
        let commission = Rewards::of(fx, validator_address)?.commission.to_wire();
        let commission = Some(ValidatorAccumulatedCommission { commission });
        Ok(QueryValidatorCommissionResponse { commission })
    }

    #[query]
    fn validator_slashes(
        fx: &impl Store<Self>,
        validator_address: OperatorAddress,
        starting_height: u64,
        ending_height: u64,
        pagination: Page,
    ) -> Result<QueryValidatorSlashesResponse> {
        ensure!(
            starting_height <= ending_height,
            Code::INVALID_REQUEST,
            "ending_height: {ending_height} is below starting_height"
        );
        let all = Self::SLASHES.prefixed(&validator_address);
        let (slashes, pagination) = all.page_with(fx, pagination, |((_, period), slash)| {
            let is_within = (starting_height..=ending_height).contains(&slash.height);
            let fraction = slash.fraction.to_wire();
            Ok(is_within.then_some(ValidatorSlashEvent { validator_period: period, fraction }))
        })?;
        Ok(QueryValidatorSlashesResponse { slashes, pagination })
    }

    #[query]
    fn delegation_rewards(
        fx: &(impl Store<Self> + Staking),
        delegator_address: Address,
        validator_address: OperatorAddress,
    ) -> Result<QueryDelegationRewardsResponse> {
        let rewards = unpaid(fx, &delegator_address, validator_address)?.to_wire();
        Ok(QueryDelegationRewardsResponse { rewards })
    }

    #[query]
    fn delegation_total_rewards(
        fx: &(impl Store<Self> + Staking),
        delegator_address: Address,
    ) -> Result<QueryDelegationTotalRewardsResponse> {
        let (mut rewards, mut total) = (Vec::new(), DecimalCoins::default());
        for delegation in fx.delegations(&delegator_address, usize::MAX)? {
            let reward = unpaid(fx, &delegator_address, delegation.validator_address)?;
            total = total.try_add(&reward)?;
            let validator_address = delegation.validator_address.to_wire();
            rewards.push(DelegationDelegatorReward { validator_address, reward: reward.to_wire() });
        }
        Ok(QueryDelegationTotalRewardsResponse { rewards, total: total.to_wire() })
    }

    #[query]
    fn delegator_validators(
        fx: &impl Staking,
        delegator_address: Address,
    ) -> Result<QueryDelegatorValidatorsResponse> {
        let delegations = fx.delegations(&delegator_address, usize::MAX)?;
        let validators = delegations.iter().map(|each| each.validator_address.to_wire()).collect();
        Ok(QueryDelegatorValidatorsResponse { validators })
    }

    #[query]
    fn delegator_withdraw_address(
        fx: &impl Store<Self>,
        delegator_address: Address,
    ) -> Result<QueryDelegatorWithdrawAddressResponse> {
        let chosen = Self::WITHDRAW_ADDRESSES.get(fx, &delegator_address)?;
        let withdraw_address = chosen.unwrap_or(delegator_address).to_wire();
        Ok(QueryDelegatorWithdrawAddressResponse { withdraw_address })
    }

    #[query]
    fn community_pool(fx: &impl Store<Self>) -> Result<QueryCommunityPoolResponse> {
        Ok(QueryCommunityPoolResponse { pool: pool::all(fx)?.to_wire() })
    }

    #[genesis(GenesisState)]
    fn genesis(fx: &mut Fx<Self>, genesis: Genesis) -> Result<()> {
        genesis::import(fx, genesis)?;
        Self::the_account_holds_what_is_owed(fx).map_err(|error| error.context("fee_pool"))?;
        Self::each_validator_covers_its_claims(fx)
    }

    /// Writes the defaults out, so that a developer can change one of them.
    #[dev_genesis]
    fn dev_genesis(genesis: &mut GenesisState, _chain: &DevChain) -> Result<()> {
        genesis.params.get_or_insert_with(|| Params::USUAL.to_wire());
        Ok(())
    }

    #[export]
    fn export(fx: &impl Store<Self>) -> Result<Export<'_, GenesisState>> {
        genesis::export(fx)
    }

    #[invariant]
    fn the_account_holds_what_is_owed(fx: &(impl Store<Self> + Balances)) -> Result<()> {
        invariants::check_balance(fx)
    }

    #[invariant]
    fn each_validator_covers_its_claims(fx: &(impl Store<Self> + Staking)) -> Result<()> {
        invariants::check_claims(fx)
    }
}

fn validator(fx: &impl Staking, operator: OperatorAddress) -> Result<Validator> {
    Ok(fx.validator(&operator)?.ok_or(StakingError::NoValidator(operator))?)
}

/// A delegation's validator and shares.
fn delegation(
    fx: &impl Staking,
    delegator: &Address,
    operator: OperatorAddress,
) -> Result<(Validator, Decimal)> {
    let validator = validator(fx, operator)?;
    Ok((
        validator,
        fx.shares(delegator, &operator)?.ok_or(StakingError::NoDelegation(*delegator, operator))?,
    ))
}

/// What a delegation has earned since it was last paid.
fn unpaid(
    fx: &(impl Store<DistributionModule> + Staking),
    delegator: &Address,
    operator: OperatorAddress,
) -> Result<DecimalCoins> {
    let (validator, shares) = delegation(fx, delegator, operator)?;
    let mut rewards = Rewards::of(fx, operator)?;
    rewards.end_period(validator.tokens)?;
    rewards.earned(fx, &validator, Start::of(fx, operator, delegator)?, shares)
}
