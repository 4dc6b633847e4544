//! CometBFT's JSON-RPC, over HTTP.

mod endpoint;
mod socket;
mod transport;

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::{Value, json};
use ureq::tls::TlsConfig;
use ureq::{Agent, Proxy, Timeout};

use endpoint::Endpoint;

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
    timeout: Duration,
}

/// Why a call to a node gave no result.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum RpcError {
    /// The text given for the node is not a URL.
    #[error("{url:?} is not a node's URL: {reason}; write it like tcp://127.0.0.1:26657")]
    InvalidUrl {
        /// The text, without any password.
        url: String,
        /// What is wrong with it.
        reason: &'static str,
    },
    /// The connection could not be made, or broke.
    #[error("cannot reach a node at {url}: {reason}; check that it is running there")]
    Unreachable {
        /// The node.
        url: String,
        /// What the operating system said.
        reason: String,
    },
    /// The node took the call and did not answer in time. It may still carry it out.
    #[error("the node at {url} did not answer within {limit:?}")]
    Timeout {
        /// The node.
        url: String,
        /// How long the call waited.
        limit: Duration,
    },
    /// The node answered with a JSON-RPC error.
    #[error("the node refused the call: {message} ({code}): {data}")]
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
    Malformed {
        /// The node.
        url: String,
        /// What is wrong with the answer.
        reason: String,
    },
}

impl Rpc {
    /// How long a call may take, unless [`Rpc::with_timeout`] says otherwise.
    pub const DEFAULT_TIMEOUT: Duration = Duration::from_secs(30);
    /// The largest answer that is read: CometBFT's largest block, in base64, and room to spare.
    pub const MAX_RESPONSE_BYTES: usize = 160 << 20;

    /// Names a node by `tcp://`, `http://` or `https://` URL, or as `host:port`. Nothing is sent
    /// until the first call. The environment's proxy is used, except for this machine.
    pub fn new(url: &str) -> Result<Self, RpcError> {
        let endpoint = Endpoint::parse(url)?;
        let tls = TlsConfig::builder().unversioned_rustls_crypto_provider(crypto()).build();
        let agent = Agent::config_builder()
            .proxy(if endpoint.is_local() { None } else { Proxy::try_from_env() })
            .tls_config(tls)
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
        Ok(Self { endpoint: Arc::new(endpoint), agent, timeout: Self::DEFAULT_TIMEOUT })
    }

    /// Sets how long each call may take, from connecting to the last byte of the answer.
    #[must_use]
    pub fn with_timeout(self, timeout: Duration) -> Self {
        Self { timeout, ..self }
    }

    /// Calls `method` with named `params`, and returns the answer's `result`.
    ///
    /// CometBFT takes 64-bit integers as strings, and bytes as base64, except for the `data` of
    /// `abci_query`, which is hex.
    pub fn call(&self, method: &str, params: Value) -> Result<Value, RpcError> {
        self.post(envelope(method, params), result)
    }

    /// Calls `method` once for each of `params`, in order and in one request. The outer error is
    /// the whole request's: CometBFT refuses more calls than its `max_request_batch_size`.
    pub fn batch(
        &self,
        method: &str,
        params: Vec<Value>,
    ) -> Result<Vec<Result<Value, RpcError>>, RpcError> {
        let count = params.len();
        if count == 0 {
            return Ok(Vec::new());
        }
        let call = |(id, params): (usize, Value)| json!({"jsonrpc": "2.0", "id": id, "method": method, "params": params});
        let calls = Value::from_iter(params.into_iter().enumerate().map(call));
        self.post(calls.to_string(), |body| {
            let mut answers = match serde_json::from_slice(body).ok()? {
                Value::Array(answers) => answers,
                // CometBFT answers a batch of one as it does a single call.
                answer if answer["id"] == 0 => vec![answer],
                refusal => return outcome(refusal)?.err().map(Err),
            };
            answers.sort_by_key(|answer| answer["id"].as_u64());
            let ids = answers.iter().map(|answer| answer["id"].as_u64());
            ids.eq((0..count as u64).map(Some)).then_some(())?;
            answers.into_iter().map(outcome).collect::<Option<_>>().map(Ok)
        })
    }

    /// `open` reads the answer, and gives `None` if it is not JSON-RPC.
    fn post<T>(
        &self,
        text: String,
        open: impl FnOnce(&[u8]) -> Option<Result<T, RpcError>>,
    ) -> Result<T, RpcError> {
        let mut request = self
            .agent
            .post(self.endpoint.to_string())
            .config()
            .timeout_global(Some(self.timeout))
            .build()
            .content_type("application/json");
        if let Some(authorization) = self.authorization() {
            request = request.header("authorization", authorization);
        }
        let mut response = request.send(text).map_err(|e| self.failed(e))?;
        let status = response.status();
        let body = response.body_mut().with_config().limit(Self::MAX_RESPONSE_BYTES as u64);
        let body = body.read_to_vec().map_err(|e| self.failed(e))?;
        open(&body).unwrap_or_else(|| {
            Err(self.malformed(format!(
                "it has HTTP status {status} and is not JSON-RPC; check that this is the RPC port"
            )))
        })
    }

    fn authorization(&self) -> Option<String> {
        let credentials = self.endpoint.credentials.as_ref()?;
        Some(format!("Basic {}", BASE64_STANDARD.encode(credentials)))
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
        RpcError::Malformed { url: self.to_string(), reason: reason.to_string() }
    }
}

/// The node's URL, without any password.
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

#[expect(deprecated, reason = "ring lacks post-quantum key exchange; what is sent here is public")]
fn crypto() -> Arc<rustls::crypto::CryptoProvider> {
    Arc::new(rustls::crypto::ring::default_provider())
}

fn envelope(method: &str, params: Value) -> String {
    let params = if params.is_null() { json!({}) } else { params };
    json!({"jsonrpc": "2.0", "id": 1, "method": method, "params": params}).to_string()
}

/// Opens a JSON-RPC answer, or gives `None` if `body` is not one.
fn result(body: &[u8]) -> Option<Result<Value, RpcError>> {
    outcome(serde_json::from_slice(body).ok()?)
}

fn outcome(answer: Value) -> Option<Result<Value, RpcError>> {
    let Value::Object(mut answer) = answer else { return None };
    match answer.remove("error") {
        None | Some(Value::Null) => answer.remove("result").map(Ok),
        Some(error) => {
            let text = |key: &str| match &error[key] {
                Value::Null => String::new(),
                Value::String(text) => text.clone(),
                other => other.to_string(),
            };
            let code = error["code"].as_i64()?;
            Some(Err(RpcError::Refused { code, message: text("message"), data: text("data") }))
        }
    }
}
