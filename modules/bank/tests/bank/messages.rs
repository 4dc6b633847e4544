//! Sending and burning by transaction.

use orrery::prelude::*;
use orrery::proto::cosmos::bank::v1beta1::*;
use orrery::proto::cosmos::base::v1beta1::Coin as CoinMessage;
use orrery::proto::orrery::bank::v1::MsgBurn;
use orrery_bank::BankError;
use orrery_bank::events::{Burn, Transfer};
use orrery_testkit::{Simulation, TestChain, coin, coins};

use crate::{app, send};

#[test]
fn a_send_moves_coins_and_lets_the_recipient_spend_them() {
    let mut chain = TestChain::new(app());
    let [alice, dave] = chain.accounts(["alice", "dave"]);

    let transfer = chain.send(&send(alice, dave, "30stake")).event::<Transfer>();
    assert_eq!((transfer.sender, transfer.recipient), (*alice, *dave));
    assert_eq!(transfer.amount.to_string(), "30stake");

    chain.send(&send(dave, alice, "10stake"));
    assert_eq!((chain.balance(alice, "stake"), chain.balance(dave, "stake")), (999_980, 20));
}

#[test]
fn a_send_that_is_short_of_one_denom_moves_none() -> Result<()> {
    let mut chain = TestChain::builder(app()).fund("alice", "5atom,10stake").start();
    let [alice, bob] = chain.accounts(["alice", "bob"]);
    let short =
        BankError::InsufficientFunds { held: "10stake".parse()?, needed: "11stake".parse()? };
    chain.assert_fails(&send(alice, bob, "5atom,11stake"), short);
    Ok(())
}

#[test]
fn paying_oneself_makes_no_money() {
    let mut chain = TestChain::builder(app()).fund("alice", "100stake").start();
    let alice = chain.account("alice");
    chain.send(&send(alice, alice, "40stake"));
    chain.send(&send(alice, alice, "100stake"));
    chain.assert_fails(&send(alice, alice, "101stake"), Code::INSUFFICIENT_FUNDS);
    assert_eq!(chain.balance(alice, "stake"), 100);
}

#[test]
fn coins_are_whole_positive_sorted_and_some() {
    let mut chain = TestChain::builder(app()).fund("alice", "50atom,50stake").start();
    let [alice, bob] = chain.accounts(["alice", "bob"]);
    let two_to_the_256 =
        "115792089237316195423570985008687907853269984665640564039457584007913129639936";
    for amount in ["010", "0x10", "+5", "-5", "1.0", " 5", "", "0", two_to_the_256] {
        let amount = vec![CoinMessage { denom: "stake".into(), amount: amount.into() }];
        chain.assert_fails(&MsgSend { amount, ..send(alice, bob, "") }, Code::INVALID_COINS);
    }
    for amount in ["", "1stake,1atom", "1stake,1stake"] {
        chain.assert_fails(&send(alice, bob, amount), Code::INVALID_COINS);
    }
}

#[test]
fn an_address_has_one_meaning() -> Result<()> {
    let mut chain = TestChain::new(app());
    let [alice, dave] = chain.accounts(["alice", "dave"]);
    let text = dave.to_string();
    let foreign = Address::new(dave.as_bytes(), "osmo".parse()?)?.to_string();
    let cut = text[..text.len() - 1].to_owned();
    for to in
        [text.replacen("cosmos", "COSMOS", 1), foreign, format!(" {text}"), cut, String::new()]
    {
        chain.assert_fails(&send(alice, to, "5stake"), Code::INVALID_ADDRESS);
    }

    let [short, long] = [&[1; 20][..], &[1; 32]].map(|bytes| Address::new(bytes, Prefix::COSMOS));
    let (short, long) = (short?, long?);
    chain.send(&send(alice, long, "5stake"));
    assert_eq!((chain.balance(long, "stake"), chain.balance(short, "stake")), (5, 0));
    Ok(())
}

#[test]
fn a_multi_send_has_one_input_that_its_outputs_add_up_to() {
    let mut chain = TestChain::new(app());
    let [alice, dave, erin] = chain.accounts(["alice", "dave", "erin"]);
    let input = |amount| Input { address: alice.into(), coins: coins(amount) };
    let outputs = vec![
        Output { address: dave.into(), coins: coins("3stake") },
        Output { address: erin.into(), coins: coins("4stake") },
    ];
    let paying = |inputs| MsgMultiSend { inputs, outputs: outputs.clone() };

    chain.assert_fails(&paying(vec![input("8stake")]), BankError::Unbalanced);
    chain.assert_fails(&paying(vec![input("3stake"), input("4stake")]), BankError::MultipleSenders);
    chain.send(&paying(vec![input("7stake")]));
    assert_eq!([alice, dave, erin].map(|who| chain.balance(who, "stake")), [999_993, 3, 4]);
}

#[test]
fn burning_lowers_the_supply() {
    let mut chain = TestChain::new(app());
    let alice = chain.account("alice");
    let burned = chain.send(&MsgBurn { owner: alice.into(), amount: coins("5stake") });
    assert_eq!(burned.event::<Burn>().burner, alice);

    let supply: QuerySupplyOfResponse =
        chain.query(&QuerySupplyOfRequest { denom: "stake".into() }).unwrap();
    assert_eq!(supply.amount, coin("2999995stake"));
}

#[test]
fn random_transactions_conserve_the_supply() {
    Simulation::new(app).blocks(15).run().unwrap().assert_all_succeeded();
}
