//! These are inside the crate because a segment then has seven blocks.

mod history;
mod model;
mod rules;
mod storage;

use prost::Message;
use sha2::{Digest, Sha256};
use tendermint_proto::google::protobuf::Timestamp;
use tendermint_proto::v0_38::abci::{Event, EventAttribute, ExecTxResult, ResponseFinalizeBlock};

use crate::{Block, Error, Index, Page, Query};

const ALL: Page = Page { skip: 0, take: usize::MAX, newest_first: false };

fn event(kind: &str, attributes: &[(&str, &str)]) -> Event {
    let attribute = |&(key, value): &(&str, &str)| EventAttribute {
        key: key.into(),
        value: value.into(),
        index: true,
    };
    Event { r#type: kind.into(), attributes: attributes.iter().map(attribute).collect() }
}

fn result(events: Vec<Event>) -> ExecTxResult {
    ExecTxResult { events, gas_used: 9, ..Default::default() }
}

fn app_hash(height: i64) -> [u8; 8] {
    height.to_be_bytes()
}

fn block(height: i64, txs: Vec<(String, ExecTxResult)>, events: Vec<Event>) -> Block {
    let (txs, tx_results) =
        txs.into_iter().map(|(tx, result)| (bytes::Bytes::from(tx), result)).unzip();
    let app_hash = app_hash(height).to_vec().into();
    let response = ResponseFinalizeBlock { tx_results, events, app_hash, ..Default::default() };
    let time = Some(Timestamp { seconds: height, nanos: 0 });
    Block { height, time, txs, response: response.encode_to_vec().into() }
}

/// A block whose one transaction is `pay HEIGHT`.
fn payment(height: i64) -> Block {
    let paid = result(vec![event("pay", &[("to", "bob")])]);
    block(height, vec![(format!("pay {height}"), paid)], vec![event("tick", &[("n", "1")])])
}

/// Every other block is left for a reader, or the next block, to list.
fn commit(index: &Index, block: Block) {
    index.stage(block);
    index.commit(|| ()).unwrap();
    if index.height() % 2 == 0 {
        index.list_early();
    }
}

fn height_of(index: &Index, tx: &str) -> Result<Option<i64>, Error> {
    Ok(index.tx(&Sha256::digest(tx))?.map(|tx| tx.height))
}

/// The height of each transaction that matches.
fn search(index: &Index, query: &str) -> Result<Vec<i64>, Error> {
    let found = index.search_txs(&Query::parse(query).unwrap(), ALL)?;
    assert_eq!(found.total, found.items.len() as u64);
    Ok(found.items.iter().map(|tx| tx.height).collect())
}
