//! The gRPC and REST ports.

use std::net::{SocketAddr, TcpListener};
use std::time::Duration;

use orrery::Bytes;
use orrery::proto::cosmos::tx::v1beta1::{AuthInfo, Fee, TxDecodeRequest, TxRaw};
use prost::Message;
use tokio::task::JoinSet;
use tokio::time::timeout;

use super::Attempt::Running;
use super::{Answer, KI, Limit, MI, Sent, timed};
use crate::Result;
use crate::rig::accounts::SIMULATE;
use crate::rig::{Call, Grpc, Http, Node, RUNTIME};

const PARAMS: &str = "/orrery/nameservice/v1/params";
const REST_SIMULATE: &str = "/cosmos/tx/v1beta1/simulate";
const REFLECTION: &str = "/grpc.reflection.v1.ServerReflection/ServerReflectionInfo";
const SYNCING: &str = "/cosmos.base.tendermint.v1beta1.Service/GetSyncing";
const BODY_BYTES: usize = 2 * MI;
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
            |node, _, size| long_get(node.ports.rest(), PARAMS, size),
        ),
        limit("Search query, bytes", [512, 30_000], "over the limit of 512", |node, _, size| {
            get(node, &format!("/cosmos/tx/v1beta1/txs?query={}", "x".repeat(size)))
        }),
        limit("REST connections", [256, 1000], "the limit is 256", |node, _, count| {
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
        .search_from(31 * KI),
        limit("gRPC reflection request, bytes", [4 * KI, 100 * MI], "4096", |node, _, size| {
            call(node, REFLECTION, &vec![0; size])
        }),
        limit("gRPC connections", [256, 1000], "the limit is 256", |node, _, count| {
            let ask = |grpc: &mut Grpc| {
                Ok(grpc.call("/orrery.nameservice.v1.Query/Params", &[])?.to_string())
            };
            crowd(count, || Grpc::connect(node.ports.grpc()), ask, "gRPC 0")
        }),
        limit("gRPC reflection streams", [64, 640], "64 reflection streams", |node, _, count| {
            at_once(node, count, count > 64, |grpc| grpc.begin(REFLECTION, 10, Bytes::new()))
        }),
        limit(
            "Unfinished requests of 2 MiB",
            [96, 2000],
            "holds at most 268435456 bytes",
            |node, _, count| {
                let start = Bytes::from(vec![0; BODY_BYTES - KI]);
                at_once(node, count, count > 96, |grpc| {
                    grpc.begin(SIMULATE, BODY_BYTES, start.clone())
                })
            },
        )
        .within(Some(60)),
        limit(
            "Requests being answered, with `api_max_requests` lowered",
            [32, 3200],
            "takes 32 requests",
            |node, _, count| behind_a_silent_engine(node, count, count > 32),
        )
        .flags("--api-max-requests 32"),
        limit(
            "Calls to CometBFT, running and waiting",
            [136, 2000],
            "128 requests of this kind",
            |node, _, count| behind_a_silent_engine(node, count, count > 136),
        )
        .within(Some(128)),
        limit(
            "Transaction as JSON, empty coins in 8 MiB",
            [336_000, 1_000_000],
            "8388608",
            |node, _, count| {
                let fee = Fee { amount: vec![Default::default(); count], ..Default::default() };
                let auth_info_bytes =
                    AuthInfo { fee: Some(fee), ..Default::default() }.encode_to_vec();
                let tx_bytes = TxRaw { auth_info_bytes, ..Default::default() }.encode_to_vec();
                call(
                    node,
                    "/cosmos.tx.v1beta1.Service/TxDecode",
                    &TxDecodeRequest { tx_bytes }.encode_to_vec(),
                )
            },
        )
        .within(Some(335_000)),
        limit(
            "Metrics request line and headers, bytes",
            [16 * KI, 100 * MI],
            "HTTP 431",
            |node, _, size| long_get(node.ports.metrics(), "/metrics", size),
        ),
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

/// A request whose line and headers have this size.
fn long_get(server: SocketAddr, path: &str, size: usize) -> Result<Answer> {
    let rest = format!("GET {path}? HTTP/1.1\r\nhost: localhost\r\n\r\n").len();
    let path = format!("{path}?{}", "x".repeat(size - rest));
    timed(|| Http::connect(server)?.get(&path))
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

/// Calls that need CometBFT, whose port takes connections and never answers.
fn behind_a_silent_engine(node: &Node, count: usize, expects_one: bool) -> Result<Answer> {
    let _engine = TcpListener::bind(node.ports.rpc())?;
    at_once(node, count, expects_one, |grpc| grpc.begin(SYNCING, 0, Bytes::new()).map(Call::finish))
}

/// Begins this many calls, and gives the first reply. Unless it expects one, it does not wait long.
fn at_once(
    node: &Node,
    count: usize,
    expects_one: bool,
    begin: impl Fn(&Grpc) -> Result<Call>,
) -> Result<Answer> {
    timed(|| {
        let (mut connections, mut replies) = (Vec::new(), JoinSet::new());
        for number in 0..count {
            if number % CALLS_A_CONNECTION == 0 {
                connections.push(Grpc::connect(node.ports.grpc())?);
            }
            let call = begin(&connections[number / CALLS_A_CONNECTION])?;
            replies.spawn_on(call.reply(), RUNTIME.handle());
        }
        let wait = if expects_one { Duration::MAX } else { Duration::from_millis(500) };
        match RUNTIME.block_on(async { timeout(wait, replies.join_next()).await }) {
            Ok(Some(reply)) => Ok(reply??.to_string()),
            _ => Ok(String::new()),
        }
    })
}
