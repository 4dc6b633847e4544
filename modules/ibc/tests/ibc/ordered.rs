//! Ordered channels.

use orrery_test_ports::proto::MsgShut;

use crate::*;

#[test]
fn packets_and_answers_wait_their_turn() {
    let (mut net, path) = ordered_pair();
    let [first, second] = [HOUR; 2].map(|lifetime| push(&mut net, &path, lifetime));
    let early = net.receive(&second);
    assert_failed(&early, OUT_OF_ORDER);
    assert!(early.failure().unwrap().log.contains("packet sequence is out of order"));
    assert_eq!(heard(&net.receive(&first)), ["receive 1"]);
    assert_nothing_done(&net.receive(&first));
    assert_eq!(heard(&net.receive(&second)), ["receive 2"]);
    let next = net[B].ibc_value("nextSequenceRecv/ports/queue/channels/channel-10");
    assert_eq!(next.unwrap(), [0, 0, 0, 0, 0, 0, 0, 3]);

    assert_failed(&net.acknowledge(&second), OUT_OF_ORDER);
    assert_eq!(heard(&net.acknowledge(&first)), ["acknowledged 1"]);
    assert_nothing_done(&net.acknowledge(&first));
    assert_eq!(heard(&net.acknowledge(&second)), ["acknowledged 2"]);
}

#[test]
fn a_timeout_closes_the_channel_and_every_packet_still_settles() {
    let (mut net, path) = ordered_pair();
    let [received, expired, _behind] = [HOUR, HOUR, HOUR * 9].map(|it| push(&mut net, &path, it));
    net.receive(&received);
    net.expire(&expired);
    assert_eq!(heard(&net.time_out(&expired)), ["timed_out 2"]);
    assert_eq!(states(&net, &path), [State::Closed, State::Open]);

    let calls = Vec::from_iter(net.relay().iter().flat_map(heard));
    assert_eq!(calls, ["acknowledged 1", "timed_out 3"]);
    assert_eq!(states(&net, &path), [State::Closed; 2]);
    assert!(net.in_flight().is_empty());
}

#[test]
fn a_packet_that_arrived_does_not_time_out() {
    let (mut net, path) = ordered_pair();
    let packet = push(&mut net, &path, HOUR);
    net.receive(&packet);
    net.expire(&packet);
    let message = net.timeout_message(&packet);
    net[A].assert_fails(&message, ALREADY_RECEIVED);
    net[A].assert_fails(&MsgTimeout { next_sequence_recv: 1, ..message.clone() }, INVALID_PROOF);

    // An ordered channel keeps no receipts, so their absence shows nothing.
    let proof = net.proof(&path, &path.b.packet_key("receipts", 1));
    let (proof_unreceived, proof_height) = (proof.bytes, Some(proof.height));
    let message = MsgTimeout { proof_unreceived, proof_height, next_sequence_recv: 1, ..message };
    net[A].assert_fails(&message, INVALID_PROOF);
}

#[test]
fn by_default_no_user_closes_a_channel_and_its_module_may() {
    let (mut net, path) = ordered_pair();
    assert!(net.try_close(&path).unwrap_err().is(Code::UNAUTHORIZED));
    let [received, stranded] = [HOUR; 2].map(|lifetime| push(&mut net, &path, lifetime));
    net.receive(&received);
    let shut = MsgShut { sender: net[B].account("bob").into(), id: path.b.channel.clone() };
    net[B].send(&shut);
    assert_failed(&net.time_out(&received), ALREADY_RECEIVED);
    assert_eq!(heard(&net.time_out(&stranded)), ["timed_out 2"]);
    assert_eq!(states(&net, &path), [State::Closed; 2]);
}

#[test]
fn a_forged_packet_cannot_skip_ahead() {
    let (mut net, path) = ordered_pair();
    let mut packet = push(&mut net, &path, HOUR);
    packet.packet.sequence = u64::MAX;
    let message = net.forge_receive_message(&packet);
    net[B].assert_fails(&message, OUT_OF_ORDER);
    assert_eq!(heard(&net.receive_forged(&path, [1]).0), ["receive 1"]);
}
