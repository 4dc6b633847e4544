//! The embedded engine's RPC.

use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::{Value, json};

use super::Attempt::Embedded;
use super::gateway::crowd;
use super::{Answer, Limit, MI, timed};
use crate::Result;
use crate::rig::{Http, Node};

const UPGRADE: &str = "GET /websocket HTTP/1.1\r\nhost: localhost\r\nconnection: upgrade\r\n\
    upgrade: websocket\r\nsec-websocket-version: 13\r\nsec-websocket-key: AAAAAAAAAAAAAAAAAAAAAA==\r\n\r\n";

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
        limit(
            "Embedded engine: search query, bytes",
            [512, MI],
            "maximum query length",
            |node, size| {
                post(
                    node,
                    &call("tx_search", json!({"query": format!("a.b='{}'", "x".repeat(size - 6))}))
                        .to_string(),
                )
            },
        ),
        limit(
            "Embedded engine: a call's id, bytes",
            [256, MI],
            "at most 256 bytes",
            |node, size| {
                post(
                    node,
                    &json!({"jsonrpc": "2.0", "id": "i".repeat(size), "method": "health"})
                        .to_string(),
                )
            },
        ),
        limit(
            "Embedded engine: WebSockets",
            [100, 500],
            "max_subscription_clients",
            |node, count| {
                let ask = |socket: &mut Http| {
                    socket.send(UPGRADE);
                    Ok(socket.reply()?.to_string())
                };
                crowd(count, || Http::connect(node.ports.rpc()), ask, "HTTP 101")
            },
        ),
    ]
}

fn call(method: &str, params: Value) -> Value {
    json!({"jsonrpc": "2.0", "id": 1, "method": method, "params": params})
}

fn post(node: &Node, body: &str) -> Result<Answer> {
    timed(|| Http::connect(node.ports.rpc())?.post("/", body))
}
