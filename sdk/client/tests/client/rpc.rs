//! `Rpc` against small servers that misbehave in one way each.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::sync::mpsc;
use std::thread;
use std::time::Duration;

use orrery_client::{Error, Rpc, RpcError, Transport, TxHash};
use serde_json::{Value, json};
use tungstenite::Message;

use crate::server::{answer_calls, listen};

fn serve(serve: impl FnOnce(TcpStream) + Send + 'static) -> Rpc {
    Rpc::new(&format!("tcp://{}", listen(serve))).unwrap()
}

fn http(status: u16, answer: impl Fn(Value) -> String + Send + 'static) -> Rpc {
    serve(move |stream| answer_calls(stream, status, |_, call| answer(call)))
}

fn refusing(data: &str) -> Rpc {
    let error = json!({"code": -32603, "message": "Internal error", "data": data});
    http(500, move |_| json!({ "error": error }).to_string())
}

#[test]
fn a_call_returns_the_result() {
    let rpc = http(200, |call| json!({"result": [call["method"], call["params"]]}).to_string());
    let result = rpc.call("block", json!({"height": "5"})).unwrap();
    assert_eq!(result, json!(["block", {"height": "5"}]));
}

#[test]
fn a_refusal_keeps_its_code_and_text_whatever_the_status() {
    let error = refusing("mempool is full").call("broadcast_tx_sync", Value::Null).unwrap_err();
    assert!(matches!(error, RpcError::Refused { code: -32603, message, data, .. }
        if message == "Internal error" && data == "mempool is full"));
}

#[test]
fn each_of_the_mempools_refusals_has_its_code_and_nothing_else_has_one() {
    for (data, code) in [
        ("tx already exists in cache", Some(19)),
        ("mempool is full: number of txs 5000 (max: 5000), total txs bytes 1 (max: 2)", Some(20)),
        (
            "mempool is still rechecking after a new committed block, so it is considered as full",
            Some(20),
        ),
        ("Tx too large. Max size is 1, but got 2", Some(21)),
        ("tx pre check: tx size is too big: 2, max: 1", Some(21)),
        ("error reading request body: http: request body too large", Some(21)),
        ("endpoint is closed while node is catching up", Some(36)),
        ("broadcast confirmation not received: context canceled", None),
        ("the upstream's response is too large", None),
    ] {
        assert_eq!(refusing(data).broadcast(b"tx").ok().map(|verdict| verdict.code), code);
    }
}

#[test]
fn only_the_index_can_say_that_a_transaction_is_absent() {
    let hash = TxHash::of(b"tx");
    assert_eq!(refusing(&format!("tx ({hash}) not found")).tx(&hash).unwrap(), None);
    assert!(refusing("upstream not found").tx(&hash).is_err());
}

#[test]
fn an_entry_of_the_index_counts_only_if_its_block_holds_it() {
    let found = |tx: &'static str, index: u32, header: Result<(), &'static str>| {
        let rpc = http(200, move |call| {
            let result = match (call["method"].as_str().unwrap(), header) {
                ("tx", _) => json!({"height": "5", "index": index, "tx": tx, "tx_result": {}}),
                (_, Err(data)) => return json!({"error": {"code": -1, "data": data}}).to_string(),
                ("header", _) => json!({"header": {"data_hash": "AB"}}),
                _ => json!({"block": {"header": {"data_hash": "AB"}, "data": {"txs": ["YQ=="]}}}),
            };
            json!({ "result": result }).to_string()
        });
        // The second look-up finds the block known.
        let [first, second] =
            [(); 2].map(|()| rpc.tx(&TxHash::of(b"a")).ok().map(|tx| tx.is_some()));
        assert_eq!(first, second);
        first
    };
    assert_eq!(found("YQ==", 0, Ok(())), Some(true));
    assert_eq!(found("Yg==", 0, Ok(())), Some(false));
    assert_eq!(found("YQ==", 1, Ok(())), Some(false));
    let future = "height 5 must be less than or equal to the current blockchain height 4";
    assert_eq!(found("YQ==", 0, Err(future)), Some(false));
    assert_eq!(found("YQ==", 0, Err("height 5 is not available, lowest height is 9")), Some(true));
    assert_eq!(found("YQ==", 0, Err("the disk failed")), None);
}

#[test]
fn a_password_and_a_path_reach_the_node_and_no_message() {
    let (tell, heads) = mpsc::channel();
    let address = listen(move |stream| {
        answer_calls(stream, 401, |head, _| {
            tell.send(head.to_owned()).map(|()| "no".into()).unwrap()
        });
    });
    let rpc = Rpc::new(&format!("http://Aladdin:open%20sesame@{address}/sesame/")).unwrap();
    let error = rpc.call("status", Value::Null).unwrap_err();
    let head = heads.recv().unwrap();
    // RFC 7617's example.
    assert!(
        head.starts_with("POST /sesame ") && head.contains("Basic QWxhZGRpbjpvcGVuIHNlc2FtZQ==")
    );
    let shown = format!("{rpc} {rpc:?} {error} {error:?}");
    assert!(shown.contains("user and password") && !shown.contains("sesame"), "{shown}");
}

#[test]
fn an_answer_is_bounded_in_bytes_and_in_values() {
    let result = |body: String| http(200, move |_| format!("{{\"result\":{body}}}")).info();
    let error = result(format!("[{}0]", "0,".repeat(1_000_000))).unwrap_err();
    assert!(error.to_string().contains("over 1000000 values"), "{error}");
    let error = result(" ".repeat(32 << 20)).unwrap_err();
    assert!(error.to_string().contains("over 33554432 bytes"), "{error}");
    let commas = json!({"response": {"data": "\",".repeat(1_000_001)}});
    assert_eq!(result(commas.to_string()).unwrap().data.len(), 2_000_002);
}

#[test]
fn a_socket_that_drips_times_out() {
    let rpc = serve(|mut stream| {
        drop(tungstenite::accept(&mut stream).unwrap());
        // The head of a text frame of 65,535 bytes.
        let mut sent = stream.write_all(&[0x81, 126, 0xff, 0xff]);
        while sent.is_ok() {
            thread::sleep(Duration::from_millis(50));
            sent = stream.write_all(b" ");
        }
    });
    let error = rpc.with_timeout(Duration::from_millis(500)).blocks().err().unwrap();
    assert!(error.to_string().contains("did not answer within"), "{error}");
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

    let odd = json!({"result": {"code": null, "tx_result": 0, "response": {"value": 7}}});
    let rpc = http(200, move |_| odd.to_string()).with_timeout(Duration::MAX);
    assert!(matches!(rpc.broadcast(b"tx"), Err(Error::Malformed(_))));
    assert!(matches!(rpc.tx(&TxHash::of(b"tx")), Err(Error::Malformed(_))));
    assert!(matches!(rpc.query(Default::default()), Err(Error::Malformed(_))));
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
