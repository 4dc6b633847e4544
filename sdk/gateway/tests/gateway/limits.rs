use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use orrery_proto::cosmos::tx::v1beta1::{
    AuthInfo, SignerInfo, Tx, TxDecodeRequest, TxEncodeRequest,
};
use orrery_proto::prost::Message;
use serde_json::json;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::task::JoinHandle;
use tokio::time::timeout;
use tonic::Code;

use crate::app::{FIND, item};
use crate::server::{PATIENCE, Reply, Server, http};

/// Starts a query, and returns once the application is holding it.
async fn park(server: &Server) -> JoinHandle<Reply> {
    let parked = tokio::spawn(http(server.rest, "GET", "/shop/items/park", &[], ""));
    server.app.0.reached.notified().await;
    parked
}

/// Sends the text, and reads until the server closes the connection.
pub async fn exchange(mut stream: TcpStream, text: &str) -> String {
    stream.write_all(text.as_bytes()).await.unwrap();
    let mut answer = String::new();
    timeout(PATIENCE, stream.read_to_string(&mut answer)).await.unwrap().unwrap();
    answer
}

#[tokio::test]
async fn a_slow_query_holds_up_neither_the_runtime_nor_other_queries() {
    let server = Server::start(|_| {}).await;
    let parked = park(&server).await;
    assert_eq!(server.get("/shop/items/a").await.status, 200);
    server.app.0.open.store(true, Ordering::SeqCst);
    assert_eq!(parked.await.unwrap().status, 200);
}

#[tokio::test]
async fn a_request_over_the_limit_on_concurrency_is_refused_without_waiting() {
    let server = Server::start(|config| config.limits.max_requests = 1).await;
    let parked = park(&server).await;
    assert_eq!(server.get("/shop/items/a").await.status, 429);
    assert_eq!(server.call(FIND, &[], &[vec![]]).await.unwrap_err().0, Code::ResourceExhausted);
    server.app.0.open.store(true, Ordering::SeqCst);
    assert_eq!(parked.await.unwrap().status, 200);
    assert_eq!(server.get("/shop/items/a").await.status, 200);
}

#[tokio::test]
async fn a_slow_query_or_a_body_that_never_ends_times_out() {
    let server = Server::start(|config| config.limits.timeout = Duration::from_millis(50)).await;
    assert_eq!(
        server.get("/shop/items/park").await.error(),
        (504, 4, "the request took more than 50ms")
    );
    let over_grpc = server.call(FIND, &[], &[item(json!({"name": "park"}))]).await;
    assert_eq!(over_grpc.unwrap_err().0, Code::DeadlineExceeded);
    server.app.0.open.store(true, Ordering::SeqCst);

    let stream = TcpStream::connect(server.rest).await.unwrap();
    let answer = exchange(stream, "POST /shop/items HTTP/1.1\r\ncontent-length: 9\r\n\r\n{").await;
    assert!(answer.starts_with("HTTP/1.1 504"), "{answer}");
}

#[tokio::test]
async fn a_request_over_the_limit_on_size_is_refused() {
    let server = Server::start(|config| config.limits.max_request_bytes = 16).await;
    assert_eq!(server.post("/shop/items", &" ".repeat(16)).await.status, 200);
    let refusal = (413, 8, "body: over this node's limit of 16 bytes");
    assert_eq!(server.post("/shop/items", &" ".repeat(17)).await.error(), refusal);
    let chunked = [("transfer-encoding", "chunked")];
    assert_eq!(
        http(server.rest, "POST", "/shop/items", &chunked, &" ".repeat(17)).await.error(),
        refusal
    );

    let of_size = |size: usize| [item(json!({"name": "a".repeat(size - 2)}))];
    assert!(server.call(FIND, &[], &of_size(16)).await.is_ok());
    assert_eq!(server.call(FIND, &[], &of_size(17)).await.unwrap_err().0, Code::OutOfRange);
}

#[tokio::test]
async fn a_panic_fails_one_request_only() {
    let server = Server::start(|config| config.limits.query_threads = 1).await;
    assert_eq!(
        server.get("/shop/items/panic").await.error(),
        (500, 13, "the request's handler panicked")
    );
    assert_eq!(server.get("/shop/items/a").await.status, 200);
}

#[tokio::test]
async fn stopping_finishes_requests_under_way_and_lets_go_of_the_application() {
    let server = Server::start(|_| {}).await;
    let (gate, rest) = (Arc::clone(&server.app.0), server.rest);
    let parked = park(&server).await;
    let stopping = tokio::spawn(server.stop());
    while TcpStream::connect(rest).await.is_ok() {
        tokio::task::yield_now().await;
    }
    gate.open.store(true, Ordering::SeqCst);
    assert_eq!(parked.await.unwrap().status, 200);
    stopping.await.unwrap();
    assert_eq!(Arc::strong_count(&gate), 1);
}

#[tokio::test]
async fn a_large_message_is_served_unless_it_would_swell_in_memory() {
    let server = Server::start(|_| {}).await;
    let name = "a".repeat(100_000);
    assert_eq!(
        server.post("/shop/items", &json!({"name": name}).to_string()).await.json["name"],
        name
    );

    let swollen =
        Some(AuthInfo { signer_infos: vec![SignerInfo::default(); 200_000], ..Default::default() });
    let tx = Tx { auth_info: swollen, ..Tx::default() };
    let tx_bytes = tx.encode_to_vec();
    for (method, request) in [
        ("TxDecode", TxDecodeRequest { tx_bytes }.encode_to_vec()),
        ("TxEncode", TxEncodeRequest { tx: Some(tx) }.encode_to_vec()),
    ] {
        let path = format!("/cosmos.tx.v1beta1.Service/{method}");
        let (code, message) = server.call(&path, &[], &[request]).await.unwrap_err();
        assert!(
            code == Code::InvalidArgument && message.ends_with("over the limit of 8388608 bytes"),
            "{message}"
        );
    }
}

#[tokio::test]
async fn headers_over_the_limit_are_refused() {
    let server = Server::start(|_| {}).await;
    // Exactly the limit, unfinished: any byte left unread would turn the close into a reset.
    let start = "GET /shop/items/a HTTP/1.1\r\nfiller: ";
    let request = start.to_owned() + &"a".repeat((32 << 10) - start.len());
    let answer = exchange(TcpStream::connect(server.rest).await.unwrap(), &request).await;
    assert!(answer.starts_with("HTTP/1.1 431"), "{answer}");

    let end = "\r\nconnection: close\r\n\r\n";
    let request = start.to_owned() + &"a".repeat((32 << 10) - start.len() - end.len()) + end;
    let answer = exchange(TcpStream::connect(server.rest).await.unwrap(), &request).await;
    assert!(answer.starts_with("HTTP/1.1 200"), "{answer}");
    let filler = "a".repeat(32 << 10);
    let over = http(server.rest, "GET", "/shop/items/a", &[("filler", &filler)], "").await;
    assert_eq!(over.status, 431);
}

#[tokio::test]
async fn a_reply_over_the_limit_is_refused() {
    let server = Server::start(|_| {}).await;
    let refusal = "the reply is over the limit of 67108864 bytes: ask for a shorter page";
    let over_grpc = server.call(FIND, &[], &[item(json!({"name": "large 67108864"}))]).await;
    assert_eq!(over_grpc.unwrap_err(), (Code::ResourceExhausted, refusal.into()));
    assert_eq!(server.get("/shop/items/large%2011200000").await.error(), (400, 8, refusal));
}
