//! Limits, scaling and soak runs against a whole node, as a black box on loopback.
//!
//! Tables go to stdout, in Markdown. The status is 1 if a check fails. It needs Linux's /proc, and
//! util-linux's `prlimit` and `setpriv`.

/// Returns an error with this message, unless the condition holds.
macro_rules! check {
    ($holds:expr, $($message:tt)+) => {
        let holds: bool = $holds;
        if !holds {
            return Err(format!($($message)+).into());
        }
    };
}

mod blocks;
mod limits;
mod memory;
mod rig;
mod scale;
mod soak;
mod table;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Parser, Subcommand};

type Result<T> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;

#[derive(Parser)]
#[command(about)]
struct Arguments {
    /// The nameservice program
    #[arg(long, value_name = "FILE")]
    node: PathBuf,
    #[command(subcommand)]
    run: Run,
}

#[derive(Subcommand)]
enum Run {
    /// Fill blocks with the worst transactions, and measure a whole node, CometBFT included
    Blocks(blocks::Options),
    /// Go just past and far past each limit, under a cap on memory and a deadline
    Limits(limits::Options),
    /// Make 300,000 busy blocks with pruning on, and check that memory and disk level off
    Memory(memory::Options),
    /// Measure CPU time and memory at the usual size of a job, and at 10 and 100 times that
    Scale(scale::Options),
    /// Keep a node on CometBFT under a mixed load, and check that its costs stay flat
    Soak(soak::Options),
}

fn main() -> ExitCode {
    let Arguments { node, run } = Arguments::parse();
    let faults = rig::Site::new(&node).and_then(|site| match run {
        Run::Blocks(options) => blocks::run(&site, &options),
        Run::Limits(options) => limits::run(site, &options),
        Run::Memory(options) => memory::run(&site, &options),
        Run::Scale(options) => scale::run(&site, &options),
        Run::Soak(options) => soak::run(&site, &options),
    });
    // Whatever fails after an interruption fails because of it.
    let faults = rig::go_on().and(faults).unwrap_or_else(|error| vec![error.to_string()]);
    for fault in &faults {
        eprintln!("failed: {fault}");
    }
    if faults.is_empty() { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}
