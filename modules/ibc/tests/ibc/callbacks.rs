//! A port whose callback fails, panics, runs out of gas, or calls IBC again.

use orrery_test_ports::proto::MsgArm;

use crate::*;

#[test]
fn a_refused_packet_leaves_only_a_receipt_and_a_code() {
    let (mut net, path) = pair();
    let packet = say(&mut net, &path, "reply, then fail in receive");
    let refused = net.receive(&packet);
    assert!(heard(&refused).is_empty() && net.packets(&refused).is_empty());
    assert_eq!(writers(&refused), ["ibc", "ibc"]);
    assert_eq!(net.acknowledgement(&packet).unwrap(), br#"{"error":"ABCI error: sdk/36"}"#);
    assert_nothing_done(&net.receive(&packet));
    assert_eq!(heard(&net.acknowledge(&packet)), [r#"acknowledged 1 Err("ABCI error: sdk/36")"#]);
}

#[test]
fn a_port_may_send_while_it_receives() {
    let (mut net, path) = pair();
    say(&mut net, &path, "reply, then rest");
    let mut calls = Vec::from_iter(net.relay().iter().flat_map(heard));
    calls.sort();
    let answers = [r#"acknowledged 1 Ok("REPLY")"#, r#"acknowledged 1 Ok("REPLY, THEN REST")"#];
    assert_eq!(calls, [answers, ["receive 1"; 2]].concat());
}

#[test]
fn a_packet_that_panics_is_not_received_and_can_time_out() {
    let (mut net, path) = pair();
    let packet = say(&mut net, &path, "reply, then panic in receive");
    assert_failed(&net.receive(&packet), Code::PANIC);
    net.expire(&packet);
    assert_eq!(heard(&net.time_out(&packet)), ["timed_out 1"]);
}

#[test]
fn a_relayer_cannot_have_a_packet_refused_by_giving_too_little_gas() {
    let (mut net, path) = pair();
    let packet = say(&mut net, &path, "spin in receive");
    let message = net.receive_message(&packet);
    net[B].assert_fails(TestTx::new(&message).gas(1_500_000), Code::OUT_OF_GAS);
    assert_eq!(heard(&net[B].send(TestTx::new(&message).gas(3_000_000))), ["receive 1"]);
}

#[test]
fn a_packet_stays_in_flight_if_its_sender_cannot_settle_it() {
    for (text, code) in [("fail", Code::CONFLICT), ("panic", Code::PANIC)] {
        let (mut net, path) = pair();
        let [answered, expired] = ["acknowledged", "timed_out"]
            .map(|function| say(&mut net, &path, &format!("{text} in {function}")));
        net.receive(&answered);
        assert_failed(&net.acknowledge(&answered), code);
        net.expire(&expired);
        assert_failed(&net.time_out(&expired), code);
        assert_eq!(net.in_flight(), [answered, expired]);
    }
}

/// Sends a message whose callback dispatches its copy, and gives the callbacks.
fn reenter(chain: &mut TestChain, message: &impl Described, copy: &impl Described) -> Vec<String> {
    chain.send(&MsgArm { sender: chain.account("bob").into(), message: Some(copy.to_any()) });
    let outcome = chain.send(message);
    let actions = outcome.emitted().into_iter().filter(|event| event.get("action").is_some());
    assert_eq!(actions.count(), 2, "{outcome}");
    heard(&outcome)
}

#[test]
fn a_callback_that_relays_its_own_packet_again_is_not_called_again() {
    let (mut net, path) = pair();
    let [answered, expired] = ["a", "b"].map(|text| say(&mut net, &path, text));
    let own = net[A].module_address("echo").to_string();

    let message = net.receive_message(&answered);
    let copy = MsgRecvPacket { signer: own.clone(), ..message.clone() };
    assert_eq!(reenter(&mut net[B], &message, &copy), ["receive 1"]);

    let message = net.acknowledge_message(&answered);
    let copy = MsgAcknowledgement { signer: own.clone(), ..message.clone() };
    assert_eq!(reenter(&mut net[A], &message, &copy), [r#"acknowledged 1 Ok("A")"#]);

    net.expire(&expired);
    let message = net.timeout_message(&expired);
    let copy = MsgTimeout { signer: own, ..message.clone() };
    assert_eq!(reenter(&mut net[A], &message, &copy), ["timed_out 2"]);
}

#[test]
fn a_port_that_refuses_keeps_a_channel_from_each_step() {
    // The step is B's: it proposes, answers, acknowledges or confirms.
    for (refuses, first) in [("opening", B), ("opening", A), ("opened", B), ("opened", A)] {
        let mut net = chains_with(TestChain::builder(app_with(Echo { refuses })));
        let refusal = net.try_open(first, A + B - first, "echo").unwrap_err();
        assert!(refusal.is(Code::CONFLICT), "{refusal}");
        let end = net[B].ibc_value("channelEnds/ports/echo/channels/channel-10");
        let state = end.map(|bytes| Channel::decode(&*bytes).unwrap().state());
        let before = if first == B { State::Init } else { State::Tryopen };
        assert_eq!(state, (refuses == "opened").then_some(before));
    }
    let mut net = chains_with(TestChain::builder(app_with(Echo { refuses: "closed" })));
    let path = net.open(A, B, "echo");
    assert!(net.try_close(&path).unwrap_err().is(Code::CONFLICT));
    assert_eq!(states(&net, &path), [State::Closed, State::Open]);
}
