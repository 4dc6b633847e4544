//! Proof of authority, as `orrery.validators.v1`.
//!
//! The chain starts with the validators of its genesis file. One account, which may be a multisig,
//! changes them and the consensus parameters. A change that CometBFT would halt on fails as a
//! transaction. This module holds the app's [`Consensus`] effect, and gives others [`Validators`].
//!
//! ```
//! use orrery::ValidatorKey;
//! use orrery::prelude::*;
//! use orrery_validators::{Validators, ValidatorsModule};
//!
//! pub struct Jail;
//!
//! #[module(name = "jail", uses(Validators))]
//! impl Jail {
//!     fn demote(fx: &mut impl Validators, key: &ValidatorKey) -> Result<()> {
//!         fx.set_validator(key, 1)
//!     }
//! }
//!
//! let modules = ModuleList::new().with(ValidatorsModule).with(Jail);
//! ```

#![deny(clippy::float_arithmetic, clippy::iter_over_hash_type)]

use orrery::prelude::*;
use orrery::{Consensus, ConsensusParams, DevChain, Parser, ValidatorKey};

use self::proto::*;

/// The module's messages.
pub mod proto {
    orrery::include_proto!();
}

/// The validator set, for other modules.
#[effect]
pub trait Validators {
    /// Every validator and its power, in the order of the keys.
    fn validator_set(&self) -> Result<Vec<(ValidatorKey, i64)>>;

    /// The power of a key, which is 0 if it is not a validator's.
    fn validator_power(&self, key: &ValidatorKey) -> Result<i64>;

    /// Adds a validator or changes its power. A power of 0 removes it.
    fn set_validator(&mut self, key: &ValidatorKey, power: i64) -> Result<()>;
}

/// A validator's power was set.
#[derive(Debug, PartialEq, Eq, Event)]
#[non_exhaustive]
pub struct ValidatorSet {
    /// Its consensus address, in hex.
    pub validator: String,
    /// Its new power.
    pub power: i64,
}

#[derive(Clone)]
struct Ed25519Key(ValidatorKey);

impl Wire<Vec<u8>> for Ed25519Key {
    fn parse(form: Vec<u8>, parser: &mut Parser<'_>) -> Option<Self> {
        parser.check(ValidatorKey::ed25519(&form)).map(Self)
    }

    fn to_wire(self) -> Vec<u8> {
        self.0.as_bytes().to_vec()
    }
}

/// The module `validators`, which provides [`Validators`].
#[derive(Debug, Default)]
pub struct ValidatorsModule;

#[module(name = "validators", uses(Consensus), provides(Validators))]
impl ValidatorsModule {
    #[state(1)]
    const AUTHORITY: Var<Self, Address>;

    #[msg]
    fn set_validator(
        fx: &mut (impl Store<Self> + Chain + Validators),
        authority: Signer,
        ed25519_pub_key: Ed25519Key,
        power: i64,
    ) -> Result<()> {
        authority.require(Self::AUTHORITY.get(fx)?.or(fx.authority()))?;
        fx.set_validator(&ed25519_pub_key.0, power)
    }

    #[msg]
    fn set_consensus_params(
        fx: &mut (impl Store<Self> + Chain + Consensus),
        authority: Signer,
        params: ConsensusParams,
    ) -> Result<()> {
        authority.require(Self::AUTHORITY.get(fx)?.or(fx.authority()))?;
        fx.update_consensus_params(&params)
    }

    #[query]
    fn validators(fx: &impl Validators) -> Result<QueryValidatorsResponse> {
        let validators = fx.validator_set()?.into_iter().map(|(key, power)| Validator {
            pub_key: key.as_bytes().to_vec(),
            key_type: key.kind().into(),
            address: hex::encode_upper(key.address()),
            power,
        });
        Ok(QueryValidatorsResponse { validators: validators.collect() })
    }

    #[query]
    fn power(fx: &impl Validators, ed25519_pub_key: Ed25519Key) -> Result<QueryPowerResponse> {
        Ok(QueryPowerResponse { power: fx.validator_power(&ed25519_pub_key.0)? })
    }

    #[query]
    fn params(fx: &impl Store<Self>) -> Result<QueryParamsResponse> {
        Ok(QueryParamsResponse { authority: Self::AUTHORITY.get(fx)?.to_wire() })
    }

    #[genesis]
    fn genesis(fx: &mut impl Store<Self>, authority: Option<Address>) -> Result<()> {
        authority.map_or(Ok(()), |authority| Self::AUTHORITY.set(fx, &authority))
    }

    #[dev_genesis]
    fn dev_genesis(genesis: &mut GenesisState, chain: &DevChain) -> Result<()> {
        genesis.authority = chain.authority.to_string();
        Ok(())
    }

    #[export]
    fn export(fx: &impl Store<Self>) -> Result<GenesisState> {
        Ok(GenesisState { authority: Self::params(fx)?.authority })
    }
}

impl ValidatorsInterpreter for ValidatorsModule {
    fn validator_set(&self, fx: &Fx<'_, Self>) -> Result<Vec<(ValidatorKey, i64)>> {
        fx.validators()
    }

    fn validator_power(&self, fx: &Fx<'_, Self>, key: &ValidatorKey) -> Result<i64> {
        fx.power(key)
    }

    fn set_validator(&self, fx: &mut Fx<'_, Self>, key: &ValidatorKey, power: i64) -> Result<()> {
        fx.set_power(key, power)?;
        fx.emit(ValidatorSet { validator: hex::encode_upper(key.address()), power });
        Ok(())
    }
}
