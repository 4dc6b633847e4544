//! A JSON-RPC call, and its response.

use serde::{Deserialize, Deserializer, Serialize, de};
use serde_json::value::{RawValue, to_raw_value};
use serde_json::{Value, json};

/// Each event of a subscription repeats its id.
const MAX_ID_BYTES: usize = 256;

/// A JSON-RPC error.
#[derive(Clone, Debug)]
pub enum Failure {
    /// The body is not a call.
    Parse(String),
    /// The request is over a limit.
    Request(String),
    /// There is no such method.
    Method,
    /// A parameter is malformed.
    Params(String),
    /// What CometBFT calls every refusal by a method itself.
    Internal(String),
    /// An error as CometBFT wrote it.
    Relayed(Value),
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

impl From<orrery_index::Error> for Failure {
    fn from(error: orrery_index::Error) -> Self {
        Self::Internal(error.to_string())
    }
}

/// The result of a call.
pub type Outcome<T = Value> = Result<T, Failure>;

pub(crate) fn written(result: &impl Serialize) -> Outcome<Box<RawValue>> {
    Ok(to_raw_value(result).map_err(|error| error.to_string())?)
}

pub(crate) fn read<'a, T: Deserialize<'a>>(result: &'a RawValue) -> Outcome<T> {
    let unusable = |error| format!("the engine's answer is unusable: {error}");
    Ok(serde_json::from_str(result.get()).map_err(unusable)?)
}

/// The response to the request with this id, or to one that has none.
pub(crate) fn envelope(id: &Value, outcome: Outcome<Box<RawValue>>) -> String {
    let id = if id.is_null() { String::new() } else { format!(r#""id":{id},"#) };
    let error =
        |code: i32, message, data| json!({ "code": code, "message": message, "data": data });
    let error = match outcome {
        Ok(result) => return format!(r#"{{"jsonrpc":"2.0",{id}"result":{result}}}"#),
        Err(Failure::Parse(data)) => error(-32700, "Parse error. Invalid JSON", data),
        Err(Failure::Request(data)) => error(-32600, "Invalid Request", data),
        Err(Failure::Method) => json!({ "code": -32601, "message": "Method not found" }),
        Err(Failure::Params(data)) => error(-32602, "Invalid params", data),
        Err(Failure::Internal(data)) => error(-32603, "Internal error", data),
        Err(Failure::Relayed(error)) => error,
    };
    format!(r#"{{"jsonrpc":"2.0",{id}"error":{error}}}"#)
}

#[derive(Deserialize)]
pub(crate) struct Request {
    #[serde(default, deserialize_with = "id")]
    pub(crate) id: Value,
    #[serde(default)]
    pub(crate) method: String,
    #[serde(default)]
    pub(crate) params: Value,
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

pub(crate) fn unparsable(error: serde_json::Error) -> Failure {
    Failure::Parse(format!("error unmarshaling request: {error}"))
}

/// The one call of a body, or its batch.
pub(crate) fn calls<'a, T: Deserialize<'a>>(body: &'a [u8], max_batch: usize) -> Outcome<Vec<T>> {
    if !body.trim_ascii_start().starts_with(b"[") {
        return Ok(vec![serde_json::from_slice(body).map_err(unparsable)?]);
    }
    let calls: Vec<&RawValue> = serde_json::from_slice(body).map_err(unparsable)?;
    if calls.len() > max_batch {
        return Err(Failure::Request(format!(
            "batch request exceeds maximum ({max_batch}) allowed number of requests"
        )));
    }
    calls.iter().map(|call| serde_json::from_str(call.get()).map_err(unparsable)).collect()
}
