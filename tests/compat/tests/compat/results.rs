//! What a transaction reports and does: events, data, logs and balances.

use base64::prelude::{BASE64_STANDARD, Engine};
use cosmrs::proto::cosmos::bank::v1beta1::{QuerySupplyOfRequest, QuerySupplyOfResponse};
use cosmrs::proto::cosmos::base::abci::v1beta1::TxMsgData;
use cosmrs::proto::cosmos::tx::v1beta1::TxRaw;
use cosmrs::proto::prost::Message;
use orrery_compat::{FEE_COLLECTOR, FUNDS, Node, Sketch, coins, events, field, multi_send, send};

use crate::chain::Chain;

fn transfer(from: &str, to: &str, amount: &str, suffix: &str) -> Vec<String> {
    vec![
        format!("coin_spent spender={from} amount={amount}{suffix}"),
        format!("coin_received receiver={to} amount={amount}{suffix}"),
        format!("transfer recipient={to} sender={from} amount={amount}{suffix}"),
        format!("message sender={from}{suffix}"),
    ]
}

fn signed(tx: &Sketch) -> Vec<String> {
    let signatures = TxRaw::decode(&*tx.bytes()).unwrap().signatures;
    let each = tx.signers.iter().zip(signatures).flat_map(|(signer, signature)| {
        [
            format!("tx acc_seq={}/{}", signer.address, signer.sequence),
            format!("tx signature={}", BASE64_STANDARD.encode(signature)),
        ]
    });
    each.collect()
}

#[test]
fn events_come_for_the_fee_then_each_signer_then_each_message() {
    let (mut chain, cast) = Chain::funded();
    let (alice, bob, carol) = (&*cast.alice.address, &*cast.bob.address, &*cast.carol.address);
    let mut tx = Sketch::new(&cast.alice, send(alice, bob, "3 atom,4 stake"));
    tx.body.messages.push(send(carol, alice, "5 stake"));
    tx.signers.push(cast.carol.clone());
    let opening = |sender: &str, index: u8| {
        let action = "action=/cosmos.bank.v1beta1.MsgSend";
        vec![format!("message {action} sender={sender} module=bank msg_index={index}")]
    };
    let expected = [
        transfer(alice, FEE_COLLECTOR, "5000stake", ""),
        vec![format!("tx fee=5000stake fee_payer={alice}")],
        signed(&tx),
        opening(alice, 0),
        transfer(alice, bob, "3atom,4stake", " msg_index=0"),
        opening(carol, 1),
        transfer(carol, alice, "5stake", " msg_index=1"),
    ];
    assert_eq!(events(&chain.run(&tx).events), expected.concat());
    assert_eq!(chain.holding(alice).coins, "999999997atom,999995001stake");
    assert_eq!(chain.holding(bob).coins, "1000000003atom,1000000004stake");
    assert_eq!(chain.holding(carol).coins, "1000000000atom,999999995stake");
}

#[test]
fn a_failed_transaction_keeps_the_events_of_its_fee_and_signature() {
    let (mut chain, cast) = Chain::funded();
    let (tx, alice) = (cast.scene(2, FUNDS).from(&cast.alice), &cast.alice.address);
    let result = chain.block(&[tx.bytes()]).remove(0);
    assert_eq!(
        result.log,
        "failed to execute message; message index: 0: \
         spendable balance 999995000stake is smaller than 1000000000stake: insufficient funds"
    );
    let fee = vec![format!("tx fee=5000stake fee_payer={alice}")];
    let expected = [transfer(alice, FEE_COLLECTOR, "5000stake", ""), fee, signed(&tx)];
    assert_eq!(events(&result.events), expected.concat());
    assert_eq!(result.gas_wanted, 400_000);
}

#[test]
fn a_multisig_has_an_event_for_each_members_signature_then_for_the_whole() {
    let (mut chain, cast) = Chain::funded();
    let tx = cast.scene(2, 1).from(&cast.shared);
    let whole = TxRaw::decode(&*tx.bytes()).unwrap().signatures.remove(0);
    let expected = [&whole[2..66], &whole[68..], &whole]
        .map(|signature| format!("tx signature={}", BASE64_STANDARD.encode(signature)));
    assert_eq!(events(&chain.run(&tx).events)[6..9], expected);
}

#[test]
fn the_data_has_one_response_for_each_message() {
    let (mut chain, cast) = Chain::funded();
    let (alice, bob, carol) = (&*cast.alice.address, &*cast.bob.address, &*cast.carol.address);
    let mut tx = cast.scene(2, 1).from(&cast.alice);
    tx.body.messages.push(multi_send(&[(alice, "9 atom")], &[(bob, "2 atom"), (carol, "7 atom")]));
    let result = chain.run(&tx);
    let responses = TxMsgData::decode(&*result.data).unwrap().msg_responses;
    assert_eq!(
        responses.iter().map(|any| (&*any.type_url, any.value.len())).collect::<Vec<_>>(),
        [
            ("/cosmos.bank.v1beta1.MsgSendResponse", 0),
            ("/cosmos.bank.v1beta1.MsgMultiSendResponse", 0)
        ]
    );
    assert_eq!(result.log, "");
    let atoms = [alice, bob, carol].map(|address| chain.holding(address).amount("atom"));
    assert_eq!(atoms, [FUNDS - 9, FUNDS + 2, FUNDS + 7]);
}

#[test]
fn a_named_payer_pays_and_the_sender_can_part_with_everything() {
    let (mut chain, cast) = Chain::funded();
    let all = cast.scene(2, 0).of("1000000000 atom,1000000000 stake");
    let mut tx = Sketch::new(&cast.alice, all);
    tx.fee.payer.clone_from(&cast.carol.address);
    tx.signers.push(cast.carol.clone());
    chain.run(&tx);
    assert_eq!(chain.holding(&cast.alice.address).coins, "");
    assert_eq!(chain.holding(&cast.bob.address).coins, "2000000000atom,2000000000stake");
    assert_eq!(chain.holding(&cast.carol.address).coins, "1000000000atom,999995000stake");
}

#[test]
fn an_emptied_account_keeps_its_number_and_sequence_when_it_is_paid_again() {
    let (mut chain, cast) = Chain::funded();
    let (bob, carol) = (&cast.bob.address, &cast.carol.address);
    chain.run(&Sketch::new(&cast.bob, send(bob, carol, "1000000000 atom,999995000 stake")));
    chain.run(&cast.scene(3, 7).from(&cast.alice));
    let account = chain.account(bob).unwrap();
    assert_eq!((account.account_number, account.sequence), (1, 1));
    assert_eq!(chain.holding(bob).coins, "7stake");
}

#[test]
fn paying_oneself_costs_only_the_fee() {
    let (mut chain, cast) = Chain::funded();
    let alice = &cast.alice.address;
    chain.run(&Sketch::new(
        &cast.alice,
        send(alice, &alice.to_uppercase(), "1000000000 atom,9 stake"),
    ));
    assert_eq!(chain.holding(alice).coins, "1000000000atom,999995000stake");
}

#[test]
fn burning_lowers_the_balance_and_the_supply() {
    let (mut chain, cast) = Chain::funded();
    let alice = &cast.alice.address;
    let value =
        [field(1, alice.as_bytes()), field(2, &coins("30 atom")[0].encode_to_vec())].concat();
    let burn = cosmrs::Any { type_url: "/orrery.bank.v1.MsgBurn".into(), value };
    let events = events(&chain.run(&Sketch::new(&cast.alice, burn)).events);
    assert_eq!(events.last(), Some(&format!("burn burner={alice} amount=30atom msg_index=0")));
    assert_eq!(chain.holding(alice).amount("atom"), FUNDS - 30);
    let request = QuerySupplyOfRequest { denom: "atom".into() };
    let supply: QuerySupplyOfResponse =
        chain.call("bank.v1beta1.Query/SupplyOf", &request).unwrap();
    assert_eq!(supply.amount.unwrap().amount, "7999999970");
}

#[test]
fn a_node_with_no_minimum_price_admits_a_fee_of_zero() {
    let (chain, cast) = Chain::funded();
    for fee in ["", "0 stake"] {
        let (mut chain, mut tx) = (chain.fork(), cast.scene(2, 100).from(&cast.alice));
        tx.fee.amount = coins(fee);
        assert_eq!(chain.check(&tx.bytes()).log, "");
        let events = events(&chain.run(&tx).events);
        assert_eq!(events[0], format!("tx fee= fee_payer={}", cast.alice.address));
        assert_eq!(chain.holding(&cast.alice.address).amount("stake"), FUNDS - 100);
    }
}

#[test]
fn the_logs_that_clients_parse_have_the_cosmos_sdks_words() {
    let (chain, cast) = Chain::funded();
    let chain = chain.priced("0.025stake,2atom");
    let log = |bend: fn(&mut Sketch)| {
        let mut tx = cast.scene(2, 1).from(&cast.alice);
        tx.fee.amount = coins("800000 atom");
        bend(&mut tx);
        chain.fork().check(&tx.bytes()).log
    };
    assert_eq!(log(|_| {}), "", "any one of the prices will do");
    assert_eq!(
        log(|tx| tx.fee.amount = coins("9999 stake")),
        "insufficient fees; got: 9999stake required: 800000atom,10000stake: insufficient fee"
    );
    assert_eq!(
        log(|tx| tx.signers[0].sequence = 7),
        "account sequence mismatch, expected 0, got 7: incorrect account sequence"
    );
    let log = log(|tx| tx.fee.gas_limit = 10);
    let (place, used) = log.split_once("; gasWanted: 10, gasUsed: ").unwrap();
    assert!(place.starts_with("out of gas in location: "), "{log}");
    assert!(used.strip_suffix(": out of gas").unwrap().parse::<u64>().unwrap() > 10);
}

#[test]
fn a_stored_key_may_be_left_out() {
    let (mut chain, cast) = Chain::funded();
    for account in [&cast.alice, &cast.shared, &cast.nested] {
        let mut tx = cast.scene(2, 1).from(account);
        chain.run(&tx);
        tx.signers[0].sequence = 1;
        tx.edit = |info| info.signer_infos[0].public_key = None;
        chain.run(&tx);
        assert_eq!(chain.holding(&account.address).key, Some(account.key.to_any()));
    }
}

#[test]
fn the_mempool_queues_sequences_and_counts_their_fees_until_a_commit() {
    let (mut chain, cast) = Chain::funded();
    let txs = [0, 1, 2].map(|sequence| {
        let mut tx = cast.scene(2, 1).from(&cast.alice);
        (tx.signers[0].sequence, tx.fee.amount) = (sequence, coins("400000000 stake"));
        tx.bytes()
    });
    assert_eq!([1, 0, 0, 1, 2].map(|at| chain.check(&txs[at]).code), [32, 0, 32, 0, 5]);
    assert_eq!(chain.holding(&cast.alice.address).sequence, Some(0));
    chain.block(&txs[..1]);
    assert_eq!([0, 1].map(|at| chain.check(&txs[at]).code), [32, 0]);
}

#[test]
fn a_transaction_succeeds_with_exactly_the_gas_that_it_uses() {
    let (chain, cast) = Chain::funded();
    let with_gas = |gas_limit| {
        let mut tx = cast.scene(2, 1).from(&cast.alice);
        tx.fee.gas_limit = gas_limit;
        chain.fork().block(&[tx.bytes()]).remove(0)
    };
    let used = with_gas(400_000).gas_used.unsigned_abs();
    assert!(used < 100_000, "cosmpy's fixed limit for a send must do, and it takes {used}");
    assert_eq!([with_gas(used).code, with_gas(used - 1).code], [0, 11]);
}
