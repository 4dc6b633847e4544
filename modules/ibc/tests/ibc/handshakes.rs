//! Opening connections and channels.

use orrery_ibc::proto::ibc_core_connection_v1::State as ConnectionState;

use crate::*;

fn version(features: &[&str]) -> Version {
    Version { identifier: "1".into(), features: features.iter().map(|it| (*it).into()).collect() }
}

#[test]
fn either_chain_may_begin_and_the_ends_mirror_one_another() {
    for (first, second) in [(A, B), (B, A)] {
        let mut net = chains();
        let path = net.open(first, second, Terms::port("echo").delay(NANOSECOND));
        assert_eq!(path.a.chain, first);
        for Path { a: near, b: far, .. } in [path.reversed(), path] {
            let number = if near.chain == A { 0 } else { 10 };
            assert_eq!(near.client, format!("07-tendermint-{number}"));
            assert_eq!(near.channel, format!("channel-{number}"));
            let counterparty = ibc_core_connection_v1::Counterparty {
                client_id: far.client,
                connection_id: far.connection,
                prefix: Some(MerklePrefix { key_prefix: b"ibc".into() }),
            };
            let connection = ConnectionEnd {
                client_id: near.client.clone(),
                versions: vec![version(&["ORDER_ORDERED", "ORDER_UNORDERED"])],
                state: ConnectionState::Open.into(),
                counterparty: Some(counterparty),
                delay_period: 1,
            };
            let stored = net[near.chain].ibc_value(&format!("connections/connection-{number}"));
            assert_eq!(stored, Some(connection.encode_to_vec()));

            let (port_id, channel_id) = (far.port, far.channel);
            let expected = Channel {
                state: State::Open.into(),
                ordering: Order::Unordered.into(),
                counterparty: Some(ibc_core_channel_v1::Counterparty { port_id, channel_id }),
                connection_hops: vec![near.connection.clone()],
                version: "echo-1".into(),
                upgrade_sequence: 0,
            };
            assert_eq!(channel(&net, &near), expected);
        }
    }
}

#[test]
fn each_step_of_a_connection_refuses_what_the_other_chain_did_not_store() {
    let mut net = chains();
    let mut path = net.create_clients(A, B, "echo");
    let init = net.connection_init(&path);
    assert_each_fails(
        &net[A],
        &init,
        &[
            (&|it| it.client_id = "07-tendermint-10".into(), NO_CLIENT),
            (
                &|it| some(&mut it.counterparty).connection_id = "connection-1".into(),
                CONNECTION_COUNTERPARTY,
            ),
            (&|it| some(&mut it.counterparty).client_id = "a/b/c/d".into(), INVALID_ID),
            (&|it| some(&mut it.counterparty).prefix = None, Code::INVALID_REQUEST),
            (&|it| it.version = Some(version(&[])), CONNECTION_VERSION),
            (&|it| it.version = Some(version(&["ORDER_DAG"])), CONNECTION_VERSION),
        ],
    );
    net.step(&mut path, &init).unwrap();

    let answer = net.connection_try(&path);
    assert_each_fails(
        &net[B],
        &answer,
        &[
            (&|it| it.delay_period = 1, INVALID_PROOF),
            (&|it| some(&mut it.counterparty).client_id = "07-tendermint-1".into(), INVALID_PROOF),
            (&|it| some(&mut it.counterparty).connection_id = "connection-1".into(), INVALID_PROOF),
            (&|it| some(&mut it.counterparty).connection_id.clear(), CONNECTION_COUNTERPARTY),
            (
                &|it| some(&mut some(&mut it.counterparty).prefix).key_prefix = b"bank".into(),
                INVALID_PROOF,
            ),
            (&|it| it.counterparty_versions = vec![version(&["ORDER_ORDERED"])], INVALID_PROOF),
            (&|it| it.counterparty_versions.clear(), CONNECTION_VERSION),
            (&|it| it.proof_init.clear(), INVALID_PROOF),
        ],
    );
    // Relayers still fill the fields that ibc-go no longer reads.
    let (client, _) = net.client_states(B, "echo");
    let answer = MsgConnectionOpenTry {
        client_state: Some(client.to_any()),
        proof_client: vec![1],
        ..answer
    };
    net.step(&mut path, &answer).unwrap();

    let confirm = net.connection_confirm(&path.reversed());
    net[B].assert_fails(&confirm, INVALID_PROOF);
    let ack = net.connection_ack(&path);
    assert_each_fails(
        &net[A],
        &ack,
        &[
            (&|it| it.connection_id = "connection-10".into(), NO_CONNECTION),
            (&|it| it.counterparty_connection_id = "connection-0".into(), INVALID_PROOF),
            (&|it| it.version = Some(version(&["ORDER_ORDERED"])), INVALID_PROOF),
            (&|it| some(&mut it.version).identifier = "2".into(), CONNECTION_VERSION),
        ],
    );
    net.step(&mut path, &ack).unwrap();
    net[A].assert_fails(&ack, CONNECTION_STATE);

    let confirm = net.connection_confirm(&path);
    net.step(&mut path, &confirm).unwrap();
    net[B].assert_fails(&confirm, CONNECTION_STATE);
}

#[test]
fn each_step_of_a_channel_refuses_what_the_other_chain_did_not_store() {
    let mut net = chains();
    let mut path = net.connect(A, B, "echo");
    let elsewhere = net.connect(A, B, "echo");
    let init = net.channel_init(&path);
    assert_each_fails(
        &net[A],
        &init,
        &[
            (&|it| it.port_id = "bank".into(), UNBOUND_PORT),
            (&|it| it.port_id = "echo/channels".into(), INVALID_ID),
            (&|it| some(&mut it.channel).state = State::Open.into(), CHANNEL_STATE),
            (&|it| some(&mut it.channel).ordering = Order::Ordered.into(), WRONG_ORDER),
            (&|it| some(&mut it.channel).ordering = 0, Code::INVALID_REQUEST),
            (&|it| some(&mut it.channel).version = "echo-2".into(), CHANNEL_VERSION),
            (
                &|it| some(&mut it.channel).connection_hops[0] = "connection-10".into(),
                NO_CONNECTION,
            ),
            (&|it| some(&mut it.channel).connection_hops.clear(), Code::INVALID_REQUEST),
            (
                &|it| some(&mut it.channel).connection_hops.push("connection-1".into()),
                Code::INVALID_REQUEST,
            ),
            (
                &|it| some(&mut some(&mut it.channel).counterparty).channel_id = "channel-1".into(),
                CHANNEL_COUNTERPARTY,
            ),
        ],
    );
    assert_eq!(heard(&net.step(&mut path, &init).unwrap()), ["opening channel-0"]);
    let early = saying(&net, &path.reversed(), "hi");
    net[A].assert_fails(&early, CHANNEL_STATE);

    let answer = net.channel_try(&path);
    assert_each_fails(
        &net[B],
        &answer,
        &[
            (&|it| it.port_id = "mirror".into(), INVALID_PROOF),
            (&|it| it.counterparty_version = "echo-2".into(), INVALID_PROOF),
            (&|it| some(&mut it.channel).ordering = Order::Ordered.into(), INVALID_PROOF),
            (&|it| some(&mut it.channel).state = State::Open.into(), CHANNEL_STATE),
            (
                &|it| some(&mut it.channel).connection_hops[0] = elsewhere.b.connection.clone(),
                CLIENT_BEHIND,
            ),
            (
                &|it| some(&mut some(&mut it.channel).counterparty).port_id = "mirror".into(),
                INVALID_PROOF,
            ),
            (
                &|it| some(&mut some(&mut it.channel).counterparty).channel_id.clear(),
                CHANNEL_COUNTERPARTY,
            ),
        ],
    );
    assert_eq!(heard(&net.step(&mut path, &answer).unwrap()), ["opening channel-10"]);

    let confirm = net.channel_confirm(&path.reversed());
    net[B].assert_fails(&confirm, INVALID_PROOF);
    let ack = net.channel_ack(&path);
    assert_each_fails(
        &net[A],
        &ack,
        &[
            (&|it| it.channel_id = "channel-10".into(), NO_CHANNEL),
            (&|it| it.counterparty_channel_id = "channel-0".into(), INVALID_PROOF),
            (&|it| it.counterparty_version = "echo-2".into(), INVALID_PROOF),
        ],
    );
    assert_eq!(heard(&net.step(&mut path, &ack).unwrap()), ["opened channel-0"]);
    net[A].assert_fails(&ack, CHANNEL_STATE);

    let packet = say(&mut net, &path.reversed(), "hi");
    assert_failed(&net.receive(&packet), CHANNEL_STATE);
    let confirm = net.channel_confirm(&path);
    assert_eq!(heard(&net.step(&mut path, &confirm).unwrap()), ["opened channel-10"]);
    net[B].assert_fails(&confirm, CHANNEL_STATE);
    assert_eq!(heard(&net.receive(&packet)), ["receive 1"]);
}

#[test]
fn of_two_answers_to_one_proposal_only_the_acknowledged_one_opens() {
    let mut net = chains();
    let mut path = net.connect(A, B, "echo");
    let init = net.channel_init(&path);
    net.step(&mut path, &init).unwrap();
    let (answer, mut rival) = (net.channel_try(&path), path.clone());
    net.step(&mut path, &answer).unwrap();
    net.step(&mut rival, &answer).unwrap();
    let ack = net.channel_ack(&path);
    net.step(&mut path, &ack).unwrap();

    let confirm = net.channel_confirm(&rival.reversed());
    assert_eq!(confirm.channel_id, "channel-11");
    net[B].assert_fails(&confirm, INVALID_PROOF);
}

#[test]
fn a_port_takes_no_other_protocol_even_with_a_valid_proof() {
    let (mut net, path) = pair();
    let refusal = |net: &mut Network, terms| net.try_open_beside(&path, terms).unwrap_err();
    assert!(refusal(&mut net, Terms::port("echo").to_port("queue")).is(WRONG_ORDER));
    assert!(refusal(&mut net, Terms::port("echo").to_port("bank")).is(UNBOUND_PORT));

    let mut path = path.beside("echo");
    let init = net.channel_init(&path);
    net.step(&mut path, &init).unwrap();
    let answer = net.channel_try(&path);
    net.step(&mut path, &answer).unwrap();
    let lie = Channel { version: "echo-2".into(), ..channel(&net, &path.b) };
    let ack = net.channel_ack(&path);
    let proof = net.forge_proof(&path, &path.b.key("channelEnds"), Some(&lie.encode_to_vec()));
    let (proof_try, proof_height) = (proof.bytes, Some(proof.height));
    let ack =
        MsgChannelOpenAck { counterparty_version: lie.version, proof_try, proof_height, ..ack };
    net[A].assert_fails(&ack, CHANNEL_VERSION);
}

#[test]
fn a_channel_may_be_proposed_before_its_connection_opens_and_only_in_an_order_that_it_allows() {
    let mut net = chains();
    let mut path = net.create_clients(A, B, "echo");
    let version = Some(version(&["ORDER_UNORDERED"]));
    let init = MsgConnectionOpenInit { version, ..net.connection_init(&path) };
    net.step(&mut path, &init).unwrap();
    let path = path.reversed();
    let ordered = net.channel_init(&path.beside(Terms::port("queue").ordered()));
    net[A].assert_fails(&ordered, WRONG_ORDER);

    let init = net.channel_init(&path);
    let MsgChannelOpenInitResponse { channel_id, version } = net[A].send(&init).response();
    assert_eq!([&channel_id, &version], ["channel-0", "echo-1"]);
    let ack = MsgChannelOpenAck {
        port_id: init.port_id,
        channel_id,
        counterparty_channel_id: "channel-10".into(),
        counterparty_version: version,
        signer: init.signer,
        ..Default::default()
    };
    net[A].assert_fails(&ack, CONNECTION_STATE);
}
