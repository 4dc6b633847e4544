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
use orrery_index::Query;
use orrery_rpc::{
    Attributes, Block, EventData, Executed, Finalized, Header, NewBlock, NewBlockEvents,
    Notification, TxEvent,
};
use parking_lot::Mutex;
use prost::Message;
use serde::Serialize;
use serde_json::{Value, json};
use tendermint_proto::v0_38::abci::{Event, ResponseFinalizeBlock, TxResult};
use tokio::sync::watch;

use crate::call::read;
use crate::{Outcome, Server, merkle};

/// The memory for blocks and their rendered events. The newest block always stays.
const MAX_BYTES: usize = 64 << 20;
/// With this, the budget also bounds how many empty blocks are kept.
const BLOCK_OVERHEAD_BYTES: usize = 64 << 10;
/// A decoded block and its attributes take about this many times its encoded size.
const DECODED_SIZE_FACTOR: usize = 8;

#[derive(Clone)]
pub(crate) struct Subscription {
    /// The id of the request that subscribed, which each notification repeats.
    pub(crate) id: Value,
    pub(crate) text: String,
    pub(crate) query: Query,
    /// The last height that had been committed when it began.
    pub(crate) after: i64,
}

impl Subscription {
    /// The one kind of event that its query asks for, if it names one.
    fn kind(&self) -> Option<String> {
        let text: String = self.text.split_whitespace().collect();
        let (before, kind) = text.split_once("tm.event='")?;
        (before.is_empty() || before.ends_with("AND"))
            .then(|| Some(kind.split_once('\'')?.0.to_owned()))?
    }

    /// Whether it asks for what only CometBFT knows, such as votes.
    pub(crate) fn is_about_consensus(&self) -> bool {
        let ours = [Kind::NewBlock, Kind::NewBlockHeader, Kind::NewBlockEvents, Kind::Tx(0)];
        self.kind().is_some_and(|kind| ours.iter().all(|ours| ours.name() != kind))
    }
}

/// The blocks whose events were asked for lately, by height.
#[derive(Default)]
pub(crate) struct Feed(Mutex<BTreeMap<i64, Arc<Announced>>>);

/// A message: a head with its subscription's id and query, and then what all sockets share.
type Outgoing = (Arc<str>, Bytes);

/// A block and its events.
pub(crate) struct Announced {
    height: i64,
    /// Without those of the transactions.
    results: ResponseFinalizeBlock,
    txs: Vec<TxResult>,
    /// The block's own events, and then, once anyone wants them, those of its transactions.
    events: (Vec<Notice>, OnceLock<Vec<Notice>>),
    /// About how much memory it takes.
    bytes: AtomicUsize,
    evicted: watch::Sender<bool>,
}

/// One event.
struct Notice {
    kind: Kind,
    attributes: Attributes,
    rendered: Mutex<Option<Bytes>>,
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
    pub(crate) fn messages(
        &self,
        server: &Server,
        height: i64,
        subscriptions: &[Subscription],
    ) -> Outcome<(Arc<Announced>, Vec<Outgoing>)> {
        let block = match self.0.lock().entry(height) {
            Entry::Occupied(known) => known.get().clone(),
            Entry::Vacant(place) => {
                let results = server.index.results(height)?.ok_or("the index lacks the block")?;
                let block = Announced::new(height, results, server.index.txs(height)?);
                place.insert(Arc::new(block)).clone()
            }
        };
        let head = |Subscription { id, text, .. }: &Subscription| -> Arc<str> {
            format!(r#"{{"jsonrpc":"2.0","id":{id},"result":{{"query":{},"#, json!(text)).into()
        };
        let current = subscriptions.iter().filter(|wants| wants.after < height);
        let current: Vec<_> = current.map(|wants| (&wants.query, head(wants))).collect();
        let wants_txs =
            subscriptions.iter().any(|wants| wants.kind().is_none_or(|kind| kind == "Tx"));
        let mut messages = Vec::new();
        for notice in block.events.0.iter().chain(if wants_txs { block.tx_events() } else { &[] }) {
            for (_, head) in current.iter().filter(|(query, _)| query.matches(&notice.attributes)) {
                let mut rendered = notice.rendered.lock();
                let rest = rendered.take().map_or_else(|| block.render(server, notice), Ok)?;
                messages.push((head.clone(), rendered.insert(rest).clone()));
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
    fn new(height: i64, mut results: ResponseFinalizeBlock, txs: Vec<TxResult>) -> Self {
        results.tx_results = Vec::new();
        let own = vec![
            Notice::new(Kind::NewBlock, flatten(&results.events)),
            Notice::new(Kind::NewBlockHeader, Attributes::new()),
            Notice::new(Kind::NewBlockEvents, flatten(&results.events)),
        ];
        let encoded = results.encoded_len() + txs.iter().map(Message::encoded_len).sum::<usize>();
        let (events, bytes) =
            ((own, OnceLock::new()), BLOCK_OVERHEAD_BYTES + DECODED_SIZE_FACTOR * encoded);
        Self {
            height,
            results,
            txs,
            events,
            bytes: bytes.into(),
            evicted: watch::Sender::default(),
        }
    }

    fn tx_events(&self) -> &[Notice] {
        let notice = |(at, tx)| Notice::new(Kind::Tx(at), tx_attributes(tx));
        self.events.1.get_or_init(|| self.txs.iter().enumerate().map(notice).collect())
    }

    /// Completes once the block is over the budget, and whoever still waits to send it must go.
    pub(crate) async fn evicted(&self) {
        // The sender is in `self`, so the wait can't fail.
        let _ = self.evicted.subscribe().wait_for(|evicted| *evicted).await;
    }

    fn render(&self, server: &Server, Notice { kind, attributes, .. }: &Notice) -> Outcome<Bytes> {
        let Self { height, results, txs, .. } = self;
        let text = match *kind {
            Kind::NewBlock => {
                let Block { block, block_id } = read(&server.ask_engine_at("block", *height)?)?;
                let result_finalize_block = Finalized {
                    events: results.events.clone(),
                    tx_results: txs
                        .iter()
                        .map(|tx| tx.result.clone().unwrap_or_default())
                        .collect(),
                    validator_updates: results.validator_updates.clone(),
                    consensus_param_updates: results.consensus_param_updates.clone(),
                    app_hash: results.app_hash.clone(),
                };
                let block = block.ok_or("the engine lacks the block")?;
                kind.tail(NewBlock { block, block_id, result_finalize_block }, attributes)
            }
            Kind::NewBlockHeader => {
                kind.tail(read::<Header>(&server.ask_engine_at("header", *height)?)?, attributes)
            }
            Kind::NewBlockEvents => {
                let (events, num_txs) = (results.events.clone(), txs.len() as u64);
                kind.tail(NewBlockEvents { height: *height, events, num_txs }, attributes)
            }
            Kind::Tx(at) => {
                let TxResult { height, index, tx, result } = txs[at].clone();
                let executed = Executed { height, index, tx, result: result.unwrap_or_default() };
                kind.tail(TxEvent { TxResult: executed }, attributes)
            }
        };
        self.bytes.fetch_add(text.len(), Relaxed);
        Ok(text)
    }
}

impl Notice {
    fn new(kind: Kind, mut attributes: Attributes) -> Self {
        attributes.entry("tm.event".to_owned()).or_default().push(kind.name().to_owned());
        Self { kind, attributes, rendered: Mutex::default() }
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn past_the_budget_unheld_blocks_go_first_and_then_the_slowest_sockets() {
        let feed = Feed::default();
        let [slowest, slow, unheld, newest] = [1, 2, 3, 4].map(|height| {
            let block = Arc::new(Announced::new(height, Default::default(), Vec::new()));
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
