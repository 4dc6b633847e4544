//! Times blocks from FinalizeBlock to the end of a synced Commit, through the ABCI socket of a real
//! node process, and with `nodes` whole networks through their RPC.
//!
//! Every figure is a ratio to something that is measured in the same run.

mod ceiling;
mod chart;
mod hub;
mod node;
mod nodes;
mod pairs;
mod report;
mod runs;
mod services;
mod slash;
mod snapshots;
mod socket;
mod traffic;

use std::path::PathBuf;

use clap::{Parser, Subcommand};

use self::node::Program;
use self::report::Report;
use self::runs::{Chain, Warmth};
use self::traffic::{Load, Traffic};

type Result<T> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;

/// The size of state at which every load, and the peer, are measured.
const BASE_ACCOUNTS: usize = 100_000;
const SNAPSHOT_ACCOUNTS: usize = 1_000_000;

#[derive(Parser)]
struct Arguments {
    /// The nameservice binary, built for release
    #[arg(long)]
    node: PathBuf,
    /// The Cosmos SDK chain to compare with
    #[arg(long)]
    peer: Option<PathBuf>,
    /// The sizes of state
    #[arg(long, value_delimiter = ',', default_value = "100000,1000000,10000000")]
    accounts: Vec<usize>,
    /// How many blocks each figure is the median of
    #[arg(long, default_value_t = 9, value_parser = clap::value_parser!(u16).range(1..))]
    blocks: u16,
    /// Measure only sends between random accounts
    #[arg(long)]
    sends_only: bool,
    /// Write a chart to this SVG file
    #[arg(long)]
    chart: Option<PathBuf>,
    #[command(subcommand)]
    other: Option<Other>,
}

/// What to run in place of the benchmark of blocks.
#[derive(Subcommand)]
enum Other {
    /// Whole nodes beside the Cosmos SDK's: sends a second through the RPC, CPU time and disk
    Nodes(nodes::Options),
    /// FinalizeBlock a second after ProcessProposal, at the first size of state
    Proposals,
    /// Staking and distribution beside the Cosmos SDK's, and sends on the hub, at the first size of state
    Hub(hub::Options),
    /// A slash on the hub that reaches as many records as the first size of state
    Slash {
        /// The hub binary, built for release
        #[arg(long)]
        hub: PathBuf,
    },
    /// Cold and warm blocks beside another build of the nameservice, at the first size of state
    Against {
        /// The other program
        program: PathBuf,
    },
}

fn main() -> Result<()> {
    let arguments = Arguments::parse();
    let (node, accounts, blocks) =
        (&arguments.node, arguments.accounts[0], arguments.blocks.into());
    match &arguments.other {
        Some(Other::Nodes(options)) => nodes::measure(node, arguments.peer.as_deref(), options),
        Some(Other::Hub(options)) => hub::measure(Program::Orrery(node), options, accounts, blocks),
        Some(Other::Slash { hub }) => slash::measure(hub, accounts),
        Some(Other::Proposals) => pairs::proposals(node, accounts, blocks),
        Some(Other::Against { program }) => pairs::against(node, program, accounts, blocks),
        None => measure_blocks(&arguments, blocks),
    }
}

fn measure_blocks(arguments: &Arguments, blocks: usize) -> Result<()> {
    let mut report = Report::default();

    for &accounts in &arguments.accounts {
        eprintln!("building a state of {accounts} accounts");
        let mut traffic = Traffic::new(accounts, 2 * (blocks + runs::WARM_UP));
        let mut chain = Chain::start(Program::Orrery(&arguments.node), &mut traffic)?;
        let every_load = accounts <= BASE_ACCOUNTS && !arguments.sends_only;
        let loads = if every_load { &Load::ALL[..] } else { &[Load::RandomSends] };
        for &load in loads {
            for warmth in [Warmth::Cold, Warmth::Warm] {
                eprintln!("measuring {load}, {warmth:?}");
                report.rows.push(chain.measure(&mut traffic, load, warmth, blocks)?);
            }
            if load == Load::RandomSends {
                report.peaks.push((accounts, false, chain.node.peak_memory()?));
            }
        }
        if every_load {
            eprintln!("measuring blocks beside queries");
            report.contention = Some(chain.measure_beside_queries(&mut traffic, blocks)?);
        }
        report.restarts.push((accounts, chain.restart(&[])?));
        if accounts == SNAPSHOT_ACCOUNTS && !arguments.sends_only {
            eprintln!("measuring a snapshot");
            report.more += &snapshots::measure(&mut chain, &mut traffic, blocks)?;
        }
        drop(chain);
    }

    if !arguments.sends_only {
        eprintln!("measuring a development chain");
        report.more += &services::measure(&arguments.node)?;
    }
    if let Some(peer) = &arguments.peer {
        // The same seed, and so the same genesis and the same bytes as Orrery's first blocks.
        let mut traffic = Traffic::new(BASE_ACCOUNTS, 0);
        let mut chain = Chain::start(Program::Peer(peer), &mut traffic)?;
        for warmth in [Warmth::Cold, Warmth::Warm] {
            eprintln!("measuring the peer, {warmth:?}");
            report.rows.push(chain.measure(&mut traffic, Load::RandomSends, warmth, blocks)?);
        }
        report.peaks.push((BASE_ACCOUNTS, true, chain.node.peak_memory()?));
    }

    print!("{report}");
    if let Some(path) = &arguments.chart {
        std::fs::write(path, chart::draw(&report))?;
    }
    Ok(())
}
