//! Sending through the RPC at little cost, and checking afterwards that every send ran.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use base64::prelude::{BASE64_STANDARD, Engine};
use orrery_client::Rpc;
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use super::network::{Network, height, wait_for};
use crate::Result;

/// How many calls share a request.
const BATCH: usize = 200;
/// With one connection, a node would idle while each answer is read.
const MIN_CONNECTIONS: usize = 2;

/// A transaction and its hash, as the RPC takes them.
pub struct Send {
    tx: String,
    hash: String,
}

pub struct Sent {
    /// From the first broadcast until every validator finds the last transaction by its hash.
    pub seconds: f64,
    /// How many blocks had sends.
    pub blocks: usize,
}

/// What the threads of a load share.
#[derive(Default)]
struct Progress {
    handed_out: AtomicUsize,
    in_blocks: AtomicUsize,
    is_over: AtomicBool,
}

impl Send {
    pub fn new(tx: &[u8]) -> Self {
        Self { tx: BASE64_STANDARD.encode(tx), hash: BASE64_STANDARD.encode(Sha256::digest(tx)) }
    }
}

pub fn send(network: &mut Network<'_>, sends: &[Send], in_flight: usize) -> Result<Sent> {
    let (rpcs, progress) = (network.rpcs.clone(), Progress::default());
    let (first, start) = (height(&rpcs[0])?, Instant::now());
    let (last, blocks) = std::thread::scope(|scope| {
        let lanes = rpcs.iter().cycle().take(rpcs.len().max(MIN_CONNECTIONS)).map(|rpc| {
            scope.spawn(|| {
                let outcome = broadcast(rpc, sends, in_flight, &progress);
                progress.is_over.fetch_or(outcome.is_err(), Ordering::Relaxed);
                outcome
            })
        });
        let lanes = Vec::from_iter(lanes);
        let followed = follow(network, first, sends.len(), &progress);
        progress.is_over.store(true, Ordering::Relaxed);
        lanes.into_iter().try_for_each(|lane| lane.join().expect("a lane does not panic"))?;
        followed
    })?;

    // An index takes blocks in order, so the last transaction is the last to be found.
    let block = rpcs[0].call("block", json!({ "height": last.to_string() }))?;
    let tx = block["block"]["data"]["txs"].as_array().and_then(|txs| txs.last()?.as_str());
    let hash = Send::new(&BASE64_STANDARD.decode(tx.ok_or("the last block is empty")?)?).hash;
    for rpc in &rpcs {
        wait_for("the last send to be found", || {
            network.check_running().map(|()| rpc.call("tx", json!({ "hash": hash })).is_ok())
        })?;
    }
    Ok(Sent { seconds: start.elapsed().as_secs_f64(), blocks })
}

fn broadcast(rpc: &Rpc, sends: &[Send], in_flight: usize, progress: &Progress) -> Result<()> {
    loop {
        let from = progress.handed_out.fetch_add(BATCH, Ordering::Relaxed);
        let Some(batch) = sends.get(from..).and_then(|rest| rest.chunks(BATCH).next()) else {
            return Ok(());
        };
        while from >= progress.in_blocks.load(Ordering::Relaxed) + in_flight.max(1) {
            if progress.is_over.load(Ordering::Relaxed) {
                return Ok(());
            }
            std::thread::sleep(Duration::from_millis(5));
        }
        let calls = batch.iter().map(|send| json!({ "tx": send.tx })).collect();
        for answer in rpc.batch::<Value>("broadcast_tx_async", calls)? {
            answer?;
        }
    }
}

/// Counts the sends in the blocks after `seen`. Gives the last block with one, and how many have any.
fn follow(
    network: &mut Network<'_>,
    mut seen: u64,
    total: usize,
    progress: &Progress,
) -> Result<(u64, usize)> {
    let (rpc, mut count, mut blocks) = (network.rpcs[0].clone(), 0, 0);
    while count < total {
        let before = count;
        wait_for(&format!("a block with more than {count} of the sends"), || {
            network.check_running()?;
            if progress.is_over.load(Ordering::Relaxed) {
                return Err("a broadcast failed".into());
            }
            let latest = height(&rpc)?;
            while seen < latest && count < total {
                seen += 1;
                let range = json!({ "minHeight": seen.to_string(), "maxHeight": seen.to_string() });
                let metas = rpc.call("blockchain", range)?;
                let txs: usize =
                    metas["block_metas"][0]["num_txs"].as_str().ok_or("no num_txs")?.parse()?;
                count += txs;
                blocks += usize::from(txs > 0);
            }
            Ok(count > before)
        })?;
        progress.in_blocks.store(count, Ordering::Relaxed);
    }
    Ok((seen, blocks))
}

/// Every send has succeeded and is found by its hash, and a search by an event finds one.
pub fn verify(network: &Network<'_>, sends: &[Send]) -> Result<()> {
    let mut last = Value::Null;
    for (batch, rpc) in sends.chunks(BATCH).zip(network.rpcs.iter().cycle()) {
        let calls = batch.iter().map(|send| json!({ "hash": send.hash })).collect();
        for found in rpc.batch::<Value>("tx", calls)? {
            last = found?;
            if last["tx_result"]["code"] != 0 {
                return Err(format!("a send failed: {}", last["tx_result"]["log"]).into());
            }
        }
    }
    let events = last["tx_result"]["events"].as_array().into_iter().flatten();
    let attributes = events.flat_map(|event| event["attributes"].as_array().into_iter().flatten());
    let mut senders = attributes.filter(|attribute| attribute["key"] == "sender");
    let sender =
        senders.next().and_then(|each| each["value"].as_str()).ok_or("a send has no sender")?;
    let query = json!({ "query": format!("message.sender='{sender}'") });
    let found = network.rpcs[0].call("tx_search", query)?;
    if found["txs"][0]["hash"] != last["hash"] {
        return Err(
            format!("a search for the send of {sender} gave {:.500}", found.to_string()).into()
        );
    }
    Ok(())
}
