//! `export` of more accounts than a genesis could bring in cheaply. Blocks of payments make them.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::time::Duration;

use orrery::proto::cosmos::bank::v1beta1::{Input, MsgMultiSend, Output};
use orrery::tx::Draft;

use super::meter::{Cost, Meter, processes};
use crate::Result;
use crate::rig::accounts::{State, coin, stranger};
use crate::rig::{Chain, Home, Node, PATIENCE, go_on};

pub const ACCOUNTS: &[usize] = &[50_000, 500_000, 5_000_000];
/// The whole process, with its caches and RocksDB's memory.
const MAX_MEMORY: u64 = 512_000_000;
const DEADLINE: Duration = Duration::from_secs(1800);
const PAYEES_A_TRANSACTION: usize = 1000;
const TRANSACTIONS_A_BLOCK: usize = 25;
const AMPLE_GAS: u64 = 1_000_000_000;

pub fn measure(meter: &Meter<'_>, count: usize) -> Result<Cost> {
    let home = meter.home_with(&State::of_one().into_json())?;
    pay_strangers(&home, count)?;
    let cost = processes(|| {
        let ended = home.spawn("export --chain-id next --file exported.json")?.wait(DEADLINE)?;
        check!(ended.status.success(), "it ended with {}: {:.500}", ended.status, ended.output);
        check!(ended.peak_memory < MAX_MEMORY, "it took {} bytes of memory", ended.peak_memory);
        Ok(ended.peak_memory)
    })?;
    let mut found = 0;
    for line in BufReader::new(File::open(home.path("exported.json"))?).lines() {
        found += usize::from(line?.contains("\"coins\""));
    }
    check!(found == count + 1, "the export has {found} of {} balances", count + 1);
    Ok(cost)
}

fn pay_strangers(home: &Home<'_>, count: usize) -> Result<()> {
    let (node, abci) = Node::start(home, "--keep-recent 2")?;
    let mut chain = Chain::resume(abci)?;
    let payer = chain.signer.address.clone();
    let payment = |first: usize| {
        let payees = first..count.min(first + PAYEES_A_TRANSACTION);
        let input =
            Input { address: payer.clone(), coins: vec![coin(payees.len() as u64, "stake")] };
        let outputs =
            payees.map(|n| Output { address: stranger(n), coins: vec![coin(1, "stake")] });
        let mut draft =
            Draft::new(&MsgMultiSend { inputs: vec![input], outputs: outputs.collect() });
        draft.gas_limit = AMPLE_GAS;
        draft
    };
    let firsts = Vec::from_iter((0..count).step_by(PAYEES_A_TRANSACTION));
    for block in firsts.chunks(TRANSACTIONS_A_BLOCK) {
        go_on()?;
        node.process.within(PATIENCE, || chain.deliver(block.iter().copied().map(payment)))?;
    }
    Ok(())
}
