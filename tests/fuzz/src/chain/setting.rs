//! The nameservice chain that the targets run on, with the accounts of CosmJS's vectors.

use std::sync::LazyLock;

use orrery::abci::{ExecTxResult, RequestFinalizeBlock, RequestInitChain, ValidatorUpdate};
use orrery::crypto::SecretKey;
use orrery::prelude::*;
use orrery::{App, Application};
use serde_json::{Value as Json, json};
use tendermint_proto::v0_38::crypto::{PublicKey, public_key};

pub const CHAIN_ID: &str = "vectors-1";
/// The account number of [`KEY`], after the four of the vectors.
pub const NUMBER: u64 = 4;

pub static VECTORS: LazyLock<Json> = LazyLock::new(|| {
    serde_json::from_str(include_str!("../../../vectors/cosmjs.json")).expect("they are JSON")
});

/// The key that the targets sign with. Its account is every module's authority.
pub static KEY: LazyLock<SecretKey> =
    LazyLock::new(|| SecretKey::new(&Secp256k1, &[1; 32]).expect("those bytes are a key"));

/// The chain at height 2.
pub static CHAIN: LazyLock<App> = LazyLock::new(|| {
    let app = empty();
    app.init_chain(init_request(app_state().to_string().as_bytes()));
    block(&app, 1, None);
    block(&app, 2, None);
    app
});

pub fn me() -> String {
    KEY.public_key().address(Prefix::COSMOS).to_string()
}

pub fn unhex(text: &Json) -> Vec<u8> {
    hex::decode(text.as_str().expect("it is text")).expect("it is hex")
}

/// An app with no genesis.
pub fn empty() -> App {
    static EMPTY: LazyLock<App> = LazyLock::new(|| {
        nameservice::app().compile_to_core(PureCore::new()).expect("the app is wired rightly")
    });
    fork(&EMPTY)
}

pub fn fork(app: &App) -> App {
    app.fork().expect("a pure core forks")
}

pub fn app_state() -> Json {
    let listed = VECTORS["accounts"].as_array().into_iter().flatten().chain([&VECTORS["multisig"]]);
    let addresses: Vec<Json> =
        listed.map(|each| each["address"].clone()).chain([me().into()]).collect();
    let coin = |amount: &str, denom: &str| json!({"denom": denom, "amount": amount});
    let accounts = addresses.iter().zip(0..).map(|(address, number)| {
        json!({"@type": "/cosmos.auth.v1beta1.BaseAccount", "address": address, "account_number": number})
    });
    let coins = [coin("7", "atom"), coin("1000000", "stake")];
    let deposits = Address::of_module("nameservice", Prefix::COSMOS).to_string();
    let balances = addresses.iter().cloned().chain([deposits.into()]);
    let names = ["a", "b", "c"].map(|name| {
        let price = coin("5", "stake");
        json!({"name": name, "value": "é", "owner": me(), "price": price, "deposit": price})
    });
    json!({
        "auth": {"accounts": accounts.collect::<Json>(), "params": {"tx_sig_limit": "7"}},
        "bank": {
            "balances": balances.map(|address| json!({"address": address, "coins": coins})).collect::<Json>(),
            "denom_metadata": [{"base": "stake", "denom_units": [{"denom": "stake", "exponent": 0}]}],
        },
        "nameservice": {"params": {"denom": "stake"}, "names": names},
        "faucet": {"cap_per_block": [coin("100", "stake")]},
        "validators": {"authority": me()},
        "upgrade": {"authority": me(), "plan": {"name": "v2", "height": "1000"}},
    })
}

pub fn init_request(app_state: &[u8]) -> RequestInitChain {
    let key = PublicKey { sum: Some(public_key::Sum::Ed25519(vec![1; 32])) };
    RequestInitChain {
        chain_id: CHAIN_ID.into(),
        validators: vec![ValidatorUpdate { pub_key: Some(key), power: 10 }],
        app_state_bytes: app_state.to_vec().into(),
        initial_height: 1,
        ..Default::default()
    }
}

/// Commits a block of at most one transaction, and gives its result. A halt panics.
pub fn block(app: &App, height: i64, tx: Option<&[u8]>) -> Option<ExecTxResult> {
    let txs = tx.iter().map(|tx| tx.to_vec().into()).collect();
    let block = app.try_finalize_block(RequestFinalizeBlock { height, txs, ..Default::default() });
    let result = block.expect("no input halts the chain").tx_results.pop();
    app.try_commit().expect("a block that ran commits");
    result
}

/// A sender's bytes must never be answered with a panic, a storage fault or an endless log.
pub fn assert_civil(codespace: &str, log: &str) {
    assert_ne!(codespace, Code::PANIC.codespace(), "{log}");
    assert!(log.len() < 100 << 10, "a log of {} bytes", log.len());
}
