//! The gRPC and REST ports.

use std::time::Duration;

use orrery::Bytes;
use tokio::task::JoinSet;
use tokio::time::timeout;

use super::Attempt::Running;
use super::{Answer, KI, Limit, MI, Sent, timed};
use crate::Result;
use crate::rig::accounts::{BALANCE, SIMULATE};
use crate::rig::{Grpc, Http, Node, RUNTIME};

const PARAMS: &str = "/orrery/nameservice/v1/params";
const REST_SIMULATE: &str = "/cosmos/tx/v1beta1/simulate";
const REFLECTION: &str = "/grpc.reflection.v1.ServerReflection/ServerReflectionInfo";
const BODY_BYTES: usize = 2 * MI;
const REQUESTS: usize = 512;
/// Below the most that the node takes on one connection.
const CALLS_A_CONNECTION: usize = 100;

pub fn all() -> Vec<Limit> {
    let limit = |what, sizes, cause, send: Sent| Limit::new(what, sizes, cause, Running(send));
    vec![
        limit(
            "REST body, bytes",
            [BODY_BYTES, 100 * MI],
            "limit of 2097152 bytes",
            |node, _, size| post(node, REST_SIMULATE, &" ".repeat(size)),
        ),
        limit(
            "REST body in chunks, bytes",
            [BODY_BYTES, 100 * MI],
            "limit of 2097152 bytes",
            |node, _, size| {
                let body = format!("{size:x}\r\n{}\r\n0\r\n\r\n", " ".repeat(size));
                let mut http = Http::connect(node.ports.rest())?;
                timed(|| {
                    http.begin_post(REST_SIMULATE, "transfer-encoding: chunked");
                    http.send(&body);
                    http.reply()
                })
            },
        ),
        limit(
            "REST body, levels of nesting",
            [32, 40_000],
            "nest more than 32 deep",
            |node, _, levels| {
                // The request, its transaction, that one's body and its `Any` are the first four.
                let [open, close] = [r#"{"@type":"/google.protobuf.Any","value":"#, "}"]
                    .map(|part| part.repeat(levels - 5));
                let message = format!(r#"{open}{{"@type":"/cosmos.bank.v1beta1.MsgSend"}}{close}"#);
                post(
                    node,
                    "/cosmos/tx/v1beta1/encode",
                    &format!(r#"{{"tx":{{"body":{{"messages":[{message}]}}}}}}"#),
                )
            },
        ),
        limit(
            "REST request line and headers, bytes",
            [32 * KI, 100 * MI],
            "HTTP 431",
            |node, _, size| {
                let rest = format!("GET {PARAMS}? HTTP/1.1\r\nhost: localhost\r\n\r\n").len();
                get(node, &format!("{PARAMS}?{}", "x".repeat(size - rest)))
            },
        ),
        limit("Search query, bytes", [512, 30_000], "over the limit of 512", |node, _, size| {
            get(node, &format!("/cosmos/tx/v1beta1/txs?query={}", "x".repeat(size)))
        }),
        limit("REST connections", [256, 2560], "256 connections", |node, _, count| {
            crowd(
                count,
                || Http::connect(node.ports.rest()),
                |http| Ok(http.get(PARAMS)?.to_string()),
                "HTTP 200",
            )
        }),
        limit("gRPC message, bytes", [BODY_BYTES, 100 * MI], "2097152", |node, _, size| {
            call(node, SIMULATE, &vec![0; size])
        }),
        limit("gRPC path and headers, bytes", [32 * KI, 60 * KI], "HTTP 431", |node, _, size| {
            call(node, &"/".repeat(size), &[])
        })
        .within(Some(31 * KI)),
        limit("gRPC reflection request, bytes", [4 * KI, 100 * MI], "4096", |node, _, size| {
            call(node, REFLECTION, &vec![0; size])
        }),
        limit("gRPC connections", [256, 2560], "256 connections", |node, _, count| {
            let ask = |grpc: &mut Grpc| {
                Ok(grpc.call("/orrery.nameservice.v1.Query/Params", &[])?.to_string())
            };
            crowd(count, || Grpc::connect(node.ports.grpc()), ask, "gRPC 0")
        }),
        limit(
            "Unfinished requests",
            [REQUESTS, 10 * REQUESTS],
            "512 requests",
            |node, _, count| unfinished(node, count, 10, count > REQUESTS),
        ),
        limit("Unfinished requests of 2 MiB", [96, REQUESTS], "memory", |node, _, count| {
            unfinished(node, count, BODY_BYTES - KI, count > 96)
        })
        .within(Some(40)),
        limit(
            "Pause in a REST body, seconds",
            [10, 3600],
            "took more than 10s",
            |node, _, seconds| {
                let mut http = Http::connect(node.ports.rest())?;
                timed(|| {
                    http.begin_post(REST_SIMULATE, "content-length: 2");
                    http.send("{");
                    if !http.hears_within(Duration::from_secs(seconds as u64))? {
                        http.send("}");
                    }
                    http.reply()
                })
            },
        )
        .within(Some(8))
        .slow(10),
        limit(
            "Silence on a connection, seconds (it is closed)",
            [40, 3600],
            "closed",
            |node, _, seconds| {
                let mut http = Http::connect(node.ports.rest())?;
                timed(|| {
                    let ended = http.hears_within(Duration::from_secs(seconds as u64))?;
                    Ok(if ended {
                        http.reply().err().ok_or("a reply came unasked")?.to_string()
                    } else {
                        http.get(PARAMS)?.ok()?
                    })
                })
            },
        )
        .within(Some(5))
        .slow(40),
    ]
}

fn get(node: &Node, path: &str) -> Result<Answer> {
    timed(|| Http::connect(node.ports.rest())?.get(path))
}

fn post(node: &Node, path: &str, body: &str) -> Result<Answer> {
    timed(|| Http::connect(node.ports.rest())?.post(path, body))
}

fn call(node: &Node, path: &str, message: &[u8]) -> Result<Answer> {
    timed(|| Grpc::connect(node.ports.grpc())?.call(path, message))
}

/// Asks once on each of this many connections, keeping those that are served. Gives the first refusal.
pub fn crowd<C>(
    count: usize,
    connect: impl Fn() -> Result<C>,
    ask: impl Fn(&mut C) -> Result<String>,
    served: &str,
) -> Result<Answer> {
    let (mut open, mut refusal) = (Vec::new(), None);
    for _ in 0..count {
        let answer = timed(|| {
            let mut connection = connect()?;
            let answer = ask(&mut connection).unwrap_or_else(|error| error.to_string());
            open.extend(answer.starts_with(served).then_some(connection));
            Ok(answer)
        })?;
        refusal = refusal.or(Some(answer).filter(|answer| !answer.text.starts_with(served)));
    }
    refusal.map_or_else(|| timed(|| Ok(served)), Ok)
}

/// Begins this many calls, each with all but the last byte of its message. Gives the first reply.
fn unfinished(node: &Node, count: usize, bytes: usize, expects_one: bool) -> Result<Answer> {
    let start = Bytes::from(vec![0; bytes - 1]);
    timed(|| {
        let (mut connections, mut replies) = (Vec::new(), JoinSet::new());
        for number in 0..count {
            if number % CALLS_A_CONNECTION == 0 {
                connections.push(Grpc::connect(node.ports.grpc())?);
            }
            let call =
                connections[number / CALLS_A_CONNECTION].begin(BALANCE, bytes, start.clone())?;
            replies.spawn_on(call.reply(), RUNTIME.handle());
        }
        let wait = if expects_one { Duration::MAX } else { Duration::from_millis(500) };
        match RUNTIME.block_on(async { timeout(wait, replies.join_next()).await }) {
            Ok(Some(reply)) => Ok(reply??.to_string()),
            _ => Ok(String::new()),
        }
    })
}
