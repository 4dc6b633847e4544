//! The embedded engine's RPC.

use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::{Value, json};

use super::Attempt::Embedded;
use super::{Answer, Limit, MI, timed};
use crate::Result;
use crate::rig::{Http, Node};

pub fn all() -> Vec<Limit> {
    let limit = |what, sizes, cause, send| Limit::new(what, sizes, cause, Embedded(send));
    vec![
        limit(
            "Embedded engine: request, bytes",
            [2 * MI, 100 * MI],
            "max: 2097152 bytes",
            |node, size| post(node, &" ".repeat(size)),
        ),
        limit(
            "Embedded engine: transaction, bytes",
            [MI, 3 * MI / 2 - 100],
            "Tx too large",
            |node, size| {
                let tx = BASE64_STANDARD.encode(vec![0; size]);
                post(node, &call("broadcast_tx_sync", json!({"tx": tx})).to_string())
            },
        ),
        limit(
            "Embedded engine: calls in a batch",
            [1000, 30_000],
            "exceeds maximum (1000)",
            |node, count| {
                post(node, &Value::from(vec![call("health", json!({})); count]).to_string())
            },
        ),
        limit("Embedded engine: search query, bytes", [512, MI], "length", |node, size| {
            post(
                node,
                &call("tx_search", json!({"query": format!("a.b='{}'", "x".repeat(size - 6))}))
                    .to_string(),
            )
        }),
    ]
}

fn call(method: &str, params: Value) -> Value {
    json!({"jsonrpc": "2.0", "id": 1, "method": method, "params": params})
}

fn post(node: &Node, body: &str) -> Result<Answer> {
    timed(|| Http::connect(node.ports.rpc())?.post("/", body))
}
