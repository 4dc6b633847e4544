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

use orrery::full_prelude::*;
use orrery_ante::CollectedFees;
use orrery_bank::{Balances, Bank, BankError, Payment};
use orrery_staking::{StakeChanges, Staking};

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
    #[query]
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
        fx: &mut Fx<Self>,
        owner: Signer,
        withdraw_address: Address,
    ) -> Result<()> {
        payouts::set_address(fx, &owner, withdraw_address)?;
        let is_enabled = Self::PARAMS.require(fx)?.withdraw_addr_enabled;
        ensure!(is_enabled, DistributionError::WithdrawAddressDisabled);
        fx.emit(events::SetWithdrawAddress { withdraw_address });
        Ok(())
    }

    #[msg(-> amount)]
    fn withdraw_delegator_reward(
        fx: &mut Fx<Self>,
        delegator: Signer,
        validator_address: OperatorAddress,
    ) -> Result<Vec<Coin>> {
        let validator = fx.require_validator(&validator_address)?;
        let shares = fx.require_shares(&delegator, &validator_address)?;
        let paid = payouts::pay_rewards(fx, &validator, &delegator, shares)?;
        periods::start(fx, &validator, &delegator, shares).map(|()| paid)
    }

    #[msg(-> amount)]
    fn withdraw_validator_commission(
        fx: &mut Fx<Self>,
        validator_address: OperatorAddress,
    ) -> Result<Coins> {
        let mut rewards = Rewards::of(fx, validator_address)?;
        ensure!(!rewards.commission.is_empty(), DistributionError::NoCommission);
        let amount = payouts::pay_commission(fx, validator_address, &mut rewards)?;
        rewards.save(fx, validator_address)?;
        fx.emit(events::WithdrawCommission { amount: amount.clone() });
        Ok(amount)
    }

    #[msg]
    fn fund_community_pool(fx: &mut Fx<Self>, depositor: Signer, amount: Payment) -> Result<()> {
        fx.fund_community_pool(&depositor, &amount.0)
    }

    #[governed]
    fn community_pool_spend(fx: &mut Fx<Self>, recipient: Address, amount: Payment) -> Result<()> {
        ensure!(fx.may_receive(&recipient)?, BankError::ModuleRecipient(recipient));
        pool::take(fx, &amount.0)?;
        fx.as_account(Self::ACCOUNT, |fx, own| fx.send(own, &recipient, &amount.0))
    }

    #[query(-> operator_address, self_bond_rewards, commission)]
    fn validator_distribution_info(
        fx: &Fx<Self>,
        validator_address: OperatorAddress,
    ) -> Result<(Address, DecimalCoins, DecimalCoins)> {
        let operator = validator_address.account();
        let own = Self::delegation_rewards(fx, operator, validator_address)?;
        Ok((operator, own, Rewards::of(fx, validator_address)?.commission))
    }

    #[query(-> rewards.rewards)]
    fn validator_outstanding_rewards(
        fx: &Fx<Self>,
        validator_address: OperatorAddress,
    ) -> Result<DecimalCoins> {
        Ok(Rewards::of(fx, fx.require_validator(&validator_address)?.operator)?.outstanding)
    }

    #[query(-> commission.commission)]
    fn validator_commission(
        fx: &Fx<Self>,
        validator_address: OperatorAddress,
    ) -> Result<DecimalCoins> {
        Ok(Rewards::of(fx, fx.require_validator(&validator_address)?.operator)?.commission)
    }

    #[query(-> slashes, pagination)]
    fn validator_slashes(
        fx: &impl Store<Self>,
        validator_address: OperatorAddress,
        starting_height: u64,
        ending_height: u64,
        pagination: Page,
    ) -> Result<Paged<ValidatorSlashEvent>> {
        let heights = starting_height..=ending_height;
        require!(!heights.is_empty(), "ending_height: {ending_height} is below starting_height");
        let all = Self::SLASHES.prefixed(&validator_address);
        all.page_with(fx, pagination, |((_, validator_period), slash)| {
            let shown =
                ValidatorSlashEvent { validator_period, fraction: slash.fraction.to_wire() };
            Ok(heights.contains(&slash.height).then_some(shown))
        })
    }

    /// What a delegation has earned since it was last paid.
    #[query(-> rewards)]
    fn delegation_rewards(
        fx: &Fx<Self>,
        delegator_address: Address,
        validator_address: OperatorAddress,
    ) -> Result<DecimalCoins> {
        let validator = fx.require_validator(&validator_address)?;
        let shares = fx.require_shares(&delegator_address, &validator_address)?;
        let start = Start::of(fx, validator_address, &delegator_address)?;
        let mut rewards = Rewards::of(fx, validator_address)?;
        rewards.end_period(validator.tokens)?;
        rewards.earned(fx, &validator, start, shares)
    }

    #[query(-> rewards, total)]
    fn delegation_total_rewards(
        fx: &Fx<Self>,
        delegator_address: Address,
    ) -> Result<(Vec<DelegationDelegatorReward>, DecimalCoins)> {
        let (mut rewards, mut total) = (Vec::new(), DecimalCoins::default());
        for operator in Self::delegator_validators(fx, delegator_address)? {
            let reward = Self::delegation_rewards(fx, delegator_address, operator)?;
            total.increase(&reward)?;
            let (validator_address, reward) = (operator.to_wire(), reward.to_wire());
            rewards.push(DelegationDelegatorReward { validator_address, reward });
        }
        Ok((rewards, total))
    }

    #[query(-> validators)]
    fn delegator_validators(
        fx: &Fx<Self>,
        delegator_address: Address,
    ) -> Result<Vec<OperatorAddress>> {
        let delegations = fx.delegations(&delegator_address, usize::MAX)?;
        Ok(delegations.iter().map(|each| each.validator_address).collect())
    }

    #[query(-> withdraw_address)]
    fn delegator_withdraw_address(fx: &Fx<Self>, delegator_address: Address) -> Result<Address> {
        Ok(Self::WITHDRAW_ADDRESSES.get(fx, &delegator_address)?.unwrap_or(delegator_address))
    }

    #[query(-> pool)]
    fn community_pool(fx: &impl Store<Self>) -> Result<DecimalCoins> {
        pool::all(fx)
    }

    #[genesis(GenesisState)]
    fn genesis(fx: &mut Fx<Self>, genesis: Genesis) -> Result<()> {
        genesis::import(fx, genesis)?;
        Self::the_account_holds_what_is_owed(fx).context("fee_pool")?;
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
