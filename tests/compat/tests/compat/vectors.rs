//! Transactions that CosmJS signed.

use cosmrs::proto::cosmos::tx::v1beta1::SimulateResponse;
use cosmrs::proto::prost::Message;
use orrery_compat::{FEE_COLLECTOR, Node, SIMULATE, init_request};
use serde_json::{Value, json};

use crate::chain::{Chain, nameservice};

fn bytes(hex: &Value) -> Vec<u8> {
    hex::decode(hex.as_str().unwrap()).unwrap()
}

/// The vectors, a chain on which their four accounts hold a million each, and those addresses.
fn setting() -> (Value, Chain, Vec<String>) {
    let vectors: Value =
        serde_json::from_str(include_str!("../../../vectors/cosmjs.json")).unwrap();
    let accounts = vectors["accounts"].as_array().unwrap().iter().chain([&vectors["multisig"]]);
    let addresses: Vec<_> = accounts.map(|it| it["address"].as_str().unwrap().to_owned()).collect();
    let accounts = addresses.iter().enumerate().map(|(number, address)| {
        json!({"@type": "/cosmos.auth.v1beta1.BaseAccount", "address": address, "account_number": number})
    });
    let coins = json!([{"denom": "stake", "amount": "1000000"}]);
    let balances = addresses.iter().map(|address| json!({"address": address, "coins": coins}));
    let state = json!({
        "auth": {"accounts": accounts.collect::<Value>()},
        "bank": {"balances": balances.collect::<Value>()},
    });
    (vectors, Chain::start(nameservice(), init_request(&state)), addresses)
}

#[test]
fn every_transaction_runs_in_order_and_none_runs_twice() {
    let (vectors, mut chain, addresses) = setting();
    let txs = vectors["txs"].as_array().unwrap().iter().map(|tx| bytes(&tx["tx_raw_hex"]));
    let txs: Vec<_> = txs.collect();
    for tx in &txs {
        assert_eq!(chain.check(tx).log, "");
    }
    let outcomes: Vec<_> = chain.block(&txs).into_iter().map(|it| (it.code, it.log)).collect();
    assert_eq!(outcomes, vec![(0, String::new()); 7]);
    assert!(chain.block(&txs).iter().all(|result| result.code == 32));

    let held = addresses.iter().map(|address| chain.holding(address));
    assert_eq!(
        held.map(|held| (held.amount("stake"), held.sequence.unwrap())).collect::<Vec<_>>(),
        [
            (1_000_000 - (1000 + 2000 + 300 + 400 + 500) - 25_000 + 800 + 900, 4),
            (1_000_000 + 1000 + 2000 + 300 - 600 - 700 - 5000, 2),
            (1_000_000 + 400 + 500 + 600 + 700 - 900, 1),
            (1_000_000 - 800 - 7500, 1),
        ]
    );
    assert_eq!(chain.holding(FEE_COLLECTOR).coins, "37500stake");
}

#[test]
fn the_simulation_covers_the_send_that_follows_it() {
    let (vectors, mut chain, _) = setting();
    let response = chain.ask(SIMULATE, bytes(&vectors["simulate"]["request_hex"]));
    assert_eq!((response.code, response.height), (0, 1), "{}", response.log);
    let estimate = SimulateResponse::decode(&*response.value).unwrap().gas_info.unwrap().gas_used;
    let used = chain.block(&[bytes(&vectors["txs"][0]["tx_raw_hex"])])[0].gas_used.unsigned_abs();
    assert!((used..used * 13 / 10).contains(&estimate), "{estimate} for {used}");
}
