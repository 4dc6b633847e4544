//! Methods that submit transactions, and show those that wait.

use std::time::Instant;

use serde_json::{Value, json};
use tendermint_abci::Application;
use tendermint_proto::v0_38::abci::{CheckTxType, RequestCheckTx, ResponseCheckTx};

use super::{Args, Outcome, TIME_LIMIT, render};
use crate::embedded::chain::Chain;
use crate::embedded::merkle::{self, Hash};

fn submit<A: Application>(
    chain: &Chain<A>,
    tx: Vec<u8>,
) -> Result<(Hash, ResponseCheckTx), String> {
    Ok((merkle::sha256(&tx), chain.submit(tx.into())?))
}

fn receipt(hash: Hash, verdict: &ResponseCheckTx) -> Value {
    json!({
        "code": verdict.code,
        "data": render::hex(&verdict.data),
        "log": verdict.log,
        "codespace": verdict.codespace,
        "hash": render::hex(hash),
    })
}

pub(super) fn check_tx<A: Application>(chain: &Chain<A>, args: &Args) -> Outcome {
    let request = RequestCheckTx { tx: args.base64("tx")?.into(), r#type: CheckTxType::New.into() };
    let verdict =
        chain.call(|app| app.check_tx(request)).inspect_err(|why| chain.stop(Some(why)))?;
    Ok(render::verdict(verdict))
}

pub(super) fn broadcast_async<A: Application>(chain: &Chain<A>, args: &Args) -> Outcome {
    let (hash, _) = submit(chain, args.base64("tx")?)?;
    Ok(receipt(hash, &ResponseCheckTx::default()))
}

pub(super) fn broadcast_sync<A: Application>(chain: &Chain<A>, args: &Args) -> Outcome {
    let (hash, verdict) = submit(chain, args.base64("tx")?)?;
    Ok(receipt(hash, &verdict))
}

pub(super) fn broadcast_commit<A: Application>(chain: &Chain<A>, args: &Args) -> Outcome {
    let (before, started) = (chain.height(), Instant::now());
    let (hash, verdict) = submit(chain, args.base64("tx")?)
        .map_err(|refusal| format!("error on broadcastTxCommit: {refusal}"))?;
    let mut tip = before;
    let mut included = None;
    while verdict.code == 0 && included.is_none() {
        let next = TIME_LIMIT
            .checked_sub(started.elapsed())
            .and_then(|left| chain.wait_for(tip + 1, left));
        tip = next.ok_or("timed out waiting for tx to be included in a block")?;
        // An earlier block may hold the same bytes, with a failure.
        included = chain.store.tx(&hash)?.filter(|tx| (before + 1..=tip).contains(&tx.height));
    }
    let tx = included.unwrap_or_default();
    Ok(json!({
        "check_tx": render::verdict(verdict),
        "tx_result": render::result_of(&tx),
        "hash": render::hex(hash),
        "height": tx.height.to_string(),
    }))
}

fn pool<A>(chain: &Chain<A>, limit: Option<usize>) -> Value {
    let mempool = &chain.agenda.lock().mempool;
    let txs: Option<Vec<_>> = limit.map(|limit| {
        mempool.pending.iter().take(limit).map(|entry| render::tx_bytes(&entry.tx)).collect()
    });
    json!({
        "n_txs": txs.as_ref().map_or(mempool.pending.len(), Vec::len).to_string(),
        "total": mempool.pending.len().to_string(),
        "total_bytes": mempool.bytes.to_string(),
        "txs": txs,
    })
}

pub(super) fn unconfirmed<A>(chain: &Chain<A>, args: &Args) -> Outcome {
    Ok(pool(chain, Some(args.per_page("limit")?)))
}

pub(super) fn num_unconfirmed<A>(chain: &Chain<A>, _: &Args) -> Outcome {
    Ok(pool(chain, None))
}
