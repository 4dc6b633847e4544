//! When each kind unlocks its coins.

use orrery::prelude::*;
use orrery::proto::Described;
use orrery_testkit::{TestChain, TestTx, coins};
use orrery_vesting::proto::*;

use crate::{START, app, daves_account, periodic, permanent, send, spendable_at, timed};

fn chain() -> TestChain {
    TestChain::builder(app()).fund("alice", "1000000atom,1000000stake").start()
}

#[test]
fn continuous_coins_unlock_evenly_to_the_nearest_unit_and_half_to_even() {
    let mut chain = chain();
    chain.send(&timed(&chain, "10atom,1000stake", START + 5 + 300, false));
    let spendable = [1, 45, 75, 200, 299, 300].map(|elapsed| spendable_at(&mut chain, 5 + elapsed));
    // 1.5 atom and 2.5 atom both round to 2.
    assert_eq!(
        spendable,
        [
            "0atom,3stake",
            "2atom,150stake",
            "2atom,250stake",
            "7atom,667stake",
            "10atom,997stake",
            "10atom,1000stake"
        ]
    );

    let account = ContinuousVestingAccount::from_any(&daves_account(&chain).unwrap()).unwrap();
    let base = account.base_vesting_account.unwrap();
    assert_eq!((account.start_time, base.end_time), (START + 5, START + 305));
    assert_eq!(base.original_vesting, coins("10atom,1000stake"));
    assert_eq!(base.base_account.unwrap().address, chain.account("dave").to_string());
}

#[test]
fn the_largest_amount_vests_without_overflow() {
    let most = format!("{}gold", Amount::MAX);
    let mut chain = TestChain::builder(app()).fund("alice", &most).start();
    chain.send(&timed(&chain, &most, START + 5 + 100, false));
    // Half of 2^256 - 1 rounds to the even 2^255.
    let half = "57896044618658097711785492504343953926634992332820282019728792003956564819968gold";
    assert_eq!(spendable_at(&mut chain, 55), half);
}

#[test]
fn delayed_coins_unlock_at_the_end() {
    let mut chain = chain();
    chain.send(&timed(&chain, "400stake", START + 100, true));
    assert_eq!([99, 100].map(|at| spendable_at(&mut chain, at)), ["0stake", "400stake"]);
    chain.send(&send(&chain, "dave", "bob", "400stake"));
}

#[test]
fn periodic_coins_unlock_as_each_period_ends() {
    let mut chain = chain();
    chain.send(&periodic(
        &chain,
        START + 100,
        &[(10, "1atom,2stake"), (20, "30stake"), (5, "400atom")],
    ));
    let spendable = [100, 109, 110, 129, 130, 134, 135].map(|at| spendable_at(&mut chain, at));
    assert_eq!(
        spendable,
        [
            "0atom,0stake",
            "0atom,0stake",
            "1atom,2stake",
            "1atom,2stake",
            "1atom,32stake",
            "1atom,32stake",
            "401atom,32stake"
        ]
    );
}

#[test]
fn a_permanent_lock_holds_for_good_and_only_its_own_coins() {
    let mut chain = chain();
    chain.send(&permanent(&chain, "400stake"));
    chain.send(&send(&chain, "alice", "dave", "3atom,100stake"));
    assert_eq!(spendable_at(&mut chain, 200_000_000_000), "3atom,100stake");

    let paying = |fee| TestTx::new(&send(&chain, "dave", "bob", "1atom")).fee(fee);
    let (too_much, all) = (paying("101stake"), paying("100stake"));
    chain.assert_fails(too_much, Code::INSUFFICIENT_FUNDS);
    chain.send(all);
}

#[test]
fn a_debit_costs_the_same_with_two_periods_and_with_two_thousand() {
    let gas = |periods: &[(i64, &str)]| {
        let mut chain = chain();
        chain.send(TestTx::new(&periodic(&chain, START - 1, periods)).gas(50_000_000));
        chain.send(&send(&chain, "dave", "bob", "1stake")).gas_used()
    };
    assert_eq!(gas(&[(10, "1stake"), (10, "1999stake")]), gas(&[(10, "1stake"); 2000]));
}
