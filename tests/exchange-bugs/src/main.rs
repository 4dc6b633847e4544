//! Measures how often the default simulation finds a bug that was planted in the exchange.
//!
//! It runs ten seeds for each bug, from the one that the argument gives or from 0.

use std::process::ExitCode;
use std::time::Duration;

use orrery::HandlersContext;
use orrery_testkit::{FindingKind, Simulation};

#[allow(dead_code, unused_imports, reason = "a bug leaves some of the app unused")]
mod join_rounds_down {
    include!(concat!(env!("OUT_DIR"), "/join_rounds_down.rs"));
}

#[allow(dead_code, unused_imports, reason = "a bug leaves some of the app unused")]
mod filled_order_stays {
    include!(concat!(env!("OUT_DIR"), "/filled_order_stays.rs"));
}

const SEEDS: u64 = 10;
const MIN_FOUND: u64 = 9;
const MAX_CPU: Duration = Duration::from_secs(20);

struct Bug {
    name: &'static str,
    app: fn() -> HandlersContext,
    /// The module whose invariant it breaks.
    module: &'static str,
}

const BUGS: [Bug; 2] = [
    Bug { name: "a join rounds down", app: join_rounds_down::app, module: "amm" },
    Bug { name: "a filled order is not removed", app: filled_order_stays::app, module: "orders" },
];

impl Bug {
    /// How many transactions the finding was shrunk to, or what the simulation said in its place.
    fn find(&self, seed: u64) -> Result<usize, String> {
        match Simulation::new(self.app).seed(seed).run() {
            Ok(report) => Err(report.to_string()),
            Err(finding) => {
                let (text, start) =
                    (finding.to_string(), format!("an invariant is broken: {}::", self.module));
                let is_this = finding.kind() == FindingKind::Invariant && text.starts_with(&start);
                if is_this { Ok(finding.blocks().iter().flatten().count()) } else { Err(text) }
            }
        }
    }
}

/// The CPU time of this thread, which is the simulation's only one.
fn cpu_time() -> Duration {
    std::thread::yield_now();
    let stats = std::fs::read_to_string("/proc/thread-self/schedstat").expect("this runs on Linux");
    Duration::from_nanos(
        stats
            .split(' ')
            .next()
            .and_then(|first| first.parse().ok())
            .expect("it starts with nanoseconds"),
    )
}

fn main() -> ExitCode {
    let Ok(first) = std::env::args().nth(1).map_or(Ok(0), |text| text.parse::<u32>()) else {
        eprintln!("error: the one argument is the first seed, such as 100");
        return ExitCode::from(2);
    };
    let mut is_met = true;
    for bug in BUGS {
        let mut found = 0;
        for seed in (u64::from(first)..).take(SEEDS as usize) {
            let (before, outcome) = (cpu_time(), bug.find(seed));
            let took = cpu_time() - before;
            match &outcome {
                Ok(txs) => {
                    println!("seed {seed}: found in {took:.1?}, and shrunk to {txs} transactions")
                }
                Err(said) => println!("seed {seed}: not found in {took:.1?}\n{said}"),
            }
            found += u64::from(outcome.is_ok() && took <= MAX_CPU);
        }
        println!("{}: found on {found} of {SEEDS} seeds within {MAX_CPU:?} of CPU\n", bug.name);
        is_met &= found >= MIN_FOUND;
    }
    if is_met { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}

#[test]
fn the_default_simulation_finds_both_bugs() {
    for bug in BUGS {
        bug.find(0).unwrap_or_else(|said| panic!("{}: {said}", bug.name));
    }
}
