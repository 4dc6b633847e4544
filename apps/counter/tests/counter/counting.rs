//! The app on the test chain.

use counter::proto::*;
use counter::{CountSet, app};
use orrery::Code;
use orrery_testkit::{Simulation, TestChain, TestTx};

fn count(chain: &TestChain) -> i64 {
    chain.query::<QueryCountResponse>(&QueryCountRequest {}).expect("there is a count").count
}

fn update(chain: &TestChain, sender: &str, count: i64) -> MsgUpdateCount {
    MsgUpdateCount { sender: chain.account(sender).into(), count }
}

#[test]
fn the_count_starts_at_zero_or_where_the_genesis_says() {
    assert_eq!(count(&TestChain::new(app())), 0);
    let chain = TestChain::builder(app()).genesis(r#"{"counter": {"count": "-41"}}"#).start();
    assert_eq!(count(&chain), -41);
}

#[test]
fn anyone_sets_any_count_and_the_event_says_so() {
    let mut chain = TestChain::new(app());
    for (sender, new) in [("alice", 7), ("bob", i64::MIN), ("carol", i64::MAX), ("alice", 0)] {
        let sent = chain.send(&update(&chain, sender, new));
        assert_eq!(sent.event::<CountSet>(), CountSet { count: new });
        let event = sent.emitted().into_iter().find(|event| event.kind() == "count_set").unwrap();
        assert_eq!(event.get("count"), Some(&*new.to_string()));
        assert_eq!(count(&chain), new);
    }
}

#[test]
fn an_earlier_height_keeps_its_count() {
    let mut chain = TestChain::new(app());
    let first = chain.send(&update(&chain, "alice", 1)).block().height();
    chain.send(&update(&chain, "alice", 2));
    let then: QueryCountResponse = chain.query_at(first, &QueryCountRequest {}).unwrap();
    assert_eq!((then.count, count(&chain)), (1, 2));
}

#[test]
fn the_sender_must_sign_although_the_handler_takes_no_signer() {
    let mut chain = TestChain::new(app());
    let forged = TestTx::new(&update(&chain, "alice", 7)).signed_by([chain.account("bob")]);
    chain.assert_fails(forged, Code::INVALID_PUBKEY);
    assert_eq!(count(&chain), 0);
}

#[test]
fn random_traffic_finds_no_fault() {
    let report = Simulation::new(app).run().unwrap();
    assert!(report.messages()["orrery.counter.v1.MsgUpdateCount"].succeeded > 0, "{report}");
}

#[test]
fn the_outline_is_pinned() {
    orrery_testkit::assert_outline(app(), "outline.txt");
}
