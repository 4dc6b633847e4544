//! A bad schedule makes no account.

use orrery::prelude::*;
use orrery_bank::BankError;
use orrery_testkit::{TestChain, TestTx};
use orrery_vesting::proto::*;

use crate::{START, app, daves_account, periodic, permanent, timed};

/// One message for each of the four kinds.
fn each_kind(chain: &TestChain, to: Address, amount: &str) -> [TestTx; 4] {
    let to = || to.to_string();
    [
        TestTx::new(&MsgCreateVestingAccount {
            to_address: to(),
            ..timed(chain, amount, START + 999, false)
        }),
        TestTx::new(&MsgCreateVestingAccount {
            to_address: to(),
            ..timed(chain, amount, START + 999, true)
        }),
        TestTx::new(&MsgCreatePermanentLockedAccount {
            to_address: to(),
            ..permanent(chain, amount)
        }),
        TestTx::new(&MsgCreatePeriodicVestingAccount {
            to_address: to(),
            ..periodic(chain, START, &[(9, amount)])
        }),
    ]
}

#[test]
fn the_coins_are_some_positive_unique_and_there() {
    let mut chain = TestChain::new(app());
    let dave = *chain.account("dave");
    for (amount, code) in [
        ("", Code::INVALID_COINS),
        ("0stake", Code::INVALID_COINS),
        ("1stake,1stake", Code::INVALID_COINS),
        ("1000001stake", Code::INSUFFICIENT_FUNDS),
    ] {
        for tx in each_kind(&chain, dave, amount) {
            chain.assert_fails(tx, code);
        }
    }
    assert_eq!(daves_account(&chain), None);
}

#[test]
fn the_address_has_no_account_yet() {
    let mut chain = TestChain::new(app());
    let (bob, pool) = (*chain.account("bob"), chain.module_address("pool"));
    for tx in each_kind(&chain, bob, "5stake") {
        chain.assert_fails(tx, Code::INVALID_REQUEST);
    }
    for tx in each_kind(&chain, pool, "5stake") {
        chain.assert_fails(tx, BankError::ModuleRecipient(pool));
    }
}

#[test]
fn a_bad_time_is_refused_by_its_field() {
    let chain = TestChain::new(app());
    let cases: [(TestTx, &str); 9] = [
        ((&timed(&chain, "5stake", 0, true)).into(), "end_time: must be positive"),
        ((&timed(&chain, "5stake", -1, true)).into(), "end_time: "),
        ((&timed(&chain, "5stake", START + 5, false)).into(), "end_time: 1893456005 must be after"),
        ((&timed(&chain, "5stake", START + 4, false)).into(), "end_time: 1893456004 must be after"),
        ((&periodic(&chain, 0, &[(1, "5stake")])).into(), "start_time: "),
        ((&periodic(&chain, START, &[])).into(), "vesting_periods: there are none"),
        (
            (&periodic(&chain, START, &[(1, "5stake"), (0, "5stake")])).into(),
            "vesting_periods[1].length: ",
        ),
        ((&periodic(&chain, START, &[(-1, "5stake")])).into(), "vesting_periods[0].length: "),
        (
            (&periodic(&chain, START, &[(i64::MAX, "5stake"); 3])).into(),
            "vesting_periods: they end after",
        ),
    ];
    for (tx, fault) in cases {
        let outcome = chain.fork().assert_fails(tx, Code::INVALID_REQUEST);
        assert!(outcome.abci().log.contains(fault), "{outcome}");
    }
}
