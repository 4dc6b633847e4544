//! Each way in which a transfer fails leaves everything as it was.

use std::time::Duration;

use orrery_transfer::events::{TimedOut, Verdict};

use crate::*;

type Failing = fn(&mut Network, &Path, MsgTransfer);

/// Sends 100 of a native coin, and then 100 of a voucher that is going back, and has each fail.
fn assert_refunded(fail: Failing) {
    let (mut net, path) = pair();
    deliver(&mut net, &path, ["alice", "bob"], "250stake");
    let voucher = voucher(&via(&path.b, "stake"));
    for (path, who, denom) in [(path.clone(), "alice", "stake"), (path.reversed(), "bob", &voucher)]
    {
        let books = |net: &Network| {
            let chain = path.a.chain;
            (
                held(net, chain, who, denom),
                supply(&net[chain], denom),
                escrowed(net, &path.a, denom),
            )
        };
        let before = books(&net);
        let message = transfer(&net, &path, [who, "carol"], &format!("100{denom}"));
        fail(&mut net, &path, message);
        assert_eq!((books(&net), net.in_flight().len()), (before, 0));
    }
    deliver(&mut net, &path.reversed(), ["bob", "alice"], &format!("250{voucher}"));
    assert_eq!(held(&net, A, "alice", "stake"), FUNDS);
}

fn time_out_twice(net: &mut Network, path: &Path, message: MsgTransfer) {
    let packet = send(net, path, &message);
    net.expire(&packet);
    assert_eq!(net.time_out(&packet).event::<TimedOut>().receiver, message.sender);
    assert_eq!(net.time_out(&packet).events::<TimedOut>(), []);
}

#[test]
fn a_timeout_by_height_is_refunded_once() {
    assert_refunded(time_out_twice);
}

#[test]
fn a_timeout_by_time_is_refunded_once() {
    assert_refunded(|net, path, message| {
        let timeout_timestamp = net.time_in(Duration::from_mins(10));
        time_out_twice(
            net,
            path,
            MsgTransfer { timeout_height: None, timeout_timestamp, ..message },
        );
    });
}

#[test]
fn a_refusal_is_refunded_once() {
    assert_refunded(|net, path, message| {
        let packet = send(net, path, &MsgTransfer { receiver: "nobody".into(), ..message });
        net.receive(&packet);
        let verdicts = net.acknowledge(&packet).events::<Verdict>();
        assert_eq!(verdicts[1].error.as_deref(), Some("ABCI error: sdk/7"));
        assert_eq!(net.acknowledge(&packet).events::<Verdict>(), []);
    });
}

#[test]
fn a_timeout_names_the_coin_as_ibc_go_does() {
    let (mut net, path) = pair();
    let message = transfer(&net, &path, ["alice", "bob"], "9stake");
    let packet = send(&mut net, &path, &message);
    net.expire(&packet);
    let refund = net.time_out(&packet).event::<TimedOut>().refund_tokens;
    assert_eq!(refund, r#"{"denom":{"base":"stake","trace":null},"amount":"9"}"#);
}

#[test]
fn an_ambiguous_acknowledgement_refunds_nothing_and_leaves_the_packet_in_flight() {
    let (mut net, path) = pair();
    let message = transfer(&net, &path, ["alice", "bob"], "100stake");
    let packet = send(&mut net, &path, &message);
    for ack in [
        r#"{"result":"AQ==","error":"no"}"#,
        r#"{"error":"no","result":"AQ=="}"#,
        r#"{"error":"no","error":"never"}"#,
        r#"{"result":"AQ==","result":"AQ=="}"#,
        r#"{"Error":"no"}"#,
        r#"{"error":"no"}{}"#,
        "{}",
        "error",
    ] {
        let failure = net.acknowledge_forged(&packet, ack).failure().expect(ack).to_string();
        assert!(failure.starts_with("[channel 16]"), "{ack}: {failure}");
        assert_eq!(escrowed(&net, &path.a, "stake"), (100, 100), "{ack}");
    }
    assert!(net.acknowledge_forged(&packet, r#"{"error":"no"}"#).is_ok());
    assert_eq!(held(&net, A, "alice", "stake"), FUNDS);
}

#[test]
fn any_result_is_a_success_and_refunds_nothing() {
    let (mut net, path) = pair();
    // The digit 1, as contracts answer, and `{"a":1}`, as middleware that wraps the answer does.
    for (sent, result) in [(100, "MQ=="), (200, "eyJhIjoxfQ==")] {
        let message = transfer(&net, &path, ["alice", "bob"], "100stake");
        let packet = send(&mut net, &path, &message);
        assert!(net.acknowledge_forged(&packet, format!(r#"{{"result":"{result}"}}"#)).is_ok());
        assert_eq!((escrowed(&net, &path.a, "stake"), net.in_flight().len()), ((sent, sent), 0));
    }
}
