//! A JSON-RPC answer, read within a limit.

use serde_json::Value;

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

    /// The JSON of `body`, or `Null` if it is none. The error says which limit it is over.
    pub(super) fn parse(self, body: &[u8]) -> Result<Value, String> {
        if body.len() > self.values && count_values(body) > self.values {
            return Err(format!("it has over {} values; ask for less at a time", self.values));
        }
        Ok(serde_json::from_slice(body).unwrap_or_default())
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

/// Opens an answer, or gives `None` if it is not JSON-RPC.
pub(super) fn outcome(answer: Value) -> Option<Result<Value, RpcError>> {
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
