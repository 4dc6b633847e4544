//! Finds the transactions and queries that cost the most CPU time for their gas.
//!
//! Each case runs several times, each time beside a block of plain sends, and its figure is the
//! median of the ratios. An argument keeps only the cases whose names contain it.

mod chain;
mod clock;
mod hub;
mod malformed;
mod payloads;
mod queries;
mod signing;
mod transactions;

use std::process::ExitCode;

use chain::Chain;

/// The node's allocator.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const MAX_RATIO: f64 = 5.0;
const ROUNDS: usize = 3;
const SHOWN: usize = 8;
/// About what a plain send uses.
const SEND_GAS: u64 = 30_000;

/// What work that pays nothing is held to: the price of its bytes, and at least that of a send.
fn unpaid(bytes: usize) -> u64 {
    SEND_GAS.max(10 * bytes as u64)
}

struct Cost {
    nanoseconds: f64,
    gas: u64,
}

impl Cost {
    fn rate(&self) -> f64 {
        self.nanoseconds / self.gas as f64
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Transaction,
    Query,
    /// A transaction on the hub. The others are on the nameservice app.
    Hub,
}

struct Case {
    name: String,
    kind: Kind,
    run: Box<dyn Fn(&mut Chain) -> Cost>,
}

impl Case {
    fn new(name: String, run: impl Fn(&mut Chain) -> Cost + 'static) -> Self {
        Self { name, kind: Kind::Transaction, run: Box::new(run) }
    }
}

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

fn main() -> ExitCode {
    let wanted = std::env::args().nth(1).unwrap_or_default();
    let mut chain = Chain::start();
    let mut cases = transactions::cases();
    cases.extend(queries::cases(&chain));
    cases.extend(hub::cases());
    cases.retain(|case| case.name.contains(&wanted));
    assert!(!cases.is_empty(), "no case has {wanted:?} in its name");

    let (mut sends, mut rows) = (Vec::new(), Vec::new());
    let mut hub = None;
    for case in cases {
        let chain =
            if case.kind == Kind::Hub { hub.get_or_insert_with(hub::start) } else { &mut chain };
        let ratios = (0..ROUNDS).map(|_| {
            let send = transactions::plain_sends(chain).rate();
            sends.push(send);
            (case.run)(chain).rate() / send
        });
        let ratio = median(ratios.collect());
        eprintln!("{ratio:6.2}  {}", case.name);
        rows.push((ratio, case));
    }

    rows.sort_by(|a, b| b.0.total_cmp(&a.0));
    println!("A plain send takes {:.2} ns for each unit of gas.", median(sends));
    for (title, shown) in
        [("Transaction", Kind::Transaction), ("Query", Kind::Query), ("On the hub", Kind::Hub)]
    {
        let kind = || rows.iter().filter(|(_, case)| case.kind == shown);
        println!("\n| {title}, the costliest of {} | Times a send |\n|---|---|", kind().count());
        kind().take(SHOWN).for_each(|(ratio, case)| println!("| {} | {ratio:.1} |", case.name));
    }
    if rows[0].0 > MAX_RATIO {
        eprintln!("error: {} takes over {MAX_RATIO} times a send for its gas", rows[0].1.name);
        return ExitCode::FAILURE;
    }
    ExitCode::SUCCESS
}
