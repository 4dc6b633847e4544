//! The methods that CometBFT's RPC answers.

mod blocks;
mod search;
mod translate;
mod txs;

use std::sync::Arc;

use bech32::Hrp;
use orrery_client::{Rpc, RpcError};
use orrery_proto::cosmos::base::tendermint::v1beta1::VersionInfo;
use orrery_proto::{Described, Schema};
use tonic::Status;

use crate::dispatch::decode;
use crate::{Config, GatewayError};

/// The release of the Cosmos SDK whose API this one follows. Clients choose their calls by it.
const COSMOS_SDK_VERSION: &str = "v0.53.0";
/// The longest page that CometBFT returns, and the length of a page by default.
const MAX_PAGE_LENGTH: u64 = 100;

/// The most fields and list items in a request or a transaction. A multi-send of 1 MiB has under half as many.
const MAX_TX_VALUES: usize = 200_000;

/// From an encoded request to an encoded response. It blocks.
pub(crate) type Handler = fn(&Node, &[u8]) -> Result<Vec<u8>, Status>;

macro_rules! handlers {
    ($($service:literal { $($name:literal => $method:ident,)* })*) => {
        &[$($((concat!("/", $service, "/", $name), |node, bytes| node.typed(Node::$method, bytes)),)*)*]
    };
}

pub(crate) const HANDLERS: &[(&str, Handler)] = handlers! {
    "cosmos.tx.v1beta1.Service" {
        "BroadcastTx" => broadcast,
        "GetTx" => find_tx,
        "GetTxsEvent" => search,
        "TxDecode" => decode_tx,
        "TxEncode" => encode_tx,
    }
    "cosmos.base.tendermint.v1beta1.Service" {
        "GetNodeInfo" => info,
        "GetSyncing" => syncing,
        "GetLatestBlock" => latest_block,
        "GetBlockByHeight" => block_at,
        "GetLatestValidatorSet" => latest_validators,
        "GetValidatorSetByHeight" => validators_at,
    }
};

/// The consensus node.
pub(crate) struct Node {
    rpc: Rpc,
    schema: Arc<Schema>,
    version: VersionInfo,
    consensus_prefix: Hrp,
}

impl Node {
    pub(crate) fn new(schema: Arc<Schema>, config: &Config) -> Result<Self, GatewayError> {
        let rpc = Rpc::new(&config.node_url).map_err(|e| GatewayError::Config(e.to_string()))?;
        let prefix = &config.bech32_prefix;
        let consensus_prefix = Hrp::parse(&format!("{prefix}valcons"))
            .map_err(|e| GatewayError::Config(format!("{prefix:?} is not a bech32 prefix: {e}")))?;
        let version = VersionInfo {
            name: config.app_name.clone(),
            app_name: config.app_name.clone(),
            version: config.app_version.clone(),
            cosmos_sdk_version: COSMOS_SDK_VERSION.to_owned(),
            ..VersionInfo::default()
        };
        Ok(Self { rpc: rpc.with_timeout(config.limits.timeout), schema, version, consensus_prefix })
    }

    fn typed<Q: Described, R: Described>(
        &self,
        method: fn(&Self, Q) -> Result<R, Status>,
        request: &[u8],
    ) -> Result<Vec<u8>, Status> {
        // Decoding can take a hundred bytes of memory for each byte, so the values are counted first.
        if request.len() > MAX_TX_VALUES {
            self.schema
                .to_json_within(Q::FULL_NAME, request, MAX_TX_VALUES)
                .map_err(|e| Status::invalid_argument(format!("{}: {e}", Q::FULL_NAME)))?;
        }
        Ok(method(self, decode(request)?)?.encode_to_vec())
    }
}

/// What CometBFT gave as the cause, if it was reached and refused the call.
fn cause(error: &RpcError) -> Option<&str> {
    match error {
        RpcError::Refused { data, .. } => Some(data),
        _ => None,
    }
}

/// The status of a failure that is not the client's doing. The node's URL stays in the log.
fn failure(error: RpcError) -> Status {
    tracing::debug!(%error, "a call to CometBFT failed");
    match error {
        RpcError::Timeout { .. } => Status::deadline_exceeded("CometBFT did not answer in time"),
        RpcError::Refused { data, .. } if data.contains("indexing is disabled") => {
            Status::failed_precondition("this node does not index transactions: ask another")
        }
        RpcError::Refused { message, data, .. } => {
            Status::internal(format!("CometBFT refused the call: {message}: {data}"))
        }
        RpcError::Malformed { reason, .. } => unreadable(reason),
        _ => Status::unavailable("this node cannot reach CometBFT's RPC: try again shortly"),
    }
}

fn unreadable(reason: impl std::fmt::Display) -> Status {
    Status::internal(format!("CometBFT's answer is unusable: {reason}"))
}
