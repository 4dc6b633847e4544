//! The methods that CometBFT's RPC answers.

mod blocks;
mod index;
mod rpc;
mod search;
mod txs;

use std::iter::repeat_n;
use std::sync::Arc;
use std::time::{Duration, Instant};

use bech32::Hrp;
use bytes::Bytes;
use orrery_client::Rpc;
use orrery_index::Index;
use orrery_proto::cosmos::base::tendermint::v1beta1::VersionInfo;
use orrery_proto::{Described, Schema};
use tonic::Status;

use crate::dispatch::decode;
use crate::workers::Workers;
use crate::{Config, GatewayError, Standing, StandingSource};

/// How long [`ask_cometbft`] may take.
const ASKING_TIME: Duration = Duration::from_secs(30);
/// The longest page that CometBFT returns, and the length of a page by default.
const MAX_PAGE_LENGTH: u64 = 100;
/// The longest JSON of a request or a transaction. A multi-send's is under twice its own size.
const MAX_TX_JSON_BYTES: usize = 8 << 20;
/// The longest request that is decoded without first measuring its JSON.
const MAX_UNMEASURED_BYTES: usize = 16 << 10;

/// Each kind of work has threads of its own, so that slow searches can't hold up broadcasts, and so
/// that few of the largest replies are built at once.
#[derive(Clone, Copy)]
enum Lane {
    Quick,
    Blocks,
    Searches,
}

/// From an encoded request to an encoded response. It blocks.
type Answer = fn(&Node, &[u8]) -> Result<Vec<u8>, Status>;

#[derive(Clone, Copy)]
pub(crate) struct Handler(Lane, Answer);

macro_rules! handlers {
    ($($service:literal { $($name:literal => $method:ident in $lane:ident,)* })*) => {
        &[$($((
            concat!("/", $service, "/", $name),
            Handler(Lane::$lane, |node, bytes| node.typed(Node::$method, bytes)),
        ),)*)*]
    };
}

pub(crate) const HANDLERS: &[(&str, Handler)] = handlers! {
    "cosmos.tx.v1beta1.Service" {
        "BroadcastTx" => broadcast in Quick,
        "GetTx" => find_tx in Quick,
        "GetTxsEvent" => search in Searches,
        "TxDecode" => decode_tx in Quick,
        "TxEncode" => encode_tx in Quick,
    }
    "cosmos.base.tendermint.v1beta1.Service" {
        "GetNodeInfo" => info in Quick,
        "GetSyncing" => syncing in Quick,
        "GetLatestBlock" => latest_block in Blocks,
        "GetBlockByHeight" => block_at in Blocks,
        "GetLatestValidatorSet" => latest_validators in Quick,
        "GetValidatorSetByHeight" => validators_at in Quick,
    }
};

/// Answers a method such as `/cosmos.tx.v1beta1.Service/GetTxsEvent` as a gateway in front of `rpc`
/// would, on this thread. The request and the response are encoded.
pub fn ask_cometbft(
    rpc: &Rpc,
    schema: &Arc<Schema>,
    bech32_prefix: &str,
    path: &str,
    request: &[u8],
) -> Result<Vec<u8>, String> {
    let found = HANDLERS.iter().find(|(known, _)| *known == path);
    let (_, Handler(_, answer)) =
        found.ok_or_else(|| format!("CometBFT does not answer {path}"))?;
    let config = Config { bech32_prefix: bech32_prefix.to_owned(), ..Config::new("", "", "") };
    let node = Node::new(rpc.clone(), Arc::clone(schema), &config).map_err(|e| e.to_string())?;
    let answered = answer(&Node { deadline: Instant::now() + ASKING_TIME, ..node }, request);
    answered.map_err(|status| status.message().to_owned())
}

/// The threads that call CometBFT.
pub(crate) struct Lanes {
    quick: Workers<Node>,
    blocks: Workers<Node>,
    searches: Workers<Node>,
    timeout: Duration,
    standing: StandingSource,
}

impl Lanes {
    pub(crate) fn start(
        rpc: Rpc,
        schema: Arc<Schema>,
        config: &Config,
    ) -> Result<Self, GatewayError> {
        let node = Node::new(rpc, schema, config)?;
        let lane = |threads, max_waiting| {
            let started =
                Workers::start("orrery-rpc", repeat_n(node.clone(), threads), max_waiting);
            started.map(|(workers, _)| workers)
        };
        // A stalled CometBFT leaves about half of the request slots to queries.
        let (quick, blocks, searches) = (lane(8, 128)?, lane(2, 64)?, lane(2, 64)?);
        let (timeout, standing) = (config.limits.timeout, Arc::clone(&config.standing));
        Ok(Self { quick, blocks, searches, timeout, standing })
    }

    pub(crate) async fn call(&self, handler: Handler, request: Bytes) -> Result<Vec<u8>, Status> {
        let Handler(lane, answer) = handler;
        let workers = match lane {
            Lane::Quick => &self.quick,
            Lane::Blocks => &self.blocks,
            Lane::Searches => &self.searches,
        };
        let (deadline, standing) = (Instant::now() + self.timeout, (self.standing)());
        workers
            .run(move |node| answer(&Node { deadline, standing, ..node.clone() }, &request))
            .await
    }
}

/// The consensus node, as one request sees it.
#[derive(Clone)]
struct Node {
    rpc: Rpc,
    index: Option<Index>,
    schema: Arc<Schema>,
    version: Arc<VersionInfo>,
    consensus_prefix: Hrp,
    deadline: Instant,
    standing: Standing,
}

impl Node {
    fn new(rpc: Rpc, schema: Arc<Schema>, config: &Config) -> Result<Self, GatewayError> {
        let prefix = &config.bech32_prefix;
        let consensus_prefix = Hrp::parse(&format!("{prefix}valcons"))
            .map_err(|e| GatewayError::Config(format!("{prefix:?} is not a bech32 prefix: {e}")))?;
        let (version, standing) = (Arc::new(blocks::version(config)), Standing::default());
        let index = config.index.clone();
        Ok(Self {
            rpc,
            index,
            schema,
            version,
            consensus_prefix,
            deadline: Instant::now(),
            standing,
        })
    }

    fn typed<Q: Described, R: Described>(
        &self,
        method: fn(&Self, Q) -> Result<R, Status>,
        request: &[u8],
    ) -> Result<Vec<u8>, Status> {
        // Two bytes can decode to over a hundred. JSON swells likewise, and can be stopped part way.
        if request.len() > MAX_UNMEASURED_BYTES {
            self.schema
                .to_json_text(Q::FULL_NAME, request, MAX_TX_JSON_BYTES)
                .map_err(|e| Status::invalid_argument(format!("{}: {e}", Q::FULL_NAME)))?;
        }
        Ok(method(self, decode(request)?)?.encode_to_vec())
    }
}
