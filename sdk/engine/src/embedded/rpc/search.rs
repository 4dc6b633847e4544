//! Methods that look up transactions and blocks.
//!
//! A hash is found by an index. Anything else is a scan of the heights that the query allows, which
//! keeps blocks quick to write and suits a development chain.

use std::time::Instant;

use orrery_rpc::{BlockSearch, Tx, TxSearch};
use serde_json::json;
use tendermint_abci::Application;
use tendermint_proto::v0_38::abci::{Event, TxResult};
use tendermint_proto::v0_38::crypto::Proof;
use tendermint_proto::v0_38::types::TxProof;

use super::args::Page;
use super::{Args, MAX_ANSWER_BYTES, Outcome, TIME_LIMIT, blocks};
use crate::embedded::chain::Chain;
use crate::embedded::merkle::{self, Hash};
use crate::embedded::query::Query;

const TOO_SLOW: &str = "the search took too long; narrow it by height";

pub(super) fn tx<A: Application>(chain: &Chain<A>, args: &Args) -> Outcome {
    let hash = args.base64("hash")?;
    let tx = by_hash(chain, &hash)?
        .ok_or_else(|| format!("tx ({}) not found", hex::encode_upper(&hash)))?;
    Ok(json!(describe(chain, tx, args.flag("prove")?.then(Leaves::default).as_mut())?))
}

pub(super) fn tx_search<A: Application>(chain: &Chain<A>, args: &Args) -> Outcome {
    let query = Query::parse(&args.text("query")?)?;
    let (newest_first, prove) = (newest_first(args, false)?, args.flag("prove")?);
    let mut page = Page::new(args)?;
    if let Some(condition) = query.0.iter().find(|condition| condition.tag == "tx.hash") {
        let hash = condition.exact_text().and_then(|text| hex::decode(text).ok());
        let hash = hash.ok_or("error during searching for a hash in the query: not hexadecimal")?;
        by_hash(chain, &hash)?.into_iter().for_each(|tx| page.offer(tx));
    } else {
        let started = Instant::now();
        chain.store.scan(query.heights("tx.height", 1..=chain.height()), newest_first, |tx| {
            let events = tx.result.as_ref().map_or(&[][..], |result| &result.events);
            if finds(&query, ("tx.height", tx.height), events) {
                page.offer(tx);
            }
            started.elapsed() < TIME_LIMIT
        })?;
        if started.elapsed() >= TIME_LIMIT {
            return Err(TOO_SLOW.into());
        }
    }
    let (txs, total) = page.finish()?;
    check_size(txs.iter().map(|tx| tx.tx.len()))?;
    let mut leaves = prove.then(Leaves::default);
    let txs = txs.into_iter().map(|tx| describe(chain, tx, leaves.as_mut()));
    Ok(json!(TxSearch { txs: txs.collect::<Outcome<_>>()?, total_count: total as u64 }))
}

pub(super) fn block_search<A: Application>(chain: &Chain<A>, args: &Args) -> Outcome {
    let query = Query::parse(&args.text("query")?)?;
    let (newest_first, started) = (newest_first(args, true)?, Instant::now());
    let mut page = Page::new(args)?;
    let mut heights =
        query.heights("block.height", chain.genesis.initial_height()..=chain.height());
    while let Some(height) = if newest_first { heights.next_back() } else { heights.next() } {
        if started.elapsed() >= TIME_LIMIT {
            return Err(TOO_SLOW.into());
        }
        let record = chain.store.record(height)?;
        if finds(&query, ("block.height", height), &record.results.events) {
            page.offer(record);
        }
    }
    let (records, total) = page.finish()?;
    check_size(records.iter().map(|record| record.size as usize))?;
    let blocks = records.iter().map(|r| blocks::whole(chain, r)).collect::<Outcome<_>>()?;
    Ok(json!(BlockSearch { blocks, total_count: total as u64 }))
}

/// Refuses a page whose items have these sizes, if it would take too much memory.
fn check_size(sizes: impl Iterator<Item = usize>) -> Outcome<()> {
    // One item is always served, or a large block could not be found at all.
    if sizes.skip(1).sum::<usize>() > MAX_ANSWER_BYTES {
        return Err(format!("the page is over {MAX_ANSWER_BYTES} bytes; lower per_page").into());
    }
    Ok(())
}

fn newest_first(args: &Args, by_default: bool) -> Outcome<bool> {
    match args.text("order_by")?.as_str() {
        "" => Ok(by_default),
        "asc" => Ok(false),
        "desc" => Ok(true),
        _ => Err("expected order_by to be either `asc` or `desc` or empty".into()),
    }
}

/// As in CometBFT's index, only indexed attributes count, and all must belong to a single event.
fn finds(query: &Query, (height_tag, height): (&str, i64), events: &[Event]) -> bool {
    let on_height = || query.0.iter().filter(|condition| condition.tag == height_tag);
    let others = || query.0.iter().filter(|condition| condition.tag != height_tag);
    let satisfies = |event: &Event| {
        others().all(|condition| {
            let key =
                condition.tag.strip_prefix(&event.r#type).and_then(|key| key.strip_prefix('.'));
            let mut attributes = event.attributes.iter();
            attributes.any(|a| a.index && key == Some(&a.key) && condition.accepts(&a.value))
        })
    };
    on_height().all(|condition| condition.accepts(&height.to_string()))
        && (others().next().is_none() || events.iter().any(satisfies))
}

fn by_hash<A: Application>(chain: &Chain<A>, hash: &[u8]) -> Outcome<Option<TxResult>> {
    if hash.is_empty() {
        return Err("transaction hash cannot be empty".into());
    }
    Ok(chain.store.tx(hash)?.filter(|tx| tx.height <= chain.height()))
}

/// The leaves of the last block that a proof was made from, which the next proof may share.
#[derive(Default)]
struct Leaves {
    height: i64,
    hashes: Vec<Hash>,
}

fn describe<A>(chain: &Chain<A>, tx: TxResult, prove_from: Option<&mut Leaves>) -> Outcome<Tx> {
    let TxResult { height, index, tx, result } = tx;
    let (hash, mut proof) = (merkle::sha256(&tx), None);
    if let Some(Leaves { height: known, hashes: leaves }) = prove_from {
        if *known != height {
            let siblings = chain.store.txs(height)?;
            *leaves = siblings.iter().map(|tx| merkle::leaf(merkle::sha256(&tx.tx))).collect();
            *known = height;
        }
        let path = Proof {
            total: leaves.len() as i64,
            index: index.into(),
            leaf_hash: merkle::leaf(hash).into(),
            aunts: merkle::aunts(leaves, index as usize).into_iter().map(Vec::from).collect(),
        };
        let root_hash = merkle::subtree(leaves).into();
        proof = Some(TxProof { root_hash, data: tx.to_vec(), proof: Some(path) });
    }
    Ok(Tx { hash: hash.into(), height, index, tx_result: result.unwrap_or_default(), tx, proof })
}
