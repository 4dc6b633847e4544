//! What IBC's heaviest messages cost for their gas, and whether a packet's cost grows with the
//! number in flight. The times are the CPU's, with signatures and commits.
//!
//! Two arguments set the number in flight and the rounds. Each figure is the median of its rounds.

#[path = "../clock.rs"]
mod clock;
mod pair;
mod proof;

use std::error::Error;

use self::pair::{BATCH, Cost, Pair};

/// The node's allocator.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

type Result<T = ()> = std::result::Result<T, Box<dyn Error>>;

const MAX_RATIO: f64 = 5.0;
const VALIDATORS: usize = 150;

fn main() -> Result {
    let argument = |at, default| std::env::args().nth(at).map_or(Ok(default), |text| text.parse());
    let (in_flight, rounds): (usize, usize) = (argument(1, 100_000)?, argument(2, 15)?);
    if in_flight < BATCH || rounds == 0 {
        return Err(format!("give at least {BATCH} packets in flight, and one round").into());
    }
    let worst = heaviest_messages(rounds)?;
    packets_in_flight(in_flight, rounds * 5)?;
    match worst <= MAX_RATIO {
        true => Ok(()),
        false => Err(format!("a message takes over {MAX_RATIO} times a send for its gas").into()),
    }
}

fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut values = Vec::from_iter(values);
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// Gives the greatest ratio.
fn heaviest_messages(rounds: usize) -> Result<f64> {
    println!("| Message | Gas | Time | Time for a unit of gas, as a multiple of a send's |");
    println!("|---|---|---|---|");
    let (mut pair, mut worst) = (Pair::start(VALIDATORS)?, 0.0_f64);
    for (name, run) in [
        ("A send", Pair::sends as fn(&mut Pair) -> Cost),
        ("A header of 150 validators", Pair::headers),
        ("The same, refused for want of votes", Pair::unsigned_headers),
        ("A timeout with the longest proof", Pair::longest_proofs),
    ] {
        let runs = Vec::from_iter((0..rounds).map(|_| (pair.sends(), run(&mut pair))));
        let rate = |cost: &Cost| cost.nanoseconds / cost.gas;
        let ratio = median(runs.iter().map(|(send, cost)| rate(cost) / rate(send)));
        let gas = median(runs.iter().map(|(_, cost)| cost.gas));
        let time = median(runs.iter().map(|(_, cost)| cost.nanoseconds)) / 1000.0;
        println!("| {name} | {gas:.0} | {time:.0} µs | {ratio:.2} |");
        worst = worst.max(ratio);
    }
    Ok(worst)
}

fn packets_in_flight(many: usize, rounds: usize) -> Result {
    let mut pairs = [Pair::start(1)?, Pair::start(1)?];
    pairs[1].fill(many - BATCH);
    let runs = Vec::from_iter((0..rounds).map(|_| pairs.each_mut().map(Pair::round_trip)));
    println!(
        "\n| A transfer, with {BATCH} and with {many} in flight | Gas | Time | Bytes of proof |"
    );
    println!("|---|---|---|---|");
    for (step, name) in ["Sending", "Receiving", "Acknowledging"].into_iter().enumerate() {
        let both = |figure: fn((Cost, usize)) -> f64| {
            [0, 1].map(|pair| median(runs.iter().map(|run| figure(run[pair][step]))))
        };
        let [gas, time, size] =
            [both(|it| it.0.gas), both(|it| it.0.nanoseconds / 1000.0), both(|it| it.1 as f64)];
        let show = |[few, many]: [f64; 2], unit| format!("{few:.0} and {many:.0}{unit}");
        let ratio = |[few, many]: [f64; 2]| many / few;
        println!(
            "| {name} | {} ({:.2}) | {} ({:.2}) | {} |",
            show(gas, ""),
            ratio(gas),
            show(time, " µs"),
            ratio(time),
            show(size, "")
        );
    }
    Ok(())
}
