//! Node info, blocks and validator sets.

use bech32::Bech32;
use orrery_proto::Described;
use orrery_proto::cosmos::base::query::v1beta1::{PageRequest, PageResponse};
use orrery_proto::cosmos::base::tendermint::v1beta1 as api;
use orrery_proto::cosmos::crypto::{ed25519, secp256k1};
use orrery_proto::tendermint::crypto::public_key::Sum;
use orrery_proto::tendermint::types::{Block, Header, Validator};
use serde_json::{Value, json};
use tonic::Status;

use super::translate::{items, number};
use super::{MAX_PAGE_LENGTH, Node, unreadable};
use crate::Config;

/// The release of the Cosmos SDK whose API this one follows. Clients choose their calls by it.
const COSMOS_SDK_VERSION: &str = "v0.53.0";
/// CometBFT allows 10,000 validators.
const MAX_VALIDATOR_PAGES: u64 = 10_000 / MAX_PAGE_LENGTH;

pub(super) fn version(config: &Config) -> api::VersionInfo {
    api::VersionInfo {
        name: config.app_name.clone(),
        app_name: config.app_name.clone(),
        version: config.app_version.clone(),
        cosmos_sdk_version: COSMOS_SDK_VERSION.to_owned(),
        ..api::VersionInfo::default()
    }
}

impl Node {
    pub(super) fn info(
        &self,
        _: api::GetNodeInfoRequest,
    ) -> Result<api::GetNodeInfoResponse, Status> {
        Ok(api::GetNodeInfoResponse {
            default_node_info: Some(self.translate(&self.status()?["node_info"])?),
            application_version: Some(self.version.as_ref().clone()),
        })
    }

    pub(super) fn syncing(
        &self,
        _: api::GetSyncingRequest,
    ) -> Result<api::GetSyncingResponse, Status> {
        let syncing = self.status()?["sync_info"]["catching_up"].as_bool();
        Ok(api::GetSyncingResponse {
            syncing: syncing.ok_or_else(|| unreadable("it has no catching_up"))?,
        })
    }

    pub(super) fn latest_block(
        &self,
        _: api::GetLatestBlockRequest,
    ) -> Result<api::GetLatestBlockResponse, Status> {
        let api::GetBlockByHeightResponse { block_id, block, sdk_block } = self.block(None)?;
        Ok(api::GetLatestBlockResponse { block_id, block, sdk_block })
    }

    pub(super) fn block_at(
        &self,
        request: api::GetBlockByHeightRequest,
    ) -> Result<api::GetBlockByHeightResponse, Status> {
        self.block(Some(positive(request.height)?))
    }

    pub(super) fn latest_validators(
        &self,
        request: api::GetLatestValidatorSetRequest,
    ) -> Result<api::GetLatestValidatorSetResponse, Status> {
        let api::GetValidatorSetByHeightResponse { block_height, validators, pagination } =
            self.validators(None, request.pagination.unwrap_or_default())?;
        Ok(api::GetLatestValidatorSetResponse { block_height, validators, pagination })
    }

    pub(super) fn validators_at(
        &self,
        request: api::GetValidatorSetByHeightRequest,
    ) -> Result<api::GetValidatorSetByHeightResponse, Status> {
        self.validators(Some(positive(request.height)?), request.pagination.unwrap_or_default())
    }

    fn status(&self) -> Result<Value, Status> {
        Ok(self.call("status", json!({}))?)
    }

    fn call_at(
        &self,
        method: &str,
        height: Option<i64>,
        mut params: Value,
    ) -> Result<Value, Status> {
        if let Some(height) = height {
            params["height"] = height.to_string().into();
        }
        self.call(method, params).map_err(|fault| match fault.cause() {
            Some(cause) if cause.contains("height") && height.is_some() => {
                Status::invalid_argument(format!("height: {cause}"))
            }
            _ => fault.into(),
        })
    }

    fn block(&self, height: Option<i64>) -> Result<api::GetBlockByHeightResponse, Status> {
        let json = self.call_at("block", height, json!({}))?;
        if json["block"].is_null() {
            return Err(Status::not_found("this node does not have the block yet"));
        }
        let block: Block = self.translate(&json["block"])?;
        let Block { header, data, evidence, last_commit } = block.clone();
        let header = header.map(|header| self.sdk_header(header)).transpose()?;
        Ok(api::GetBlockByHeightResponse {
            block_id: Some(self.translate(&json["block_id"])?),
            block: Some(block),
            sdk_block: Some(api::Block { header, data, evidence, last_commit }),
        })
    }

    fn sdk_header(&self, header: Header) -> Result<api::Header, Status> {
        Ok(api::Header {
            version: header.version,
            chain_id: header.chain_id,
            height: header.height,
            time: header.time,
            last_block_id: header.last_block_id,
            last_commit_hash: header.last_commit_hash,
            data_hash: header.data_hash,
            validators_hash: header.validators_hash,
            next_validators_hash: header.next_validators_hash,
            consensus_hash: header.consensus_hash,
            app_hash: header.app_hash,
            last_results_hash: header.last_results_hash,
            evidence_hash: header.evidence_hash,
            proposer_address: self.consensus_address(&header.proposer_address)?,
        })
    }

    fn validators(
        &self,
        height: Option<i64>,
        page: PageRequest,
    ) -> Result<api::GetValidatorSetByHeightResponse, Status> {
        // A page's key is its offset.
        let offset = match (<[u8; 8]>::try_from(page.key.as_slice()), page.offset) {
            (_, offset) if page.key.is_empty() => offset,
            (Ok(key), 0) => u64::from_be_bytes(key),
            (Ok(_), _) => {
                return Err(Status::invalid_argument(
                    "pagination.key: give a key or an offset, not both",
                ));
            }
            (Err(_), _) => {
                return Err(Status::invalid_argument(
                    "pagination.key: not the next_key of this list",
                ));
            }
        };
        let limit = if page.limit == 0 { MAX_PAGE_LENGTH } else { page.limit.min(MAX_PAGE_LENGTH) };

        let (block_height, mut all) = self.validator_set(height)?;
        if page.reverse {
            all.reverse();
        }
        let total = all.len() as u64;
        let end = offset.saturating_add(limit).min(total);
        let next_key = if end < total { end.to_be_bytes().to_vec() } else { Vec::new() };
        let chosen = all[offset.min(end) as usize..end as usize].iter();
        Ok(api::GetValidatorSetByHeightResponse {
            block_height,
            validators: chosen.map(|json| self.validator(json)).collect::<Result<_, _>>()?,
            pagination: Some(PageResponse { next_key, total }),
        })
    }

    /// The whole set, and its height. Every page is read at the height of the first.
    fn validator_set(&self, mut height: Option<i64>) -> Result<(i64, Vec<Value>), Status> {
        let mut all = Vec::new();
        for page in 1..=MAX_VALIDATOR_PAGES {
            let params = json!({"page": page.to_string(), "per_page": MAX_PAGE_LENGTH.to_string()});
            let json = self.call_at("validators", height, params)?;
            let height = *height.insert(number(&json, "block_height")?);
            all.extend_from_slice(items(&json["validators"]));
            if all.len() >= number(&json, "total")? {
                return Ok((height, all));
            }
        }
        Err(unreadable("the list of validators does not end"))
    }

    fn validator(&self, json: &Value) -> Result<api::Validator, Status> {
        let Validator { address, pub_key, voting_power, proposer_priority } =
            self.translate(json)?;
        let pub_key = pub_key.and_then(|key| key.sum).and_then(|key| match key {
            Sum::Ed25519(key) => Some(ed25519::PubKey { key }.to_any()),
            Sum::Secp256k1(key) => Some(secp256k1::PubKey { key }.to_any()),
            _ => None,
        });
        let address = self.consensus_address(&address)?;
        Ok(api::Validator { address, pub_key, voting_power, proposer_priority })
    }

    fn consensus_address(&self, bytes: &[u8]) -> Result<String, Status> {
        bech32::encode::<Bech32>(self.consensus_prefix, bytes).map_err(unreadable)
    }
}

fn positive(height: i64) -> Result<i64, Status> {
    let refusal =
        || Status::invalid_argument(format!("height: blocks count from 1, so none has {height}"));
    Some(height).filter(|height| *height > 0).ok_or_else(refusal)
}
