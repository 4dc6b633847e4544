//! The module `sdk`, which holds the SDK's own state.

use orrery_proto::cosmos::consensus::v1::{QueryParamsRequest, QueryParamsResponse};
use tendermint_proto::v0_38::abci::ValidatorUpdate;

use super::params::{self, Margin};
use super::{
    Consensus, ConsensusAdmin, ConsensusAdminInterpreter, ConsensusInterpreter, ConsensusParams,
    ValidatorKey,
};
use crate::collections::{Map, Var};
use crate::context::{Context, Fx};
use crate::effects::{Block, Store};
use crate::error::{Code, Result};
use crate::{ensure, module};

const MAX_TOTAL_POWER: i64 = i64::MAX / 8;
/// CometBFT refuses a commit with more votes.
const MAX_VALIDATORS: u32 = 10_000;

#[derive(Debug, Default, crate::Value)]
struct Totals {
    power: i64,
    count: u32,
    /// The most validators ever. Blocks must have room for the votes of a set that is on its way out.
    peak: u32,
}

/// What a block has changed for CometBFT.
pub(crate) struct ConsensusChanges {
    pub powers: Vec<(ValidatorKey, i64)>,
    pub params: Option<ConsensusParams>,
}

pub(crate) struct Sdk;

#[module(name = "sdk", provides(Consensus, ConsensusAdmin))]
impl Sdk {
    #[state(1)]
    pub(crate) const CHAIN_ID: Var<Self, String>;
    #[state(2)]
    const PARAMS: Var<Self, ConsensusParams>;
    #[state(3)]
    pub(super) const VERSIONS: Map<Self, String, u32>;
    #[state(4)]
    const POWERS: Map<Self, ValidatorKey, i64>;
    #[state(5)]
    const TOTALS: Var<Self, Totals>;
    /// What CometBFT holds for each key that this block has touched. Empty between blocks.
    #[state(6)]
    const POWERS_BEFORE: Map<Self, ValidatorKey, i64>;
    /// What CometBFT holds, if this block has touched the parameters. Unset between blocks.
    #[state(7)]
    const PARAMS_BEFORE: Var<Self, ConsensusParams>;

    #[query]
    fn params(fx: &impl Store<Self>) -> Result<QueryParamsResponse> {
        Ok(QueryParamsResponse { params: Some(Self::read_params(fx)?) })
    }
}

impl Sdk {
    pub(crate) fn fx(cx: &Context) -> Fx<'_, Self> {
        Fx::new(cx, 0)
    }

    pub(crate) fn read_params(fx: &impl Store<Self>) -> Result<ConsensusParams> {
        Ok(Self::PARAMS.get(fx)?.unwrap_or_else(params::defaults))
    }

    pub(crate) fn read_validators(fx: &impl Store<Self>) -> Result<Vec<ValidatorUpdate>> {
        Self::POWERS.all().iter(fx).map(|entry| entry.map(validator_update)).collect()
    }

    pub(crate) fn read_powers(fx: &impl Store<Self>) -> Result<Vec<(ValidatorKey, i64)>> {
        Self::POWERS.all().to_vec(fx)
    }

    pub(crate) fn read_validator_keys(fx: &impl Store<Self>) -> Result<Vec<ValidatorKey>> {
        Self::POWERS.all().keys().to_vec(fx)
    }

    /// Stores a genesis's parameters, or gives their faults.
    pub(crate) fn import_params(
        fx: &mut impl Store<Self>,
        given: ConsensusParams,
        validators: u32,
    ) -> Result<Vec<String>> {
        let merged = params::merge(params::defaults(), given);
        let faults = params::faults(&merged, validators, Margin::Genesis);
        if faults.is_empty() {
            Self::PARAMS.set(fx, &merged)?;
        }
        Ok(faults)
    }

    pub(crate) fn import_validator(
        fx: &mut impl Store<Self>,
        validator: &ValidatorUpdate,
    ) -> Result<()> {
        let key = ValidatorKey::from_abci(validator.pub_key.as_ref())?;
        ensure!(
            !Self::POWERS.contains(fx, &key)?,
            Code::CONFLICT.because(format_args!("{key:?} is listed twice"))
        );
        Self::write_power(fx, &key, validator.power, Margin::Genesis)
    }

    /// The net changes since the last call, as CometBFT takes them.
    pub(crate) fn take_changes(fx: &mut impl Store<Self>) -> Result<ConsensusChanges> {
        let mut updates = Vec::new();
        let mut touched = Self::POWERS_BEFORE.all();
        while let Some((key, before)) = touched.next(fx)? {
            Self::POWERS_BEFORE.remove(fx, &key)?;
            let power = Self::POWERS.get(fx, &key)?.unwrap_or(0);
            updates.extend((power != before).then_some((key, power)));
        }
        let Some(before) = Self::PARAMS_BEFORE.get(fx)? else {
            return Ok(ConsensusChanges { powers: updates, params: None });
        };
        Self::PARAMS_BEFORE.remove(fx)?;
        let params = Some(Self::read_params(fx)?).filter(|params| *params != before);
        Ok(ConsensusChanges { powers: updates, params })
    }

    /// The most bytes of transactions that a block can hold, with their framing.
    pub(crate) fn block_room(fx: &impl Store<Self>, params: &ConsensusParams) -> Result<u64> {
        Ok(params::room(params, Self::TOTALS.get(fx)?.unwrap_or_default().count))
    }

    fn write_power(
        fx: &mut impl Store<Self>,
        key: &ValidatorKey,
        power: i64,
        margin: Margin,
    ) -> Result<()> {
        let refuse = |detail: std::fmt::Arguments<'_>| Code::INVALID_REQUEST.because(detail);
        let old = Self::POWERS.get(fx, key)?.unwrap_or(0);
        let mut totals = Self::TOTALS.get(fx)?.unwrap_or_default();
        ensure!(power >= 0, refuse(format_args!("the power {power} is negative")));
        ensure!(
            power > 0 || old > 0,
            Code::NOT_FOUND
                .because(format_args!("{key:?} is not a validator, so it cannot have power 0"))
        );
        totals.power = (totals.power - old).saturating_add(power);
        totals.count = totals.count + u32::from(old == 0) - u32::from(power == 0);
        ensure!(totals.count > 0, refuse(format_args!("{key:?} is the last validator")));
        ensure!(
            totals.count <= MAX_VALIDATORS,
            refuse(format_args!("a chain has at most {MAX_VALIDATORS} validators"))
        );
        ensure!(
            totals.power <= MAX_TOTAL_POWER,
            refuse(format_args!("a power of {power} takes the total past {MAX_TOTAL_POWER}"))
        );

        let params = Self::read_params(fx)?;
        // CometBFT judges this block's updates by the parameters that the block began with.
        let before = Self::PARAMS_BEFORE.get(fx)?;
        let allowed = before.iter().chain([&params]).all(|each| params::allows(each, key.kind()));
        ensure!(
            power == 0 || allowed,
            Code::INVALID_PUBKEY
                .because(format_args!("the consensus parameters do not allow {} keys", key.kind()))
        );
        if totals.count > totals.peak {
            totals.peak = totals.count;
            params::check(&params, totals.peak, margin)
                .map_err(|error| error.context("no room for another validator"))?;
        }

        Self::TOTALS.set(fx, &totals)?;
        if !Self::POWERS_BEFORE.contains(fx, key)? {
            Self::POWERS_BEFORE.set(fx, key, &old)?;
        }
        if power == 0 { Self::POWERS.remove(fx, key) } else { Self::POWERS.set(fx, key, &power) }
    }
}

pub(crate) fn validator_update((key, power): (ValidatorKey, i64)) -> ValidatorUpdate {
    ValidatorUpdate { pub_key: Some(key.to_abci()), power }
}

impl ConsensusInterpreter for Sdk {
    fn validators(&self, fx: &Fx<'_, Self>) -> Result<Vec<(ValidatorKey, i64)>> {
        Self::POWERS.all().iter(fx).collect()
    }

    fn power(&self, fx: &Fx<'_, Self>, key: &ValidatorKey) -> Result<i64> {
        Ok(Self::POWERS.get(fx, key)?.unwrap_or(0))
    }

    fn set_power(&self, fx: &mut Fx<'_, Self>, key: &ValidatorKey, power: i64) -> Result<()> {
        Self::write_power(fx, key, power, Margin::Running)
    }

    fn consensus_params(&self, fx: &Fx<'_, Self>) -> Result<ConsensusParams> {
        Self::read_params(fx)
    }

    fn update_consensus_params(
        &self,
        fx: &mut Fx<'_, Self>,
        update: &ConsensusParams,
    ) -> Result<()> {
        let old = Self::read_params(fx)?;
        let before = Self::PARAMS_BEFORE.get(fx)?.unwrap_or_else(|| old.clone());
        let new = params::merge(old, update.clone());
        params::check(&new, Self::TOTALS.get(fx)?.unwrap_or_default().peak, Margin::Running)?;
        params::check_extensions(&before, &new, fx.height())?;
        Self::PARAMS_BEFORE.set(fx, &before)?;
        Self::PARAMS.set(fx, &new)
    }
}

impl ConsensusAdminInterpreter for Sdk {
    fn current_consensus_params(&self, fx: &Fx<'_, Self>) -> Result<ConsensusParams> {
        fx.consensus_params()
    }

    fn set_consensus_params(&self, fx: &mut Fx<'_, Self>, update: &ConsensusParams) -> Result<()> {
        let allowed = fx.consensus_params()?.validator.unwrap_or_default().pub_key_types;
        let is_withdrawn =
            |kind: &&String| update.validator.is_some() && !params::allows(update, kind);
        if let Some(kind) = allowed.iter().find(is_withdrawn) {
            return Err(Code::INVALID_REQUEST.because(format_args!(
                "validator.pub_key_types: must keep {kind}, since validators may have such keys"
            )));
        }
        fx.update_consensus_params(update)
    }
}
