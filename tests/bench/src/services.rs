//! What a client waits for on a development chain: its start, a transaction, and gRPC queries.

use std::fmt::Write;
use std::net::{SocketAddr, TcpListener};
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use base64::prelude::{BASE64_STANDARD, Engine};
use h2::client::SendRequest;
use orrery::proto::cosmos::bank::v1beta1::{MsgSend, QueryBalanceRequest};
use orrery::tx::{Draft, Signing};
use orrery::{Bytes, Coins, Profile, Wire};
use orrery_client::Rpc;
use orrery_client::keys::{HdPath, Phrase};
use prost::Message;
use serde_json::json;

use crate::Result;
use crate::node::Node;
use crate::report::median;

const LAUNCHES: usize = 5;
const TRANSACTIONS: u64 = 200;
const STREAMS: usize = 32;
const ROUNDS: usize = 5;
const ROUND: Duration = Duration::from_secs(1);

/// Rows for the table of measures.
pub fn measure(program: &Path) -> Result<String> {
    let launches = (1..LAUNCHES).map(|_| Ok(launch(program, tempfile::tempdir()?.path())?.2));
    let mut launches = launches.collect::<Result<Vec<_>>>()?;
    let home = tempfile::tempdir()?;
    let (node, rpc, took) = launch(program, home.path())?;
    launches.push(took);

    let profile = Profile::default();
    let alice = Phrase::public_test().derive(&profile, &HdPath::new(&profile, 0)?)?;
    let address = alice.public_key().address(profile.prefix).to_string();
    let status = rpc.call("status", json!({}))?;
    let chain_id = status["node_info"]["network"].as_str().ok_or("the status has no chain id")?;
    let amount = "1stake".parse::<Coins>()?.to_wire();
    let draft =
        Draft::new(&MsgSend { from_address: address.clone(), to_address: address.clone(), amount });
    let waits = (0..TRANSACTIONS).map(|sequence| {
        let tx = BASE64_STANDARD
            .encode(draft.sign(chain_id, &[Signing { key: &alice, account_number: 0, sequence }]));
        let start = Instant::now();
        let reply = rpc.call("broadcast_tx_commit", json!({"tx": tx}))?;
        let landed = reply["check_tx"]["code"] == 0 && reply["tx_result"]["code"] == 0;
        if landed {
            Ok(start.elapsed().as_secs_f64())
        } else {
            Err(format!("a transaction got {reply}").into())
        }
    });
    let waits = waits.collect::<Result<Vec<_>>>()?;

    let grpc = SocketAddr::new(node.address.ip(), node.address.port() + 1);
    let query = QueryBalanceRequest { address, denom: "stake".into() }.encode_to_vec();
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let (mut empty, mut balance) = (Vec::new(), Vec::new());
    for _ in 0..ROUNDS {
        empty.push(runtime.block_on(rate(grpc, "/grpc.health.v1.Health/Check", &[]))?);
        balance.push(runtime.block_on(rate(grpc, "/cosmos.bank.v1beta1.Query/Balance", &query))?);
    }

    let most = |times: &[f64]| 1e3 * times.iter().copied().fold(0.0, f64::max);
    let mut rows = String::new();
    writeln!(
        rows,
        "| Embedded engine, from launch to the first block | {:.0} ms; at most {:.0} |",
        1e3 * median(&launches),
        most(&launches)
    )?;
    writeln!(
        rows,
        "| Embedded engine, from broadcast to result | {:.1} ms; at most {:.1} |",
        1e3 * median(&waits),
        most(&waits)
    )?;
    let (empty, balance) = (median(&empty), median(&balance));
    writeln!(
        rows,
        "| Balance queries over gRPC | {balance:.0} a second, {:.2} of an empty method's rate |",
        balance / empty
    )?;
    Ok(rows)
}

/// Starts a new chain, and gives the seconds until its RPC reports a block.
fn launch(program: &Path, home: &Path) -> Result<(Node, Rpc, f64)> {
    let address = free_ports()?;
    let mut command = Command::new(program);
    command
        .args(["dev", "--engine", "embedded", "--base-port", &address.port().to_string(), "--home"])
        .arg(home);
    let rpc = Rpc::new(&address.to_string())?;
    let start = Instant::now();
    let mut node = Node::new(command.stdout(Stdio::null()).stderr(Stdio::null()).spawn()?, address);
    while !rpc
        .call("status", json!({}))
        .is_ok_and(|status| status["sync_info"]["latest_block_height"] != "0")
    {
        node.check_running()?;
        std::thread::sleep(Duration::from_millis(2));
    }
    Ok((node, rpc, start.elapsed().as_secs_f64()))
}

/// The first of the ten ports in a row that `dev` may use.
fn free_ports() -> Result<SocketAddr> {
    loop {
        let first = TcpListener::bind("127.0.0.1:0")?.local_addr()?;
        let is_free = |offset| {
            first
                .port()
                .checked_add(offset)
                .is_some_and(|port| TcpListener::bind((first.ip(), port)).is_ok())
        };
        if (1..10).all(is_free) {
            return Ok(first);
        }
    }
}

/// Calls a second, with many streams on one connection.
async fn rate(server: SocketAddr, path: &str, message: &[u8]) -> Result<f64> {
    let stream = tokio::net::TcpStream::connect(server).await?;
    stream.set_nodelay(true)?;
    let (client, connection) = h2::client::handshake(stream).await?;
    let connection = tokio::spawn(connection);
    let frame = Bytes::from([&[0], &(message.len() as u32).to_be_bytes()[..], message].concat());
    let uri: http::Uri = format!("http://{server}{path}").parse()?;
    let start = Instant::now();
    let streams: Vec<_> = (0..STREAMS)
        .map(|_| {
            tokio::spawn(call_until(client.clone(), uri.clone(), frame.clone(), start + ROUND))
        })
        .collect();
    let mut calls = 0;
    for stream in streams {
        calls += stream.await??;
    }
    connection.abort();
    Ok(f64::from(calls) / start.elapsed().as_secs_f64())
}

async fn call_until(
    mut client: SendRequest<Bytes>,
    uri: http::Uri,
    frame: Bytes,
    end: Instant,
) -> Result<u32> {
    let mut calls = 0;
    while Instant::now() < end {
        let request = http::Request::post(uri.clone())
            .header("content-type", "application/grpc")
            .header("te", "trailers");
        client = client.ready().await?;
        let (response, mut sender) = client.send_request(request.body(())?, false)?;
        sender.send_data(frame.clone(), true)?;
        let mut body = response.await?.into_body();
        while let Some(data) = body.data().await {
            body.flow_control().release_capacity(data?.len())?;
        }
        match body.trailers().await? {
            Some(trailers) if trailers.get("grpc-status").is_some_and(|status| status == "0") => {
                calls += 1
            }
            other => return Err(format!("{uri} ended with {other:?}").into()),
        }
    }
    Ok(calls)
}
