//! `blocks`: what a full block of each of the worst kinds of transaction costs a whole node.
//!
//! The node is as `init` makes it: a real CometBFT, with its index on and its default settings.

mod gate;
mod kinds;

use std::time::{Duration, Instant};

use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::json;
use sha2::{Digest, Sha256};

use self::gate::Gate;
use self::kinds::{KINDS, Kind};
use crate::Result;
use crate::rig::{Node, PATIENCE, Process, Site, wait_for};
use crate::table::{self, MIB};

/// A process has finished its work once it takes less CPU time than this in a second.
const IDLE_SECONDS: f64 = 0.035;

#[derive(clap::Args)]
pub struct Options {
    /// The most gas in a block [default: what `init` writes]
    #[arg(long, value_name = "GAS")]
    max_gas: Option<u64>,
    /// The most CPU time that both programs together may take for a block
    #[arg(long, value_name = "SECONDS", default_value_t = 3.0)]
    limit: f64,
    /// Keep only the kinds whose names contain this
    #[arg(long, value_name = "TEXT", default_value = "")]
    only: String,
}

/// Each pair has CometBFT's figure, then the application's.
struct Cost {
    txs: usize,
    bytes: usize,
    gas: i64,
    to_commit: Duration,
    cpu: [f64; 2],
    peak_memory: [u64; 2],
}

pub fn run(site: &Site, options: &Options) -> Result<Vec<String>> {
    let kinds = Vec::from_iter(KINDS.iter().filter(|kind| kind.name.contains(&options.only)));
    check!(!kinds.is_empty(), "no kind has {:?} in its name", options.only);
    table::head(&[
        "A block of",
        "Transactions",
        "Bytes",
        "Gas",
        "Proposal to commit",
        "CometBFT",
        "The application",
    ]);
    let mut faults = Vec::new();
    for kind in kinds {
        let cost = measure(site, kind, options).map_err(|e| format!("{}: {e}", kind.name))?;
        let [engine, app] = [0, 1].map(|each| {
            format!("{:.2} s, {}", cost.cpu[each], table::mebibytes(cost.peak_memory[each] as f64))
        });
        table::row(&[
            kind.name.to_owned(),
            table::count(cost.txs),
            format!("{:.1} MiB", cost.bytes as f64 / MIB as f64),
            table::count(cost.gas.try_into()?),
            format!("{:.2} s", cost.to_commit.as_secs_f64()),
            engine,
            app,
        ]);
        let cpu: f64 = cost.cpu.iter().sum();
        if cpu > options.limit {
            faults
                .push(format!("{}: {cpu:.2} s of CPU time is over {} s", kind.name, options.limit));
        }
    }
    Ok(faults)
}

fn measure(site: &Site, kind: &Kind, options: &Options) -> Result<Cost> {
    let home = site.home()?;
    let mut limits = json!({});
    home.init(|genesis| {
        genesis["app_state"] = kinds::app_state();
        let block = &mut genesis["consensus_params"]["block"];
        if let Some(gas) = options.max_gas {
            block["max_gas"] = gas.to_string().into();
        }
        limits = block.clone();
    })?;
    let limit = |name: &str| limits[name].as_str().unwrap_or_default().parse::<u64>();
    let txs = kind.fill(limit("max_gas")?, limit("max_bytes")?)?;
    let last = txs.last().ok_or("not one transaction fits in a block")?;

    let (node, _) = Node::start(&home, "")?;
    let gate = Gate::before(node.ports.abci())?;
    let engine = node.cometbft(&home, gate.address)?;
    let programs = [&engine, &node.process];

    // CheckTx needs a committed block. The next is held until the mempool has the whole load.
    gate.hold_block(&engine)?.pass()?;
    let empty = gate.hold_block(&engine)?;
    let rpc = node.rpc()?;
    for tx in &txs {
        let answer = rpc.call("broadcast_tx_sync", json!({ "tx": BASE64_STANDARD.encode(tx) }))?;
        check!(answer["code"] == 0, "a transaction was refused: {:.500}", answer["log"]);
    }
    cpu_once_idle(programs)?;
    empty.pass()?;

    let (before, proposed) = gate.at_proposal(&engine, || (cpu(programs), Instant::now()))?;
    let before = before?;
    let (block, committed) = gate.hold_block(&engine)?.pass()?;
    // CometBFT indexes a block after its commit, in the background.
    let next = gate.hold_block(&engine)?;
    let after = cpu_once_idle(programs)?;
    let peak_memory = [engine.peak_memory()?, node.process.peak_memory()?];

    let results = block.tx_results;
    check!(results.len() == txs.len(), "the block has {} of {}", results.len(), txs.len());
    for result in &results {
        check!((result.code == 0) == kind.succeeds(), "a result is {:.500?}", result.log);
    }
    // Without the index, the figures would leave out most of the work.
    rpc.call("tx", json!({ "hash": BASE64_STANDARD.encode(Sha256::digest(last)) }))?;
    // CometBFT cannot stop while its request is held.
    drop(next);
    Ok(Cost {
        txs: txs.len(),
        bytes: txs.iter().map(Vec::len).sum(),
        gas: results.iter().map(|result| result.gas_wanted).sum(),
        to_commit: committed - proposed,
        cpu: [after[0] - before[0], after[1] - before[1]],
        peak_memory,
    })
}

fn cpu([engine, app]: [&Process; 2]) -> Result<[f64; 2]> {
    Ok([engine.cpu()?, app.cpu()?])
}

fn cpu_once_idle(programs: [&Process; 2]) -> Result<[f64; 2]> {
    wait_for("both programs to be idle", PATIENCE, || {
        let before = cpu(programs)?;
        std::thread::sleep(Duration::from_secs(1));
        let after = cpu(programs)?;
        Ok((0..2).all(|each| after[each] - before[each] < IDLE_SECONDS).then_some(after))
    })
}
