//! The methods that the index answers, in whole or in part.

use orrery_index::{Error, Query};
use orrery_rpc::{BlockResults, BroadcastCommit, Tx, TxSearch};
use serde::Serialize;
use serde_json::value::RawValue;
use serde_json::{Value, json};
use tendermint_proto::v0_38::abci::TxResult;
use tendermint_proto::v0_38::crypto::Proof;
use tendermint_proto::v0_38::types::TxProof;

use crate::call::{read, written};
use crate::merkle::{self, Hash};
use crate::{Args, MAX_ANSWER_BYTES, Outcome, Page, Server};

type Answer = Outcome<Box<RawValue>>;
type Handler = fn(&Server, Args) -> Answer;

/// A method's parameters in order, and its handler. `None` leaves the method to the engine.
pub(crate) fn handler(method: &str) -> Option<(&'static [&'static str], Handler)> {
    Some(match method {
        "status" => (&[], status),
        "broadcast_tx_commit" => (&["tx"], broadcast_commit),
        "block_results" => (&["height"], block_results),
        "tx" => (&["hash", "prove"], tx),
        "tx_search" => (&["query", "prove", "page", "per_page", "order_by"], tx_search),
        "block_search" => (&["query", "page", "per_page", "order_by"], block_search),
        _ => return None,
    })
}

impl Server {
    /// Answers any call. It blocks.
    pub(crate) fn answer(&self, method: &str, args: Args) -> Answer {
        match handler(method) {
            Some((names, handler)) => handler(self, args.named(names)?),
            None => self.engine.call(method, args),
        }
    }

    pub(crate) fn ask_engine_at(&self, method: &str, height: i64) -> Answer {
        self.engine.call(method, Args::Json(json!({ "height": height.to_string() })))
    }
}

/// CometBFT would say that there is no index, and name its private socket.
fn status(server: &Server, args: Args) -> Answer {
    let mut status: Value = read(&server.engine.call("status", args)?)?;
    if let Some(Value::Object(other)) = status.pointer_mut("/node_info/other") {
        other.insert("tx_index".to_owned(), "on".into());
        other.extend(
            server.settings.laddr.clone().map(|laddr| ("rpc_address".to_owned(), laddr.into())),
        );
    }
    written(&status)
}

/// CometBFT waits for the block, and has the result without its events.
fn broadcast_commit(server: &Server, args: Args) -> Answer {
    let mut answer: BroadcastCommit = read(&server.engine.call("broadcast_tx_commit", args)?)?;
    if answer.height > 0 {
        let is_the_run =
            |tx: &TxResult| tx.height == answer.height && merkle::sha256(&tx.tx) == *answer.hash;
        // The index prefers an earlier run of the same bytes, if only that one succeeded.
        let run = match server.index.tx(&answer.hash).ok().flatten().filter(is_the_run) {
            None => server.index.txs(answer.height)?.into_iter().find(is_the_run),
            run => run,
        };
        answer.tx_result = run.and_then(|tx| tx.result).unwrap_or(answer.tx_result);
    }
    written(&answer)
}

fn block_results(server: &Server, args: Args) -> Answer {
    let latest = server.index.height();
    let height = args.integer("height")?.unwrap_or(latest);
    let results = match server.index.results(height) {
        Ok(Some(results)) => results,
        // CometBFT may have run this block already, and would give its results without events.
        Ok(None) if height > latest => {
            return Err(format!(
                "height {height} must be less than or equal to the current blockchain height {latest}"
            )
            .into());
        }
        // The engine says why there is no such height, or has results from before the index.
        Ok(None) | Err(Error::Importing { .. }) => {
            return server.ask_engine_at("block_results", height);
        }
        Err(error) => return Err(error.into()),
    };
    written(&BlockResults {
        height,
        txs_results: results.tx_results,
        finalize_block_events: results.events,
        validator_updates: results.validator_updates,
        consensus_param_updates: results.consensus_param_updates,
        app_hash: results.app_hash,
    })
}

fn tx(server: &Server, args: Args) -> Answer {
    let (hash, prove) = (args.base64("hash")?, args.flag("prove")?);
    if hash.is_empty() {
        return Err("transaction hash cannot be empty".into());
    }
    let tx = server.index.tx(&hash)?;
    let tx = tx.ok_or_else(|| format!("tx ({}) not found", hex::encode_upper(&hash)))?;
    written(&describe(server, tx, prove.then(Leaves::default).as_mut())?)
}

fn tx_search(server: &Server, args: Args) -> Answer {
    let (query, page, window) = search(&args, false)?;
    let mut leaves = args.flag("prove")?.then(Leaves::default);
    let found = server.index.search_txs(&query, window)?;
    page.check(found.total)?;
    let txs = found.items.into_iter().map(|tx| describe(server, tx, leaves.as_mut()));
    written(&TxSearch { txs: txs.collect::<Outcome<_>>()?, total_count: found.total })
}

fn block_search(server: &Server, args: Args) -> Answer {
    /// The blocks stay as the engine wrote them.
    #[derive(Serialize)]
    struct BlockSearch {
        blocks: Vec<Box<RawValue>>,
        total_count: String,
    }
    let (query, page, window) = search(&args, true)?;
    let found = server.index.search_blocks(&query, window)?;
    page.check(found.total)?;
    let (mut blocks, mut bytes) = (Vec::new(), 0);
    for height in found.items {
        if bytes > MAX_ANSWER_BYTES {
            return Err(format!("the page is over {MAX_ANSWER_BYTES} bytes; lower per_page").into());
        }
        let block = server.ask_engine_at("block", height)?;
        bytes += block.get().len();
        blocks.push(block);
    }
    written(&BlockSearch { blocks, total_count: found.total.to_string() })
}

fn search(
    args: &Args,
    newest_first_by_default: bool,
) -> Outcome<(Query, Page, orrery_index::Page)> {
    let query = Query::parse(&args.text("query")?)?;
    let newest_first = match args.text("order_by")?.as_str() {
        "" => newest_first_by_default,
        "asc" => false,
        "desc" => true,
        _ => return Err("expected order_by to be either `asc` or `desc` or empty".into()),
    };
    let page = Page::new(args)?;
    let (skip, take) = page.window();
    Ok((query, page, orrery_index::Page { skip, take, newest_first }))
}

/// The leaves of the last block that a proof was made from, which the next proof may share.
#[derive(Default)]
struct Leaves {
    height: i64,
    hashes: Vec<Hash>,
}

fn describe(server: &Server, tx: TxResult, prove_from: Option<&mut Leaves>) -> Outcome<Tx> {
    let TxResult { height, index, tx, result } = tx;
    let (hash, mut proof) = (merkle::sha256(&tx), None);
    if let Some(Leaves { height: known, hashes: leaves }) = prove_from {
        if *known != height {
            let siblings = server.index.txs(height)?;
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
