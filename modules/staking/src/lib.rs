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

use orrery::prelude::*;
use orrery::{Consensus, ConsensusAddress, DevChain, Export, OperatorAddress, ValidatorKey};
use orrery_bank::{Bank, Bond};

pub use self::effects::*;
pub use self::errors::StakingError;
use self::errors::{INVALID, not_found};
pub use self::genutil::GenutilModule;
use self::params::Params;
use self::proto::*;
pub use self::records::Delegation;
use self::records::{
    DelegationsTo, Pair, Redelegation, RedelegationDepartures, RedelegationsDue, RedelegationsFrom,
    RedelegationsTo, Triple, Unbonding, UnbondingDepartures, UnbondingsDue, UnbondingsFrom,
};
use self::stake::Source;
pub use self::validator::{BondStatus, Commission, TOKENS_PER_POWER, Validator};
use self::validator::{ByPower, ByStatus, ByUnbondingTime, Description};

/// The module's messages.
pub mod proto {
    orrery::include_proto!();

    pub use self::cosmos_staking_v1beta1::GenesisState;
}

/// The module `staking`, which provides [`Staking`] and [`Penalties`].
#[derive(Debug, Default)]
pub struct StakingModule;

type StakingFx<'a> = Fx<'a, StakingModule>;

#[module(
    name = "staking",
    uses(Bank, Bond, Consensus),
    provides(Staking, Penalties, FirstSet),
    calls(StakeChanges, SetChanges),
    errors(StakingError)
)]
impl StakingModule {
    /// The stake of the validators in the set.
    #[account("bonded_tokens_pool")]
    const BONDED: ModuleAccount<Self>;
    /// The stake of all other validators, and what is unbonding.
    #[account("not_bonded_tokens_pool")]
    const NOT_BONDED: ModuleAccount<Self>;

    #[state(1)]
    const PARAMS: Var<Self, Params>;
    #[state(2)]
    const VALIDATORS: IndexedMap<
        Self,
        OperatorAddress,
        Validator,
        (ByPower, ByStatus, ByUnbondingTime),
    >;
    #[state(3)]
    const DESCRIPTIONS: Map<Self, OperatorAddress, Description>;
    #[state(4)]
    const OPERATORS: Map<Self, ConsensusAddress, OperatorAddress>;
    #[state(5)]
    const DELEGATIONS: IndexedMap<Self, Pair, Delegation, DelegationsTo>;
    #[state(6)]
    const UNBONDINGS: IndexedMap<
        Self,
        Pair,
        Unbonding,
        (UnbondingsFrom, UnbondingsDue, UnbondingDepartures),
    >;
    #[state(7)]
    const REDELEGATIONS: IndexedMap<
        Self,
        Triple,
        Redelegation,
        (RedelegationsFrom, RedelegationsTo, RedelegationsDue, RedelegationDepartures),
    >;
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
        ensure!(!least.is_zero(), INVALID, "min_self_delegation: must be more than 0");
        ensure!(tokens >= least, StakingError::SelfDelegationBelowMinimum(least, tokens));
        let lowest = *params.min_commission_rate;
        ensure!(commission.rate >= lowest, StakingError::CommissionUnderMin(lowest));
        let commission = Commission { update_time: fx.time(), ..commission };
        let validator = Validator {
            commission,
            min_self_delegation,
            ..Validator::new((*operator).into(), pubkey)
        };
        stake::register(fx, &validator, &description)?;
        fx.check_new_validator(&validator)?;
        fx.validator_created(&validator)?;
        stake::add(fx, validator, *operator, tokens, Source::Account(&operator))?;
        fx.emit(events::CreateValidator { validator: (*operator).into(), amount: value });
        Ok(())
    }

    #[msg]
    fn edit_validator(
        fx: &mut Fx<Self>,
        operator: Signer,
        description: Description,
        commission_rate: Option<orrery::Fraction>,
        min_self_delegation: Option<Amount>,
    ) -> Result<()> {
        description.require_some()?;
        let lowest = Self::PARAMS.require(fx)?.min_commission_rate;
        ensure!(
            commission_rate.is_none_or(|rate| rate >= lowest),
            INVALID,
            "commission_rate: the chain's min_commission_rate is {lowest}"
        );
        ensure!(
            min_self_delegation != Some(Amount::ZERO),
            INVALID,
            "min_self_delegation: must be more than 0"
        );
        let mut validator = stake::find(fx, &(*operator).into())?;
        if let Some(rate) = commission_rate {
            validator.commission.set_rate(*rate, fx.time())?;
        }
        if let Some(least) = min_self_delegation {
            let Validator { min_self_delegation: old, tokens, .. } = validator;
            ensure!(least > old, StakingError::MinSelfDelegationDecreased(old));
            ensure!(least <= tokens, StakingError::SelfDelegationBelowMinimum(least, tokens));
            validator.min_self_delegation = least;
        }
        let old = Self::DESCRIPTIONS.get(fx, &validator.operator)?.unwrap_or_default();
        Self::DESCRIPTIONS.set(fx, &validator.operator, &old.edited(description))?;
        fx.emit(events::EditValidator {
            commission_rate: validator.commission.rate,
            min_self_delegation: validator.min_self_delegation,
        });
        Self::VALIDATORS.set(fx, &validator.operator, &validator)
    }

    #[msg]
    fn delegate(
        fx: &mut Fx<Self>,
        owner: Signer,
        validator_address: OperatorAddress,
        amount: Coin,
    ) -> Result<()> {
        let validator = stake::find(fx, &validator_address)?;
        let tokens = Self::PARAMS.require(fx)?.stake_in("amount", &amount)?;
        slash::require_none(fx, &validator_address)?;
        let new_shares = stake::add(fx, validator, *owner, tokens, Source::Account(&owner))?;
        fx.emit(events::Delegate {
            validator: validator_address,
            delegator: *owner,
            amount,
            new_shares,
        });
        Ok(())
    }

    #[msg]
    fn undelegate(
        fx: &mut Fx<Self>,
        owner: Signer,
        validator_address: OperatorAddress,
        amount: Coin,
    ) -> Result<MsgUndelegateResponse> {
        let (tokens, time) = unbonding::undelegate(fx, *owner, validator_address, &amount)?;
        let amount = Coin { amount: tokens, ..amount };
        fx.emit(events::Unbond {
            validator: validator_address,
            delegator: *owner,
            amount: amount.clone(),
            completion_time: Time::from_unix_seconds(time.unix_seconds())?,
        });
        Ok(MsgUndelegateResponse { completion_time: time.to_wire(), amount: amount.to_wire() })
    }

    #[msg]
    fn begin_redelegate(
        fx: &mut Fx<Self>,
        owner: Signer,
        validator_src_address: OperatorAddress,
        validator_dst_address: OperatorAddress,
        amount: Coin,
    ) -> Result<MsgBeginRedelegateResponse> {
        let validators = [validator_src_address, validator_dst_address];
        let time = unbonding::redelegate(fx, *owner, validators, &amount)?;
        fx.emit(events::Redelegate {
            source_validator: validator_src_address,
            destination_validator: validator_dst_address,
            delegator: *owner,
            amount,
            completion_time: Time::from_unix_seconds(time.unix_seconds())?,
        });
        Ok(MsgBeginRedelegateResponse { completion_time: time.to_wire() })
    }

    #[msg]
    fn cancel_unbonding_delegation(
        fx: &mut Fx<Self>,
        owner: Signer,
        validator_address: OperatorAddress,
        amount: Coin,
        creation_height: std::num::NonZeroU64,
    ) -> Result<()> {
        let (validator, delegator, creation_height) =
            (validator_address, *owner, creation_height.get());
        let tokens = Self::PARAMS.require(fx)?.stake_in("amount", &amount)?;
        unbonding::cancel(fx, delegator, validator, tokens, creation_height)?;
        fx.emit(events::CancelUnbondingDelegation {
            amount,
            validator,
            delegator,
            creation_height,
        });
        Ok(())
    }

    #[msg]
    fn update_params(fx: &mut Fx<Self>, authority: Signer, params: Params) -> Result<()> {
        authority.require(fx.authority())?;
        let denom = fx.bond_denom()?;
        ensure!(
            params.bond_denom == denom,
            INVALID,
            "params.bond_denom: must stay {denom}, which is what the pools hold"
        );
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

    #[query]
    fn validators(
        fx: &Fx<Self>,
        status: String,
        pagination: Page,
    ) -> Result<QueryValidatorsResponse> {
        let listed = match status.as_str() {
            "" => Self::VALIDATORS.all(),
            "BOND_STATUS_BONDED" => Self::VALIDATORS.by(ByStatus, &BondStatus::Bonded),
            "BOND_STATUS_UNBONDING" => Self::VALIDATORS.by(ByStatus, &BondStatus::Unbonding),
            "BOND_STATUS_UNBONDED" => Self::VALIDATORS.by(ByStatus, &BondStatus::Unbonded),
            _ => return Err(INVALID.because("status: must be BOND_STATUS_BONDED, or the like")),
        };
        let show = |(_, validator)| queries::described(fx, validator).map(Some);
        let (validators, pagination) = listed.page_with(fx, pagination, show)?;
        Ok(QueryValidatorsResponse { validators, pagination })
    }

    #[query]
    fn validator(fx: &Fx<Self>, validator_addr: OperatorAddress) -> Result<QueryValidatorResponse> {
        let found = fx.validator(&validator_addr)?;
        let found = found.ok_or_else(|| not_found(format_args!("validator {validator_addr}")))?;
        Ok(QueryValidatorResponse { validator: Some(queries::described(fx, found)?) })
    }

    #[query]
    fn validator_delegations(
        fx: &Fx<Self>,
        validator_addr: OperatorAddress,
        pagination: Page,
    ) -> Result<QueryValidatorDelegationsResponse> {
        let listed = Self::DELEGATIONS.by(DelegationsTo, &validator_addr);
        let show = |(_, record)| queries::with_balance(fx, record).map(Some);
        let (delegation_responses, pagination) = listed.page_with(fx, pagination, show)?;
        Ok(QueryValidatorDelegationsResponse { delegation_responses, pagination })
    }

    #[query]
    fn validator_unbonding_delegations(
        fx: &impl Store<Self>,
        validator_addr: OperatorAddress,
        pagination: Page,
    ) -> Result<QueryValidatorUnbondingDelegationsResponse> {
        let listed = Self::UNBONDINGS.by(UnbondingsFrom, &validator_addr);
        let (records, pagination) = listed.values().page(fx, pagination)?;
        let unbonding_responses = records.to_wire();
        Ok(QueryValidatorUnbondingDelegationsResponse { unbonding_responses, pagination })
    }

    #[query]
    fn delegation(
        fx: &Fx<Self>,
        delegator_addr: Address,
        validator_addr: OperatorAddress,
    ) -> Result<QueryDelegationResponse> {
        let record = queries::delegation(fx, delegator_addr, validator_addr)?;
        Ok(QueryDelegationResponse {
            delegation_response: Some(queries::with_balance(fx, record)?),
        })
    }

    #[query]
    fn unbonding_delegation(
        fx: &impl Store<Self>,
        delegator_addr: Address,
        validator_addr: OperatorAddress,
    ) -> Result<QueryUnbondingDelegationResponse> {
        let found = Self::UNBONDINGS.get(fx, &(delegator_addr, validator_addr))?;
        let what = format_args!("unbonding delegation of {delegator_addr} from {validator_addr}");
        Ok(QueryUnbondingDelegationResponse {
            unbond: found.ok_or_else(|| not_found(what))?.to_wire(),
        })
    }

    #[query]
    fn delegator_delegations(
        fx: &Fx<Self>,
        delegator_addr: Address,
        pagination: Page,
    ) -> Result<QueryDelegatorDelegationsResponse> {
        let listed = Self::DELEGATIONS.prefixed(&delegator_addr);
        let show = |(_, record)| queries::with_balance(fx, record).map(Some);
        let (delegation_responses, pagination) = listed.page_with(fx, pagination, show)?;
        Ok(QueryDelegatorDelegationsResponse { delegation_responses, pagination })
    }

    #[query]
    fn delegator_unbonding_delegations(
        fx: &impl Store<Self>,
        delegator_addr: Address,
        pagination: Page,
    ) -> Result<QueryDelegatorUnbondingDelegationsResponse> {
        let listed = Self::UNBONDINGS.prefixed(&delegator_addr);
        let (records, pagination) = listed.values().page(fx, pagination)?;
        let unbonding_responses = records.to_wire();
        Ok(QueryDelegatorUnbondingDelegationsResponse { unbonding_responses, pagination })
    }

    #[query]
    fn redelegations(
        fx: &Fx<Self>,
        delegator_addr: Option<Address>,
        src_validator_addr: Option<OperatorAddress>,
        dst_validator_addr: Option<OperatorAddress>,
        pagination: Page,
    ) -> Result<QueryRedelegationsResponse> {
        queries::redelegations(
            fx,
            delegator_addr,
            [src_validator_addr, dst_validator_addr],
            pagination,
        )
    }

    #[query]
    fn delegator_validators(
        fx: &Fx<Self>,
        delegator_addr: Address,
        pagination: Page,
    ) -> Result<QueryDelegatorValidatorsResponse> {
        let listed = Self::DELEGATIONS.prefixed(&delegator_addr).keys();
        let show = |(_, operator)| queries::described(fx, stake::find(fx, &operator)?).map(Some);
        let (validators, pagination) = listed.page_with(fx, pagination, show)?;
        Ok(QueryDelegatorValidatorsResponse { validators, pagination })
    }

    #[query]
    fn delegator_validator(
        fx: &Fx<Self>,
        delegator_addr: Address,
        validator_addr: OperatorAddress,
    ) -> Result<QueryDelegatorValidatorResponse> {
        queries::delegation(fx, delegator_addr, validator_addr)?;
        Ok(QueryDelegatorValidatorResponse {
            validator: Self::validator(fx, validator_addr)?.validator,
        })
    }

    #[query]
    fn historical_info(fx: &Fx<Self>, height: u64) -> Result<QueryHistoricalInfoResponse> {
        Ok(QueryHistoricalInfoResponse { hist: Some(queries::historical_info(fx, height)?) })
    }

    #[query]
    fn pool(fx: &Fx<Self>) -> Result<QueryPoolResponse> {
        let [bonded_tokens, not_bonded_tokens] = stake::pools(fx)?.map(Amount::to_wire);
        Ok(QueryPoolResponse { pool: Some(Pool { not_bonded_tokens, bonded_tokens }) })
    }

    #[query]
    fn params(fx: &impl Store<Self>) -> Result<QueryParamsResponse> {
        Ok(QueryParamsResponse { params: Self::PARAMS.require(fx)?.to_wire() })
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
