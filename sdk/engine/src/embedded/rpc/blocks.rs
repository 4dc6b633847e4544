//! Methods that read blocks.

use orrery_rpc::{Block, BlockResults, Blockchain, Commit, Header, Validators};
use orrery_rpc_server::Page;
use serde_json::json;
use tendermint_abci::Application;
use tendermint_proto::v0_38::types::{self, BlockId, BlockMeta, Data, SignedHeader};

use super::{Args, Outcome, TIME_LIMIT};
use crate::embedded::block::Record;
use crate::embedded::chain::Chain;
use crate::embedded::state::State;
use crate::params::Params;

/// The most headers in one answer of `blockchain`.
const MAX_METAS: i64 = 20;

/// The height that the call asks for, which may be at most `latest` and is that by default.
fn height<A>(chain: &Chain<A>, args: &Args, latest: i64) -> Outcome<i64> {
    let base = chain.genesis.initial_height();
    let refusal = match args.integer("height")?.unwrap_or(latest) {
        height @ ..=0 => format!("height must be greater than 0, but got {height}"),
        height if height > latest => format!(
            "height {height} must be less than or equal to the current blockchain height {latest}"
        ),
        height if height < base => {
            format!("height {height} is not available, lowest height is {base}")
        }
        height => return Ok(height),
    };
    Err(refusal.into())
}

fn record<A: Application>(chain: &Chain<A>, args: &Args) -> Outcome<Record> {
    Ok(chain.store.record(height(chain, args, chain.height())?)?)
}

/// Whoever asks for the next header has a proof to check, and on an idle chain it would never come.
fn record_on_demand<A: Application>(chain: &Chain<A>, args: &Args) -> Outcome<Record> {
    let next = chain.height() + 1;
    if args.integer("height")? == Some(next) {
        chain.demand(next);
        chain.wait_for(next, TIME_LIMIT);
    }
    record(chain, args)
}

fn record_by_hash<A: Application>(chain: &Chain<A>, hash: &[u8]) -> Outcome<Option<Record>> {
    let height = chain.store.height_of(hash)?.filter(|height| *height <= chain.height());
    Ok(height.map(|height| chain.store.record(height)).transpose()?)
}

/// What is in force at a height. That is known one block ahead.
fn state<A: Application>(chain: &Chain<A>, args: &Args) -> Outcome<(i64, State)> {
    let tip = chain.height();
    let height = height(chain, args, tip + 1)?;
    let record = chain.store.record(height.min(tip))?;
    Ok((height, if height > tip { record.next_state } else { record.state }))
}

fn whole<A>(chain: &Chain<A>, record: &Record) -> Outcome<Block> {
    let txs = chain.store.txs(record.header.height)?;
    let block = types::Block {
        header: Some(record.header.clone()),
        data: Some(Data { txs: txs.into_iter().map(|tx| tx.tx.into()).collect() }),
        evidence: Some(Default::default()),
        last_commit: Some(record.last_commit.clone()),
    };
    Ok(Block { block_id: Some(record.id.clone()), block: Some(block) })
}

pub(super) fn block<A: Application>(chain: &Chain<A>, args: &Args) -> Outcome {
    // Followers ask for the next block in a loop, so it is made only if it has a new hash to show.
    let tip = chain.store.record(chain.height())?;
    let has_news = tip.header.app_hash != tip.results.app_hash && tip.num_txs > 0;
    let record = if has_news { record_on_demand(chain, args)? } else { record(chain, args)? };
    Ok(json!(whole(chain, &record)?))
}

pub(super) fn block_by_hash<A: Application>(chain: &Chain<A>, args: &Args) -> Outcome {
    let no_block = BlockId { hash: Vec::new(), part_set_header: Some(Default::default()) };
    Ok(json!(match record_by_hash(chain, &args.base64("hash")?)? {
        Some(record) => whole(chain, &record)?,
        None => Block { block_id: Some(no_block), block: None },
    }))
}

pub(super) fn block_results<A: Application>(chain: &Chain<A>, args: &Args) -> Outcome {
    let Record { header, results, .. } = record(chain, args)?;
    let txs = chain.store.txs(header.height)?;
    Ok(json!(BlockResults {
        height: header.height,
        txs_results: txs.into_iter().map(|tx| tx.result.unwrap_or_default()).collect(),
        finalize_block_events: results.events,
        validator_updates: results.validator_updates,
        consensus_param_updates: results.consensus_param_updates,
        app_hash: results.app_hash,
    }))
}

pub(super) fn blockchain<A: Application>(chain: &Chain<A>, args: &Args) -> Outcome {
    let tip = chain.height();
    let (min, max) =
        (args.integer("minHeight")?.unwrap_or(0), args.integer("maxHeight")?.unwrap_or(0));
    if min < 0 || max < 0 {
        return Err("heights must be non-negative".into());
    }
    let max = if max == 0 { tip } else { max.min(tip) };
    let min = min.max(chain.genesis.initial_height()).max(max - MAX_METAS + 1);
    if min > max {
        return Err(format!("min height {min} can't be greater than max height {max}").into());
    }
    let meta = |height| {
        let Record { id, size, header, num_txs, .. } = chain.store.record(height)?;
        let (block_size, num_txs) = (size.cast_signed(), num_txs.cast_signed());
        Ok(BlockMeta { block_id: Some(id), block_size, header: Some(header), num_txs })
    };
    let block_metas = (min..=max).rev().map(meta).collect::<Outcome<_>>()?;
    Ok(json!(Blockchain { last_height: tip, block_metas }))
}

pub(super) fn header<A: Application>(chain: &Chain<A>, args: &Args) -> Outcome {
    Ok(json!(Header { header: Some(record_on_demand(chain, args)?.header) }))
}

pub(super) fn header_by_hash<A: Application>(chain: &Chain<A>, args: &Args) -> Outcome {
    let record = record_by_hash(chain, &args.hex("hash")?)?;
    Ok(json!(Header { header: record.map(|record| record.header) }))
}

pub(super) fn commit<A: Application>(chain: &Chain<A>, args: &Args) -> Outcome {
    let Record { header, commit, .. } = record_on_demand(chain, args)?;
    let canonical = header.height < chain.height();
    let signed_header = SignedHeader { header: Some(header), commit: Some(commit) };
    Ok(json!(Commit { signed_header, canonical }))
}

pub(super) fn validators<A: Application>(chain: &Chain<A>, args: &Args) -> Outcome {
    let (block_height, state) = state(chain, args)?;
    let total = state.validators.len() as u64;
    let validators = Page::new(args)?.of(state.validators)?;
    let count = validators.len() as u64;
    Ok(json!(Validators { block_height, validators, count, total }))
}

pub(super) fn consensus_params<A: Application>(chain: &Chain<A>, args: &Args) -> Outcome {
    let (height, state) = state(chain, args)?;
    Ok(
        json!({ "block_height": height.to_string(), "consensus_params": Params::from_proto(&state.params) }),
    )
}
