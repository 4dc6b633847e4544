//! Unordered transactions, on the test kit.

mod pool;
mod replays;

use std::time::Duration;

use orrery::prelude::*;
use orrery::proto::cosmos::auth::v1beta1::{QueryAccountInfoRequest, QueryAccountInfoResponse};
use orrery::proto::cosmos::bank::v1beta1::MsgSend;
use orrery::tx::Draft;
use orrery_ante::base_ante_handler;
use orrery_auth::AuthModule;
use orrery_bank::BankModule;
use orrery_testkit::{Outcome, TestChain, TestTx, coins};
use orrery_unordered::{MAX_TIMEOUT, UnorderedModule};

const NANOSECOND: Duration = Duration::from_nanos(1);

fn app() -> HandlersContext {
    let modules =
        ModuleList::new().with(AuthModule::default()).with(BankModule).with(UnorderedModule);
    HandlersContext::new(modules).ante_handler(base_ante_handler())
}

/// A payment of one coin to dave.
fn payment(chain: &TestChain, from: &str) -> MsgSend {
    let [from_address, to_address] = chain.accounts([from, "dave"]).map(String::from);
    MsgSend { from_address, to_address, amount: coins("1stake") }
}

fn after(chain: &TestChain, seconds: u64) -> Time {
    chain.time().saturating_add(Duration::from_secs(seconds))
}

fn from_alice(chain: &TestChain, timeout: Time) -> TestTx {
    TestTx::new(&payment(chain, "alice")).unordered(timeout)
}

#[test]
fn they_run_in_any_order_beside_ordered_ones_and_use_no_sequence() {
    let mut chain = TestChain::new(app());
    let [alice, dave] = chain.accounts(["alice", "dave"]);
    let [early, late] = [60, 61].map(|seconds| from_alice(&chain, after(&chain, seconds)));
    chain.send(late);
    let answer: QueryAccountInfoResponse =
        chain.query(&QueryAccountInfoRequest { address: alice.into() }).unwrap();
    assert_eq!(answer.info.unwrap().pub_key, Some(chain.key("alice").public_key().to_any()));

    let ordered = TestTx::new(&payment(&chain, "alice"));
    let block = chain.block([ordered.clone(), early, ordered]);
    assert!(block.txs().iter().all(Outcome::is_ok), "{block:?}");
    assert_eq!((chain.balance(dave, "stake"), chain.sequence(alice)), (4, 2));
}

#[test]
fn the_timeout_is_set_and_near_and_the_sequence_is_zero() {
    let mut chain = TestChain::new(app());
    let furthest = after(&chain, 5).saturating_add(MAX_TIMEOUT);
    let mut endless = Draft::new(&payment(&chain, "alice"));
    endless.unordered = true;
    for (tx, fault) in [
        (endless.into(), "must have timeout_timestamp set"),
        (from_alice(&chain, Time::default()), "must have timeout_timestamp set"),
        (from_alice(&chain, furthest.saturating_add(NANOSECOND)), "ttl exceeds"),
        (from_alice(&chain, furthest).sequence(1), "sequence is not allowed"),
    ] {
        let outcome = chain.fork().assert_fails(tx, Code::INVALID_REQUEST);
        assert!(outcome.abci().log.contains(fault), "{outcome}");
    }
    chain.send(from_alice(&chain, furthest));
}

#[test]
fn a_timeout_is_used_up_for_every_signer_and_for_no_one_else() {
    let mut chain = TestChain::new(app());
    let timeout = after(&chain, 60);
    let [by_bob, by_carol] =
        ["bob", "carol"].map(|from| TestTx::new(&payment(&chain, from)).unordered(timeout));

    // A forged one uses up nothing.
    chain.assert_fails(by_bob.clone().signed_by([chain.account("carol")]), Code::INVALID_PUBKEY);
    chain.send(from_alice(&chain, timeout).and(&payment(&chain, "bob")));
    chain.assert_fails(by_bob, Code::INVALID_REQUEST);
    chain.send(by_carol);
}

#[test]
fn removal_is_bounded_and_keeps_up_with_the_traffic() {
    let mut chain = TestChain::new(app());
    let records = |chain: &TestChain| {
        let export = chain.app().export(None).unwrap().app_state_bytes;
        serde_json::from_slice::<serde_json::Value>(&export).unwrap()["unordered"]["@state"]
            .as_array()
            .unwrap()
            .len()
    };
    let batch = |chain: &TestChain, count| {
        Vec::from_iter(
            (0..count)
                .map(|nanos| from_alice(chain, after(chain, 6).saturating_add(NANOSECOND * nanos))),
        )
    };
    chain.block(batch(&chain, 220));
    assert_eq!(records(&chain), 220);
    chain.block(batch(&chain, 10));
    assert_eq!(records(&chain), 220 - 210 + 10);
    chain.advance_blocks(1);
    assert_eq!(records(&chain), 0);
}
