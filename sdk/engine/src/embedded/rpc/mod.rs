//! CometBFT 0.38's JSON-RPC: the same methods, shapes and error texts, by POST, GET and WebSocket.

mod args;
mod blocks;
mod events;
#[cfg(feature = "fuzzing")]
pub(super) mod fuzzing;
mod http;
mod node;
mod search;
mod socket;
mod txs;
mod urls;

use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Deserializer, de};
use serde_json::{Value, json};
use tendermint_abci::Application;
use tokio::sync::Semaphore;

use self::args::Args;
use self::events::Feed;
pub(super) use self::http::serve;
use super::chain::Chain;

/// The most calls that run at once. Past that, a call is refused.
const MAX_CALLS: usize = 256;
const MAX_REQUEST_BYTES: usize = 2 << 20;
/// Once the blocks of a page, or the answers to a batch, come to this much, the rest are refused.
const MAX_ANSWER_BYTES: usize = 64 << 20;
/// Each event of a subscription repeats its id.
const MAX_ID_BYTES: usize = 256;
/// The longest that a call waits for a block, or searches.
const TIME_LIMIT: Duration = Duration::from_secs(10);

/// A JSON-RPC error.
enum Failure {
    Parse(String),
    Request(String),
    Method,
    Params(String),
    /// What CometBFT calls every refusal by a method itself.
    Internal(String),
}

impl From<String> for Failure {
    fn from(text: String) -> Self {
        Self::Internal(text)
    }
}

impl From<&str> for Failure {
    fn from(text: &str) -> Self {
        Self::Internal(text.to_owned())
    }
}

impl From<crate::Error> for Failure {
    fn from(error: crate::Error) -> Self {
        Self::Internal(error.to_string())
    }
}

type Outcome<T = Value> = Result<T, Failure>;

/// The response to the request with this id, or to one that has none.
fn envelope(id: &Value, outcome: Outcome) -> Value {
    let mut response = json!({ "jsonrpc": "2.0" });
    if !id.is_null() {
        response["id"] = id.clone();
    }
    let (code, message, data) = match outcome {
        Ok(result) => {
            response["result"] = result;
            return response;
        }
        Err(Failure::Parse(data)) => (-32700, "Parse error. Invalid JSON", data),
        Err(Failure::Request(data)) => (-32600, "Invalid Request", data),
        Err(Failure::Method) => (-32601, "Method not found", String::new()),
        Err(Failure::Params(data)) => (-32602, "Invalid params", data),
        Err(Failure::Internal(data)) => (-32603, "Internal error", data),
    };
    response["error"] = json!({ "code": code, "message": message });
    if !data.is_empty() {
        response["error"]["data"] = data.into();
    }
    response
}

#[derive(Deserialize)]
struct Request {
    #[serde(default, deserialize_with = "id")]
    id: Value,
    #[serde(default)]
    method: String,
    #[serde(default)]
    params: Value,
}

fn id<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Value, D::Error> {
    match Value::deserialize(deserializer)? {
        id @ (Value::Null | Value::Number(_)) => Ok(id),
        Value::String(id) if id.len() <= MAX_ID_BYTES => Ok(id.into()),
        _ => Err(de::Error::custom(format_args!(
            "an id must be a number, or a string of at most {MAX_ID_BYTES} bytes"
        ))),
    }
}

fn unparsable(error: serde_json::Error) -> Failure {
    Failure::Parse(format!("error unmarshaling request: {error}"))
}

type Handler<A> = fn(&Chain<A>, &Args) -> Outcome;

/// Each method, with its parameters in order.
fn methods<A: Application>() -> [(&'static str, &'static [&'static str], Handler<A>); 24] {
    [
        ("health", &[], |_, _| Ok(json!({}))),
        ("status", &[], node::status),
        ("net_info", &[], node::net_info),
        ("genesis", &[], node::genesis),
        ("abci_info", &[], node::abci_info),
        ("abci_query", &["path", "data", "height", "prove"], node::abci_query),
        ("block", &["height"], blocks::block),
        ("block_by_hash", &["hash"], blocks::block_by_hash),
        ("block_results", &["height"], blocks::block_results),
        ("blockchain", &["minHeight", "maxHeight"], blocks::blockchain),
        ("header", &["height"], blocks::header),
        ("header_by_hash", &["hash"], blocks::header_by_hash),
        ("commit", &["height"], blocks::commit),
        ("validators", &["height", "page", "per_page"], blocks::validators),
        ("consensus_params", &["height"], blocks::consensus_params),
        ("check_tx", &["tx"], txs::check_tx),
        ("broadcast_tx_async", &["tx"], txs::broadcast_async),
        ("broadcast_tx_sync", &["tx"], txs::broadcast_sync),
        ("broadcast_tx_commit", &["tx"], txs::broadcast_commit),
        ("unconfirmed_txs", &["limit"], txs::unconfirmed),
        ("num_unconfirmed_txs", &[], txs::num_unconfirmed),
        ("tx", &["hash", "prove"], search::tx),
        ("tx_search", &["query", "prove", "page", "per_page", "order_by"], search::tx_search),
        ("block_search", &["query", "page", "per_page", "order_by"], search::block_search),
    ]
}

fn call<A: Application>(chain: &Chain<A>, method: &str, args: Args) -> Outcome {
    let found = methods().into_iter().find(|(name, ..)| *name == method);
    let (_, names, handler) = found.ok_or(Failure::Method)?;
    handler(chain, &args.named(names)?)
}

struct Rpc<A> {
    chain: Arc<Chain<A>>,
    calls: Arc<Semaphore>,
    sockets: Arc<Semaphore>,
    feed: Feed,
}

impl<A: Application> Rpc<A> {
    /// Runs `work` off the reactor: the store and the application both block.
    async fn run<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Chain<A>) -> Outcome<T> + Send + 'static,
    ) -> Outcome<T> {
        let permit = self.calls.clone().try_acquire_owned();
        let permit = permit.map_err(|_| format!("too many calls at once (max: {MAX_CALLS})"))?;
        let chain = self.chain.clone();
        let running = tokio::task::spawn_blocking(move || (work(&chain), permit).0);
        running.await.map_err(|error| error.to_string())?
    }
}
