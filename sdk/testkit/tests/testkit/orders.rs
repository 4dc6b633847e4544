use std::collections::BTreeSet;

use orrery_testkit::TestChain;

use crate::{assert_has, buy, panic_of, pay};

#[test]
fn each_order_runs_once_and_outcomes_keep_their_places() {
    let chain = TestChain::new(nameservice::app());
    let alice = chain.account("alice");
    let bids = ["1stake", "2stake", "3stake", "4stake"].map(|bid| buy(alice, "satoshi", bid));
    let (mut orders, mut wins) = (BTreeSet::new(), [0; 4]);
    chain.every_order(&bids, |fork, outcomes| {
        assert_eq!((fork.height(), fork.sequence(alice)), (2, 4));
        let signed = |tx: &orrery_testkit::Outcome| {
            tx.emitted().iter().find_map(|event| event.get("acc_seq").map(str::to_owned))
        };
        orders.insert(outcomes.iter().map(signed).collect::<Vec<_>>());
        wins.iter_mut().zip(outcomes).for_each(|(wins, tx)| *wins += u32::from(tx.is_ok()));
    });
    // The bid of rank k from the top succeeds when it comes first among those k.
    assert_eq!((orders.len(), wins), (24, [24 / 4, 24 / 3, 24 / 2, 24]));
    assert_eq!(chain.height(), 1);
}

#[test]
fn a_property_that_fails_names_the_order() {
    let chain = TestChain::builder(nameservice::app()).fund("bob", "").start();
    let [alice, bob] = chain.accounts(["alice", "bob"]);
    let txs = [pay(alice, bob, "5stake"), pay(bob, alice, "5stake")];
    let text = panic_of(|| {
        chain.every_order(&txs, |_, outcomes| assert!(outcomes[1].is_ok(), "bob repays"))
    });
    assert_has(
        text,
        &["in the order [1, 0]: bob repays", "1: cosmos.bank.v1beta1.MsgSend", "-> [sdk 5]"],
    );
    let many = vec![&txs[0]; 8];
    assert_has(panic_of(|| chain.every_order(many, |_, _| ())), &["at most 7"]);
}
