//! `memory`: over a long run of busy blocks on a state of steady size, with pruning on, the
//! application's memory and disk must level off. Blocks come over ABCI, as fast as it takes them.

use std::fs;
use std::ops::Range;

use fastrand::Rng;
use orrery::tx::Draft;
use orrery_nameservice::proto::MsgDeleteName;

use crate::Result;
use crate::rig::accounts::{Account, State, coin, stranger};
use crate::rig::{Chain, Home, Node, Site, go_on};
use crate::table::{self, MIB, mebibytes, millis};

const FLAGS: &str = "--keep-recent 100 --snapshot-interval 1000 --log-level warn";
const ACCOUNTS: usize = 10_000;
const NAMES: usize = 5000;
const VALUE_BYTES: usize = 200;
const TRANSACTIONS_PER_BLOCK: usize = 2;
/// Each is a send, the deletion of a name, and the purchase of one that has never been used.
const ROUNDS_PER_TRANSACTION: usize = 5;

const WINDOWS: usize = 10;
const BLOCKS_PER_SAMPLE: usize = 50;
/// The windows whose highest readings the later ones are held to.
const REFERENCE: Range<usize> = 3..5;

#[derive(clap::Args)]
pub struct Options {
    /// How many blocks to make. The first 30% is warm-up, which needs some tens of thousands
    #[arg(long, default_value_t = 300_000, value_parser = clap::value_parser!(u32).range(10..))]
    blocks: u32,
}

pub fn run(site: &Site, options: &Options) -> Result<Vec<String>> {
    let home = site.home()?;
    let (node, abci) = Node::start(&home, FLAGS)?;
    let (mut chain, (mut load, state)) = (Chain::resume(abci)?, Load::new());
    chain.begin(&state.into_json())?;

    table::head(&["Until block", "Memory, least", "Memory, most", "Disk, most", "CPU a block"]);
    let (length, mut memory, mut disk) =
        (options.blocks as usize / WINDOWS, Vec::new(), Vec::new());
    for window in 1..=WINDOWS {
        let (cpu, mut least, mut most, mut stored) = (node.process.cpu()?, u64::MAX, 0, 0);
        for block in 0..length {
            let drafts = [(); TRANSACTIONS_PER_BLOCK].map(|()| load.draft(&chain.signer));
            chain.deliver(drafts)?;
            if block % BLOCKS_PER_SAMPLE == 0 {
                go_on()?;
                let resident = node.process.memory()?;
                (least, most) = (least.min(resident), most.max(resident));
                stored = stored.max(database_bytes(&home)?);
            }
        }
        let mut cells = vec![table::count(window * length)];
        cells.extend([least, most, stored].map(|bytes| mebibytes(bytes as f64)));
        cells.push(millis((node.process.cpu()? - cpu) / length as f64));
        table::row(&cells);
        memory.push(most);
        disk.push(stored);
    }

    check!(node.process.stop()?, "the node did not stop cleanly");
    println!("\n{}", home.run("debug verify")?.output.trim());
    let rises = [rise("Memory", &memory, 5, 4 * MIB), rise("Disk", &disk, 25, 16 * MIB)];
    Ok(rises.into_iter().flatten().collect())
}

fn database_bytes(home: &Home<'_>) -> Result<u64> {
    let files = fs::read_dir(home.path("data/application.db"))?;
    Ok(files.filter_map(|file| Some(file.ok()?.metadata().ok()?.len())).sum())
}

/// Says so if a window after the reference is over it by more than `percent` and `slack`.
fn rise(what: &str, windows: &[u64], percent: u64, slack: u64) -> Option<String> {
    let (from, to) = (*windows[REFERENCE].iter().max()?, *windows[REFERENCE.end..].iter().max()?);
    let level = from + from * percent / 100 + slack;
    let [from_text, to_text, level_text] = [from, to, level].map(|bytes| mebibytes(bytes as f64));
    (to > level).then(|| {
        format!("{what} rose from {from_text} to {to_text}, and level is up to {level_text}")
    })
}

struct Load {
    rng: Rng,
    accounts: Vec<String>,
    names: Vec<String>,
}

impl Load {
    fn new() -> (Self, State) {
        let (mut rng, mut state, owner) = (Rng::with_seed(1), State::of_one(), Account::new(0));
        let accounts = Vec::from_iter((0..ACCOUNTS).map(stranger));
        accounts.iter().for_each(|address| state.fund(address, &["stake"]));
        let names = Vec::from_iter((0..NAMES).map(|_| name(&mut rng)));
        names.iter().for_each(|name| state.name(name, &value(&mut rng), &owner.address));
        (Self { rng, accounts, names }, state)
    }

    fn draft(&mut self, signer: &Account) -> Draft {
        let mut draft = Draft::default();
        for _ in 0..ROUNDS_PER_TRANSACTION {
            let Self { rng, accounts, names } = self;
            let (to, place) = (&accounts[rng.usize(..ACCOUNTS)], &mut names[rng.usize(..NAMES)]);
            let old = std::mem::replace(place, name(rng));
            draft = draft
                .and(&signer.send(to, vec![coin(1, "stake")]))
                .and(&MsgDeleteName { owner: signer.address.clone(), name: old })
                .and(&signer.buy(place, &value(rng), 1));
        }
        draft.gas_limit = 10_000_000;
        draft
    }
}

fn name(rng: &mut Rng) -> String {
    format!("{:016x}", rng.u64(..))
}

fn value(rng: &mut Rng) -> String {
    (0..VALUE_BYTES).map(|_| rng.alphanumeric()).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_slow_leak_is_a_rise_and_a_warm_up_is_not() {
        let rise = |windows: [u64; WINDOWS]| rise("Memory", &windows.map(|n| n * MIB), 5, 4 * MIB);
        assert_eq!(rise([60, 90, 98, 100, 99, 104, 101, 109, 100, 103]), None);
        assert_eq!(
            rise([92, 94, 96, 98, 100, 102, 104, 106, 108, 110]).unwrap(),
            "Memory rose from 100 MiB to 110 MiB, and level is up to 109 MiB"
        );
    }
}
