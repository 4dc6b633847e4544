//! The readers of a node's answers, with no node.

use orrery_rpc::{Broadcast, Tx};
use serde_json::{Value, json};

use super::reply;
use super::socket::Delivery;
use super::transport::announced;
use crate::{Receipt, Rpc, Transport};

/// An `Rpc` that opens no socket: `answer` takes the JSON of each call, and gives that of its answer.
fn answering(answer: impl Fn(Value) -> Vec<u8> + Send + Sync + 'static) -> Rpc {
    Rpc::relayed(move |call, _| Ok(answer(serde_json::from_slice(&call).expect("a call is JSON"))))
}

/// `node` takes a method and its parameters, and gives a result or the cause of a refusal.
pub fn unplugged(node: fn(&str, Value) -> Result<Value, String>) -> Rpc {
    answering(move |call| {
        let answer = match node(call["method"].as_str().unwrap_or_default(), call["params"].clone())
        {
            Ok(result) => json!({ "result": result }),
            Err(data) => json!({ "error": { "code": -32603, "data": data } }),
        };
        answer.to_string().into()
    })
}

/// The bound on an answer's members and items that is taken before it is parsed.
pub fn count_values(json: &[u8]) -> usize {
    reply::count_values(json)
}

/// Reads `body` as the answer to every method. For each that takes it, this gives the method's
/// name and the codes that it read.
pub fn read_answer(body: &[u8]) -> Vec<(&'static str, Vec<u32>)> {
    let body = body.to_vec();
    let rpc = answering(move |_| body.clone());
    let code = |receipt: Receipt| receipt.refusal.map_or(0, |refusal| refusal.code);
    let codes = |txs: Vec<_>| txs.into_iter().map(|tx| Receipt::new(tx).map(code).ok()).collect();
    let verdict = rpc.ask::<Broadcast>("broadcast_tx_sync", Value::Null).ok();
    let tx = rpc.ask::<Tx>("tx", Value::Null).ok();
    let event = rpc.ask::<Delivery>("subscribe", Value::Null).ok().and_then(|event| event.data);
    let block = event.and_then(|event| announced(event.value).ok());
    let read = [
        ("status", rpc.chain_id().ok().map(|_| Vec::new())),
        ("abci_info", rpc.info().ok().map(|_| Vec::new())),
        ("header", rpc.header(1).ok().flatten().map(|_| Vec::new())),
        ("abci_query", rpc.query(Default::default()).ok().map(|response| vec![response.code])),
        ("broadcast_tx_sync", verdict.map(|verdict| vec![verdict.code])),
        ("tx", tx.and_then(|tx| codes(vec![tx.into()]))),
        ("subscribe", block.and_then(|block| codes(block.txs))),
    ];
    read.into_iter().filter_map(|(method, codes)| Some((method, codes?))).collect()
}
