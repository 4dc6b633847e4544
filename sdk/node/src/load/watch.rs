//! Following the chain: when each block was committed, and what it holds.

use std::sync::mpsc;
use std::thread;
use std::time::Instant;

use orrery::abci::ExecTxResult;
use orrery_client::TxHash;
use parking_lot::Mutex;

use super::Plan;
use super::ledger::Ledger;
use super::node::{Node, POLL};
use crate::Result;
use crate::terminal::progress;

/// Settles every block until the ledger closes. If a node fails, the next one is asked.
pub(super) fn run(nodes: &[Node], ledger: &Mutex<Ledger>, plan: &Plan) {
    let (announce, commits) = mpsc::channel();
    let bar = progress::bar("sending", plan.duration.map_or(plan.sends, |time| time.as_secs()));
    thread::scope(|scope| {
        // On a thread of its own, so that reading a large block adds nothing to a latency.
        scope.spawn(move || {
            let (mut known, mut turn) = (ledger.lock().height(), 0);
            while !ledger.lock().is_closed() {
                match nodes[turn].height() {
                    Ok(height) => {
                        let seen = Instant::now();
                        (known + 1..=height)
                            .for_each(|new| announce.send((new, seen)).unwrap_or(()));
                        known = known.max(height);
                    }
                    Err(_) => turn = (turn + 1) % nodes.len(),
                }
                thread::sleep(POLL);
            }
        });

        let mut turn = 0;
        for (height, seen) in commits {
            let asked = Instant::now();
            while !ledger.lock().is_closed() {
                match read(&nodes[turn], height) {
                    Ok((hashes, results)) => {
                        let mut ledger = ledger.lock();
                        ledger.settle(height, seen, hashes.into_iter().zip(&results));
                        let elapsed = plan.duration.map(|_| ledger.started.elapsed().as_secs());
                        bar.set_position(elapsed.unwrap_or(ledger.committed()));
                        break;
                    }
                    // Sooner than a lane gives up, since this is the better reason.
                    Err(error) if asked.elapsed() > plan.patience / 2 => {
                        ledger.lock().fail(format_args!("cannot read block {height}: {error}"));
                    }
                    Err(_) => {
                        turn = (turn + 1) % nodes.len();
                        thread::sleep(POLL);
                    }
                }
            }
        }
    });
}

/// The hashes of a block's transactions, and their results.
fn read(node: &Node, height: u64) -> Result<(Vec<TxHash>, Vec<ExecTxResult>)> {
    let block = node.rpc.block(Some(height))?;
    if block.block.is_none() {
        return Err(format!("{} does not have it", node.rpc).into());
    }
    let hashes: Vec<_> = block.txs().iter().map(|tx| TxHash::of(tx)).collect();
    if hashes.is_empty() {
        return Ok((hashes, Vec::new()));
    }
    let results = node.rpc.block_results(Some(height))?.txs_results;
    if results.len() != hashes.len() {
        return Err(format!("{} lacks a result for each of its transactions", node.rpc).into());
    }
    Ok((hashes, results))
}
