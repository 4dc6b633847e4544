//! Proof of stake, as `cosmos.staking.v1beta1`.
//!
//! Accounts *delegate* coins to validators, and get *shares* of their stake. The validators with
//! the most stake are the *set*, which signs blocks. Stake that leaves a validator can still be
//! slashed until the unbonding time has passed.
//!
//! This module holds the app's [`Consensus`] effect. Others read it through [`Staking`], punish
//! through [`Penalties`], and follow it by handling [`StakeChanges`] and [`SetChanges`].
//!
//! ```
//! use orrery::prelude::*;
//! use orrery_auth::AuthModule;
//! use orrery_bank::BankModule;
//! use orrery_staking::{GenutilModule, Staking, StakingModule};
//!
//! pub struct Club;
//!
//! #[module(name = "club", uses(Staking))]
//! impl Club {
//!     fn may_join(fx: &impl Staking, who: &Address) -> Result<bool> {
//!         Ok(!fx.delegations(who, 1)?.is_empty())
//!     }
//! }
//!
//! let modules = ModuleList::new().with(AuthModule::default()).with(BankModule).with(orrery::Router);
//! let modules = modules.with(StakingModule).with(Club).with(GenutilModule);
//! ```

#![deny(clippy::float_arithmetic, clippy::iter_over_hash_type)]

mod effects;
mod election;
mod errors;
pub mod events;
mod genesis;
mod genutil;
mod invariants;
mod params;
mod queries;
mod records;
mod slash;
mod stake;
mod unbonding;
mod validator;

use orrery::Consensus;
use orrery::full_prelude::*;
use orrery_bank::{Bank, Bond};

pub use self::effects::*;
pub use self::errors::StakingError;
use self::events::CancelUnbondingDelegation;
pub use self::genutil::GenutilModule;
use self::params::Params;
use self::proto::*;
pub use self::records::Delegation;
use self::records::{
    DelegationsTo, Pair, Redelegation, RedelegationDepartures, RedelegationEntry, RedelegationsDue,
    RedelegationsFrom, RedelegationsTo, Triple, Unbonding, UnbondingDepartures, UnbondingEntry,
    UnbondingsDue, UnbondingsFrom,
};
use self::stake::{Source, pool_of};
pub use self::validator::{BondStatus, Commission, Validator};
use self::validator::{ByPower, ByStatus, ByUnbondingTime, Described, Description};

/// The module's messages.
pub mod proto {
    orrery::include_proto!();

    pub use self::cosmos_staking_v1beta1::GenesisState;
}

/// The module `staking`, which provides [`Staking`] and [`Penalties`].
#[derive(Debug, Default)]
pub struct StakingModule;

type StakingFx<'a> = Fx<'a, StakingModule>;
type ValidatorIndexes = (ByPower, ByStatus, ByUnbondingTime);
type UnbondingIndexes = (UnbondingsFrom, UnbondingsDue, UnbondingDepartures);
type RedelegationIndexes =
    (RedelegationsFrom, RedelegationsTo, RedelegationsDue, RedelegationDepartures);

#[module(
    name = "staking",
    uses(Bank, Bond, Consensus),
    provides(Staking, Penalties, FirstSet),
    calls(StakeChanges, SetChanges),
    errors(StakingError)
)]
impl StakingModule {
    /// The stake of the validators in the set.
    #[account("bonded_tokens_pool", burner, staking)]
    const BONDED: ModuleAccount<Self>;
    /// The stake of all other validators, and what is unbonding.
    #[account("not_bonded_tokens_pool", burner, staking)]
    const NOT_BONDED: ModuleAccount<Self>;

    #[state(1)]
    #[query]
    const PARAMS: Var<Self, Params>;
    #[state(2)]
    const VALIDATORS: IndexedMap<Self, OperatorAddress, Validator, ValidatorIndexes>;
    #[state(3)]
    const DESCRIPTIONS: Map<Self, OperatorAddress, Description>;
    #[state(4)]
    const OPERATORS: Map<Self, ConsensusAddress, OperatorAddress>;
    #[state(5)]
    const DELEGATIONS: IndexedMap<Self, Pair, Delegation, DelegationsTo>;
    #[state(6)]
    const UNBONDINGS: IndexedMap<Self, Pair, Unbonding, UnbondingIndexes>;
    #[state(7)]
    const REDELEGATIONS: IndexedMap<Self, Triple, Redelegation, RedelegationIndexes>;
    #[state(8)]
    const UNBONDINGS_BEGUN: Sequence<Self>;
    /// The slashes that are being spread over blocks. It is unset while there are none.
    #[state(9)]
    const SLASHES: Var<Self, Vec<slash::Slash>>;
    /// Set by whatever may change the set, and unset between blocks.
    #[state(10)]
    const ELECTION_DUE: Var<Self, bool>;
    /// How many more entries this block's slashes may visit. It is unset between blocks.
    #[state(11)]
    const SLASH_ROOM: Var<Self, u16>;

    #[msg]
    fn create_validator(
        fx: &mut Fx<Self>,
        operator: Signer,
        description: Description,
        commission: Commission,
        min_self_delegation: Amount,
        pubkey: ValidatorKey,
        value: Coin,
    ) -> Result<()> {
        let params = Self::PARAMS.require(fx)?;
        let (tokens, least) = (params.stake_in("value", &value)?, min_self_delegation);
        description.require_some()?;
        require!(!least.is_zero(), "min_self_delegation: must be more than 0");
        ensure!(tokens >= least, StakingError::SelfDelegationBelowMinimum(least, tokens));
        let lowest = *params.min_commission_rate;
        ensure!(commission.rate >= lowest, StakingError::CommissionUnderMin(lowest));
        let new = Validator::new((*operator).into(), pubkey, fx.profile().tokens_per_power.get());
        let validator =
            Validator { commission, commission_time: fx.time(), min_self_delegation, ..new };
        stake::register(fx, &Described(validator.clone(), description))?;
        fx.check_new_validator(&validator)?;
        fx.validator_created(&validator)?;
        stake::add(fx, validator, *operator, tokens, Source::Account(&operator, "value"))?;
        fx.emit(events::CreateValidator { validator: (*operator).into(), amount: value });
        Ok(())
    }

    #[msg]
    fn edit_validator(
        fx: &mut Fx<Self>,
        operator: Signer,
        description: Description,
        commission_rate: Option<Fraction>,
        min_self_delegation: Option<Amount>,
    ) -> Result<()> {
        description.require_some()?;
        let lowest = Self::PARAMS.require(fx)?.min_commission_rate;
        let is_enough = commission_rate.is_none_or(|rate| rate >= lowest);
        require!(is_enough, "commission_rate: the chain's min_commission_rate is {lowest}");
        let is_zero = min_self_delegation == Some(Amount::ZERO);
        require!(!is_zero, "min_self_delegation: must be more than 0");
        let mut validator = fx.require_validator(&(*operator).into())?;
        if let Some(rate) = commission_rate {
            validator.set_commission(*rate, fx.time())?;
        }
        if let Some(least) = min_self_delegation {
            let Validator { min_self_delegation: old, tokens, .. } = validator;
            ensure!(least > old, StakingError::MinSelfDelegationDecreased(old));
            ensure!(least <= tokens, StakingError::SelfDelegationBelowMinimum(least, tokens));
            validator.min_self_delegation = least;
        }
        let old = Self::DESCRIPTIONS.get_or_default(fx, &validator.operator)?;
        Self::DESCRIPTIONS.set(fx, &validator.operator, &old.edited(description))?;
        let Validator { commission, min_self_delegation, .. } = validator.clone();
        fx.emit(events::EditValidator { commission_rate: commission.rate, min_self_delegation });
        Self::VALIDATORS.set(fx, &validator.operator, &validator)
    }

    #[msg]
    fn delegate(
        fx: &mut Fx<Self>,
        owner: Signer,
        validator_address: OperatorAddress,
        amount: Coin,
    ) -> Result<()> {
        let (delegator, validator) = (*owner, validator_address);
        let to = slash::unfrozen(fx, &validator)?;
        let tokens = Self::PARAMS.require(fx)?.stake_in("amount", &amount)?;
        let new_shares = stake::add(fx, to, delegator, tokens, Source::Account(&owner, "amount"))?;
        fx.emit(events::Delegate { validator, delegator, amount, new_shares });
        Ok(())
    }

    #[msg(-> completion_time, amount)]
    fn undelegate(
        fx: &mut Fx<Self>,
        owner: Signer,
        validator_address: OperatorAddress,
        amount: Coin,
    ) -> Result<(Time, Coin)> {
        let key @ (delegator, validator) = (*owner, validator_address);
        let (from, shares) = unbonding::shares_to_sell(fx, key, &amount)?;
        let (params, mut record) = (Self::PARAMS.require(fx)?, Unbonding::of(fx, key)?);
        let count = record.entries.len();
        ensure!(count < params.max_entries as usize, StakingError::MaxUnbondings(count));

        let balance = stake::take(fx, from.clone(), delegator, shares)?;
        stake::transfer(fx, pool_of(&from), Self::NOT_BONDED, balance)?;
        election::require_a_candidate(fx, &from)?;
        let time = fx.time().saturating_add(params.unbonding_time);
        record.add(UnbondingEntry {
            creation_height: fx.height(),
            completion_time: time,
            initial_balance: balance,
            balance,
            unbonding_id: unbonding::next_id(fx)?,
        })?;
        record.save(fx)?;
        let amount = Coin { amount: balance, ..amount };
        let completion_time = Time::from_unix_seconds(time.unix_seconds())?;
        fx.emit(events::Unbond { validator, delegator, amount: amount.clone(), completion_time });
        Ok((time, amount))
    }

    /// Gives the time until which the stake answers for its first validator, or [`Time::MIN`].
    #[msg(-> completion_time)]
    fn begin_redelegate(
        fx: &mut Fx<Self>,
        owner: Signer,
        validator_src_address: OperatorAddress,
        validator_dst_address: OperatorAddress,
        amount: Coin,
    ) -> Result<Time> {
        let key @ (delegator, source, destination) =
            (*owner, validator_src_address, validator_dst_address);
        let (from, shares) = unbonding::shares_to_sell(fx, (delegator, source), &amount)?;
        ensure!(source != destination, StakingError::SelfRedelegation);
        fx.validator(&destination)?.ok_or(StakingError::NoDestination(destination))?;
        let to = slash::unfrozen(fx, &destination)?;
        let mut arriving = Self::REDELEGATIONS.by(RedelegationsTo, &(delegator, source));
        ensure!(arriving.next(fx)?.is_none(), StakingError::TransitiveRedelegation(source));
        let (params, mut record) = (Self::PARAMS.require(fx)?, Redelegation::of(fx, key)?);
        let count = record.entries.len();
        ensure!(count < params.max_entries as usize, StakingError::MaxRedelegations(count));

        let tokens = stake::take(fx, from.clone(), delegator, shares)?;
        ensure!(!tokens.is_zero(), StakingError::TinyAmount);
        let shares_dst = stake::add(fx, to, delegator, tokens, Source::Pool(pool_of(&from)))?;
        election::require_a_candidate(fx, &from)?;
        let (creation_height, time) = match from.status {
            BondStatus::Bonded => (fx.height(), fx.time().saturating_add(params.unbonding_time)),
            BondStatus::Unbonding => (from.unbonding_height, from.unbonding_time),
            BondStatus::Unbonded => (0, Time::MIN),
        };
        if from.status != BondStatus::Unbonded {
            record.entries.push(RedelegationEntry {
                creation_height,
                completion_time: time,
                initial_balance: tokens,
                shares_dst,
                unbonding_id: unbonding::next_id(fx)?,
            });
            Self::REDELEGATIONS.set(fx, &key, &record)?;
        }
        fx.emit(events::Redelegate {
            source_validator: source,
            destination_validator: destination,
            delegator,
            amount,
            completion_time: Time::from_unix_seconds(time.unix_seconds())?,
        });
        Ok(time)
    }

    /// Stakes some of the unbonding that began at this height again.
    #[msg]
    fn cancel_unbonding_delegation(
        fx: &mut Fx<Self>,
        owner: Signer,
        validator_address: OperatorAddress,
        amount: Coin,
        creation_height: NonZeroU64,
    ) -> Result<()> {
        let (delegator, validator, height) = (*owner, validator_address, creation_height.get());
        let tokens = Self::PARAMS.require(fx)?.stake_in("amount", &amount)?;
        let to = slash::unfrozen(fx, &validator)?;
        to.shares_for(tokens)?;
        ensure!(!to.jailed, StakingError::Jailed(validator));
        let mut record = Unbonding::of(fx, (delegator, validator))?;
        let Some(at) = record.entries.iter().position(|it| it.creation_height == height) else {
            let wanted = format_args!("unbonding from {validator} that began at {height}");
            bail!(Code::NOT_FOUND, "creation_height: {delegator} has no {wanted}")
        };
        let entry = &mut record.entries[at];
        require!(tokens <= entry.balance, "amount: only {} is unbonding", entry.balance);
        require!(entry.completion_time >= fx.time(), "creation_height: that unbonding is over");

        stake::add(fx, to, delegator, tokens, Source::Pool(Self::NOT_BONDED))?;
        entry.initial_balance.decrease(tokens)?;
        entry.balance.decrease(tokens)?;
        if entry.balance.is_zero() {
            record.entries.remove(at);
        }
        let creation_height = height;
        fx.emit(CancelUnbondingDelegation { amount, validator, delegator, creation_height });
        record.save(fx)
    }

    #[governed]
    fn update_params(fx: &mut Fx<Self>, params: Params) -> Result<()> {
        let denom = fx.bond_denom()?;
        let is_kept = params.bond_denom == denom;
        require!(is_kept, "params.bond_denom: must stay {denom}, which is what the pools hold");
        Self::ELECTION_DUE.set(fx, &true)?;
        Self::PARAMS.set(fx, &params)
    }

    #[end_block]
    fn end_block(fx: &mut Fx<Self>) -> Result<()> {
        let are_slashes_finished = slash::resume(fx)?;
        if Self::ELECTION_DUE.get(fx)?.is_some() {
            election::run(fx, fx.height())?;
        }
        if are_slashes_finished { unbonding::finish_due(fx) } else { Ok(()) }
    }

    #[query(-> validators, pagination)]
    fn validators(
        fx: &Fx<Self>,
        status: String,
        pagination: Page,
    ) -> Result<Paged<proto::Validator>> {
        let listed = match status.as_str() {
            "" => Self::VALIDATORS.all(),
            "BOND_STATUS_BONDED" => Self::VALIDATORS.by(ByStatus, &BondStatus::Bonded),
            "BOND_STATUS_UNBONDING" => Self::VALIDATORS.by(ByStatus, &BondStatus::Unbonding),
            "BOND_STATUS_UNBONDED" => Self::VALIDATORS.by(ByStatus, &BondStatus::Unbonded),
            _ => bail!(Code::INVALID_REQUEST, "status: must be BOND_STATUS_BONDED, or the like"),
        };
        listed.values().map_page(fx, pagination, |validator| queries::described(fx, validator))
    }

    #[query(-> validator)]
    fn validator(fx: &Fx<Self>, validator_addr: OperatorAddress) -> Result<proto::Validator> {
        queries::described(fx, Self::VALIDATORS.find(fx, &validator_addr, "validator")?)
    }

    #[query(-> delegation_responses, pagination)]
    fn validator_delegations(
        fx: &Fx<Self>,
        validator_addr: OperatorAddress,
        pagination: Page,
    ) -> Result<Paged<DelegationResponse>> {
        let listed = Self::DELEGATIONS.by(DelegationsTo, &validator_addr).values();
        listed.map_page(fx, pagination, |record| queries::with_balance(fx, record))
    }

    #[query(-> unbonding_responses, pagination)]
    fn validator_unbonding_delegations(
        fx: &impl Store<Self>,
        validator_addr: OperatorAddress,
        pagination: Page,
    ) -> Result<Paged<Unbonding>> {
        Self::UNBONDINGS.by(UnbondingsFrom, &validator_addr).values().page(fx, pagination)
    }

    #[query(-> delegation_response)]
    fn delegation(
        fx: &Fx<Self>,
        delegator_addr: Address,
        validator_addr: OperatorAddress,
    ) -> Result<DelegationResponse> {
        let key = (delegator_addr, validator_addr);
        queries::with_balance(fx, Self::DELEGATIONS.find(fx, &key, "delegation")?)
    }

    #[query(-> unbond)]
    fn unbonding_delegation(
        fx: &impl Store<Self>,
        delegator_addr: Address,
        validator_addr: OperatorAddress,
    ) -> Result<Unbonding> {
        Self::UNBONDINGS.find(fx, &(delegator_addr, validator_addr), "unbonding delegation")
    }

    #[query(-> delegation_responses, pagination)]
    fn delegator_delegations(
        fx: &Fx<Self>,
        delegator_addr: Address,
        pagination: Page,
    ) -> Result<Paged<DelegationResponse>> {
        let listed = Self::DELEGATIONS.prefixed(&delegator_addr).values();
        listed.map_page(fx, pagination, |record| queries::with_balance(fx, record))
    }

    #[query(-> unbonding_responses, pagination)]
    fn delegator_unbonding_delegations(
        fx: &impl Store<Self>,
        delegator_addr: Address,
        pagination: Page,
    ) -> Result<Paged<Unbonding>> {
        Self::UNBONDINGS.prefixed(&delegator_addr).values().page(fx, pagination)
    }

    #[query(-> redelegation_responses, pagination)]
    fn redelegations(
        fx: &Fx<Self>,
        delegator_addr: Option<Address>,
        src_validator_addr: Option<OperatorAddress>,
        dst_validator_addr: Option<OperatorAddress>,
        pagination: Page,
    ) -> Result<Paged<RedelegationResponse>> {
        let records = match (delegator_addr, src_validator_addr) {
            (Some(delegator), _) => Self::REDELEGATIONS.prefixed(&delegator),
            (None, Some(source)) => Self::REDELEGATIONS.by(RedelegationsFrom, &source),
            _ => bail!(Code::INVALID_REQUEST, "delegator_addr: give it, or src_validator_addr"),
        };
        records.page_with(fx, pagination, |((_, from, to), record)| {
            let is_wanted = src_validator_addr.is_none_or(|only| only == from)
                && dst_validator_addr.is_none_or(|only| only == to);
            is_wanted.then(|| queries::with_balances(fx, record)).transpose()
        })
    }

    #[query(-> validators, pagination)]
    fn delegator_validators(
        fx: &Fx<Self>,
        delegator_addr: Address,
        pagination: Page,
    ) -> Result<Paged<proto::Validator>> {
        let listed = Self::DELEGATIONS.prefixed(&delegator_addr).keys();
        listed.map_page(fx, pagination, |(_, operator)| Self::validator(fx, operator))
    }

    #[query(-> validator)]
    fn delegator_validator(
        fx: &Fx<Self>,
        delegator_addr: Address,
        validator_addr: OperatorAddress,
    ) -> Result<proto::Validator> {
        Self::DELEGATIONS.find(fx, &(delegator_addr, validator_addr), "delegation")?;
        Self::validator(fx, validator_addr)
    }

    #[query(-> hist.header.chain_id, hist.header.height, hist.header.time, hist.valset)]
    fn historical_info(
        fx: &Fx<Self>,
        height: u64,
    ) -> Result<(String, u64, Time, Vec<proto::Validator>)> {
        fx.require_height(height)?;
        let mut validators = fx.bonded_validators()?;
        validators.sort_by_key(|validator| -validator.power());
        let set = validators.into_iter().map(|validator| queries::described(fx, validator));
        Ok((fx.chain_id().into(), height, fx.time(), set.collect::<Result<_>>()?))
    }

    #[query(-> pool.bonded_tokens, pool.not_bonded_tokens)]
    fn pool(fx: &Fx<Self>) -> Result<(Amount, Amount)> {
        stake::pools(fx).map(Into::into)
    }

    #[genesis(GenesisState)]
    fn genesis(fx: &mut Fx<Self>, genesis: genesis::Genesis) -> Result<()> {
        genesis::import(fx, genesis)
    }

    #[export]
    fn export<'a>(fx: &'a Fx<Self>) -> Result<Export<'a, GenesisState>> {
        genesis::export(fx)
    }

    #[dev_genesis]
    fn dev_genesis(genesis: &mut GenesisState, chain: &mut DevChain) -> Result<()> {
        genesis::for_development(genesis, chain)
    }

    #[genesis_warnings]
    fn warnings(genesis: &GenesisState) -> Result<Vec<String>> {
        let time = genesis.params.as_ref().and_then(|params| params.unbonding_time);
        let is_short = time.is_some_and(|time| time.seconds < 24 * 60 * 60);
        let warning = "params.unbonding_time: under a day lets stake leave before evidence arrives";
        Ok(Vec::from_iter(is_short.then(|| warning.into())))
    }

    #[invariant]
    fn every_token_and_share_has_an_owner(fx: &Fx<Self>) -> Result<()> {
        invariants::check_pools(fx).and_then(|()| invariants::check_shares(fx))
    }

    #[invariant]
    fn the_bonded_validators_are_the_set(fx: &Fx<Self>) -> Result<()> {
        invariants::check_set(fx)
    }
}
