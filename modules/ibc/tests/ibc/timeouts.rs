//! A packet is received or timed out, never both. Closing a channel, and delay periods.

use crate::*;

#[test]
fn either_limit_ends_receiving_in_the_block_that_begins_timing_out() {
    let (start, path) = pair();
    let (near_time, far_time) = (start.time_in(HOUR), start.time_in(HOUR * 100));
    let deadline = start.time().saturating_add(HOUR);
    for (height, timeout_timestamp) in
        [(100, far_time), (100, 0), (9999, near_time), (0, near_time)]
    {
        let mut net = start.fork();
        let timeout_height = (height > 0).then(|| net[B].ibc_height(height));
        let message = MsgSay { timeout_height, timeout_timestamp, ..saying(&net, &path, "hi") };
        let packet = send(&mut net, &path, &message);
        let receive = net.receive_message(&packet);
        if height == 100 {
            let blocks = 98 - net[B].height();
            net[B].advance_blocks(blocks);
        } else {
            net[B].set_next_time(deadline.saturating_sub(NANOSECOND));
        }

        // B's next block is the last that is in time.
        assert_eq!(heard(&net[B].fork().send(&receive)), ["receive 1"]);
        assert_failed(&net.fork().time_out(&packet), NOT_TIMED_OUT);

        net[B].advance_blocks(1);
        if height != 100 {
            net[B].set_next_time(deadline);
        }
        net[B].fork().assert_fails(&receive, TIMED_OUT);
        let timeout = net.timeout_message(&packet);
        assert!(height != 100 || timeout.proof_height == timeout_height);
        assert_eq!(heard(&net[A].send(&timeout)), ["timed_out 1"]);
        assert_eq!(states(&net, &path), [State::Open; 2]);
    }
}

#[test]
fn a_height_in_a_later_revision_is_never_reached() {
    let (mut net, path) = pair();
    let timeout_height = Some(Height { revision_number: 3, revision_height: 1 });
    let message = MsgSay { timeout_height, timeout_timestamp: 0, ..saying(&net, &path, "hi") };
    let packet = send(&mut net, &path, &message);
    assert_failed(&net.time_out(&packet), NOT_TIMED_OUT);
    assert_eq!(heard(&net.receive(&packet)), ["receive 1"]);
}

#[test]
fn no_true_proof_times_out_a_packet_that_arrived() {
    let (mut net, path) = pair();
    let packet = say(&mut net, &path, "hi");
    let early = net.timeout_message(&packet);
    net.receive(&packet);
    net.expire(&packet);
    assert_failed(&net.time_out(&packet), INVALID_PROOF);

    net[A].assert_fails(&early, NOT_TIMED_OUT);
    let proof_height = Some(net.update_client(&path));
    net[A].assert_fails(&MsgTimeout { proof_height, ..early.clone() }, INVALID_PROOF);

    // B has no receipt under the sender's id for the channel, nor for the next sequence.
    for key in [path.a.packet_key("receipts", 1), path.b.packet_key("receipts", 2)] {
        let proof = net.proof(&path, &key);
        let (proof_unreceived, proof_height) = (proof.bytes, Some(proof.height));
        let mut message = MsgTimeout { proof_unreceived, proof_height, ..early.clone() };
        net[A].assert_fails(&message, INVALID_PROOF);
        some(&mut message.packet).destination_channel = path.a.channel.clone();
        net[A].assert_fails(&message, INVALID_PACKET);
    }
    assert_eq!(heard(&net.acknowledge(&packet)).len(), 1);
}

#[test]
fn a_relayer_cannot_shorten_a_timeout() {
    let (mut net, path) = pair();
    let packet = say(&mut net, &path, "hi");
    let mut message = net.timeout_message(&packet);
    some(&mut message.packet).timeout_timestamp = 1;
    net[A].assert_fails(&message, INVALID_PACKET);
}

#[test]
fn a_packet_settles_once_whatever_the_other_chain_then_claims() {
    let (mut net, path) = pair();
    let [answered, expired] = ["a", "b"].map(|text| say(&mut net, &path, text));
    net.acknowledge_forged(&answered, r#"{"error":"no"}"#);
    net.expire(&expired);
    assert_nothing_done(&net.time_out(&answered));
    assert_eq!(heard(&net.time_out(&expired)), ["timed_out 2"]);
    assert_nothing_done(&net.acknowledge_forged(&expired, r#"{"error":"no"}"#));
}

#[test]
fn a_closed_channel_carries_nothing_more_and_settles_what_it_sent() {
    let (mut net, path) = pair();
    let [answered, stranded] = ["a", "b"].map(|text| say(&mut net, &path, text));
    net.receive(&answered);
    let too_soon = net.close_confirm(&path);
    net[A].assert_fails(&too_soon, INVALID_PROOF);
    let too_soon = net.timeout_on_close_message(&stranded);
    net[A].assert_fails(&too_soon, INVALID_PROOF);

    let close = net.close_init(&path.reversed());
    assert_eq!(heard(&net[B].send(&close)), ["closed channel-10"]);
    net[B].assert_fails(&close, CHANNEL_STATE);
    assert_failed(&net.receive(&stranded), CHANNEL_STATE);
    let confirm = net.close_confirm(&path);
    assert_eq!(heard(&net[A].send(&confirm)), ["closed channel-0"]);
    net[A].assert_fails(&confirm, CHANNEL_STATE);
    assert_eq!(states(&net, &path), [State::Closed; 2]);

    let message = saying(&net, &path, "c");
    net[A].assert_fails(&message, CHANNEL_STATE);
    assert_failed(&net.time_out(&answered), INVALID_PROOF);
    assert_eq!(heard(&net.acknowledge(&answered)), [r#"acknowledged 1 Ok("A")"#]);
    assert_eq!(heard(&net.time_out(&stranded)), ["timed_out 2"]);
}

#[test]
fn an_absence_from_before_the_close_times_nothing_out() {
    let (mut net, path) = pair();
    let packet = say(&mut net, &path, "hi");
    let early = net.timeout_on_close_message(&packet);
    net.receive(&packet);
    net.close(&path.reversed());
    let late = net.timeout_on_close_message(&packet);
    for proof_height in [early.proof_height, late.proof_height] {
        let proof_close = late.proof_close.clone();
        let mixed = MsgTimeoutOnClose { proof_close, proof_height, ..early.clone() };
        net[A].assert_fails(&mixed, INVALID_PROOF);
    }
}

#[test]
fn the_close_of_another_channel_times_nothing_out() {
    let (mut net, path) = pair();
    let beside = net.open_beside(&path, "echo");
    let [packet, other] = [&path, &beside].map(|path| say(&mut net, path, "hi"));
    net.close(&beside.reversed());
    // The fork proves the same state of B, under the same height.
    let proof_close = net.fork().timeout_on_close_message(&other).proof_close;
    let message = MsgTimeoutOnClose { proof_close, ..net.timeout_on_close_message(&packet) };
    net[A].assert_fails(&message, INVALID_PROOF);
}

/// The message is taken only once 100 seconds and 4 blocks have passed since the last block.
#[track_caller]
fn assert_waits(chain: &mut TestChain, message: &impl Described) {
    let due = chain.time().saturating_add(Duration::from_secs(100));
    for (blocks, time) in [(2, due), (3, due.saturating_sub(NANOSECOND))] {
        let mut early = chain.fork();
        early.advance_blocks(blocks);
        early.set_next_time(time);
        early.assert_fails(message, DELAYED);
    }
    chain.advance_blocks(3);
    chain.set_next_time(due);
    assert_eq!(heard(&chain.send(message)).len(), 1);
}

#[test]
fn each_proof_of_a_packet_waits_out_the_delay_in_time_and_in_blocks() {
    let (mut net, path) = Network::pair(app, Terms::port("echo").delay(Duration::from_secs(100)));
    let [answered, expired, stranded] = ["a", "b", "c"].map(|text| say(&mut net, &path, text));
    let message = net.receive_message(&answered);
    assert_waits(&mut net[B], &message);
    let message = net.acknowledge_message(&answered);
    assert_waits(&mut net[A], &message);
    say(&mut net, &path, "the kit waits by itself");
    assert_eq!(net.fork().relay().len(), 6);

    net.expire(&expired);
    let message = net.timeout_message(&expired);
    assert_waits(&mut net[A], &message);
    net.close(&path.reversed());
    let message = net.timeout_on_close_message(&stranded);
    assert_waits(&mut net[A], &message);
}

#[test]
fn the_authority_sets_how_many_blocks_a_delay_lasts() {
    let (mut net, path) = Network::pair(app, Terms::port("echo").delay(Duration::from_secs(100)));
    let params = Some(ibc_core_connection_v1::Params { max_expected_time_per_block: 100 << 30 });
    let update = MsgUpdateParams { signer: net[B].account("carol").into(), params };
    assert_each_fails(
        &net[B],
        &update,
        &[
            (&|it| it.signer = net.relayer(B), Code::UNAUTHORIZED),
            (&|it| it.params = None, Code::INVALID_REQUEST),
        ],
    );
    net[B].send(&update);
    let packet = say(&mut net, &path, "hi");
    let message = net.receive_message(&packet);
    let due = net[B].time().saturating_add(Duration::from_secs(100));
    net[B].set_next_time(due);
    assert_eq!(heard(&net[B].send(&message)), ["receive 1"]);
}
