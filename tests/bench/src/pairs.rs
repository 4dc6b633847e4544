//! Blocks through the socket in two ways, taken in turn so that the machine's drift falls on both.

use std::path::Path;
use std::time::Duration;

use crate::Result;
use crate::node::Program;
use crate::report::median;
use crate::runs::{Chain, WARM_UP, Warmth};
use crate::traffic::{Load, Traffic};

/// About how long a network takes to vote on a proposal.
const VOTING: Duration = Duration::from_secs(1);
/// How many blocks one program runs before the other has its turn.
const TURN: usize = 3;

/// FinalizeBlock a second after its ProcessProposal, against the same with none.
pub fn proposals(node: &Path, accounts: usize, blocks: usize) -> Result<()> {
    let mut traffic = Traffic::new(accounts, 4 * (blocks + WARM_UP));
    let mut chain = Chain::start(Program::Orrery(node), &mut traffic)?;
    println!(
        "| FinalizeBlock of 5,000 sends | Alone | A second after ProcessProposal | Ratio |\n|---|---|---|---|"
    );
    for warmth in [Warmth::Cold, Warmth::Warm] {
        let mut times = [Vec::new(), Vec::new()];
        for _ in 0..WARM_UP + blocks {
            for (times, proposes) in times.iter_mut().zip([false, true]) {
                let block = traffic.block(Load::RandomSends);
                chain.warm(&block, warmth)?;
                if proposes {
                    chain.propose(&block)?;
                }
                std::thread::sleep(VOTING);
                times.push(chain.run(&block)?.finalizing);
            }
        }
        let [alone, early] = times.map(|times| 1e3 * median(&times[WARM_UP..]));
        println!("| {warmth:?} | {alone:.1} ms | {early:.1} ms | {:.3} |", early / alone);
    }
    Ok(())
}

/// The same blocks of random sends on another build, such as the last release.
pub fn against(node: &Path, other: &Path, accounts: usize, blocks: usize) -> Result<()> {
    let turns = blocks.div_ceil(TURN);
    let start = |program| -> Result<_> {
        let mut traffic = Traffic::new(accounts, 2 * turns * (TURN + WARM_UP));
        Ok((Chain::start(Program::Orrery(program), &mut traffic)?, traffic))
    };
    sends(["This build", "The other"], [start(node)?, start(other)?], blocks)
}

/// Cold and warm blocks of random sends on two chains.
pub fn sends(
    [one, other]: [&str; 2],
    mut sides: [(Chain<'_>, Traffic); 2],
    blocks: usize,
) -> Result<()> {
    let turns = blocks.div_ceil(TURN);
    println!(
        "| Random sends | {one}, a second | Of the ceiling | {other}, a second | Of the ceiling | Ratio |\n\
         |---|---|---|---|---|---|"
    );
    for warmth in [Warmth::Cold, Warmth::Warm] {
        let mut rows = [None, None];
        for _ in 0..turns {
            for ((chain, traffic), all) in sides.iter_mut().zip(&mut rows) {
                let row = chain.measure(traffic, Load::RandomSends, warmth, TURN)?;
                *all = Some(row.after(all.take()));
            }
        }
        let [Some(ours), Some(theirs)] = rows else { return Err("no block was run".into()) };
        let [our_cells, their_cells] = [&ours, &theirs]
            .map(|row| format!("{:.0} | {:.2}", row.rate(), row.rate() / median(&row.ceilings)));
        println!(
            "| {warmth:?} | {our_cells} | {their_cells} | {:.2} |",
            ours.rate() / theirs.rate()
        );
    }
    Ok(())
}
