//! The events by which a relayer finds its work.

use crate::*;

/// The attributes of the one event of this kind, sorted, and the module that a relayer subscribes to.
#[track_caller]
fn shown(outcome: &Outcome, kind: &str) -> (String, String) {
    let events = outcome.emitted();
    assert_eq!(events.iter().filter(|event| event.kind() == kind).count(), 1, "{outcome}");
    let mut from = events.iter().skip_while(|event| event.kind() != kind);
    let attributes = from.next().unwrap().attributes().filter(|(key, _)| *key != "msg_index");
    let mut attributes = Vec::from_iter(attributes.map(|(key, value)| format!("{key}={value}")));
    attributes.sort();
    assert!(outcome.abci().events.iter().flat_map(|event| &event.attributes).all(|it| it.index));
    (attributes.join(" "), from.next().unwrap().get("module").unwrap().into())
}

#[track_caller]
fn assert_shown(outcome: &Outcome, [kind, module]: [&str; 2], attributes: &str) {
    let mut attributes = Vec::from_iter(attributes.split_whitespace());
    attributes.sort_unstable();
    assert_eq!(shown(outcome, kind), (attributes.join(" "), module.into()));
}

#[test]
fn a_client_announces_each_header_whole() {
    let mut net = chains();
    let path = net.create_clients(A, B, "echo");
    let client = "client_id=07-tendermint-0 client_type=07-tendermint";
    let trusted = net.update_client(&path).revision_height;
    net[B].advance_blocks(1);
    let update = net.update_message(&path, &net[B].header(trusted + 1, trusted));
    let (height, header) = (trusted + 1, update.client_message.as_ref().unwrap().encode_to_vec());
    let header = hex::encode(header);
    let expected = format!(
        "{client} consensus_height=2-{height} consensus_heights=2-{height} header={header}"
    );
    assert_shown(&net[A].send(&update), ["update_client", "ibc_client"], &expected);
    assert_shown(&net.freeze(&path), ["client_misbehaviour", "ibc_client"], client);

    let (state, consensus) = net.client_states(B, "echo");
    let (client_state, consensus_state) = (Some(state.to_any()), Some(consensus.to_any()));
    let create = MsgCreateClient { client_state, consensus_state, signer: net.relayer(A) };
    let height = net[B].height();
    let expected =
        format!("client_id=07-tendermint-1 client_type=07-tendermint consensus_height=2-{height}");
    assert_shown(&net[A].send(&create), ["create_client", "ibc_client"], &expected);
}

#[test]
fn each_step_of_a_handshake_names_both_ends() {
    let mut net = chains();
    let mut path = net.create_clients(A, B, Terms::port("echo").to_port("mirror"));
    macro_rules! step {
        ($build:ident, $kind:literal, $module:literal, $($attributes:expr),*) => {
            let message = net.$build(&path);
            let outcome = net.step(&mut path, &message).unwrap();
            assert_shown(&outcome, [$kind, $module], &[$($attributes),*].join(" "));
        };
    }
    let a = "connection_id=connection-0 client_id=07-tendermint-0 counterparty_client_id=07-tendermint-10";
    let b = "connection_id=connection-10 client_id=07-tendermint-10 counterparty_client_id=07-tendermint-0
        counterparty_connection_id=connection-0";
    let answered = "counterparty_connection_id=connection-10";
    step!(connection_init, "connection_open_init", "ibc_connection", a);
    step!(connection_try, "connection_open_try", "ibc_connection", b);
    step!(connection_ack, "connection_open_ack", "ibc_connection", a, answered);
    step!(connection_confirm, "connection_open_confirm", "ibc_connection", b);

    let a = "port_id=echo channel_id=channel-0 counterparty_port_id=mirror connection_id=connection-0 version=echo-1";
    let b =
        "port_id=mirror channel_id=channel-10 counterparty_port_id=echo connection_id=connection-10
        counterparty_channel_id=channel-0 version=echo-1";
    let answered = "counterparty_channel_id=channel-10";
    step!(channel_init, "channel_open_init", "ibc_channel", a);
    step!(channel_try, "channel_open_try", "ibc_channel", b);
    step!(channel_ack, "channel_open_ack", "ibc_channel", a, answered);
    step!(channel_confirm, "channel_open_confirm", "ibc_channel", b);
    step!(close_init, "channel_close_init", "ibc_channel", a, answered);
    step!(close_confirm, "channel_close_confirm", "ibc_channel", b);
}

#[test]
fn each_step_of_a_packet_has_all_that_the_next_needs() {
    let (mut net, path) = pair();
    let timeout_timestamp = net.time_in(HOUR);
    let message = MsgSay { timeout_timestamp, ..saying(&net, &path, "hi") };
    let [sent, lost] = [(); 2].map(|()| net[A].send(&message));
    let [packet, lost] = [&sent, &lost].map(|outcome| net.packet(outcome));
    let check = |outcome: &Outcome, kind, own: &str| {
        let shared = format!(
            "packet_src_port=echo packet_src_channel=channel-0 packet_dst_port=echo
            packet_dst_channel=channel-10 packet_timeout_height=0-0
            packet_timeout_timestamp={timeout_timestamp} packet_channel_ordering=ORDER_UNORDERED {own}"
        );
        assert_shown(outcome, [kind, "ibc_channel"], &shared);
    };
    check(
        &sent,
        "send_packet",
        "packet_sequence=1 connection_id=connection-0 packet_data_hex=6869",
    );
    let received = net.receive(&packet);
    let own = "packet_sequence=1 connection_id=connection-10 packet_data_hex=6869";
    check(&received, "recv_packet", own);
    let written = hex::encode(r#"{"result":"SEk="}"#);
    check(&received, "write_acknowledgement", &format!("{own} packet_ack_hex={written}"));
    check(
        &net.acknowledge(&packet),
        "acknowledge_packet",
        "packet_sequence=1 connection_id=connection-0",
    );
    net.expire(&lost);
    check(&net.time_out(&lost), "timeout_packet", "packet_sequence=2 connection_id=connection-0");
}
