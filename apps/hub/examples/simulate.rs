//! A long simulation of the hub. The arguments are how many transactions, and the first seed.
//!
//! The transactions are shared among ten seeds, so that every core has work and any machine runs
//! the same histories.

use std::process::ExitCode;
use std::sync::Mutex;
use std::time::Instant;

use orrery_testkit::Simulation;

const SEEDS: u64 = 10;
/// Long enough for validators to come and go, and short enough for a finding to be shrunk.
const CHAIN_LENGTH: u64 = 50;

fn main() -> ExitCode {
    let number = |place, default| {
        std::env::args().nth(place).map_or(Ok(default), |text| text.parse::<u32>())
    };
    let (Ok(transactions @ 1..), Ok(first)) = (number(1, 1_000_000), number(2, 0)) else {
        eprintln!(
            "error: the arguments are a count of transactions and a first seed, such as 1000000 0"
        );
        return ExitCode::from(2);
    };
    let (seeds, clock) = (Mutex::new(u64::from(first)..u64::from(first) + SEEDS), Instant::now());
    let next_seed = || seeds.lock().ok()?.next();
    let simulate = |seed| {
        let simulation = Simulation::new(hub::app).seed(seed).chain_length(CHAIN_LENGTH);
        let outcome = simulation.transactions(u64::from(transactions).div_ceil(SEEDS)).run();
        match &outcome {
            Ok(report) => println!("{report}"),
            Err(finding) => println!("{finding}"),
        }
        outcome.ok()
    };
    let reports: Vec<_> = std::thread::scope(|scope| {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let work = || Vec::from_iter(std::iter::from_fn(next_seed).map(simulate));
        let workers: Vec<_> = (0..cores).map(|_| scope.spawn(work)).collect();
        workers
            .into_iter()
            .flat_map(|worker| worker.join().expect("the simulation itself does not panic"))
            .collect()
    });

    let findings = reports.iter().filter(|report| report.is_none()).count();
    let reports: Vec<_> = reports.into_iter().flatten().collect();
    let ran: u64 = reports.iter().map(|report| report.transactions).sum();
    let mut never = reports.first().map(|report| report.never_succeeded()).unwrap_or_default();
    never.retain(|name| reports.iter().all(|report| report.never_succeeded().contains(name)));
    println!(
        "{ran} transactions in {:.0?}; {findings} of {SEEDS} seeds had a finding",
        clock.elapsed()
    );
    never.iter().for_each(|name| println!("NEVER SUCCEEDED on any seed: {name}"));
    if findings == 0 && never.is_empty() { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}
