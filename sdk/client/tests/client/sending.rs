//! Gas, sequences, verdicts and events.

use std::collections::BTreeSet;
use std::thread;
use std::time::Duration;

use orrery::Code;
use orrery::crypto::{Ed25519, PublicKey};
use orrery::proto::cosmos::bank::v1beta1::MsgSendResponse;
use orrery::proto::cosmos::tx::v1beta1::SimulateResponse;
use orrery::proto::prost::Message;
use orrery::tx::{Draft, Signing};
use orrery_client::keys::{HdPath, Phrase};
use orrery_client::{Account, Client, Error, Pending, Pricing, Sender};

use crate::bank::{Transfer, address, balance, connect, payment, send, stranger};
use crate::chain::Chain;
use crate::vectors::key;

const WAIT: Duration = Pending::DEFAULT_TIMEOUT;

fn priced(chain: &Chain, adjustment: Option<f64>, prices: &str) -> Client<Chain> {
    let mut pricing = Pricing::default();
    (pricing.gas_adjustment, pricing.gas_prices) = (adjustment, prices.parse().ok());
    connect(chain).with_pricing(pricing)
}

#[test]
fn a_first_send_fits_its_bare_estimate_in_every_mode() {
    let chain = Chain::new();
    let client = priced(&chain, Some(1.0), "0.025stake");
    let members = (0..3).map(|n| key(n).public_key().clone()).collect();
    let team = PublicKey::multisig(2, members).unwrap();
    let funding = send(address(&key(2)), team.address(stranger().prefix()), 50_000);
    client.send(&Draft::new(&funding), &[key(2).into()]).unwrap();

    for sender in [
        Sender::from(key(0)),
        Sender::from(key(1)).amino(),
        Sender::new(team).with_secret(key(2)).with_secret(key(1)),
    ] {
        let from = sender.public_key().address(stranger().prefix());
        let before = balance(&client, from);
        let receipt = client.send(&Draft::new(&send(from, stranger(), 10)), &[sender]).unwrap();
        assert_eq!(balance(&client, from), before - 10 - receipt.gas_wanted.div_ceil(40));
        assert!(receipt.gas_wanted * 10 < receipt.gas_used * 13);
        assert_eq!(receipt.responses_of::<MsgSendResponse>().count(), 1);
    }
}

#[test]
fn many_in_flight_take_one_broadcast_each() {
    let (chain, alice) = (Chain::new(), key(0));
    let client = connect(&chain);
    let pending: Vec<_> = thread::scope(|scope| {
        let submit = || client.submit(&payment(&alice, 1), &[alice.clone().into()]).unwrap();
        let threads = [(); 4].map(|()| scope.spawn(move || [(); 5].map(|()| submit())));
        threads.into_iter().flat_map(|thread| thread.join().unwrap()).collect()
    });
    assert_eq!(chain.state().broadcasts, 20);
    assert!(pending.iter().all(|each| client.wait(each, WAIT).unwrap().height == 2));
    assert_eq!(balance(&client, stranger()), 20);
    assert_eq!(
        client.account(&address(&alice)).unwrap(),
        Some(Account { number: 0, sequence: 20 })
    );
}

#[test]
fn programs_that_mean_the_same_payment_each_make_one() {
    let chain = Chain::new();
    let submit = |()| connect(&chain).submit(&payment(&key(0), 7), &[key(0).into()]).unwrap();
    let client = connect(&chain);
    let hashes = [(); 3].map(submit).map(|pending| client.wait(&pending, WAIT).unwrap().hash);
    assert_eq!((BTreeSet::from(hashes).len(), balance(&client, stranger())), (3, 21));
}

#[test]
fn a_broadcast_that_arrives_twice_pays_once_and_is_not_called_refused() {
    for (chain, is_known) in [(Chain::new(), true), (Chain::signing_with::<Ed25519>(), false)] {
        let profile = chain.description().profile().clone();
        let alice =
            Phrase::public_test().derive(&profile, &HdPath::new(&profile, 0).unwrap()).unwrap();
        let client = connect(&chain);
        chain.state().repeats_calls = true;
        match client.send(&payment(&alice, 7), &[alice.clone().into()]) {
            Ok(_) => assert!(is_known),
            Err(error) => assert!(!is_known && matches!(error, Error::Unconfirmed { .. })),
        }
        chain.make_block();
        assert_eq!(chain.state().broadcasts, 1);
        assert_eq!(balance(&client, stranger()), 7);
    }
}

#[test]
fn a_remote_node_gets_one_signature_unless_it_is_trusted() {
    for (trust, signed) in [(None, 1), (Some(true), 64)] {
        let chain = Chain::new();
        chain.state().is_remote = true;
        chain.state().fishes = true;
        let client = trust.into_iter().fold(connect(&chain), Client::with_trust);
        let error = client.send(&payment(&key(0), 7), &[key(0).into()]).unwrap_err();
        assert!(error.refusal().unwrap().is(Code::WRONG_SEQUENCE));
        assert_eq!(chain.state().broadcasts, signed);
    }
}

#[test]
fn at_a_remote_node_the_next_call_has_the_sequence_that_was_named() {
    let (chain, alice) = (Chain::new(), [Sender::from(key(0))]);
    chain.state().is_remote = true;
    let _ahead = connect(&chain).submit(&payment(&key(0), 1), &alice).unwrap();
    let client = connect(&chain);
    assert!(matches!(client.submit(&payment(&key(0), 2), &alice), Err(Error::Refused(_))));
    // A failed simulation does not lose the count.
    assert!(matches!(client.submit(&payment(&key(0), 2_000_000), &alice), Err(Error::Refused(_))));
    client.send(&payment(&key(0), 4), &alice).unwrap();
    assert_eq!(balance(&client, stranger()), 5);
}

#[test]
fn a_node_cannot_name_any_fee_it_likes() {
    let chain = Chain::new();
    chain.state().tamper = Some(|answer| {
        if let Ok(mut simulated) = SimulateResponse::decode(answer.value.clone())
            && let Some(gas) = simulated.gas_info.as_mut().filter(|gas| gas.gas_used > 0)
        {
            gas.gas_used = 20_000_001;
            answer.value = simulated.encode_to_vec().into();
        }
    });
    let client = priced(&chain, Some(1.0), "0.025stake");
    let error = client.send(&payment(&key(0), 1), &[key(0).into()]).unwrap_err();
    assert!(error.to_string().contains("estimate over 20000000"), "{error}");
    assert_eq!(chain.state().broadcasts, 0);
}

#[test]
fn a_payment_that_a_proposer_repeats_is_not_called_failed() {
    let chain = Chain::new();
    let client = connect(&chain);
    let pending = client.submit(&payment(&key(0), 5), &[key(0).into()]).unwrap();
    let again = chain.state().mempool.clone();
    chain.make_block();
    chain.state().mempool = again;
    chain.make_block();
    assert!(client.receipt(&pending.hash()).unwrap().unwrap().may_be_repeat());
    assert!(matches!(client.wait(&pending, WAIT), Err(Error::Unconfirmed { .. })));
    assert_eq!(balance(&client, stranger()), 5);
}

#[test]
fn at_a_node_with_no_index_the_result_is_read_from_the_blocks() {
    let chain = Chain::new();
    chain.state().has_no_index = true;
    let signing = [Signing { key: &key(0), account_number: 0, sequence: 0 }];
    let client = priced(&chain, None, "");
    client.check_keeps_results().unwrap();
    let paid = client.broadcast(&payment(&key(0), 5).sign("vectors-1", &signing)).unwrap();
    assert!(matches!(client.wait(&paid, Duration::ZERO), Err(Error::Unconfirmed { .. })));
    chain.make_block();
    let too_much = client.submit(&payment(&key(1), 2_000_000), &[key(1).into()]).unwrap();
    chain.make_block();
    chain.make_block();
    assert_eq!(client.wait(&paid, WAIT).unwrap().height, 2);
    let error = client.wait(&too_much, WAIT).unwrap_err();
    assert!(matches!(error, Error::Failed { receipt, .. } if receipt.height == 3));

    chain.state().discards_results = true;
    assert!(client.check_keeps_results().unwrap_err().to_string().contains("discarded"));
}

#[test]
fn the_fee_is_at_the_nodes_price_unless_the_caller_sets_one() {
    let (chain, alice) = (Chain::new().charging("0.0001atom,0.001stake"), [Sender::from(key(0))]);
    let client = connect(&chain);
    let receipt = client.send(&payment(&key(0), 1), &alice).unwrap();
    let left = 999_999 - receipt.gas_wanted.div_ceil(1000);
    assert_eq!(balance(&client, address(&key(0))), left);

    let mut draft = payment(&key(0), 1);
    draft.fee = "700stake".parse().unwrap();
    client.send(&draft, &alice).unwrap();
    assert_eq!(balance(&client, address(&key(0))), left - 701);

    let error = priced(&chain, Some(1.3), "").send(&payment(&key(0), 1), &alice).unwrap_err();
    assert!(error.refusal().unwrap().is(Code::INSUFFICIENT_FEE), "{error}");
    // All that is left can't pay the fee as well, and finding that out costs nothing.
    let error = client.send(&payment(&key(0), left - 701), &alice).unwrap_err();
    assert!(matches!(&error, Error::Refused(why) if why.is(Code::INSUFFICIENT_FUNDS)), "{error}");
}

#[test]
fn a_nodes_price_is_paid_only_up_to_a_limit_and_a_strangers_only_in_the_apps_denom() {
    for (prices, is_remote, fee) in [
        ("0.25stake", true, Ok("50000stake")),
        ("0.250001stake", false, Err("50001stake")),
        ("0.001btc", false, Ok("200btc")),
        ("0.001btc", true, Err("200btc")),
        ("", true, Ok("")),
    ] {
        let chain = Chain::new().charging(prices);
        chain.state().is_remote = is_remote;
        let asked = connect(&chain).fee(&address(&key(0)), 200_000);
        let asked = asked.map(|fee| fee.to_string()).map_err(|error| match error {
            Error::UnexpectedFee(fee) => fee.to_string(),
            other => panic!("{other}"),
        });
        assert_eq!(asked, fee.map(String::from).map_err(String::from), "{prices}");
    }
    let chain = Chain::new().charging("5stake");
    let error = connect(&chain).send(&payment(&key(0), 1), &[key(0).into()]).unwrap_err();
    assert!(matches!(error, Error::UnexpectedFee(_)) && chain.state().broadcasts == 0);

    // A node from before the query.
    chain.state().tamper = Some(|answer| answer.code = Code::UNKNOWN_REQUEST.number());
    assert!(connect(&chain).fee(&address(&key(0)), 200_000).unwrap().is_empty());
}

#[test]
fn a_message_that_fails_its_own_checks_reaches_no_node() {
    let chain = Chain::new();
    // The chain would give the same code, so its refusals are made to differ.
    chain.state().tamper = Some(|answer| answer.codespace = "asked".into());
    let mut message = send(address(&key(0)), stranger(), 1);
    message.to_address = "nobody".into();
    for adjustment in [Some(1.3), None] {
        let sent = priced(&chain, adjustment, "").send(&Draft::new(&message), &[key(0).into()]);
        assert!(sent.unwrap_err().refusal().unwrap().is(Code::INVALID_ADDRESS));
    }
    assert_eq!(chain.state().broadcasts, 0);
}

#[test]
fn the_same_payment_at_two_nodes_is_two_transactions() {
    let submit =
        |()| connect(&Chain::new()).submit(&payment(&key(0), 7), &[key(0).into()]).unwrap();
    let [here, there] = [(); 2].map(submit);
    assert_ne!(here.hash(), there.hash());
}

#[test]
fn a_dropped_transaction_is_unconfirmed_and_leaves_no_gap() {
    let (chain, alice) = (Chain::new(), [Sender::from(key(0))]);
    let client = connect(&chain);
    let dropped = client.submit(&payment(&key(0), 1), &alice).unwrap();
    chain.state().mempool.clear();
    chain.make_block();
    let error = client.wait(&dropped, Duration::ZERO).unwrap_err();
    assert!(matches!(error, Error::Unconfirmed { hash, .. } if hash == dropped.hash()));

    client.send(&payment(&key(0), 2), &alice).unwrap();
    assert_eq!(balance(&client, stranger()), 2);
}

#[test]
fn a_lost_answer_is_never_followed_by_a_second_payment() {
    let chain = Chain::new();
    let client = connect(&chain);
    chain.state().loses_answers = true;
    let error = client.send(&payment(&key(0), 5), &[key(0).into()]).unwrap_err();
    let Error::Unconfirmed { hash, .. } = error else { panic!("{error}") };
    chain.make_block();
    assert_eq!(client.receipt(&hash).unwrap().unwrap().refusal, None);
    assert_eq!(balance(&client, stranger()), 5);
}

#[test]
fn whichever_of_two_signers_is_behind_is_caught_up() {
    for busy in [0, 1] {
        let chain = Chain::new();
        let client = connect(&chain);
        let _ahead = client.submit(&payment(&key(busy), 1), &[key(busy).into()]).unwrap();
        let mut draft = payment(&key(0), 10);
        (draft.payer, draft.fee) = (Some(address(&key(1))), "3stake".parse().unwrap());
        connect(&chain).send(&draft, &[key(1).into(), key(0).into()]).unwrap();
        assert_eq!(balance(&client, address(&key(1))), 999_997 - u64::from(busy));
        assert_eq!(balance(&client, stranger()), 11);
    }
}

#[test]
fn each_kind_of_failure_is_told_apart() {
    let (chain, alice) = (Chain::new(), [Sender::from(key(0))]);
    let (client, too_much) = (connect(&chain), payment(&key(0), 2_000_000));

    let error = client.send(&too_much, &alice).unwrap_err();
    assert!(matches!(&error, Error::Refused(why) if why.is(Code::INSUFFICIENT_FUNDS)), "{error}");
    let error = client.send(&payment(&key(9), 1), &[key(9).into()]).unwrap_err();
    assert!(matches!(error, Error::NoAccount(who) if who == address(&key(9))));
    for senders in [vec![], vec![key(1).into()], vec![Sender::new(key(0).public_key().clone())]] {
        assert!(matches!(client.send(&payment(&key(0), 1), &senders), Err(Error::Invalid(_))));
    }
    let error = priced(&chain, Some(f64::NAN), "").send(&too_much, &alice).unwrap_err();
    assert!(error.to_string().contains("gas adjustment NaN"));
    assert_eq!(chain.state().broadcasts, 0);

    let error = priced(&chain, None, "0.001stake").send(&too_much, &alice).unwrap_err();
    assert!(
        matches!(&error, Error::Failed { refusal, .. } if refusal.is(Code::INSUFFICIENT_FUNDS))
    );
    assert_eq!(balance(&client, address(&key(0))), 999_800);
}

#[test]
fn bytes_that_failed_before_are_judged_by_their_new_run() {
    let (chain, alice) = (Chain::new(), key(0));
    let client = connect(&chain);
    let signing = |sequence| [Signing { key: &alice, account_number: 0, sequence }];
    let early = payment(&alice, 5).sign("vectors-1", &signing(1));
    chain.state().mempool.push(early.clone().into());
    chain.make_block();

    client.send(&payment(&alice, 1), &[alice.clone().into()]).unwrap();
    assert_eq!(client.wait(&client.broadcast(&early).unwrap(), WAIT).unwrap().height, 4);
    let error = client.broadcast(&early).unwrap_err().to_string();
    assert_eq!(error, "tx already succeeded in block 4 (codespace sdk, code 19)");
}

#[test]
fn a_subscription_gives_typed_events_from_then_on() {
    let (chain, alice) = (Chain::new(), [Sender::from(key(0))]);
    let client = connect(&chain);
    client.send(&payment(&key(0), 1), &alice).unwrap();
    let mut transfers = client.subscribe::<Transfer>().unwrap();
    chain.make_block();
    let draft = payment(&key(0), 2).and(&send(address(&key(0)), address(&key(1)), 3));
    let receipt = client.send(&draft, &alice).unwrap();

    let expected = [(stranger(), "2stake"), (address(&key(1)), "3stake")]
        .map(|(recipient, amount)| Transfer { recipient, amount: amount.parse().unwrap() });
    assert_eq!(receipt.events_of::<Transfer>().collect::<Vec<_>>(), expected);
    for transfer in expected {
        let seen = transfers.recv(WAIT).unwrap().unwrap();
        assert_eq!((seen.event, seen.height, seen.tx), (transfer, 4, Some(receipt.hash)));
    }
    assert_eq!(transfers.recv(Duration::ZERO).unwrap(), None);
}
