//! What a block inherits from the ones before it, and how results change that.
//!
//! An update that would halt CometBFT halts this engine too: development is the time to find out.

use std::collections::{BTreeMap, BTreeSet};

use bytes::Bytes;
use prost::Message;
use tendermint_proto::v0_38::abci::{
    ExecTxResult, RequestInitChain, ResponseFinalizeBlock, ResponseInitChain, ValidatorUpdate,
};
use tendermint_proto::v0_38::types::{ConsensusParams, Validator};

use crate::key;
use crate::params::{MAX_TOTAL_POWER, Params};
use orrery_rpc_server::merkle;

/// What is in force at one height.
#[derive(Clone, PartialEq, Message)]
pub(super) struct State {
    #[prost(message, repeated, tag = "1")]
    pub(super) validators: Vec<Validator>,
    #[prost(message, repeated, tag = "2")]
    pub(super) next_validators: Vec<Validator>,
    #[prost(message, required, tag = "3")]
    pub(super) params: ConsensusParams,
    #[prost(uint64, tag = "4")]
    pub(super) app_version: u64,
    #[prost(bytes = "bytes", tag = "5")]
    pub(super) app_hash: Bytes,
    #[prost(bytes = "vec", tag = "6")]
    pub(super) last_results_hash: Vec<u8>,
}

impl State {
    /// The state for the first block.
    pub(super) fn first(
        genesis: &RequestInitChain,
        response: &ResponseInitChain,
        app_version: u64,
    ) -> Result<Self, String> {
        let mut state = Self {
            params: genesis.consensus_params.clone().unwrap_or_default(),
            app_version,
            app_hash: response.app_hash.clone(),
            last_results_hash: merkle::subtree(&[]).to_vec(),
            ..Self::default()
        };
        state.update_params(response.consensus_params.as_ref());
        let chosen = &response.validators;
        state.update_validators(if chosen.is_empty() { &genesis.validators } else { chosen })?;
        state.validators.clone_from(&state.next_validators);
        state.checked()
    }

    /// The state for the block after the one at `height`, which gave these results.
    pub(super) fn after(
        &self,
        height: i64,
        results: &ResponseFinalizeBlock,
    ) -> Result<Self, String> {
        let hashed = results.tx_results.iter().map(|result| {
            let ExecTxResult { code, gas_wanted, gas_used, .. } = *result;
            let data = result.data.clone();
            ExecTxResult { code, data, gas_wanted, gas_used, ..Default::default() }.encode_to_vec()
        });
        let mut next = Self {
            validators: self.next_validators.clone(),
            app_hash: results.app_hash.clone(),
            last_results_hash: merkle::root(hashed),
            ..self.clone()
        };
        next.update_validators(&results.validator_updates)?;
        next.update_params(results.consensus_param_updates.as_ref());
        let (old, new) = (self.extensions_from(), next.extensions_from());
        if old != new && (self.extends_votes(height) || next.extends_votes(height)) {
            return Err(format!(
                "abci.vote_extensions_enable_height cannot go from {old} to {new}: both must be 0 \
                 or in the future"
            ));
        }
        next.checked()
    }

    fn checked(self) -> Result<Self, String> {
        let faults = Params::from_proto(&self.params).faults(self.validators.len());
        if faults.is_empty() { Ok(self) } else { Err(faults.join("; ")) }
    }

    /// The most that a block's transactions may take up, framing included.
    pub(super) fn max_tx_bytes(&self) -> i64 {
        Params::from_proto(&self.params).max_tx_bytes(self.validators.len())
    }

    pub(super) fn max_gas(&self) -> i64 {
        match self.params.block.unwrap_or_default().max_gas {
            -1 => i64::MAX,
            limit => limit,
        }
    }

    pub(super) fn extends_votes(&self, height: i64) -> bool {
        (1..=height).contains(&self.extensions_from())
    }

    fn extensions_from(&self) -> i64 {
        self.params.abci.unwrap_or_default().vote_extensions_enable_height
    }

    fn update_params(&mut self, update: Option<&ConsensusParams>) {
        let Some(update) = update else { return };
        let old = std::mem::take(&mut self.params);
        self.params = ConsensusParams {
            block: update.block.or(old.block),
            evidence: update.evidence.or(old.evidence),
            validator: update.validator.clone().or(old.validator),
            version: update.version.or(old.version),
            abci: update.abci.or(old.abci),
        };
        self.app_version = self.params.version.unwrap_or_default().app;
    }

    fn update_validators(&mut self, updates: &[ValidatorUpdate]) -> Result<(), String> {
        let params = Params::from_proto(&self.params);
        let mut set: BTreeMap<_, _> =
            self.next_validators.drain(..).map(|member| (member.address.clone(), member)).collect();
        let mut seen = BTreeSet::new();
        for update in updates {
            let key = update.pub_key.clone().unwrap_or_default();
            let address = key::address(&key);
            let refuse = |why| Err(format!("validator {} {why}", hex::encode_upper(&address)));
            match update.power {
                _ if address.is_empty() => return Err("a validator's key is malformed".to_owned()),
                _ if !seen.insert(address.clone()) => return refuse("is updated twice"),
                ..0 => return refuse("has negative power"),
                0 if set.remove(&address).is_none() => return refuse("is not there to be removed"),
                0 => {}
                _ if !params.allows(key::type_name(&key)) => {
                    return refuse("has a type of key that the parameters do not allow");
                }
                voting_power => {
                    let pub_key = Some(key);
                    let member = Validator { address, pub_key, voting_power, proposer_priority: 0 };
                    set.insert(member.address.clone(), member);
                }
            }
        }
        match set.values().fold(0, |sum: i64, member| sum.saturating_add(member.voting_power)) {
            0 => return Err("the validator set would be empty".to_owned()),
            ..=MAX_TOTAL_POWER => {}
            _ => return Err(format!("the validators' power would exceed {MAX_TOTAL_POWER}")),
        }
        self.next_validators = set.into_values().collect();
        self.next_validators.sort_by_key(|member| -member.voting_power);
        Ok(())
    }
}
