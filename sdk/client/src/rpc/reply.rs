//! A JSON-RPC answer, read within a limit.

use serde::Deserialize;
use serde_json::Value;
use serde_json::value::RawValue;

use super::RpcError;

/// How much of one answer is read.
#[derive(Clone, Copy)]
pub(super) struct Limit {
    pub(super) bytes: usize,
    /// Two bytes of JSON can take a hundred in memory, so its values are counted before parsing.
    values: usize,
}

impl Limit {
    /// For anything but a whole block.
    pub(super) const USUAL: Self = Self { bytes: 32 << 20, values: 1_000_000 };
    /// For CometBFT's largest block, in base64.
    pub(super) const BLOCK: Self = Self { bytes: 160 << 20, values: 8_000_000 };

    /// The error says which limit `body` is over.
    pub(super) fn check(self, body: &[u8]) -> Result<(), String> {
        if body.len() > self.values && count_values(body) > self.values {
            return Err(format!("it has over {} values; ask for less at a time", self.values));
        }
        Ok(())
    }
}

/// At least as many as there are members and items: each follows a bracket or a comma.
pub(super) fn count_values(json: &[u8]) -> usize {
    let (mut count, mut quoted, mut escaped) = (0, false, false);
    for byte in json {
        match byte {
            _ if escaped => escaped = false,
            b'\\' => escaped = quoted,
            b'"' => quoted = !quoted,
            b',' | b'[' | b'{' if !quoted => count += 1,
            _ => {}
        }
    }
    count
}

/// A JSON-RPC answer whose result has not been read yet.
#[derive(Deserialize)]
pub(super) struct Answer<'a> {
    #[serde(default)]
    pub(super) id: Value,
    #[serde(borrow, default, deserialize_with = "even_if_null")]
    result: Option<&'a RawValue>,
    error: Option<Value>,
}

fn even_if_null<'de, D: serde::Deserializer<'de>>(
    from: D,
) -> Result<Option<&'de RawValue>, D::Error> {
    Deserialize::deserialize(from).map(Some)
}

impl<'a> Answer<'a> {
    /// `None` if `json` is not an object.
    pub(super) fn parse(json: &'a [u8]) -> Option<Self> {
        serde_json::from_slice(json).ok().filter(|_| json.trim_ascii_start().starts_with(b"{"))
    }

    /// The JSON of the result, or the refusal. `None` if the answer is not JSON-RPC.
    pub(super) fn open(self) -> Option<Result<&'a str, RpcError>> {
        let Some(error) = self.error else { return self.result.map(|result| Ok(result.get())) };
        let text = |key: &str| match &error[key] {
            Value::Null => String::new(),
            Value::String(text) => text.clone(),
            other => other.to_string(),
        };
        let code = error["code"].as_i64()?;
        Some(Err(RpcError::Refused { code, message: text("message"), data: text("data") }))
    }
}
