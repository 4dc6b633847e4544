//! What an operator decides, and what can be wrong with it.

use std::num::NonZero;
use std::ops::RangeInclusive;
use std::sync::Arc;
use std::thread::available_parallelism;
use std::time::Duration;

use orrery_client::Rpc;
use orrery_index::Index;

use crate::ClientLimits;

/// What a gateway says about itself, where it finds CometBFT, and whom it lets in.
#[derive(Clone)]
#[non_exhaustive]
pub struct Config {
    /// The application's name, for node info and the OpenAPI document.
    pub app_name: String,
    /// The application's version, such as `1.2.0`. cosmpy fails on one that is not a version number.
    pub app_version: String,
    /// CometBFT's RPC, such as `tcp://127.0.0.1:26657`.
    pub node_url: String,
    /// Takes the place of `node_url`, for a CometBFT on a private socket.
    pub rpc: Option<Rpc>,
    /// Answers look-ups and searches. Without one, they go to the RPC.
    pub index: Option<Index>,
    /// The prefix of the chain's account addresses. `cosmos` by default.
    pub bech32_prefix: String,
    /// The origins whose web pages may call REST, such as `https://example.org`, or `*` for all.
    /// None by default.
    pub cors_origins: Vec<String>,
    /// How much clients may ask for.
    pub limits: Limits,
    /// How much of that one client may take.
    pub clients: ClientLimits,
    /// Where the application stands. By default its chain is not known, and it is never behind.
    pub standing: StandingSource,
}

/// Is called for each request that needs CometBFT, on the async runtime, so it must not block.
pub type StandingSource = Arc<dyn Fn() -> Standing + Send + Sync>;

/// What the node knows of its application, and CometBFT's RPC can't be trusted to tell.
#[derive(Clone, Debug, Default)]
pub struct Standing {
    /// The application's chain. An RPC of another chain is not used.
    pub chain_id: Option<String>,
    /// Whether the application's state may be out of date.
    pub behind: bool,
}

impl Config {
    /// A configuration with the defaults for everything else.
    pub fn new(
        app_name: impl Into<String>,
        app_version: impl Into<String>,
        node_url: impl Into<String>,
    ) -> Self {
        Self {
            app_name: app_name.into(),
            app_version: app_version.into(),
            node_url: node_url.into(),
            rpc: None,
            index: None,
            bech32_prefix: "cosmos".to_owned(),
            cors_origins: Vec::new(),
            limits: Limits::default(),
            clients: ClientLimits::default(),
            standing: Arc::new(Standing::default),
        }
    }
}

/// Bounds on what clients can make a node do. None of them may be zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Limits {
    /// The largest gRPC message or REST body. 2 MiB by default.
    pub max_request_bytes: usize,
    /// The most memory that requests and replies hold, over gRPC and REST together. 256 MiB by default.
    pub max_buffered_bytes: usize,
    /// The most requests being answered, over gRPC and REST together. 512 by default.
    pub max_requests: usize,
    /// The most open connections to each listener. 256 by default.
    pub max_connections: usize,
    /// How many queries run at once. By default half the cores, and at least two.
    pub query_threads: usize,
    /// The longest time from a request's headers to its answer. 10 seconds by default.
    pub timeout: Duration,
    /// A connection is closed if it starts no request, or leaves a reply unread, for a whole period
    /// of this length. 30 seconds by default.
    pub idle_timeout: Duration,
}

/// CometBFT's largest transaction by default is 1 MiB, which grows by a third in base64.
const DEFAULT_MAX_REQUEST_BYTES: usize = 2 << 20;
const DEFAULT_MAX_BUFFERED_BYTES: usize = 256 << 20;
const DEFAULT_MAX_REQUESTS: usize = 512;
/// Two full listeners leave half of the usual 1,024 file descriptors to the database.
const DEFAULT_MAX_CONNECTIONS: usize = 256;
const MIN_DEFAULT_QUERY_THREADS: usize = 2;
const DEFAULT_TIMEOUT: Duration = Duration::from_secs(10);
const DEFAULT_IDLE_TIMEOUT: Duration = Duration::from_secs(30);

const BYTES: RangeInclusive<u128> = 1..=1 << 30;
const COUNT: RangeInclusive<u128> = 1..=1_000_000;
const THREADS: RangeInclusive<u128> = 1..=1024;
/// Up to a day.
const MILLISECONDS: RangeInclusive<u128> = 1..=86_400_000;

impl Default for Limits {
    fn default() -> Self {
        let cores = available_parallelism().map_or(1, NonZero::get);
        Self {
            max_request_bytes: DEFAULT_MAX_REQUEST_BYTES,
            max_buffered_bytes: DEFAULT_MAX_BUFFERED_BYTES,
            max_requests: DEFAULT_MAX_REQUESTS,
            max_connections: DEFAULT_MAX_CONNECTIONS,
            query_threads: (cores / 2).max(MIN_DEFAULT_QUERY_THREADS),
            timeout: DEFAULT_TIMEOUT,
            idle_timeout: DEFAULT_IDLE_TIMEOUT,
        }
    }
}

impl Limits {
    pub(crate) fn check(&self) -> Result<(), GatewayError> {
        let limits = [
            ("max_request_bytes", self.max_request_bytes as u128, BYTES, ""),
            ("max_buffered_bytes", self.max_buffered_bytes as u128, BYTES, ""),
            ("max_requests", self.max_requests as u128, COUNT, ""),
            ("max_connections", self.max_connections as u128, COUNT, ""),
            ("query_threads", self.query_threads as u128, THREADS, ""),
            ("timeout", self.timeout.as_millis(), MILLISECONDS, " ms"),
            ("idle_timeout", self.idle_timeout.as_millis(), MILLISECONDS, " ms"),
        ];
        match limits.into_iter().find(|(_, value, range, _)| !range.contains(value)) {
            None => Ok(()),
            Some((name, value, range, unit)) => Err(GatewayError::Config(format!(
                "the limit {name} is {value}{unit}, and must be from {} to {}{unit}",
                range.start(),
                range.end()
            ))),
        }
    }
}

/// Why a gateway could not be made.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum GatewayError {
    /// A value in the [`Config`] is unusable.
    #[error("{0}")]
    Config(String),
    /// A query is not in the schema, or its REST route is malformed or taken.
    #[error("cannot serve {method}: {reason}")]
    Method {
        /// The query's path.
        method: String,
        /// What is wrong with it.
        reason: String,
    },
    /// The system would not start a thread.
    #[error("cannot start the gateway's threads: {0}")]
    Threads(std::io::Error),
}
