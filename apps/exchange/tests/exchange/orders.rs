use std::time::Duration;

use exchange::amm::AmmError;
use exchange::app;
use exchange::orders::{OrderError, OrderExpired, OrderFilled};
use exchange::proto::exchange_orders_v1::*;
use orrery::prelude::*;
use orrery_testkit::{TestChain, TestTx, coin};

use crate::chain::{open_orders, place, start, swap};

#[test]
fn an_order_waits_until_the_price_comes_or_its_time_runs_out() {
    let mut chain = start(app());
    let bob = chain.account("bob");
    chain.send(&place(&chain, 1500, 60));
    chain.send(&place(&chain, 999_999, 60));
    assert_eq!((open_orders(&chain).len(), chain.balance(bob, "stake")), (2, 998_000));

    // The pool then has 150,000 atom and 66,734 stake, and 150,000 * 997 / 67,731 is 2,207.9.
    let sent = chain.send(&swap(&chain, "alice", "50000atom", 0));
    let [OrderFilled { id: 0, out }] = &sent.block().events()[..] else { panic!("{sent}") };
    assert_eq!((out.to_string(), chain.balance(bob, "atom")), ("2207atom".into(), 2207));

    let block = chain.advance_time(Duration::from_secs(50));
    assert_eq!(block.event::<OrderExpired>().id, 1);
    assert_eq!((open_orders(&chain).len(), chain.balance(bob, "stake")), (0, 999_000));
}

#[test]
fn only_its_owner_cancels_an_order() {
    let mut chain = start(app());
    let [alice, bob] = chain.accounts(["alice", "bob"]);
    let id = chain.send(&place(&chain, 999_999, 600)).response::<MsgPlaceResponse>().id;
    chain.assert_fails(&MsgCancel { owner: alice.into(), id }, Code::UNAUTHORIZED);
    chain.send(&MsgCancel { owner: bob.into(), id });
    assert_eq!(chain.balance(bob, "stake"), 1_000_000);
    chain.assert_fails(&MsgCancel { owner: bob.into(), id }, OrderError::NoOrder(id));
}

#[test]
fn an_order_that_could_never_fill_is_refused() {
    let mut chain = start(app());
    chain.assert_fails(&place(&chain, 1, 0), OrderError::Past(chain.time()));
    chain.assert_fails(&MsgPlace { pool_id: 7, ..place(&chain, 1, 60) }, AmmError::NoPool(7));
    let nothing = MsgPlace { offer: coin("0stake"), ..place(&chain, 1, 60) };
    chain.assert_fails(&nothing, Code::INVALID_COINS);
}

fn crowd(chain: &mut TestChain, count: usize) {
    let order = place(chain, 999_999, 600);
    chain.send((1..count).fold(TestTx::new(&order), |tx, _| tx.and(&order)).gas(20_000_000));
}

#[test]
fn orders_that_cannot_fill_do_not_keep_out_one_that_can() {
    let mut chain = start(app());
    crowd(&mut chain, 150);
    chain.send(&place(&chain, 1, 6000));
    chain.advance_blocks(1);
    assert_eq!(chain.balance(chain.account("bob"), "atom"), 987);
}

#[test]
fn a_block_expires_a_hundred_orders_at_most() {
    let mut chain = start(app());
    crowd(&mut chain, 150);
    let expired = [600, 5, 5].map(|seconds| {
        chain.advance_time(Duration::from_secs(seconds)).events::<OrderExpired>().len()
    });
    assert_eq!(expired, [100, 50, 0]);
}

#[test]
fn a_genesis_whose_orders_have_no_escrow_is_refused() {
    let trade = r#"{"offer": {"denom": "stake", "amount": "5"}, "min_out": "1"}"#;
    let genesis = format!(r#"{{"orders": {{"orders": [{{"owner": "@bob", "trade": {trade}}}]}}}}"#);
    let refusal =
        TestChain::builder(app()).genesis(genesis).start_on(PureCore::new()).err().unwrap();
    assert!(refusal.to_string().contains("the escrow has [] for [5stake]"), "{refusal}");
}
