use std::time::Duration;

use exchange::amm::{AmmError, Swapped};
use exchange::app;
use exchange::proto::exchange_amm_v1::*;
use orrery::prelude::*;
use orrery::proto::cosmos::bank::v1beta1::MsgSend;
use orrery_testkit::{TestChain, coins};

use crate::chain::{SHARES, start, swap};

fn reserves(chain: &TestChain) -> String {
    let answer = chain.query::<QueryPoolResponse>(&QueryPoolRequest { pool_id: 0 });
    let pool = answer.ok().and_then(|answer| answer.pool).expect("there is a pool");
    pool.reserves.iter().map(|coin| format!("{}{} ", coin.amount, coin.denom)).collect()
}

fn twap(chain: &TestChain, seconds: u64) -> Option<String> {
    let request = QueryTwapRequest { pool_id: 0, window: Duration::from_secs(seconds).to_wire() };
    chain.query::<QueryTwapResponse>(&request).ok().map(|answer| answer.price)
}

#[test]
fn a_new_pool_gives_the_root_of_its_reserves_in_shares_of_its_own() {
    let mut chain = start(app());
    let alice = chain.account("alice");
    let create = |deposit| MsgCreatePool { creator: alice.into(), deposit: coins(deposit) };
    let created = chain.send(&create("10atom,1001stake"));
    assert_eq!(created.response::<MsgCreatePoolResponse>().pool_id, 1);
    assert_eq!(chain.balance(alice, "amm/pool/1"), 100);
    assert_eq!(
        chain.query::<QueryPoolsResponse>(&QueryPoolsRequest::default()).unwrap().pools.len(),
        2
    );
    chain.assert_fails(&create("10atom"), AmmError::NotAPair);
    chain.assert_fails(&create("1atom,1btc"), Code::INSUFFICIENT_FUNDS);
}

#[test]
fn a_swap_keeps_the_product_and_leaves_its_fee_in_the_pool() -> Result<()> {
    let mut chain = start(app());
    // 100,000 * 99,700 / 199,700 is 49,924.9.
    let greedy = swap(&chain, "bob", "100000stake", 49_925);
    chain.assert_fails(&greedy, AmmError::Slippage(49_924.into(), 49_925.into()));
    let sent = chain.send(&swap(&chain, "bob", "100000stake", 49_924));
    assert_eq!(sent.event::<Swapped>().out, "49924atom".parse()?);
    assert_eq!(chain.balance(chain.account("bob"), "atom"), 49_924);
    assert_eq!(reserves(&chain), "50076atom 200000stake ");

    chain.assert_fails(&swap(&chain, "bob", "5btc", 0), AmmError::WrongDenom("btc".parse()?));
    chain.assert_fails(&MsgSwap { pool_id: 7, ..greedy }, AmmError::NoPool(7));
    Ok(())
}

#[test]
fn joins_and_exits_round_for_the_pool() {
    let mut chain = start(app());
    chain.send(&swap(&chain, "bob", "100000stake", 0));
    let bob = chain.account("bob");
    // Three of 100,000 shares are worth 1.5 atom and 6 stake.
    chain.send(&MsgJoin { sender: bob.into(), pool_id: 0, shares: "3".into() });
    assert_eq!(
        (reserves(&chain), chain.balance(bob, SHARES)),
        ("50078atom 200006stake ".into(), 3)
    );
    chain.send(&MsgExit { sender: bob.into(), pool_id: 0, shares: "3".into() });
    assert_eq!(
        (reserves(&chain), chain.balance(bob, SHARES)),
        ("50077atom 200000stake ".into(), 0)
    );

    let all =
        MsgExit { sender: chain.account("alice").into(), pool_id: 0, shares: "100000".into() };
    chain.assert_fails(&all, AmmError::LastShare);
    let anothers = MsgExit { sender: bob.into(), shares: "1".into(), ..all };
    chain.assert_fails(&anothers, Code::INSUFFICIENT_FUNDS);
}

#[test]
fn a_gift_to_a_pools_account_does_not_move_its_price() {
    let mut chain = start(app());
    let sent = chain.send(&swap(&chain, "bob", "1stake", 0));
    let transfer = sent.emitted().into_iter().find(|event| event.kind() == "transfer").unwrap();
    let to_address = transfer.get("recipient").unwrap().into();
    let from_address = chain.account("bob").into();
    chain.send(&MsgSend { from_address, to_address, amount: coins("500000stake") });
    assert_eq!(reserves(&chain), "100000atom 100001stake ");
}

#[test]
fn the_average_price_weighs_each_price_by_how_long_it_held() {
    let mut chain = start(app());
    chain.advance_time(Duration::from_secs(95));
    chain.send(&swap(&chain, "bob", "100000stake", 0));
    chain.advance_time(Duration::from_secs(100));
    // It was 1 for 100 seconds, and has been 200,000 / 50,076 for 100 more.
    assert_eq!(twap(&chain, 100).as_deref(), Some("3.993929227574087387"));
    assert_eq!(twap(&chain, 200).as_deref(), Some("2.496964613787043693"));
    assert_eq!([twap(&chain, 201), twap(&chain, 0)], [None, None]);
}

#[test]
fn a_price_is_forgotten_once_no_window_of_an_hour_reaches_it() {
    let mut chain = start(app());
    chain.send(&swap(&chain, "bob", "10stake", 0));
    chain.advance_time(Duration::from_secs(3590));
    // The second price is 3,595 seconds old, so an hour reaches the first. Next time it does not.
    chain.send(&swap(&chain, "bob", "10stake", 0));
    assert!(twap(&chain, 3600).is_some());
    chain.send(&swap(&chain, "bob", "10stake", 0));
    assert_eq!([3600, 3601].map(|window| twap(&chain, window).is_some()), [true, false]);
}

#[test]
fn an_extreme_price_does_not_lock_a_pool() {
    let most = format!("1atom,{}btc", Amount::MAX);
    let mut chain = TestChain::builder(app()).fund("dave", &format!("1{}", most)).start();
    let dave = chain.account("dave");
    chain.send(&MsgCreatePool { creator: dave.into(), deposit: coins(&most) });
    chain.advance_time(Duration::from_hours(24 * 365 * 1000));
    chain.send(&MsgExit { sender: dave.into(), pool_id: 0, shares: "1".into() });
    assert_eq!(twap(&chain, 60), Some(format!("{}.000000000000000000", u128::MAX)));
}
