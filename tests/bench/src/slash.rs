//! `slash`: the blocks of `hub` in which a slash reaches many records, and those records finish.

use std::path::Path;

use orrery::Time;
use orrery::abci::{Event, Misbehavior, MisbehaviorType, Validator};
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use crate::Result;
use crate::hub::{self, VALIDATORS, operator};
use crate::node::Program;
use crate::runs::{Chain, START_SECONDS};
use crate::traffic::{Block, Traffic, hash};

/// The stake of each record.
const STAKE: usize = 1000;
/// What the first validator is said to have had at its offence.
const POWER: usize = 500;
/// The default slash is one part in this many.
const PARTS: usize = 20;

pub fn measure(program: &Path, records: usize) -> Result<()> {
    println!("| {records} records | Blocks | The longest | All |\n|---|---|---|---|");
    for kind in ["unbonding", "redelegation"] {
        eprintln!("starting with {records} {kind}s");
        // The first validator's own delegators have nowhere to have come from.
        let mut traffic = Traffic::new(records + records.div_ceil(VALIDATORS - 1) + 1, 0);
        // Blocks are a second apart, so the records are due well after the slash.
        let due = 100 + records as i64 / 100;
        let genesis = genesis(&traffic, kind, records, due)?;
        let chain = &mut Chain::start_from(Program::Orrery(program), genesis, &mut traffic)?;

        let address = Sha256::digest(hash("validator", 0))[..20].to_vec().into();
        chain.evidence.push(Misbehavior {
            r#type: MisbehaviorType::DuplicateVote.into(),
            validator: Some(Validator { address, power: POWER as i64 }),
            height: 1,
            ..Default::default()
        });
        // The validator itself bears what the records do not.
        let rest = ((POWER * hub::DELEGATED).saturating_sub(records * STAKE) / PARTS).to_string();
        let has_burned = |event: &Event| {
            event.attributes.iter().any(|it| it.key == "burned_coins" && it.value == rest)
        };
        report(chain, &format!("Slashing {kind}s"), due - 1, |events| {
            events.iter().any(has_burned)
        })?;

        while chain.height < due - 1 {
            chain.run(&Block { txs: Vec::new(), planted: None })?;
        }
        let (name, mut finished) = (format!("complete_{kind}"), 0);
        report(chain, &format!("Finishing {kind}s"), 2 * due, |events| {
            finished += events.iter().filter(|event| event.r#type == name).count();
            finished == records
        })?;
    }
    Ok(())
}

/// The state of the benchmark `hub`, with records of stake that has left its first validator.
fn genesis(traffic: &Traffic, kind: &str, records: usize, due: i64) -> Result<Value> {
    let (source, stake) = (operator(traffic, 0)?, STAKE.to_string());
    let time = Time::from_unix_seconds(START_SECONDS + due)?.to_string();
    let mut listed = Vec::new();
    for account in (0..).filter(|account| account % VALIDATORS > 0).take(records) {
        let mut record = json!({
            "delegator_address": traffic.address(account),
            "entries": [{"completion_time": time, "initial_balance": stake}],
        });
        if kind == "unbonding" {
            record["validator_address"] = source.clone().into();
            record["entries"][0]["balance"] = stake.clone().into();
        } else {
            record["validator_src_address"] = source.clone().into();
            record["validator_dst_address"] = operator(traffic, account)?.into();
            record["entries"][0]["shares_dst"] = stake.clone().into();
        }
        listed.push(record);
    }
    let (field, unbonding) = match kind {
        "unbonding" => ("unbonding_delegations", records * STAKE),
        _ => ("redelegations", 0),
    };
    let mut state = hub::genesis(traffic, 1, unbonding)?;
    state["staking"][field] = listed.into();
    Ok(state)
}

/// Runs empty blocks until the events of one say that it is the last, and prints what they took.
fn report(
    chain: &mut Chain<'_>,
    name: &str,
    last_height: i64,
    mut is_last: impl FnMut(&[Event]) -> bool,
) -> Result<()> {
    let mut times = Vec::new();
    while chain.height < last_height {
        times.push(1e3 * chain.run(&Block { txs: Vec::new(), planted: None })?.wall);
        if is_last(&chain.events) {
            let (longest, all) =
                (times.iter().copied().fold(0.0, f64::max), times.iter().sum::<f64>());
            println!("| {name} | {} | {longest:.0} ms | {all:.0} ms |", times.len());
            return Ok(());
        }
    }
    Err(format!("{name}: no block up to {last_height} had the right result").into())
}
