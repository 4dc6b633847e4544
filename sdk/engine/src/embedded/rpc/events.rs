//! What a block tells subscribers.
//!
//! An event is rendered once, and every socket sends the same bytes. The blocks that sockets are
//! still sending share one budget of memory.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, OnceLock};

use bytes::Bytes;
use orrery_rpc::{
    Attributes, EventData, Executed, Finalized, NewBlock, NewBlockEvents, Notification, TxEvent,
};
use parking_lot::Mutex;
use prost::Message;
use serde::Serialize;
use serde_json::{Value, json};
use tendermint_proto::v0_38::abci::{Event, TxResult};
use tokio::sync::watch;

use super::{Outcome, blocks};
use crate::embedded::block::Record;
use crate::embedded::chain::Chain;
use crate::embedded::merkle;
use crate::embedded::query::Query;

/// The memory for blocks and their rendered events. The newest block always stays.
const MAX_BYTES: usize = 64 << 20;
/// A decoded block and its attributes take about this many times its encoded size.
const DECODED_SIZE_FACTOR: usize = 8;

#[derive(Clone)]
pub(super) struct Subscription {
    /// The id of the request that subscribed, which each notification repeats.
    pub(super) id: Value,
    pub(super) text: String,
    pub(super) query: Query,
    /// The last height that had been published when it began.
    pub(super) after: i64,
}

/// The blocks whose events were asked for lately, by height.
#[derive(Default)]
pub(super) struct Feed(Mutex<BTreeMap<i64, Arc<Announced>>>);

/// A message: a head with its subscription's id and query, and then what all sockets share.
type Outgoing = (Arc<str>, Bytes);

/// A block and its events.
pub(super) struct Announced {
    record: Record,
    txs: Vec<TxResult>,
    /// In CometBFT's order.
    events: Vec<(Kind, Attributes, OnceLock<Bytes>)>,
    /// About how much memory it takes.
    bytes: AtomicUsize,
    evicted: watch::Sender<bool>,
}

#[derive(Clone, Copy)]
enum Kind {
    NewBlock,
    NewBlockHeader,
    NewBlockEvents,
    Tx(usize),
}

impl Feed {
    /// The messages that the block at `height` gives these subscriptions. The budget counts them
    /// for as long as the block is held.
    pub(super) fn messages<A>(
        &self,
        chain: &Chain<A>,
        height: i64,
        subscriptions: &[Subscription],
    ) -> Outcome<(Arc<Announced>, Vec<Outgoing>)> {
        let block = match self.0.lock().entry(height) {
            Entry::Occupied(known) => known.get().clone(),
            Entry::Vacant(place) => {
                let (record, txs) = (chain.store.record(height)?, chain.store.txs(height)?);
                place.insert(Arc::new(Announced::new(record, txs))).clone()
            }
        };
        let head = |Subscription { id, text, .. }: &Subscription| -> Arc<str> {
            format!(r#"{{"jsonrpc":"2.0","id":{id},"result":{{"query":{},"#, json!(text)).into()
        };
        let current = subscriptions.iter().filter(|wants| wants.after < height);
        let current: Vec<_> = current.map(|wants| (&wants.query, head(wants))).collect();
        let mut messages = Vec::new();
        for (kind, attributes, rendered) in &block.events {
            for (_, head) in current.iter().filter(|(query, _)| matches(query, attributes)) {
                let rest = rendered.get_or_init(|| block.render(*kind, attributes));
                messages.push((head.clone(), rest.clone()));
            }
        }
        self.trim(MAX_BYTES);
        Ok((block, messages))
    }

    /// Forgets the blocks that no socket holds, and then evicts those of the slowest sockets.
    fn trim(&self, max_bytes: usize) {
        let mut blocks = self.0.lock();
        let size = |block: &Arc<Announced>| block.bytes.load(Relaxed);
        let mut bytes: usize = blocks.values().map(size).sum();
        while bytes > max_bytes && blocks.len() > 1 {
            let older = blocks.iter().take(blocks.len() - 1);
            let first = older.min_by_key(|(_, block)| Arc::strong_count(block) > 1);
            let height = *first.expect("there are two blocks").0;
            let block = blocks.remove(&height).expect("it was just found");
            bytes = bytes.saturating_sub(size(&block));
            block.evicted.send_replace(true);
        }
    }
}

impl Announced {
    fn new(record: Record, txs: Vec<TxResult>) -> Self {
        let of_block = [
            (Kind::NewBlock, flatten(&record.results.events)),
            (Kind::NewBlockHeader, Attributes::new()),
            (Kind::NewBlockEvents, flatten(&record.results.events)),
        ];
        let of_txs = txs.iter().enumerate().map(|(at, tx)| (Kind::Tx(at), tx_attributes(tx)));
        let events = of_block.into_iter().chain(of_txs).map(|(kind, mut attributes)| {
            attributes.entry("tm.event".to_owned()).or_default().push(kind.name().to_owned());
            (kind, attributes, OnceLock::new())
        });
        let encoded = record.encoded_len() + txs.iter().map(Message::encoded_len).sum::<usize>();
        let (events, bytes) = (events.collect(), (DECODED_SIZE_FACTOR * encoded).into());
        Self { record, txs, events, bytes, evicted: watch::Sender::default() }
    }

    /// Completes once the block is over the budget, and whoever still waits to send it must go.
    pub(super) async fn evicted(&self) {
        // The sender is in `self`, so the wait can't fail.
        let _ = self.evicted.subscribe().wait_for(|evicted| *evicted).await;
    }

    fn render(&self, kind: Kind, attributes: &Attributes) -> Bytes {
        let Self { record, txs, .. } = self;
        let (height, events) = (record.header.height, record.results.events.clone());
        let text = match kind {
            Kind::NewBlock => {
                let results = blocks::results(record, txs.clone());
                let result_finalize_block = Finalized {
                    events,
                    tx_results: results.txs_results,
                    validator_updates: results.validator_updates,
                    consensus_param_updates: results.consensus_param_updates,
                    app_hash: results.app_hash,
                };
                let (block, block_id) = (blocks::assembled(record, txs), Some(record.id.clone()));
                kind.tail(NewBlock { block, block_id, result_finalize_block }, attributes)
            }
            Kind::NewBlockHeader => {
                kind.tail(orrery_rpc::Header { header: Some(record.header.clone()) }, attributes)
            }
            Kind::NewBlockEvents => {
                kind.tail(NewBlockEvents { height, events, num_txs: record.num_txs }, attributes)
            }
            Kind::Tx(at) => {
                let TxResult { height, index, tx, result } = txs[at].clone();
                let executed = Executed { height, index, tx, result: result.unwrap_or_default() };
                kind.tail(TxEvent { TxResult: executed }, attributes)
            }
        };
        self.bytes.fetch_add(text.len(), Relaxed);
        text
    }
}

impl Kind {
    fn name(self) -> &'static str {
        match self {
            Self::NewBlock => "NewBlock",
            Self::NewBlockHeader => "NewBlockHeader",
            Self::NewBlockEvents => "NewBlockEvents",
            Self::Tx(_) => "Tx",
        }
    }

    /// What follows the query in a message: the other members of the result, and two closing braces.
    fn tail(self, value: impl Serialize, attributes: &Attributes) -> Bytes {
        let data = EventData { r#type: format!("tendermint/event/{}", self.name()), value };
        let result = serde_json::to_string(&Notification { data, events: attributes.clone() });
        [&result.expect("a stored block has a JSON form")[1..], "}"].concat().into()
    }
}

fn flatten(events: &[Event]) -> Attributes {
    let mut attributes = Attributes::new();
    for event in events.iter().filter(|event| !event.r#type.is_empty()) {
        for attribute in event.attributes.iter().filter(|attribute| !attribute.key.is_empty()) {
            let tag = format!("{}.{}", event.r#type, attribute.key);
            attributes.entry(tag).or_default().push(attribute.value.clone());
        }
    }
    attributes
}

fn tx_attributes(tx: &TxResult) -> Attributes {
    let mut attributes = flatten(tx.result.as_ref().map_or(&[], |result| &result.events));
    attributes
        .entry("tx.hash".to_owned())
        .or_default()
        .push(hex::encode_upper(merkle::sha256(&tx.tx)));
    attributes.entry("tx.height".to_owned()).or_default().push(tx.height.to_string());
    attributes
}

/// Unlike a search, a subscription sees every attribute, and across events. A bare type of event
/// counts as an attribute with no value, so `transfer EXISTS` works.
fn matches(query: &Query, attributes: &Attributes) -> bool {
    query.0.iter().all(|condition| {
        attributes.iter().any(|(tag, values)| match tag.rsplit_once('.') {
            _ if *tag == condition.tag => values.iter().any(|value| condition.accepts(value)),
            Some((kind, _)) => kind == condition.tag && condition.accepts(""),
            None => false,
        })
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn past_the_budget_unheld_blocks_go_first_and_then_the_slowest_sockets() {
        let feed = Feed::default();
        let [slowest, slow, unheld, newest] = [1, 2, 3, 4].map(|height| {
            let block = Arc::new(Announced::new(Record::default(), Vec::new()));
            block.bytes.store(10, Relaxed);
            feed.0.lock().insert(height, block.clone());
            block
        });
        drop(unheld);
        let evicted = || [&slowest, &slow, &newest].map(|block| *block.evicted.borrow());
        feed.trim(30);
        assert_eq!((feed.0.lock().len(), evicted()), (3, [false; 3]));
        feed.trim(20);
        assert_eq!(evicted(), [true, false, false]);
        feed.trim(0);
        assert_eq!(evicted(), [true, true, false]);
    }
}
