//! Node info, blocks and validator sets.

use bech32::Bech32;
use orrery_client::RpcError;
use orrery_proto::Described;
use orrery_proto::cosmos::base::query::v1beta1::{PageRequest, PageResponse};
use orrery_proto::cosmos::base::tendermint::v1beta1 as api;
use orrery_proto::cosmos::crypto::{ed25519, secp256k1};
use orrery_proto::tendermint::types::{Block, Header};
use orrery_rpc::Cause;
use tendermint_proto::v0_38::crypto::public_key::Sum;
use tendermint_proto::v0_38::types::Validator;
use tonic::Status;

use super::rpc::{convert, failure, unreadable, words};
use super::{MAX_PAGE_LENGTH, Node};
use crate::Config;

/// The release of the Cosmos SDK whose API this one follows. Clients choose their calls by it.
const COSMOS_SDK_VERSION: &str = "v0.53.0";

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
            default_node_info: Some(convert(&self.status()?.node_info)?),
            application_version: Some(self.version.as_ref().clone()),
        })
    }

    pub(super) fn syncing(
        &self,
        _: api::GetSyncingRequest,
    ) -> Result<api::GetSyncingResponse, Status> {
        let catching_up = self.status()?.sync_info.catching_up;
        Ok(api::GetSyncingResponse { syncing: catching_up || self.standing.behind })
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

    fn block(&self, height: Option<u64>) -> Result<api::GetBlockByHeightResponse, Status> {
        let found = self.own_rpc()?.block(height).map_err(|error| absent(height, error))?;
        let missing = || Status::not_found("this node does not have the block yet");
        let block: Block = convert(&found.block.ok_or_else(missing)?)?;
        let Block { header, data, evidence, last_commit } = block.clone();
        let header = header.map(|header| self.sdk_header(header)).transpose()?;
        Ok(api::GetBlockByHeightResponse {
            block_id: found.block_id.as_ref().map(convert).transpose()?,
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
        height: Option<u64>,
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

        let set = self.own_rpc()?.validators(height).map_err(|error| absent(height, error))?;
        let (block_height, mut all) = (set.block_height, set.validators);
        if page.reverse {
            all.reverse();
        }
        let total = all.len() as u64;
        let end = offset.saturating_add(limit).min(total);
        let next_key = if end < total { end.to_be_bytes().to_vec() } else { Vec::new() };
        let chosen = all.drain(offset.min(end) as usize..end as usize);
        Ok(api::GetValidatorSetByHeightResponse {
            block_height,
            validators: chosen.map(|member| self.validator(member)).collect::<Result<_, _>>()?,
            pagination: Some(PageResponse { next_key, total }),
        })
    }

    fn validator(&self, member: Validator) -> Result<api::Validator, Status> {
        let Validator { address, pub_key, voting_power, proposer_priority } = member;
        let pub_key = pub_key.and_then(|key| key.sum).map(|key| match key {
            Sum::Ed25519(key) => ed25519::PubKey { key }.to_any(),
            Sum::Secp256k1(key) => secp256k1::PubKey { key }.to_any(),
        });
        let address = self.consensus_address(&address)?;
        Ok(api::Validator { address, pub_key, voting_power, proposer_priority })
    }

    fn consensus_address(&self, bytes: &[u8]) -> Result<String, Status> {
        bech32::encode::<Bech32>(self.consensus_prefix, bytes).map_err(unreadable)
    }
}

/// A height that the node does not have is the client's fault, if the client chose it.
fn absent(height: Option<u64>, error: RpcError) -> Status {
    match (height, error.cause()) {
        (Some(_), Some(Cause::FutureHeight | Cause::PrunedHeight)) => {
            Status::invalid_argument(format!("height: {}", words(&error)))
        }
        _ => failure(error),
    }
}

fn positive(height: i64) -> Result<u64, Status> {
    let refusal =
        || Status::invalid_argument(format!("height: blocks count from 1, so none has {height}"));
    u64::try_from(height).ok().filter(|height| *height > 0).ok_or_else(refusal)
}
