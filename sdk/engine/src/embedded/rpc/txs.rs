//! Methods that submit transactions, and show those that wait.

use std::time::Instant;

use orrery_rpc::{Broadcast, BroadcastCommit, Mempool};
use serde_json::{Value, json};
use tendermint_abci::Application;
use tendermint_proto::v0_38::abci::{ExecTxResult, ResponseCheckTx};

use super::{Args, Outcome, TIME_LIMIT};
use crate::embedded::chain::Chain;
use orrery_rpc_server::merkle::{self, Hash};

fn submit<A: Application>(
    chain: &Chain<A>,
    tx: Vec<u8>,
) -> Result<(Hash, ResponseCheckTx), String> {
    Ok((merkle::sha256(&tx), chain.submit(tx.into())?))
}

fn receipt(hash: Hash, verdict: ResponseCheckTx) -> Value {
    let ResponseCheckTx { code, data, log, codespace, .. } = verdict;
    json!(Broadcast { code, data: data.into(), log, codespace, hash: hash.into() })
}

/// CometBFT writes a verdict as it does a result.
fn as_result(verdict: ResponseCheckTx) -> ExecTxResult {
    let ResponseCheckTx { code, data, log, info, gas_wanted, gas_used, events, codespace } =
        verdict;
    ExecTxResult { code, data, log, info, gas_wanted, gas_used, events, codespace }
}

pub(super) fn check_tx<A: Application>(chain: &Chain<A>, args: &Args) -> Outcome {
    let (verdict, height) = chain.check(args.base64("tx")?.into())?;
    // The check has used up a sequence until the next Commit, which on an idle chain would not come.
    if verdict.code == 0 {
        chain.demand(height + 1);
        chain.wait_for(height + 1, TIME_LIMIT);
    }
    Ok(orrery_rpc::json(&as_result(verdict)))
}

pub(super) fn broadcast_async<A: Application>(chain: &Chain<A>, args: &Args) -> Outcome {
    let (hash, _) = submit(chain, args.base64("tx")?)?;
    Ok(receipt(hash, ResponseCheckTx::default()))
}

pub(super) fn broadcast_sync<A: Application>(chain: &Chain<A>, args: &Args) -> Outcome {
    let (hash, verdict) = submit(chain, args.base64("tx")?)?;
    Ok(receipt(hash, verdict))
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
    let (check_tx, tx_result) = (as_result(verdict), tx.result.unwrap_or_default());
    Ok(json!(BroadcastCommit { check_tx, tx_result, hash: hash.into(), height: tx.height }))
}

fn pool<A>(chain: &Chain<A>, limit: Option<usize>) -> Value {
    let mempool = &chain.agenda.lock().mempool;
    let first = |count| mempool.pending.iter().take(count).map(|entry| entry.tx.clone()).collect();
    let (txs, total): (Option<Vec<_>>, _) = (limit.map(first), mempool.pending.len());
    let n_txs = txs.as_ref().map_or(total, Vec::len) as u64;
    json!(Mempool { n_txs, total: total as u64, total_bytes: mempool.bytes as u64, txs })
}

pub(super) fn unconfirmed<A>(chain: &Chain<A>, args: &Args) -> Outcome {
    Ok(pool(chain, Some(args.per_page("limit")?)))
}

pub(super) fn num_unconfirmed<A>(chain: &Chain<A>, _: &Args) -> Outcome {
    Ok(pool(chain, None))
}
