//! The app on a chain in memory.

use my_app::proto::*;
use my_app::{NoteError, NoteSet, app};
use orrery::Code;
use orrery_testkit::{Simulation, TestChain};

#[test]
fn each_account_has_a_note_of_its_own() {
    let mut chain = TestChain::new(app());
    let [alice, bob] = chain.accounts(["alice", "bob"]);

    let sent = chain.send(&MsgSetNote { author: alice.into(), text: "hello".into() });
    assert_eq!(sent.event::<NoteSet>().author, alice.address());

    let note = |author| chain.query::<QueryNoteResponse>(&QueryNoteRequest { author });
    assert_eq!(note(alice.into()).unwrap().text, "hello");
    assert!(note(bob.into()).unwrap_err().is(Code::KEY_NOT_FOUND));
}

#[test]
fn a_long_note_is_refused_and_changes_nothing() {
    let mut chain = TestChain::new(app());
    let author = chain.account("alice").into();
    chain.assert_fails(&MsgSetNote { author, text: "x".repeat(281) }, NoteError::TooLong(281));
}

#[test]
fn random_traffic_finds_no_fault() {
    Simulation::new(app).run().unwrap().assert_all_succeeded();
}
