//! The readers of a node's answers, with no node.

use super::reply::{self, Limit};
use super::results;
use crate::Receipt;

/// The bound on an answer's members and items that is taken before it is parsed.
pub fn count_values(json: &[u8]) -> usize {
    reply::count_values(json)
}

/// Reads `body` as the answer to every method. For each that takes it, this gives the method's
/// name and the codes that it read.
pub fn read_answer(body: &[u8]) -> Vec<(&'static str, Vec<u32>)> {
    let answer = Limit::USUAL.parse(body).ok().and_then(reply::outcome);
    let Some(Ok(result)) = answer else { return Vec::new() };
    let code = |receipt: Receipt| receipt.refusal.map_or(0, |refusal| refusal.code);
    let codes = |txs: Vec<_>| txs.into_iter().map(|tx| Receipt::new(tx).map(code)).collect();
    let read = [
        ("status", results::chain_id(&result).map(|_| Vec::new())),
        ("abci_info", results::info(&result).map(|_| Vec::new())),
        ("header", results::header(&result).map(|_| Vec::new())),
        ("abci_query", results::query(&result).map(|response| vec![response.code])),
        ("broadcast_tx_sync", results::verdict(&result).map(|verdict| vec![verdict.code])),
        ("tx", results::tx(&result).and_then(|tx| codes(vec![tx]))),
        ("subscribe", results::block(&result).and_then(|block| codes(block.txs))),
    ];
    read.into_iter().filter_map(|(method, codes)| Some((method, codes.ok()?))).collect()
}
