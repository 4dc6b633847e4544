//! CometBFT's JSON-RPC, over HTTP.

mod endpoint;
#[cfg(feature = "fuzzing")]
pub mod fuzzing;
mod lookup;
mod methods;
mod relay;
mod reply;
mod rest;
mod socket;
mod tls;
mod transport;

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use orrery_rpc::Cause;
use serde::de::DeserializeOwned;
use serde_json::value::RawValue;
use serde_json::{Value, json};
use ureq::{Agent, Proxy, Timeout};

use endpoint::Endpoint;
use lookup::KnownBlocks;
use reply::{Answer, Limit};
use tls::Roots;

const DEFAULT_TIMEOUT: Duration = Duration::from_secs(30);
const SHORTEST_TIMEOUT: Duration = Duration::from_millis(1);
/// As good as none, and safe to add to an instant.
const LONGEST_TIMEOUT: Duration = Duration::from_secs(365 * 24 * 3600);
const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
/// Below the ten seconds after which CometBFT closes an idle connection.
const MAX_IDLE_AGE: Duration = Duration::from_secs(5);
const MAX_IDLE_CONNECTIONS: usize = 64;

/// A connection to a node's CometBFT RPC. Clones share a pool of open connections.
///
/// ```no_run
/// let rpc = orrery_client::Rpc::new("tcp://127.0.0.1:26657")?;
/// let status = rpc.call("status", serde_json::json!({}))?;
/// println!("{}", status["sync_info"]["latest_block_height"]);
/// # Ok::<(), orrery_client::RpcError>(())
/// ```
#[derive(Clone)]
pub struct Rpc {
    endpoint: Arc<Endpoint>,
    agent: Agent,
    roots: Roots,
    timeout: Duration,
    known_blocks: Arc<KnownBlocks>,
}

/// Why a call to a node gave no result.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum RpcError {
    /// The text given for the node is not a URL. It is not shown, since it may hold a password.
    #[error("that is not a node's URL: {reason}; write it like tcp://127.0.0.1:26657")]
    #[non_exhaustive]
    InvalidUrl {
        /// What is wrong with it.
        reason: &'static str,
    },
    /// The connection could not be made, or broke.
    #[error("cannot reach a node at {url}: {reason}; check that it is running there")]
    #[non_exhaustive]
    Unreachable {
        /// The node.
        url: String,
        /// What the operating system said.
        reason: String,
    },
    /// The node took the call and did not answer in time. It may still carry it out.
    #[error("the node at {url} did not answer within {limit:?}")]
    #[non_exhaustive]
    Timeout {
        /// The node.
        url: String,
        /// How long the call waited.
        limit: Duration,
    },
    /// The node answered with a JSON-RPC error.
    #[error("the node refused the call: {message} ({code}): {data}")]
    #[non_exhaustive]
    Refused {
        /// The JSON-RPC code. CometBFT uses -32603 for most failures.
        code: i64,
        /// The code's general name.
        message: String,
        /// The cause, such as `tx already exists in cache`.
        data: String,
    },
    /// The answer was too large, or was not CometBFT's.
    #[error("the answer from {url} is unusable: {reason}")]
    #[non_exhaustive]
    Malformed {
        /// The node.
        url: String,
        /// What is wrong with the answer.
        reason: String,
        /// Whether the answer was JSON-RPC, and its result is at fault.
        #[doc(hidden)]
        in_result: bool,
    },
}

impl RpcError {
    /// Why the node refused the call, if it is a refusal that callers act on.
    #[doc(hidden)]
    pub fn cause(&self) -> Option<Cause> {
        match self {
            Self::Refused { data, .. } => Cause::of(data),
            _ => None,
        }
    }
}

impl Rpc {
    /// Names a node by `tcp://`, `http://` or `https://` URL, or as `host:port`. Without a port,
    /// `tcp://` and a bare host mean 26657. Nothing is sent until the first call.
    ///
    /// Calls use the environment's proxy, except to this machine. `https://` trusts the authorities
    /// in the file that `SSL_CERT_FILE` names, or else Mozilla's.
    ///
    /// A `user:password@` is sent as basic authentication. No error shows it, or the URL's path,
    /// but the crates `ureq`, `ureq_proto` and `tungstenite` log both at the level `trace`.
    pub fn new(url: &str) -> Result<Self, RpcError> {
        let endpoint = Endpoint::parse(url)?;
        let roots = if endpoint.tls { Roots::from_env() } else { Ok(Roots::default()) };
        let roots =
            roots.map_err(|reason| RpcError::Unreachable { url: endpoint.to_string(), reason })?;
        let agent = Agent::config_builder()
            .proxy(if endpoint.is_local() { None } else { Proxy::try_from_env() })
            .tls_config(roots.for_http())
            // CometBFT sends some JSON-RPC errors with status 500.
            .http_status_as_error(false)
            .max_redirects(0)
            .timeout_connect(Some(CONNECT_TIMEOUT))
            .max_idle_age(MAX_IDLE_AGE)
            .max_idle_connections(MAX_IDLE_CONNECTIONS)
            .max_idle_connections_per_host(MAX_IDLE_CONNECTIONS)
            .user_agent(concat!("orrery-client/", env!("CARGO_PKG_VERSION")))
            .build()
            .new_agent();
        let (endpoint, known_blocks) = (Arc::new(endpoint), Arc::default());
        Ok(Self { endpoint, agent, roots, timeout: DEFAULT_TIMEOUT, known_blocks })
    }

    /// Sets how long each call may take, from connecting to the last byte of the answer.
    /// It starts at 30 seconds.
    #[must_use]
    pub fn with_timeout(self, timeout: Duration) -> Self {
        Self { timeout: timeout.clamp(SHORTEST_TIMEOUT, LONGEST_TIMEOUT), ..self }
    }

    /// Calls `method` with named `params`, and returns the answer's `result`.
    ///
    /// CometBFT takes 64-bit integers as strings, and bytes as base64, except for the `data` of
    /// `abci_query`, which is hex.
    pub fn call(&self, method: &str, params: Value) -> Result<Value, RpcError> {
        self.ask(method, params)
    }

    /// [`call`](Self::call), for a result of a type such as those of `orrery-rpc`.
    #[doc(hidden)]
    pub fn ask<T: DeserializeOwned>(&self, method: &str, params: Value) -> Result<T, RpcError> {
        self.ask_within(Limit::BLOCK, method, params)
    }

    fn ask_within<T: DeserializeOwned>(
        &self,
        limit: Limit,
        method: &str,
        params: Value,
    ) -> Result<T, RpcError> {
        self.post(envelope(method, params), limit, |body| self.result(Answer::parse(body)?))
    }

    /// `None` if the answer is not JSON-RPC.
    fn result<T: DeserializeOwned>(&self, answer: Answer<'_>) -> Option<Result<T, RpcError>> {
        Some(answer.open()?.and_then(|result| self.read(result)))
    }

    fn read<T: DeserializeOwned>(&self, result: &str) -> Result<T, RpcError> {
        serde_json::from_str(result).map_err(|error| RpcError::Malformed {
            url: self.to_string(),
            reason: error.to_string(),
            in_result: true,
        })
    }

    /// Calls `method` once for each of `params`, in order and in one request. The outer error is
    /// the whole request's: CometBFT refuses more calls than its `max_request_batch_size`.
    #[doc(hidden)]
    pub fn batch<T: DeserializeOwned>(
        &self,
        method: &str,
        params: Vec<Value>,
    ) -> Result<Vec<Result<T, RpcError>>, RpcError> {
        let count = params.len();
        if count == 0 {
            return Ok(Vec::new());
        }
        let call = |(id, params): (usize, Value)| json!({"jsonrpc": "2.0", "id": id, "method": method, "params": params});
        let calls = Value::from_iter(params.into_iter().enumerate().map(call));
        self.post(calls.to_string(), Limit::BLOCK, |body| {
            let mut answers = match Answer::parse(body) {
                // CometBFT answers a batch of one as it does a single call.
                Some(answer) if answer.id == 0 => vec![answer],
                Some(refusal) => return refusal.open()?.err().map(Err),
                None => {
                    let answers: Vec<&RawValue> = serde_json::from_slice(body).ok()?;
                    let answers = answers.iter().map(|each| Answer::parse(each.get().as_bytes()));
                    answers.collect::<Option<_>>()?
                }
            };
            answers.sort_by_key(|answer| answer.id.as_u64());
            let ids = answers.iter().map(|answer| answer.id.as_u64());
            ids.eq((0..count as u64).map(Some)).then_some(())?;
            answers.into_iter().map(|answer| self.result(answer)).collect::<Option<_>>().map(Ok)
        })
    }

    /// `open` reads the answer, and gives `None` if it is not JSON-RPC.
    fn post<T>(
        &self,
        text: String,
        limit: Limit,
        open: impl FnOnce(&[u8]) -> Option<Result<T, RpcError>>,
    ) -> Result<T, RpcError> {
        let mut request = self
            .agent
            .post(self.endpoint.http_url())
            .config()
            .timeout_global(Some(self.timeout))
            .build()
            .extension(relay::Patience(self.timeout))
            .content_type("application/json");
        if let Some(authorization) = self.endpoint.authorization() {
            request = request.header("authorization", authorization);
        }
        let mut response = request.send(text).map_err(|e| self.failed(e))?;
        let status = response.status();
        let body = response.body_mut().with_config().limit(limit.bytes as u64);
        let body = body.read_to_vec().map_err(|e| self.failed(e))?;
        limit.check(&body).map_err(|reason| self.malformed(reason))?;
        open(&body).unwrap_or_else(|| {
            let advice = match status.as_u16() {
                300..=399 => "redirects are not followed, so give the URL that it leads to",
                401 | 403 => "check the URL's user and password",
                _ => "check that this is the RPC port",
            };
            Err(self
                .malformed(format!("it has HTTP status {status} and is not JSON-RPC; {advice}")))
        })
    }

    fn failed(&self, error: ureq::Error) -> RpcError {
        match error {
            ureq::Error::Timeout(Timeout::Connect | Timeout::Resolve) => {
                self.unreachable("connecting timed out")
            }
            ureq::Error::Timeout(_) => self.timed_out(),
            ureq::Error::BodyExceedsLimit(limit) => {
                self.malformed(format!("it is over {limit} bytes; ask for less at a time"))
            }
            ureq::Error::Protocol(_) => {
                self.malformed("it is not HTTP/1; check that this is the RPC port")
            }
            ureq::Error::BadUri(_) => self.unreachable("its URL is not valid"),
            ureq::Error::Io(error) => self.unreachable(error),
            other => self.unreachable(other),
        }
    }

    fn timed_out(&self) -> RpcError {
        RpcError::Timeout { url: self.to_string(), limit: self.timeout }
    }

    fn unreachable(&self, reason: impl fmt::Display) -> RpcError {
        RpcError::Unreachable { url: self.to_string(), reason: reason.to_string() }
    }

    fn malformed(&self, reason: impl fmt::Display) -> RpcError {
        RpcError::Malformed { url: self.to_string(), reason: reason.to_string(), in_result: false }
    }
}

/// The node's URL, without its password or path.
impl fmt::Display for Rpc {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.endpoint.fmt(f)
    }
}

impl fmt::Debug for Rpc {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Rpc({self})")
    }
}

fn envelope(method: &str, params: Value) -> String {
    let params = if params.is_null() { json!({}) } else { params };
    json!({"jsonrpc": "2.0", "id": 1, "method": method, "params": params}).to_string()
}
