//! `hub`: blocks with 150 validators' votes, beside the Cosmos SDK's staking and distribution.

use std::path::PathBuf;

use base64::prelude::{BASE64_STANDARD, Engine};
use orrery::tx::Draft;
use orrery::{Address, OperatorAddress, Prefix};
use orrery_distribution::proto::MsgWithdrawDelegatorReward;
use orrery_staking::proto::MsgDelegate;
use serde_json::{Value, json};

use crate::node::Program;
use crate::report::median;
use crate::runs::{Chain, WARM_UP};
use crate::traffic::{Block, Traffic, hash, stake};
use crate::{Result, pairs};

pub const VALIDATORS: usize = 150;
/// The tokens of each delegation.
pub const DELEGATED: usize = 1_000_000;
const BLOCK_TXS: usize = 1000;
/// How many empty blocks follow each full one.
const EMPTY_BLOCKS: usize = 5;

#[derive(clap::Args)]
pub struct Options {
    /// The hub binary, built for release
    #[arg(long)]
    hub: PathBuf,
    /// The Cosmos SDK's hub to compare with
    #[arg(long)]
    cosmos_hub: PathBuf,
}

/// Every account delegates, so `accounts` is also the number of delegations.
pub fn measure(node: Program<'_>, options: &Options, accounts: usize, blocks: usize) -> Result<()> {
    let (ours, theirs) = (Program::Orrery(&options.hub), Program::PeerHub(&options.cosmos_hub));
    let start = |program, each: usize| -> Result<_> {
        eprintln!("starting {program} with {} delegations", accounts * each);
        let mut traffic = Traffic::new(accounts, 0);
        let chain = Chain::start_from(program, genesis(&traffic, each, 0)?, &mut traffic)?;
        match chain.votes.len() {
            VALIDATORS => Ok((chain, traffic)),
            count => Err(format!("{program} bonded {count} validators").into()),
        }
    };
    let mut sides = [start(ours, 1)?, start(ours, 10)?, start(theirs, 1)?];
    let mut times: [[Vec<f64>; 3]; 2] = Default::default();
    for round in 0..WARM_UP + blocks {
        for (side, (chain, traffic)) in sides.iter_mut().enumerate() {
            let [empty, full] = &mut times;
            let took = chain.run(&delegations_and_withdrawals(traffic)?)?;
            full[side].extend((round >= WARM_UP).then_some(took.wall));
            for _ in 0..EMPTY_BLOCKS {
                let took = chain.run(&Block { txs: Vec::new(), planted: None })?;
                empty[side].extend((round >= WARM_UP).then_some(took.wall));
            }
        }
    }
    println!(
        "| Block | Orrery | Cosmos SDK | Times as fast | Orrery, ten times the delegations | Times as slow |\n\
         |---|---|---|---|---|---|"
    );
    for (name, times) in ["Empty", "500 delegations and 500 withdrawals"].into_iter().zip(times) {
        let [ours, larger, theirs] = times.map(|times| 1e3 * median(&times));
        let (faster, slower) = (theirs / ours, larger / ours);
        println!(
            "| {name} | {ours:.1} ms | {theirs:.1} ms | {faster:.1} | {larger:.1} ms | {slower:.2} |"
        );
    }

    let [hub, larger, peer] = sides;
    drop((larger, peer));
    let mut traffic = Traffic::new(accounts, 0);
    println!();
    pairs::sends(
        ["`hub`", "`nameservice`"],
        [hub, (Chain::start(node, &mut traffic)?, traffic)],
        blocks,
    )
}

/// Account `n` operates validator `n`, and delegates to it and to those that follow.
pub fn operator(traffic: &Traffic, index: usize) -> Result<String> {
    let account = Address::parse(&traffic.address(index % VALIDATORS), Prefix::COSMOS)?;
    Ok(OperatorAddress::from(account).to_string())
}

/// Each account has `each` delegations. The pool also holds `unbonding`, for the caller's records.
pub fn genesis(traffic: &Traffic, each: usize, unbonding: usize) -> Result<Value> {
    let operators: Vec<_> =
        (0..VALIDATORS).map(|at| operator(traffic, at)).collect::<Result<_>>()?;
    let (mut tokens, mut delegations) = ([0; VALIDATORS], Vec::new());
    for account in 0..traffic.accounts {
        for validator in (account..account + each).map(|at| at % VALIDATORS) {
            tokens[validator] += DELEGATED;
            delegations.push(json!({
                "delegator_address": traffic.address(account),
                "validator_address": operators[validator],
                "shares": DELEGATED.to_string(),
            }));
        }
    }
    let validators = operators.iter().zip(tokens).zip(0..).map(|((operator, tokens), at)| {
        let key = BASE64_STANDARD.encode(hash("validator", at));
        json!({
            "operator_address": operator,
            "consensus_pubkey": {"@type": "/cosmos.crypto.ed25519.PubKey", "key": key},
            "status": "BOND_STATUS_UNBONDED",
            "tokens": tokens.to_string(),
            "delegator_shares": tokens.to_string(),
            "description": {"moniker": format!("validator {at}")},
            "unbonding_time": "1970-01-01T00:00:00Z",
            "commission": {
                "commission_rates": {"rate": "0.1", "max_rate": "0.2", "max_change_rate": "0.01"},
                "update_time": "1970-01-01T00:00:00Z",
            },
            "min_self_delegation": "1",
        })
    });

    let mut state = traffic.genesis();
    state["staking"] = json!({"validators": Vec::from_iter(validators), "params": {
        "unbonding_time": "1814400s", "max_validators": VALIDATORS, "max_entries": 7,
        "historical_entries": 10_000, "bond_denom": "stake", "min_commission_rate": "0",
    }});
    state["staking"]["delegations"] = delegations.into();
    let pool = Address::of_module("not_bonded_tokens_pool", Prefix::COSMOS).to_string();
    let held = tokens.iter().sum::<usize>() + unbonding;
    let coins = json!([{"denom": "stake", "amount": held.to_string()}]);
    let balances = state["bank"]["balances"].as_array_mut().ok_or("no balances")?;
    balances.push(json!({"address": pool, "coins": coins}));
    Ok(state)
}

fn delegations_and_withdrawals(traffic: &mut Traffic) -> Result<Block> {
    let txs = (0..BLOCK_TXS).map(|at| {
        let from = traffic.any_signer();
        let (delegator_address, validator_address) =
            (traffic.address(from), operator(traffic, from)?);
        let mut draft = if at % 2 == 0 {
            let amount = Some(stake(DELEGATED as u64));
            Draft::new(&MsgDelegate { delegator_address, validator_address, amount })
        } else {
            Draft::new(&MsgWithdrawDelegatorReward { delegator_address, validator_address })
        };
        draft.gas_limit = 1_000_000;
        Ok(traffic.sign_next(draft, from))
    });
    Ok(Block { txs: txs.collect::<Result<_>>()?, planted: None })
}
