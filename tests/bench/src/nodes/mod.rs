//! `nodes`: whole nodes as a user sees them, from a broadcast until its transaction is found by hash.
//!
//! Orrery runs under `run`, and the Cosmos SDK behind the same CometBFT. Both get the same genesis,
//! the same config.toml and the same bytes.

mod driver;
mod network;

use std::collections::BTreeMap;
use std::fmt::Write;
use std::path::Path;

use self::driver::{Send, Sent};
use self::network::{Cpu, Network, Plan};
use crate::Result;
use crate::node::Program;
use crate::report::median;
use crate::traffic::Traffic;

/// Where config.toml departs from CometBFT's defaults. No timeout or rate holds either side back.
const SETTINGS: [(&str, &str); 13] = [
    ("log_level", "'error'"),
    ("consensus.peer_gossip_sleep_duration", "'10ms'"),
    ("consensus.timeout_commit", "'100ms'"),
    ("consensus.timeout_propose", "'30s'"),
    ("mempool.cache_size", "200000"),
    ("mempool.size", "50000"),
    ("p2p.allow_duplicate_ip", "true"),
    ("p2p.flush_throttle_timeout", "'10ms'"),
    ("p2p.pex", "false"),
    ("p2p.recv_rate", "100000000"),
    ("p2p.send_rate", "100000000"),
    ("rpc.max_request_batch_size", "1000"),
    // It also bounds how long CometBFT takes over any answer, and a slow commit holds up broadcasts.
    ("rpc.timeout_broadcast_tx_commit", "'180s'"),
];

#[derive(clap::Args)]
pub struct Options {
    /// The sizes of network. The disk is measured on the first
    #[arg(long, value_delimiter = ',', default_value = "1,4", value_parser = clap::value_parser!(u16).range(1..))]
    validators: Vec<u16>,
    /// How many fee-paying sends, each from an account of its own
    #[arg(long, default_value_t = 30_000, value_parser = clap::value_parser!(u32).range(1..))]
    sends: u32,
    /// The most sends that are broadcast and in no block yet
    #[arg(long, default_value_t = 10_000)]
    in_flight: usize,
    /// How many times each side runs, in turn. A ratio is of the medians
    #[arg(long, default_value_t = 1, value_parser = clap::value_parser!(u16).range(1..))]
    rounds: u16,
    /// The most gas in a block, or -1. A send declares 200,000
    #[arg(long, default_value_t = -1, allow_negative_numbers = true)]
    max_gas: i64,
    /// A key of config.toml with its value in TOML, for both sides, such as mempool.recheck=false
    #[arg(long = "set", value_name = "KEY=VALUE")]
    settings: Vec<String>,
    /// Leave the Cosmos SDK out
    #[arg(long)]
    alone: bool,
    /// Leave the disk out, which spares each side a second network and two restarts
    #[arg(long)]
    no_disk: bool,
}

/// What one side did with the sends.
struct Run {
    sent: Sent,
    cpu: Cpu,
    /// The bytes that each entry of `data/` gained.
    disk: Option<BTreeMap<String, f64>>,
}

pub fn measure(node: &Path, peer: Option<&Path>, options: &Options) -> Result<()> {
    eprintln!("signing {} sends", options.sends);
    let mut traffic = Traffic::of_senders(options.sends as usize);
    let sends = Vec::from_iter(traffic.one_send_each().iter().map(|tx| Send::new(tx)));
    let (app_state, config) = (traffic.genesis().to_string(), config(&options.settings)?);
    let peer = peer.filter(|_| !options.alone).map(Program::Peer);
    let programs = Vec::from_iter([Program::Orrery(node)].into_iter().chain(peer));

    println!(
        "| Set-up | Sends a second | Blocks | CometBFT's CPU for each | The app's | The driver's | Disk for each |\n\
         |---|---|---|---|---|---|---|"
    );
    let mut measures = String::new();
    for (place, &validators) in options.validators.iter().enumerate() {
        let plan = Plan {
            node,
            validators,
            app_state: &app_state,
            config: &config,
            max_gas: options.max_gas,
        };
        let size =
            if validators == 1 { "1 validator".into() } else { format!("{validators} validators") };
        let mut runs: Vec<Vec<Run>> = programs.iter().map(|_| Vec::new()).collect();
        for round in 0..options.rounds {
            for (program, runs) in programs.iter().zip(&mut runs) {
                eprintln!("measuring {program} on {size}");
                let with_disk = place == 0 && round == 0 && !options.no_disk;
                let run = run(*program, &plan, &sends, options.in_flight, with_disk)?;
                println!("| {program}, {size} | {} |", run.cells(sends.len()).join(" | "));
                for (entry, bytes) in run.disk.iter().flatten() {
                    eprintln!("  {entry}: {:.0} bytes for each", bytes / sends.len() as f64);
                }
                runs.push(run);
            }
        }
        if let [ours, theirs] = &runs[..] {
            let seconds =
                |runs: &[Run]| median(&Vec::from_iter(runs.iter().map(|run| run.sent.seconds)));
            writeln!(
                measures,
                "| Rate on {size} | {:.1} times |",
                seconds(theirs) / seconds(ours)
            )?;
            if let Some((ours, theirs)) = ours[0].disk_bytes().zip(theirs[0].disk_bytes()) {
                writeln!(measures, "| Disk for a send | {:.2} times |", ours / theirs)?;
            }
        }
    }
    if !measures.is_empty() {
        print!("\n| Against the Cosmos SDK | Result |\n|---|---|\n{measures}");
    }
    Ok(())
}

fn config(overrides: &[String]) -> Result<String> {
    let mut settings = BTreeMap::from(SETTINGS);
    for each in overrides {
        let (key, value) =
            each.split_once('=').ok_or_else(|| format!("{each} is not KEY=VALUE"))?;
        settings.insert(key.trim(), value);
    }
    Ok(settings.into_iter().map(|(key, value)| format!("{key} = {value}\n")).collect())
}

fn run(
    program: Program<'_>,
    plan: &Plan<'_>,
    sends: &[Send],
    in_flight: usize,
    with_disk: bool,
) -> Result<Run> {
    // A chain with the same genesis and no sends shows what is not theirs.
    let idle = with_disk.then(|| Network::start(program, plan)?.disk()).transpose()?;
    let mut network = Network::start(program, plan)?;
    let before = network.cpu()?;
    let sent = driver::send(&mut network, sends, in_flight)?;
    let after = network.cpu()?;
    driver::verify(&network, sends)?;

    let gained = |idle: BTreeMap<String, u64>| -> Result<_> {
        let gain = |(entry, bytes): (String, u64)| {
            let gain = bytes as f64 - idle.get(&entry).copied().unwrap_or(0) as f64;
            (entry, gain)
        };
        Ok(network.disk()?.into_iter().map(gain).collect())
    };
    let cpu = Cpu {
        engines: after.engines - before.engines,
        apps: after.apps - before.apps,
        driver: after.driver - before.driver,
    };
    Ok(Run { sent, cpu, disk: idle.map(gained).transpose()? })
}

impl Run {
    fn disk_bytes(&self) -> Option<f64> {
        Some(self.disk.as_ref()?.values().sum())
    }

    fn cells(&self, sends: usize) -> Vec<String> {
        let (sends, Cpu { engines, apps, driver }) = (sends as f64, self.cpu);
        let mut cells =
            vec![format!("{:.0}", sends / self.sent.seconds), self.sent.blocks.to_string()];
        cells.extend([engines, apps, driver].map(|cpu| format!("{:.0} µs", 1e6 * cpu / sends)));
        cells.push(
            self.disk_bytes()
                .map(|bytes| format!("{:.2} kB", bytes / sends / 1e3))
                .unwrap_or_default(),
        );
        cells
    }
}
