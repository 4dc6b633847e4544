//! `Rpc` against small servers that misbehave in one way each.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::thread;
use std::time::Duration;

use orrery_client::{Error, Rpc, RpcError, Transport, TxHash};
use serde_json::{Value, json};
use tungstenite::Message;

/// Serves one connection, and no second one.
fn serve(serve: impl FnOnce(TcpStream) + Send + 'static) -> Rpc {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let rpc = Rpc::new(&format!("tcp://{}", listener.local_addr().unwrap())).unwrap();
    thread::spawn(move || serve(listener.accept().unwrap().0));
    rpc
}

fn http(status: u16, answer: impl Fn(Value) -> String + Send + 'static) -> Rpc {
    serve(move |stream| {
        let mut stream = BufReader::new(stream);
        let (mut line, mut length) = (String::new(), 0);
        while stream.read_line(&mut line).is_ok_and(|read| read > 0) {
            if let Some(value) = line.to_lowercase().strip_prefix("content-length:") {
                length = value.trim().parse().unwrap();
            }
            if line == "\r\n" {
                let mut request = vec![0; length];
                stream.read_exact(&mut request).unwrap();
                let body = answer(serde_json::from_slice(&request).unwrap());
                let head = format!("HTTP/1.1 {status} X\r\ncontent-length: {}\r\n\r\n", body.len());
                stream.get_mut().write_all((head + &body).as_bytes()).unwrap();
            }
            line.clear();
        }
    })
}

#[test]
fn a_call_returns_the_result() {
    let rpc = http(200, |call| json!({"result": [call["method"], call["params"]]}).to_string());
    let result = rpc.call("block", json!({"height": "5"})).unwrap();
    assert_eq!(result, json!(["block", {"height": "5"}]));
}

#[test]
fn a_refusal_keeps_its_code_and_text_whatever_the_status() {
    let error = json!({"code": -32603, "message": "Internal error", "data": "mempool is full"});
    let rpc = http(500, move |_| json!({ "error": error }).to_string());
    let refused = RpcError::Refused {
        code: -32603,
        message: "Internal error".into(),
        data: "mempool is full".into(),
    };
    assert_eq!(rpc.call("broadcast_tx_sync", Value::Null), Err(refused));
}

#[test]
fn another_service_on_the_port_is_pointed_out() {
    let error = http(404, |_| "<html>".into()).call("status", Value::Null).unwrap_err();
    assert!(matches!(error, RpcError::Malformed { .. }), "{error}");
    assert!(error.to_string().contains("404") && error.to_string().contains("RPC port"));
}

#[test]
fn a_dropped_connection_is_unreachable() {
    let error = serve(drop).call("status", Value::Null).unwrap_err();
    assert!(matches!(error, RpcError::Unreachable { .. }), "{error}");
}

#[test]
fn a_silent_node_times_out() {
    let rpc = serve(|mut stream| drop(stream.read_to_end(&mut Vec::new())));
    let error = rpc.with_timeout(Duration::from_millis(300)).call("status", Value::Null);
    assert!(matches!(error, Err(RpcError::Timeout { .. })), "{error:?}");
}

#[test]
fn an_empty_result_is_not_taken_for_success() {
    let rpc = || http(200, |_| json!({"result": {}}).to_string());
    assert!(matches!(rpc().broadcast(b"tx"), Err(Error::Malformed(_))));
    assert!(matches!(rpc().tx(&TxHash::of(b"tx")), Err(Error::Malformed(_))));
    assert!(matches!(rpc().query(Default::default()), Err(Error::Malformed(_))));
}

#[test]
fn the_block_stream_keeps_an_early_block_and_reports_a_gap_and_its_end() {
    let block = |height: &str| {
        let results = json!({"tx_results": [{"gas_used": "7"}]});
        let block = json!({"header": {"height": height}, "data": {"txs": ["dHg="]}});
        json!({"result": {"data": {"value": {"block": block, "result_finalize_block": results}}}})
    };
    let rpc = serve(move |stream| {
        let mut socket = tungstenite::accept(stream).unwrap();
        assert!(socket.read().unwrap().to_text().unwrap().contains("tm.event='NewBlock'"));
        let end = json!({"error": {"code": -32000, "message": "Server error", "data": "too slow"}});
        for answer in [block("5"), json!({"result": {}}), block("6"), block("8"), end] {
            socket.send(Message::text(answer.to_string())).unwrap();
        }
    });
    let mut blocks = rpc.blocks().unwrap();
    let mut next = || blocks.recv(Duration::from_secs(60)).map_err(|error| error.to_string());
    for height in [5, 6] {
        let block = next().unwrap().unwrap();
        let result = block.txs[0].result.as_ref().unwrap();
        assert_eq!((block.height, &*block.txs[0].tx, result.gas_used), (height, &b"tx"[..], 7));
    }
    assert!(next().unwrap_err().contains("block 8 came in place of 7"));
    assert!(next().unwrap_err().contains("too slow"));
}
