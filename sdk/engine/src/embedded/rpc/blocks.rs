//! Methods that read blocks.

use serde_json::{Value, json};
use tendermint_abci::Application;

use super::args::Page;
use super::{Args, Outcome, TIME_LIMIT, render};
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
fn state<A: Application>(chain: &Chain<A>, args: &Args) -> Outcome<(String, State)> {
    let tip = chain.height();
    let height = height(chain, args, tip + 1)?;
    let record = chain.store.record(height.min(tip))?;
    Ok((height.to_string(), if height > tip { record.next_state } else { record.state }))
}

pub(super) fn whole<A>(chain: &Chain<A>, record: &Record) -> Outcome {
    Ok(render::block(record, &chain.store.txs(record.header.height)?))
}

pub(super) fn block<A: Application>(chain: &Chain<A>, args: &Args) -> Outcome {
    // Followers ask for the next block in a loop, so it is made only if it has a new hash to show.
    let tip = chain.store.record(chain.height())?;
    let has_news = tip.header.app_hash != tip.results.app_hash && tip.num_txs > 0;
    whole(chain, &if has_news { record_on_demand(chain, args)? } else { record(chain, args)? })
}

pub(super) fn block_by_hash<A: Application>(chain: &Chain<A>, args: &Args) -> Outcome {
    match record_by_hash(chain, &args.base64("hash")?)? {
        Some(record) => whole(chain, &record),
        None => Ok(json!({ "block_id": render::block_id(None), "block": null })),
    }
}

pub(super) fn block_results<A: Application>(chain: &Chain<A>, args: &Args) -> Outcome {
    let record = record(chain, args)?;
    let txs = chain.store.txs(record.header.height)?;
    Ok(json!({
        "height": record.header.height.to_string(),
        "txs_results": render::list_or_null(txs.iter().map(render::result_of)),
        "finalize_block_events": render::block_events(&record),
        "validator_updates": render::validator_updates(&record.results.validator_updates),
        "consensus_param_updates": render::param_updates(record.results.consensus_param_updates.as_ref()),
        "app_hash": render::base64(&record.results.app_hash),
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
        let record = chain.store.record(height)?;
        Ok(json!({
            "block_id": render::block_id(Some(&record.id)),
            "block_size": record.size.to_string(),
            "header": render::header(&record.header),
            "num_txs": record.num_txs.to_string(),
        }))
    };
    let metas: Value = (min..=max).rev().map(meta).collect::<Outcome<_>>()?;
    Ok(json!({ "last_height": tip.to_string(), "block_metas": metas }))
}

pub(super) fn header<A: Application>(chain: &Chain<A>, args: &Args) -> Outcome {
    Ok(json!({ "header": render::header(&record_on_demand(chain, args)?.header) }))
}

pub(super) fn header_by_hash<A: Application>(chain: &Chain<A>, args: &Args) -> Outcome {
    let record = record_by_hash(chain, &args.hex("hash")?)?;
    Ok(json!({ "header": record.map(|record| render::header(&record.header)) }))
}

pub(super) fn commit<A: Application>(chain: &Chain<A>, args: &Args) -> Outcome {
    let Record { header, commit, .. } = record_on_demand(chain, args)?;
    Ok(json!({
        "signed_header": { "header": render::header(&header), "commit": render::commit(&commit) },
        "canonical": header.height < chain.height(),
    }))
}

pub(super) fn validators<A: Application>(chain: &Chain<A>, args: &Args) -> Outcome {
    let (height, state) = state(chain, args)?;
    let mut page = Page::new(args)?;
    state.validators.iter().for_each(|member| page.offer(render::validator(member)));
    let (validators, total) = page.finish()?;
    Ok(json!({
        "block_height": height,
        "validators": validators,
        "count": validators.len().to_string(),
        "total": total.to_string(),
    }))
}

pub(super) fn consensus_params<A: Application>(chain: &Chain<A>, args: &Args) -> Outcome {
    let (height, state) = state(chain, args)?;
    Ok(json!({ "block_height": height, "consensus_params": Params::from_proto(&state.params) }))
}
