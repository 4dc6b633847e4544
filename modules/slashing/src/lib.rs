//! Penalties for validators, as `cosmos.slashing.v1beta1`.
//!
//! A validator that misses too many votes loses a little stake, and is jailed for a time. One that
//! signs two blocks at one height loses more, and is *tombstoned*: jailed for good. CometBFT brings
//! the votes and the evidence with each block.
//!
//! ```
//! use orrery::prelude::*;
//! use orrery_auth::AuthModule;
//! use orrery_bank::BankModule;
//! use orrery_slashing::SlashingModule;
//! use orrery_staking::StakingModule;
//!
//! let modules = ModuleList::new().with(AuthModule::default()).with(BankModule);
//! let modules = modules.with(StakingModule).with(SlashingModule);
//! ```

#![deny(clippy::float_arithmetic, clippy::iter_over_hash_type)]

mod double_signing;
mod downtime;
pub mod events;
mod genesis;
mod params;

use orrery::full_prelude::*;
use orrery_staking::{Penalties, SetChanges, SetChangesHandler, Staking, Validator};

use self::params::Params;
use self::proto::*;

/// The module's messages.
pub mod proto {
    orrery::include_proto!();
}

/// Why slashing refused. The codes are the Cosmos SDK's.
#[derive(Debug, ModuleError)]
#[non_exhaustive]
pub enum SlashingError {
    /// The validator's time in jail has not passed. A tombstoned one's never does.
    #[code(4, "validator still jailed: {0}")]
    StillJailed(String),
    /// The validator is not in jail.
    #[code(5, "validator not jailed; cannot be unjailed")]
    NotJailed,
    /// The operator's own stake is below what it has promised.
    #[code(7, "the operator's own stake is {0}; delegate until it is {1}, and then unjail")]
    SelfDelegationTooLow(Amount, Amount),
    /// A new validator has a key that has signed twice.
    #[code(9, "pubkey: {0} is tombstoned for signing twice; use a new key")]
    Tombstoned(ConsensusAddress),
}

/// How well one consensus key has signed. It outlasts the key's validator.
#[derive(Clone, Debug, Value, Wire)]
#[wire(ValidatorSigningInfo)]
struct Signing {
    address: ConsensusAddress,
    start_height: u64,
    /// How many votes have been counted. For one of the `VOTERS` the height is taken off it, so
    /// that it grows with no write.
    #[wire(range = 0..=1 << 62)]
    index_offset: i64,
    jailed_until: Time,
    tombstoned: bool,
    #[wire(name = missed_blocks_counter)]
    missed: u64,
}

impl Signing {
    /// The record of a key, or a clean one.
    fn at(fx: &SlashingFx, address: ConsensusAddress) -> Result<Self> {
        Ok(SlashingModule::SIGNING.get(fx, &address)?.unwrap_or(Self {
            address,
            start_height: fx.height(),
            index_offset: 0,
            jailed_until: Time::default(),
            tombstoned: false,
            missed: 0,
        }))
    }

    fn save(&self, fx: &mut SlashingFx) -> Result<()> {
        SlashingModule::SIGNING.set(fx, &self.address, self)
    }
}

/// The module `slashing`.
#[derive(Debug, Default)]
pub struct SlashingModule;

type SlashingFx<'a> = Fx<'a, SlashingModule>;

#[module(name = "slashing", uses(Staking, Penalties), handles(SetChanges), errors(SlashingError))]
impl SlashingModule {
    #[state(1)]
    #[query]
    const PARAMS: Var<Self, Params>;
    #[state(2)]
    const SIGNING: Map<Self, ConsensusAddress, Signing>;
    /// A bit for each place in a validator's window, in numbered rows. A row of zeros is not stored.
    #[state(3)]
    const MISSED: Map<Self, (ConsensusAddress, u64), downtime::Row>;
    /// The validators whose votes the last block counted.
    #[state(4)]
    const VOTERS: Var<Self, BTreeSet<ConsensusAddress>>;

    #[msg]
    fn unjail(fx: &mut Fx<Self>, account: Signer) -> Result<()> {
        let operator = OperatorAddress::from(*account);
        let validator = fx.require_validator(&operator)?;
        let own = validator.payout(fx.require_shares(&account, &operator)?)?;
        let least = validator.min_self_delegation;
        ensure!(own >= least, SlashingError::SelfDelegationTooLow(own, least));
        ensure!(validator.jailed, SlashingError::NotJailed);
        let Signing { tombstoned, jailed_until, .. } =
            Signing::at(fx, validator.consensus_address())?;
        ensure!(!tombstoned, SlashingError::StillJailed("it is tombstoned for good".into()));
        let wait = || SlashingError::StillJailed(format!("wait until {jailed_until}"));
        ensure!(fx.time() >= jailed_until, wait());
        fx.set_jailed(&operator, false)
    }

    /// A new window starts everybody's count again, since the old places mean nothing in it.
    #[governed]
    fn update_params(fx: &mut Fx<Self>, params: Params) -> Result<()> {
        if params.signed_blocks_window != Self::PARAMS.require(fx)?.signed_blocks_window {
            downtime::forget_all(fx)?;
        }
        Self::PARAMS.set(fx, &params)
    }

    #[begin_block]
    fn judge(fx: &mut Fx<Self>) -> Result<()> {
        fx.attempt_or_log("count the votes", downtime::count_votes);
        for evidence in fx.misbehavior().to_vec() {
            fx.attempt_or_log("punish double signing", |fx| double_signing::punish(fx, &evidence));
        }
        Ok(())
    }

    #[query(-> val_signing_info)]
    fn signing_info(fx: &Fx<Self>, cons_address: ConsensusAddress) -> Result<Signing> {
        Self::SIGNING.find(fx, &cons_address, "signing info of").map(downtime::shown(fx)?)
    }

    #[query(-> info, pagination)]
    fn signing_infos(fx: &Fx<Self>, pagination: Page) -> Result<Paged<Signing>> {
        let shown = downtime::shown(fx)?;
        Self::SIGNING.all().values().map_page(fx, pagination, |signing| Ok(shown(signing)))
    }

    #[genesis(GenesisState)]
    fn genesis(fx: &mut Fx<Self>, genesis: genesis::Genesis) -> Result<()> {
        genesis::import(fx, genesis)
    }

    #[export]
    fn export(fx: &Fx<Self>) -> Result<GenesisState> {
        genesis::export(fx)
    }

    #[dev_genesis]
    fn dev_genesis(genesis: &mut GenesisState, _chain: &DevChain) -> Result<()> {
        genesis.params.get_or_insert(Params::for_development().to_wire());
        Ok(())
    }

    #[invariant]
    fn counters_match_the_missed_votes(fx: &Fx<Self>) -> Result<()> {
        for (address, Signing { missed, .. }) in Self::SIGNING.all().to_vec(fx)? {
            let marked = downtime::missed_places(fx, &address)?.len() as u64;
            let detail =
                format_args!("missed_blocks_counter of {missed}, and {marked} missed_blocks");
            ensure!(missed == marked, Code::LOGIC, "{address} has a {detail}");
        }
        Ok(())
    }

    #[invariant]
    fn tombstoned_validators_are_jailed(fx: &Fx<Self>) -> Result<()> {
        for (address, Signing { tombstoned, .. }) in Self::SIGNING.all().to_vec(fx)? {
            let is_free = tombstoned && fx.validator_at(&address)?.is_some_and(|it| !it.jailed);
            ensure!(!is_free, Code::LOGIC, "{address} is tombstoned, and not jailed");
        }
        Ok(())
    }

    /// The validator that a vote or evidence names, unless there is none.
    fn named(fx: &Fx<Self>, address: &[u8]) -> Result<Option<(ConsensusAddress, Validator)>> {
        let Ok(address) = ConsensusAddress::new(address, fx.profile().prefix) else {
            return Ok(None);
        };
        Ok(fx.validator_at(&address)?.map(|validator| (address, validator)))
    }
}

impl SetChangesHandler for SlashingModule {
    /// A tombstoned key is punished no more, so it must never sign again.
    fn check_new_validator(&self, fx: &SlashingFx, validator: &Validator) -> Result<()> {
        let signing = Signing::at(fx, validator.consensus_address())?;
        ensure!(!signing.tombstoned, SlashingError::Tombstoned(signing.address));
        Ok(())
    }

    fn validator_bonded(&self, fx: &mut Fx<Self>, bonded: &Validator, height: u64) -> Result<()> {
        Signing { start_height: height, ..Signing::at(fx, bonded.consensus_address())? }.save(fx)
    }
}
