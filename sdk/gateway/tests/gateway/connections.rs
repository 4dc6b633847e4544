//! Clients that are too many, too slow or silent.

use std::fs::File;
use std::process::Command;
use std::time::Duration;
use std::{env, iter};

use axum::body::Body;
use bytes::Bytes;
use hyper::body::Incoming;
use hyper::client::conn::http2::{self, SendRequest};
use hyper::{Request, Response};
use hyper_util::rt::{TokioExecutor, TokioIo};
use orrery_gateway::ClientLimits;
use serde_json::json;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::time::{sleep, timeout};
use tonic::{Code, Status};

use crate::app::{FIND, item};
use crate::limits::exchange;
use crate::server::{PATIENCE, Server};

const GET: &str = "GET /shop/items/a HTTP/1.1\r\nconnection: close\r\n\r\n";
const FULL: &str =
    "this node holds at most 1048576 bytes of requests and replies: try again shortly";

async fn until(mut condition: impl AsyncFnMut() -> bool) {
    let wait = async {
        while !condition().await {
            sleep(Duration::from_millis(10)).await;
        }
    };
    timeout(PATIENCE, wait).await.unwrap();
}

/// A gRPC connection that takes a kilobyte of each reply, and no more until that is read.
async fn narrow(server: &Server) -> SendRequest<Body> {
    let stream = TokioIo::new(TcpStream::connect(server.grpc).await.unwrap());
    let mut builder = http2::Builder::new(TokioExecutor::new());
    let (sender, connection) =
        builder.initial_stream_window_size(1024).handshake(stream).await.unwrap();
    tokio::spawn(connection);
    sender
}

async fn send(
    sender: &mut SendRequest<Body>,
    path: &str,
    body: Body,
) -> Option<Response<Incoming>> {
    let request = Request::post(format!("http://gateway{path}"));
    let request = request.header("content-type", "application/grpc").body(body).unwrap();
    sender.send_request(request).await.ok()
}

async fn find(sender: &mut SendRequest<Body>, name: &str) -> Option<Response<Incoming>> {
    let message = item(json!({"name": name}));
    send(sender, FIND, [&[0, 0, 0, 0, message.len() as u8], &*message].concat().into()).await
}

fn refusal(response: &Response<Incoming>) -> Option<(Code, String)> {
    Status::from_header_map(response.headers()).map(|s| (s.code(), s.message().to_owned()))
}

#[tokio::test]
async fn a_connection_over_the_limit_is_told_so_and_the_first_still_works() {
    let server = Server::start(|config| {
        config.limits.max_connections = 1;
        config.limits.idle_timeout = 2 * PATIENCE;
    })
    .await;
    let first = TcpStream::connect(server.rest).await.unwrap();
    let _first_to_grpc = TcpStream::connect(server.grpc).await.unwrap();
    let why = "too many connections: the limit is 1 to a port";
    assert_eq!(server.get("/shop/items/a").await.error(), (429, 8, why));
    let over_grpc = server.call(FIND, &[], &[vec![]]).await;
    assert_eq!(over_grpc.unwrap_err(), (Code::ResourceExhausted, why.into()));
    assert!(exchange(first, GET).await.starts_with("HTTP/1.1 200"));
}

#[tokio::test]
async fn a_connection_that_never_speaks_gives_up_its_place_on_a_full_port() {
    let idle_timeout = Duration::from_secs(15);
    let server = Server::start(|config| {
        config.limits.max_connections = 1;
        config.limits.idle_timeout = idle_timeout;
    })
    .await;
    let silent = TcpStream::connect(server.rest).await.unwrap();
    // A refusal shows that the silent connection has been accepted, and its time has begun.
    if server.get("/shop/items/a").await.status == 429 {
        sleep(idle_timeout / 30).await;
        assert_eq!(server.get("/shop/items/a").await.status, 200);
    }
    assert_eq!(exchange(silent, "").await, "");
}

#[tokio::test]
async fn one_client_is_held_to_its_connections_and_its_rate() {
    let server = Server::start(|config| {
        config.clients =
            ClientLimits { requests_per_second: 0, connections: 1, exempt: Vec::new() };
        config.limits.idle_timeout = 2 * PATIENCE;
    })
    .await;
    let first = TcpStream::connect(server.rest).await.unwrap();
    let why = "too many connections from your address: the limit is 1";
    assert_eq!(server.get("/shop/items/a").await.error(), (429, 8, why));
    assert!(exchange(first, GET).await.starts_with("HTTP/1.1 200"));
    until(async || server.get("/shop/items/a").await.status == 200).await;

    let server = Server::start(|config| {
        config.clients =
            ClientLimits { requests_per_second: 1, connections: 0, exempt: Vec::new() };
    })
    .await;
    let why = "too many requests from your address: the limit is 1 a second";
    assert_eq!(server.get("/shop/items/a").await.status, 200);
    until(async || {
        let reply = server.get("/shop/items/a").await;
        reply.status != 200 && reply.error() == (429, 8, why) && reply.headers["retry-after"] == "1"
    })
    .await;
    until(async || server.call(FIND, &[], &[vec![]]).await.is_err_and(|(_, said)| said == why))
        .await;
    until(async || server.get("/shop/items/a").await.status == 200).await;
}

#[tokio::test]
async fn a_silent_connection_is_closed() {
    let server =
        Server::start(|config| config.limits.idle_timeout = Duration::from_millis(20)).await;
    for address in [server.rest, server.grpc] {
        assert_eq!(exchange(TcpStream::connect(address).await.unwrap(), "").await, "");
    }
}

#[tokio::test]
async fn a_body_that_is_slow_to_come_holds_no_slot() {
    let server = Server::start(|config| config.limits.max_requests = 1).await;
    let mut slow = TcpStream::connect(server.rest).await.unwrap();
    let head = "POST /shop/items HTTP/1.1\r\nconnection: close\r\nexpect: 100-continue\r\ncontent-length: 2\r\n\r\n";
    slow.write_all(head.as_bytes()).await.unwrap();
    // The server says this once it is waiting for the body.
    slow.read_exact(&mut [0; "HTTP/1.1 100 Continue\r\n\r\n".len()]).await.unwrap();
    assert_eq!(server.get("/shop/items/a").await.status, 200);
    assert!(exchange(slow, "{}").await.starts_with("HTTP/1.1 200"));
}

#[tokio::test]
async fn unfinished_bodies_count_against_the_memory_limit_and_leave_room_for_small_requests() {
    let server = Server::start(|config| config.limits.max_buffered_bytes = 1 << 20).await;
    let mut slow = TcpStream::connect(server.rest).await.unwrap();
    let head = "POST /shop/items HTTP/1.1\r\ncontent-length: 900000\r\n\r\n";
    slow.write_all((head.to_owned() + &" ".repeat(400_000)).as_bytes()).await.unwrap();
    let large = [item(json!({"name": "large 400000"}))];
    until(async || server.call(FIND, &[], &large).await.is_err_and(|(_, why)| why == FULL)).await;
    assert_eq!(server.get("/shop/items/a").await.status, 200);
    drop(slow);
    until(async || server.call(FIND, &[], &large).await.is_ok()).await;
}

#[tokio::test]
async fn an_unread_reply_counts_against_the_memory_limit_until_its_client_lets_go() {
    let server = Server::start(|config| config.limits.max_buffered_bytes = 1 << 20).await;
    let mut sender = narrow(&server).await;
    let unread = find(&mut sender, "large 500000").await.unwrap();
    assert_eq!(refusal(&unread), None);
    assert_eq!(server.get("/shop/items/large%2060000").await.error(), (429, 8, FULL));
    drop(unread);
    until(async || server.get("/shop/items/large%2060000").await.status == 200).await;
}

#[tokio::test]
async fn a_connection_that_leaves_a_reply_unread_is_closed_however_busy_it_is() {
    let server = Server::start(|config| {
        config.limits.idle_timeout = Duration::from_millis(500);
        config.limits.timeout = Duration::from_secs(1);
    })
    .await;
    let mut sender = narrow(&server).await;
    let _unread = find(&mut sender, "large 500000").await;
    until(async || find(&mut sender, "a").await.is_none()).await;
}

#[tokio::test]
async fn reflection_streams_are_limited() {
    let server = Server::start(|_| {}).await;
    let mut sender = narrow(&server).await;
    let mut open = async || {
        let endless = Body::from_stream(futures_util::stream::pending::<Result<Bytes, Status>>());
        let path = "/grpc.reflection.v1.ServerReflection/ServerReflectionInfo";
        send(&mut sender, path, endless).await.unwrap()
    };
    let mut streams = Vec::new();
    for _ in 0..65 {
        streams.push(open().await);
    }
    let refusals: Vec<_> = streams.iter().filter_map(refusal).collect();
    let why = "this node takes 64 reflection streams at a time: try again shortly";
    assert_eq!(refusals, [(Code::ResourceExhausted, why.into())]);
}

#[tokio::test]
async fn a_call_that_is_not_one_plain_message_is_refused() {
    let server = Server::start(|_| {}).await;
    let mut sender = narrow(&server).await;
    for (body, code) in [
        (&[][..], Code::InvalidArgument),
        (&[0, 255, 255, 255, 255, 1], Code::InvalidArgument),
        (&[0; 10], Code::InvalidArgument),
        (&[1, 0, 0, 0, 0], Code::Unimplemented),
    ] {
        let response = send(&mut sender, FIND, body.into()).await.unwrap();
        assert_eq!(refusal(&response).unwrap().0, code, "{body:?}");
    }
}

/// It runs again in a process of its own, which has few file descriptors to use up.
#[tokio::test]
async fn a_connection_waits_while_file_descriptors_have_run_out() {
    const INSIDE: &str = "ORRERY_TEST_FEW_FILES";
    if env::var_os(INSIDE).is_none() {
        let mut again = Command::new("sh");
        again.args(["-c", "ulimit -n 64 && exec \"$0\" file_descriptors"]);
        let output = again.arg(env::current_exe().unwrap()).env(INSIDE, "1").output().unwrap();
        let report = String::from_utf8_lossy(&output.stdout);
        assert!(report.contains("ok. 1 passed"), "{report}");
        return;
    }
    let server = Server::start(|_| {}).await;
    let mut files: Vec<_> = iter::from_fn(|| File::open("/dev/null").ok()).collect();
    files.pop();
    let mut stream = TcpStream::connect(server.rest).await.unwrap();
    stream.write_all(GET.as_bytes()).await.unwrap();
    assert!(timeout(Duration::from_millis(300), stream.read_u8()).await.is_err());
    drop(files);
    assert!(exchange(stream, "").await.starts_with("HTTP/1.1 200"));
}
