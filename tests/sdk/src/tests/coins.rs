//! Amounts and addresses have one meaning, and the supply is conserved.

use orrery::GasPrices;
use orrery::prelude::*;
use orrery_bank::events::Transfer;
use orrery_faucet::proto::MsgFaucet;
use orrery_nameservice::proto::MsgBuyName;
use serde_json::json;

use super::chain::{A, B, Chain, address, events, genesis, send, stake, stranger, verdict};
use super::names::{buy, whois};

const MAX: &str = "115792089237316195423570985008687907853269984665640564039457584007913129639935";

fn holding(amount: &str) -> Chain {
    let state = json!({
        "bank": {"balances": [{"address": address(A).to_string(), "coins": [{"denom": "stake", "amount": amount}]}]},
        "faucet": {"cap_per_block": [{"denom": "stake", "amount": "1"}]},
    });
    Chain::start(nameservice::app(), PureCore::new(), genesis(state))
}

#[test]
fn text_that_is_not_plainly_a_whole_amount_is_refused() {
    for text in [
        "0.7stake",
        "1.9stake",
        "5000",
        "stake",
        "-1stake",
        "+5stake",
        "010stake",
        "0x10stake",
        "1_000stake",
        "1,000stake",
        "5st",
        "5sta ke",
        "1stake,1stake",
        "١stake",
    ] {
        assert_eq!(text.parse::<Coins>().unwrap_err().code(), Code::INVALID_COINS, "{text}");
    }
}

#[test]
fn denoms_with_punctuation_and_gas_prices_round_trip() {
    let text = format!("1a.b_c-d,{MAX}factory/x:y,3ibc/27394FB092D2ECCD");
    assert_eq!(text.parse::<Coins>().unwrap().to_string(), text);
    for text in ["0.025stake", "100atom,0.000000000000000001stake", ""] {
        assert_eq!(text.parse::<GasPrices>().unwrap().to_string(), text);
    }
    for text in
        [".stake", "1.2.3stake", "-1stake", "0.0000000000000000001stake", "0.025", "1_0stake"]
    {
        assert!(text.parse::<GasPrices>().is_err(), "{text}");
    }
    assert_eq!(
        format!("{}stake", "9".repeat(38)).parse::<GasPrices>().unwrap().fee(u64::MAX).len(),
        1
    );
}

#[test]
fn amounts_are_exact_to_256_bits_and_fail_past_them() {
    let chain = holding(MAX);
    chain.run(A, &send(A, address(B), 10u128.pow(20)));
    assert_eq!(chain.balance(B), 100_000_000_000_000_000_000);
    let mint =
        MsgFaucet { sender: address(A).to_string(), to: stranger(1).to_string(), amount: stake(1) };
    assert_eq!(verdict(&chain.run(A, &mint)), "sdk 10");
    chain.app.check_invariants(None).unwrap();
}

#[test]
fn outbidding_oneself_makes_no_money() {
    let chain = holding("100");
    let results = [
        chain.run(A, &buy(A, "mine", 10)),
        chain.run(A, &buy(A, "mine", 90)),
        chain.run(A, &buy(A, "mine", 91)),
    ];
    assert_eq!(results.each_ref().map(verdict), ["ok", "ok", "sdk 5"]);
    assert_eq!(chain.balance(A), 90);
    chain.app.check_invariants(None).unwrap();
}

#[test]
fn an_upper_case_address_is_the_same_account_and_prints_in_lower_case() {
    let chain = Chain::stock();
    let result = chain.run(A, &send(A, address(B).to_string().to_uppercase(), 5));
    assert_eq!((chain.balance(B), events::<Transfer>(&result)[0].recipient), (1005, address(B)));
    assert!(!format!("{:?}", result.events).contains("COSMOS1"));
    chain.run(A, &MsgBuyName { buyer: address(A).to_string().to_uppercase(), ..buy(A, "loud", 1) });
    assert_eq!(whois(&chain, "loud").owner, address(A).to_string());
}

#[test]
fn module_accounts_exist_from_genesis_and_take_no_direct_payment() {
    let chain = Chain::resume(nameservice::app(), PureCore::new());
    orrery::Application::init_chain(&chain.app, genesis(json!({})));
    let [collector, deposits] =
        ["fee_collector", "nameservice"].map(|name| Address::of_module(name, Prefix::COSMOS));
    assert_eq!(collector.to_string(), "cosmos17xpfvakm2amg962yls6f84z3kell8c5lserqta");
    let drafts = [
        orrery::tx::Draft::new(&send(A, collector, 1)),
        orrery::tx::Draft::new(&send(A, deposits, 1)),
        orrery::tx::Draft::new(&buy(A, "a", 7)),
    ];
    let txs: Vec<_> = drafts
        .iter()
        .zip(0..)
        .map(|(draft, sequence)| super::chain::sign(draft, A, sequence))
        .collect();
    assert_eq!(
        chain.block(&txs).tx_results.iter().map(verdict).collect::<Vec<_>>(),
        ["sdk 4", "sdk 4", "ok"]
    );
    assert_eq!((chain.balance_of(collector), chain.balance_of(deposits)), (0, 7));
}
