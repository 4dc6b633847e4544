//! Chains that start again from their exports, with packets at every stage.

use orrery::store::{Order as Direction, Read};

use crate::*;

fn entries(chain: &TestChain) -> Vec<(Vec<u8>, Vec<u8>)> {
    let all = (std::ops::Bound::Unbounded, std::ops::Bound::Unbounded);
    chain.app().store().latest().scan("ibc", all, Direction::Ascending, usize::MAX).unwrap()
}

fn restart(net: &mut Network) {
    for chain in [A, B] {
        let before = entries(&net[chain]);
        net[chain].restart_from_export(app());
        assert_eq!(entries(&net[chain]), before);
    }
}

#[test]
fn packets_in_flight_settle_once_after_both_chains_are_imported() {
    let (mut net, path) = pair();
    let queue = net.open_beside(&path, Terms::port("queue").ordered());
    let [settled, received, _waiting] = ["a", "b", "c"].map(|text| say(&mut net, &path, text));
    let brief = MsgSay { timeout_height: Some(net.height_in(B, 1)), ..saying(&net, &path, "d") };
    send(&mut net, &path, &brief);
    let [first, _second] = [HOUR; 2].map(|lifetime| push(&mut net, &queue, lifetime));
    let repeats = [&settled, &received, &first].map(|packet| net.receive_message(packet));
    repeats.iter().for_each(|message| drop(net[B].send(message)));
    net.acknowledge(&settled);
    net.acknowledge(&first);

    restart(&mut net);
    repeats.iter().for_each(|message| assert_nothing_done(&net[B].send(message)));
    assert_nothing_done(&net.acknowledge(&settled));
    let calls = Vec::from_iter(net.relay().iter().flat_map(heard));
    let [b, c] = [r#"acknowledged 2 Ok("B")"#, r#"acknowledged 3 Ok("C")"#];
    assert_eq!(calls, [b, "receive 3", "timed_out 4", "receive 2", c, "acknowledged 2"]);

    assert_eq!(say(&mut net, &path, "e").sequence, 5);
    let End { client, connection, channel, .. } = net.open(A, B, "echo").a;
    assert_eq!([client, connection, channel], ["07-tendermint-1", "connection-1", "channel-2"]);
}

#[test]
fn a_handshake_a_delay_a_closed_channel_and_a_frozen_client_outlast_an_import() {
    let (mut net, delayed) = Network::pair(app, Terms::port("echo").delay(Duration::from_secs(60)));
    let closed = net.open(A, B, "echo");
    net.close(&closed);
    net.freeze(&closed);
    let mut opening = delayed.beside("echo");
    let init = net.channel_init(&opening);
    net.step(&mut opening, &init).unwrap();
    let packet = say(&mut net, &delayed, "hi");
    let message = net.receive_message(&packet);
    let due = net[B].time().saturating_add(Duration::from_secs(60));

    restart(&mut net);
    net[B].assert_fails(&message, DELAYED);
    net[B].set_next_time(due);
    assert_eq!(heard(&net[B].send(&message)), ["receive 1"]);
    assert_eq!(net[A].client_status(&closed.a.client), "Frozen");
    assert_eq!(states(&net, &closed), [State::Closed; 2]);
    let answer = net.channel_try(&opening);
    assert_eq!(heard(&net.step(&mut opening, &answer).unwrap()), ["opening channel-12"]);
}
