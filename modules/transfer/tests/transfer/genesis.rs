//! Export and import.

use serde_json::Value as Json;

use crate::*;

#[test]
fn packets_in_flight_settle_after_both_chains_restart_from_exports() {
    let (mut net, path) = pair();
    let (back, voucher) = (path.reversed(), voucher(&via(&path.b, "stake")));
    deliver(&mut net, &path, ["alice", "bob"], "1000stake");
    let mut start = |path: &Path, parties, token: &str, receiver: Option<&str>| {
        let mut message = transfer(&net, path, parties, token);
        message.receiver = receiver.map_or(message.receiver, String::from);
        send(&mut net, path, &message)
    };
    let unsent = start(&path, ["alice", "bob"], "1stake", None);
    let received = start(&path, ["alice", "bob"], "20stake", None);
    let refused = start(&path, ["alice", "bob"], "300stake", Some("nobody"));
    let late = start(&back, ["bob", "alice"], &format!("400{voucher}"), None);
    assert!(net.receive(&received).is_ok() && net.receive(&refused).is_ok());

    net[A].restart_from_export(app());
    net[B].restart_from_export(app());
    assert_eq!(escrowed(&net, &path.a, "stake"), (1321, 1321));
    assert!(net.receive(&unsent).is_ok() && net.receive(&received).is_ok());
    net.expire(&late);
    net.relay();
    assert_eq!((held(&net, B, "bob", &voucher), net.in_flight().len()), (1021, 0));
    assert_eq!(escrowed(&net, &path.a, "stake"), (1021, 1021));
    deliver(&mut net, &back, ["bob", "alice"], &format!("1021{voucher}"));
    assert_eq!(held(&net, A, "alice", "stake"), FUNDS);
}

#[test]
fn a_genesis_whose_books_are_wrong_is_refused_by_its_field() {
    let (mut net, path) = pair();
    deliver(&mut net, &path, ["alice", "bob"], "100stake");
    deliver(&mut net, &path.reversed(), ["bob", "alice"], "5stake");
    let exported = export(&net[A]);
    let import = |edit: &dyn Fn(&mut Json)| {
        let mut state = exported.clone();
        edit(&mut state["transfer"]);
        let started = TestChain::builder(app()).genesis(state).start_on(PureCore::new());
        started.err().map(|halt| halt.to_string()).unwrap_or_default()
    };
    assert_eq!(import(&|_| ()), "");
    let refused = |edit: &dyn Fn(&mut Json), words: &str| {
        let error = import(edit);
        assert!(error.contains(words), "{error:?} lacks {words:?}");
    };
    refused(&|part| part["port_id"] = json!("other"), "port_id: must be transfer");
    refused(&|part| part["escrows"] = json!([]), "total_escrowed: is");
    refused(&|part| part["escrows"][0]["channel_id"] = json!("channel-99"), "escrows[0]");
    refused(&|part| part["escrows"] = json!([part["escrows"][0], part["escrows"][0]]), "repeats");
    refused(&|part| part["denoms"][0]["trace"] = json!([]), "denoms[0]: stake did not arrive");
    refused(&|part| part["denoms"][0]["trace"][0]["channel_id"] = json!("channel-99"), "denoms[0]");
    let overstated = |part: &mut Json| {
        part["escrows"][0]["coin"]["amount"] = json!("101");
        part["total_escrowed"] = json!([]);
    };
    refused(&overstated, &format!("101stake left by {}, which holds 100", path.a.channel));
}

fn export(chain: &TestChain) -> Json {
    let request = chain.app().export(None).expect("the state exports");
    serde_json::from_slice(&request.app_state_bytes).expect("it is JSON")
}
