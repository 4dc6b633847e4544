//! The guestbook on a chain in memory.

use guestbook::proto::*;
use guestbook::{Greeted, GuestbookError, app};
use orrery::Code;
use orrery_testkit::{Account, Simulation, TestChain, TestTx};

fn write(guest: Account, greeting: &str) -> MsgWrite {
    MsgWrite { guest: guest.into(), greeting: greeting.into() }
}

#[test]
fn a_guest_pays_and_writes_once() {
    let mut chain = TestChain::new(app());
    let alice = chain.account("alice");

    let sent = chain.send(&write(alice, "hello"));
    assert_eq!(sent.event::<Greeted>().fee.to_string(), "10stake");
    assert_eq!(chain.balance(alice, "stake"), 999_990);

    let page: QueryEntriesResponse = chain.query(&QueryEntriesRequest::default()).unwrap();
    let entry = GuestEntry { guest: alice.into(), greeting: "hello".into(), height: 2 };
    assert_eq!(page.entries, [entry]);

    chain.assert_fails(&write(alice, "again"), GuestbookError::AlreadyWrote(alice.address(), 2));
}

#[test]
fn a_refused_guest_leaves_no_entry() {
    let mut chain = TestChain::builder(app()).fund("bob", "9stake").start();
    let [alice, bob] = chain.accounts(["alice", "bob"]);

    chain.assert_fails(&write(bob, "hello"), Code::INSUFFICIENT_FUNDS);
    chain.assert_fails(&write(alice, &"x".repeat(141)), GuestbookError::BadLength(141));
    chain.assert_fails(TestTx::new(&write(alice, "hello")).memo("hi"), GuestbookError::Memo);
}

#[test]
fn random_traffic_finds_no_fault() {
    Simulation::new(app).run().unwrap().assert_all_succeeded();
}
