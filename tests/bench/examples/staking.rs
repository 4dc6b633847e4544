//! What staking's heaviest blocks cost `hub` on RocksDB, and how its gas compares with a send's.
//!
//! `cargo run --release -p orrery-bench --example staking [RECORDS]`. Compare figures of one run only.

use std::error::Error;
use std::time::{Duration, Instant};

use orrery::prelude::*;
use orrery::proto::cosmos::bank::v1beta1::MsgSend;
use orrery::{Decimal, OperatorAddress};
use orrery_rocksdb::RocksCore;
use orrery_staking::events::{CompleteRedelegation, CompleteUnbonding};
use orrery_staking::proto::*;
use orrery_testkit::{Account, BlockOutcome, TestChain, TestTx, coin};
use serde_json::{Value as Json, json};
use tempfile::TempDir;

type Outcome<T = ()> = std::result::Result<T, Box<dyn Error>>;

const VALIDATORS: usize = 150;
const OWN_STAKE: usize = 1_000_000_000;
/// The stake of each record.
const STAKE: usize = 1000;
const FIRST_HEIGHT: u64 = 10;
const UNBONDING_TIME: Duration = Duration::from_secs(21 * 24 * 60 * 60);

fn main() -> Outcome {
    let records = std::env::args().nth(1).map_or(Ok(100_000), |text| text.parse())?;
    println!("| {records} records | Blocks | The longest | All |\n|---|---|---|---|");
    slash("unbondings", records, false)?;
    slash("redelegations", records, true)?;
    println!(
        "\n| Message | Gas | Time | Time for a unit of gas, as a multiple of a send's |\n|---|---|---|---|"
    );
    messages(records)
}

/// A chain on which `records` accounts have stake that left the first validator in the last block.
fn start(records: usize, are_redelegations: bool, senders: usize) -> Outcome<(TestChain, TempDir)> {
    let builder = TestChain::builder(hub::app())
        .validators([("", 0); 0])
        .height(FIRST_HEIGHT)
        .skip_invariants();
    let builder = (0..senders)
        .fold(builder, |builder, n| builder.fund(&format!("sender{n}"), "1000000stake"));
    let operators =
        Vec::from_iter((0..VALIDATORS).map(|n| builder.validator(&format!("v{n}")).operator()));
    let mut tokens = vec![OWN_STAKE; VALIDATORS];
    let delegation = |who: &str, to: &str, shares: usize| {
        json!({
            "delegator_address": who, "validator_address": to, "shares": shares.to_string(),
        })
    };
    let mut delegations = Vec::from_iter(
        (0..VALIDATORS).map(|n| delegation(&format!("@v{n}"), &operators[n], OWN_STAKE)),
    );
    let mut leaving = Vec::new();
    for n in 0..records {
        let who = Address::of_module(&n.to_string(), Prefix::COSMOS).to_string();
        let mut entry = json!({
            "creation_height": (FIRST_HEIGHT - 1).to_string(),
            "completion_time": "2030-01-20T00:00:00Z", "initial_balance": STAKE.to_string(),
        });
        leaving.push(if are_redelegations {
            let to = 1 + n % (VALIDATORS - 1);
            tokens[to] += STAKE;
            delegations.push(delegation(&who, &operators[to], STAKE));
            entry["shares_dst"] = STAKE.to_string().into();
            json!({
                "delegator_address": who, "validator_src_address": operators[0],
                "validator_dst_address": operators[to], "entries": [entry],
            })
        } else {
            entry["balance"] = STAKE.to_string().into();
            json!({"delegator_address": who, "validator_address": operators[0], "entries": [entry]})
        });
    }
    let validator = |(n, tokens): (usize, &usize)| {
        json!({
            "operator_address": operators[n], "consensus_pubkey": format!("@v{n}:pubkey"),
            "status": "BOND_STATUS_UNBONDED",
            "tokens": tokens.to_string(), "delegator_shares": tokens.to_string(), "min_self_delegation": "1",
            "commission": {"commission_rates": {"rate": "0.1", "max_rate": "0.2", "max_change_rate": "0.01"}},
        })
    };
    let validators = Json::from_iter(tokens.iter().enumerate().map(validator));
    let list = if are_redelegations { "redelegations" } else { "unbonding_delegations" };
    let pool = Address::of_module("not_bonded_tokens_pool", Prefix::COSMOS).to_string();
    let unbonding_time = format!("{}s", UNBONDING_TIME.as_secs());
    let params = json!({
        "unbonding_time": unbonding_time, "max_validators": VALIDATORS, "max_entries": 7,
        "bond_denom": "stake", "min_commission_rate": "0",
    });
    let coins = format!("{}stake", VALIDATORS * OWN_STAKE + records * STAKE);
    let genesis = json!({
        "bank": {"balances": [{"address": pool, "coins": coins}]},
        "staking": {"params": params, "validators": validators, "delegations": delegations, list: leaving},
    });
    let folder = TempDir::new()?;
    let mut chain = builder.genesis(genesis).start_on(RocksCore::open(folder.path())?)?;
    chain.advance_blocks(3);
    Ok((chain, folder))
}

/// Runs empty blocks until one is the last, and prints what they took.
fn report(
    chain: &mut TestChain,
    name: &str,
    mut is_last: impl FnMut(&TestChain, &BlockOutcome) -> bool,
) -> Outcome {
    let mut times = Vec::new();
    loop {
        let start = Instant::now();
        let block = chain.try_advance()?;
        times.push(start.elapsed());
        if is_last(chain, &block) {
            let (longest, all) =
                (times.iter().max().ok_or("no block ran")?, times.iter().sum::<Duration>());
            println!("| {name} | {} | {longest:.1?} | {all:.1?} |", times.len());
            return Ok(());
        }
    }
}

fn slash(kind: &str, records: usize, are_redelegations: bool) -> Outcome {
    let (mut chain, _folder) = start(records, are_redelegations, 0)?;
    let offender = chain.validator("v0");
    report(&mut chain, &format!("An empty block beside {kind}"), |_, _| true)?;
    chain.double_sign(offender, FIRST_HEIGHT);
    let request = QueryValidatorRequest { validator_addr: offender.operator() };
    report(&mut chain, &format!("Slashing {kind}"), |chain, _| {
        let found =
            chain.query::<QueryValidatorResponse>(&request).ok().and_then(|found| found.validator);
        found.is_none_or(|found| found.tokens != OWN_STAKE.to_string())
    })?;
    chain.set_next_time(chain.time().try_add(UNBONDING_TIME)?);
    let mut finished = 0;
    report(&mut chain, &format!("Finishing {kind}"), |_, block| {
        finished += block.events::<CompleteUnbonding>().len()
            + block.events::<CompleteRedelegation>().len();
        finished >= records
    })?;
    chain.check_invariants();
    Ok(())
}

/// Times a block of each kind of message, each from its own account, with its signature check.
fn messages(records: usize) -> Outcome {
    let senders = (records / 50).max(1);
    let (mut chain, _folder) = start(records, true, senders)?;
    let operators =
        Vec::from_iter((0..VALIDATORS).map(|n| chain.validator(&format!("v{n}")).operator()));
    let mut send_rate = None;
    let mut measure =
        |chain: &mut TestChain, name: &str, make: &dyn Fn(usize, Account) -> TestTx| -> Outcome {
            let sign = |n| TestTx::raw(chain.sign(make(n, chain.account(&format!("sender{n}")))));
            let txs = Vec::from_iter((0..senders).map(sign));
            let start = Instant::now();
            let block = chain.try_block(txs)?;
            let time = start.elapsed();
            if let Some(failure) = block.txs().iter().find_map(|tx| tx.failure()) {
                return Err(format!("{name}: {failure}").into());
            }
            let gas: u64 = block.txs().iter().map(|tx| tx.gas_used()).sum();
            let rate = time.as_secs_f64() / gas as f64;
            let (ratio, each) =
                (rate / *send_rate.get_or_insert(rate), time / u32::try_from(senders)?);
            println!("| {name} | {} | {each:.1?} | {ratio:.2} |", gas / senders as u64);
            Ok(())
        };
    let at = |n: usize| operators[n % VALIDATORS].clone();
    let chain = &mut chain;
    let payee = chain.account("alice");
    measure(chain, "Send", &|_, who| {
        (&MsgSend {
            from_address: who.into(),
            to_address: payee.into(),
            amount: orrery_testkit::coins("1stake"),
        })
            .into()
    })?;
    for name in ["Delegate", "Delegate again, with rewards"] {
        measure(chain, name, &|n, who| {
            (&MsgDelegate {
                delegator_address: who.into(),
                validator_address: at(n),
                amount: coin("400000stake"),
            })
                .into()
        })?;
    }
    measure(chain, "Redelegate", &|n, who| {
        (&MsgBeginRedelegate {
            delegator_address: who.into(),
            validator_src_address: at(n),
            validator_dst_address: at(n + 1),
            amount: coin("1000stake"),
        })
            .into()
    })?;
    measure(chain, "Undelegate", &|n, who| {
        (&MsgUndelegate {
            delegator_address: who.into(),
            validator_address: at(n),
            amount: coin("1000stake"),
        })
            .into()
    })?;
    let creation_height = chain.height().cast_signed();
    measure(chain, "Cancel an unbonding", &|n, who| {
        (&MsgCancelUnbondingDelegation {
            delegator_address: who.into(),
            validator_address: at(n),
            amount: coin("1000stake"),
            creation_height,
        })
            .into()
    })?;
    let keys =
        Vec::from_iter((0..senders).map(|n| chain.validator(&format!("sender{n}")).pubkey()));
    let rate = || Decimal::ZERO.to_wire();
    measure(chain, "Create a validator", &|n, who| {
        (&MsgCreateValidator {
            description: Some(Description { moniker: "a".into(), ..Default::default() }),
            commission: Some(CommissionRates {
                rate: rate(),
                max_rate: rate(),
                max_change_rate: rate(),
            }),
            min_self_delegation: "1".into(),
            validator_address: OperatorAddress::from(who.address()).to_string(),
            pubkey: keys[n].clone(),
            value: coin("1stake"),
            ..Default::default()
        })
            .into()
    })
}
