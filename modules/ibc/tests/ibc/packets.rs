//! Sending, receiving and acknowledging on an unordered channel.

use orrery::Application;
use orrery::abci::{CheckTxType, RequestCheckTx};
use orrery_test_ports::proto::MsgShut;
use sha2::{Digest, Sha256};

use crate::*;

#[test]
fn a_packet_and_its_answer_are_stored_as_other_chains_expect() {
    let (mut net, path) = pair();
    let timeout_height = Some(Height { revision_number: 2, revision_height: 0x0304 });
    let message =
        MsgSay { timeout_height, timeout_timestamp: 1 << 62, ..saying(&net, &path, "hi") };
    let packet = send(&mut net, &path, &message);
    let limits = hex::decode("400000000000000000000000000000020000000000000304").unwrap();
    let commitment = Sha256::digest([&limits[..], &Sha256::digest("hi")].concat()).to_vec();
    let key = "commitments/ports/echo/channels/channel-0/sequences/1";
    assert_eq!(net[A].ibc_value(key), Some(commitment));

    assert_eq!(heard(&net.receive(&packet)), ["receive 1"]);
    let written = br#"{"result":"SEk="}"#;
    assert_eq!(net.acknowledgement(&packet).unwrap(), written);
    let stored =
        |kind| net[B].ibc_value(&format!("{kind}/ports/echo/channels/channel-10/sequences/1"));
    assert_eq!(stored("receipts"), Some(vec![1]));
    assert_eq!(stored("acks"), Some(Sha256::digest(written).to_vec()));

    assert_eq!(heard(&net.acknowledge(&packet)), [r#"acknowledged 1 Ok("HI")"#]);
    assert_eq!(net[A].ibc_value(key), None);
}

#[test]
fn packets_and_answers_arrive_in_any_order() {
    let (mut net, path) = pair();
    let packets = ["a", "b", "c"].map(|text| say(&mut net, &path, text));
    let back = say(&mut net, &path.reversed(), "d");
    let received = [2, 0, 1].map(|at| heard(&net.receive(&packets[at])).concat());
    assert_eq!(received, ["receive 3", "receive 1", "receive 2"]);
    let answered = [1, 2].map(|at| heard(&net.acknowledge(&packets[at])).concat());
    assert_eq!(answered, [r#"acknowledged 2 Ok("B")"#, r#"acknowledged 3 Ok("C")"#]);
    assert_eq!(net.in_flight().len(), 2);
    net.relay();
    assert!(net.in_flight().is_empty() && net.acknowledgement(&back).is_some());
}

#[test]
fn a_channel_may_join_two_different_ports() {
    let (mut net, path) = Network::pair(app, Terms::port("echo").to_port("mirror"));
    let [answered, lost] = ["a", "b"].map(|text| say(&mut net, &path, text));
    net.receive(&answered);
    let ends = "ports/echo/channels/channel-0 to ports/mirror/channels/channel-10";
    assert_eq!(heard(&net.acknowledge(&answered)), [format!("acknowledged 1 Ok({ends:?})")]);
    net.expire(&lost);
    assert_eq!(heard(&net.time_out(&lost)), ["timed_out 2"]);
}

#[test]
fn a_packet_that_could_never_arrive_is_not_sent() {
    let (mut net, path) = pair();
    let known = net.update_client(&path);
    let known_time = u64::try_from(net[B].time().unix_nanos()).unwrap();
    let later = Height { revision_height: known.revision_height + 1, ..known };
    let good = MsgSay {
        timeout_height: Some(later),
        timeout_timestamp: known_time + 1,
        ..saying(&net, &path, "hi")
    };
    let earlier_revision = Height { revision_number: 1, revision_height: u64::MAX };
    assert_each_fails(
        &net[A],
        &good,
        &[
            (&|it| it.timeout_height = Some(known), TIMED_OUT),
            (&|it| it.timeout_height = Some(earlier_revision), TIMED_OUT),
            (&|it| it.timeout_timestamp = known_time, TIMED_OUT),
            (&|it| (it.timeout_height, it.timeout_timestamp) = (None, 0), INVALID_PACKET),
            (&|it| it.text.clear(), INVALID_PACKET),
            (&|it| it.channel = path.b.channel.clone(), NO_CHANNEL),
            (&|it| it.channel = "channel-0/sequences/1".into(), INVALID_ID),
        ],
    );
    let long = MsgSay { text: "x".repeat((256 << 10) + 1), ..good };
    net[A].assert_fails(TestTx::new(&long).gas(20_000_000), INVALID_PACKET);
}

#[test]
fn only_the_module_that_binds_a_port_sends_on_it_or_closes_it() {
    let (mut net, echo) = pair();
    let queue = net.open_beside(&echo, Terms::port("queue").ordered());
    let (sender, id) = (net[A].account("alice").to_string(), echo.a.channel);
    let timeout_timestamp = net.time_in(HOUR);
    let pushed = MsgPush { sender: sender.clone(), channel: id.clone(), timeout_timestamp };
    net[A].assert_fails(&pushed, NO_CHANNEL);
    net[A].assert_fails(&MsgShut { sender, id }, NO_CHANNEL);
    let said = saying(&net, &queue, "hi");
    net[A].assert_fails(&said, NO_CHANNEL);
}

#[test]
fn a_packet_that_the_relayer_has_altered_is_not_received() {
    let (mut net, path) = pair();
    let beside = net.open_beside(&path, "echo");
    let packet = say(&mut net, &path, "hi");
    let good = net.receive_message(&packet);
    let reroute = |packet: &mut Packet| {
        packet.source_channel = beside.a.channel.clone();
        packet.destination_channel = beside.b.channel.clone();
    };
    let height = Some(net.height_in(B, 1000));
    assert_each_fails(
        &net[B],
        &good,
        &[
            (&|it| some(&mut it.packet).data = b"ho".into(), INVALID_PROOF),
            (&|it| some(&mut it.packet).sequence = 2, INVALID_PROOF),
            (&|it| some(&mut it.packet).timeout_timestamp += 1, INVALID_PROOF),
            (&|it| some(&mut it.packet).timeout_height = height, INVALID_PROOF),
            (&|it| reroute(some(&mut it.packet)), INVALID_PROOF),
            (
                &|it| some(&mut it.packet).destination_channel = beside.b.channel.clone(),
                INVALID_PACKET,
            ),
            (&|it| some(&mut it.packet).source_channel = beside.a.channel.clone(), INVALID_PACKET),
            (&|it| some(&mut it.packet).source_port = "mirror".into(), INVALID_PACKET),
            (&|it| some(&mut it.packet).destination_port = "mirror".into(), NO_CHANNEL),
            (&|it| some(&mut it.packet).source_port = "echo/channels".into(), INVALID_ID),
            (&|it| some(&mut it.packet).sequence = 0, Code::INVALID_REQUEST),
            (&|it| some(&mut it.packet).data.clear(), INVALID_PACKET),
            (&|it| some(&mut it.packet).timeout_timestamp = 0, INVALID_PACKET),
            (&|it| it.packet = None, Code::INVALID_REQUEST),
            (&|it| it.proof_height = None, NO_CONSENSUS_STATE),
        ],
    );
}

#[test]
fn an_acknowledgement_that_the_relayer_has_altered_is_not_taken() {
    let (mut net, path) = pair();
    let [packet, unreceived] = ["hi", "hi"].map(|text| say(&mut net, &path, text));
    net.receive(&packet);
    let good = net.acknowledge_message(&packet);
    let other_timeout = unreceived.timeout_timestamp;
    let other =
        |packet: &mut Packet| (packet.sequence, packet.timeout_timestamp) = (2, other_timeout);
    assert_each_fails(
        &net[A],
        &good,
        &[
            (&|it| it.acknowledgement = br#"{"error":"no"}"#.into(), INVALID_PROOF),
            (&|it| it.acknowledgement.clear(), INVALID_PROOF),
            (&|it| other(some(&mut it.packet)), INVALID_PROOF),
            (&|it| some(&mut it.packet).data = b"ho".into(), INVALID_PACKET),
            (&|it| some(&mut it.packet).timeout_timestamp += 1, INVALID_PACKET),
            (&|it| some(&mut it.packet).destination_channel = "channel-0".into(), INVALID_PACKET),
        ],
    );
}

#[test]
fn an_acknowledgement_that_could_be_read_in_two_ways_settles_nothing() {
    let (mut net, path) = pair();
    let packet = say(&mut net, &path, "hi");
    let deep = "[".repeat(10_000);
    for written in [
        r#"{"result":"AQ==","error":"no"}"#,
        r#"{"error":"no","result":"AQ=="}"#,
        r#"{"error":"no","error":"no"}"#,
        r#"{"result":"AQ==","result":"Ag=="}"#,
        r#"{"error":"no"}{"result":"AQ=="}"#,
        r#"{"error":"no","later":1}"#,
        r#"{"Error":"no"}"#,
        r#"{"error":null}"#,
        r#"{"result":"AQ"}"#,
        // Not UTF-8, which the port's answers are.
        r#"{"result":"/w=="}"#,
        r#"["error","no"]"#,
        r#""error""#,
        "{}",
        "\x01",
        "",
        &deep,
    ] {
        let logs = [net.fork(), net.fork()].map(|mut node| {
            let outcome = node.acknowledge_forged(&packet, written);
            assert_failed(&outcome, INVALID_ACKNOWLEDGEMENT);
            outcome.abci().clone()
        });
        assert_eq!(logs[0], logs[1]);
    }
    let taken = net.acknowledge_forged(&packet, r#"{"error":"no"}"#);
    assert_eq!(heard(&taken), [r#"acknowledged 1 Err("no")"#]);
}

#[test]
fn the_last_sequence_and_data_that_the_port_cannot_read_are_received() {
    let (mut net, path) = pair();
    let (outcome, written) = net.receive_forged(&path, [0xff]);
    assert!(heard(&outcome).is_empty());
    assert_eq!(written.unwrap(), br#"{"error":"ABCI error: sdk/29"}"#);

    let mut packet = say(&mut net, &path, "hi");
    packet.packet.sequence = u64::MAX;
    let message = net.forge_receive_message(&packet);
    assert_eq!(heard(&net[B].send(&message)), [format!("receive {}", u64::MAX)]);
}

/// What CheckTx says of a transaction, at first and when it checks again after a block.
fn checked(chain: &TestChain, tx: impl Into<TestTx>) -> [String; 2] {
    let tx = chain.sign(tx);
    [CheckTxType::New, CheckTxType::Recheck].map(|kind| {
        let request = RequestCheckTx { tx: tx.clone().into(), r#type: kind.into() };
        let verdict = chain.fork().app().check_tx(request);
        format!("{} {} {}", verdict.codespace, verdict.code, verdict.log)
    })
}

#[track_caller]
fn assert_done_once(chain: &mut TestChain, message: &impl Described, call: &str) {
    assert_eq!(checked(chain, message), [" 0 "; 2]);
    let twice = chain.send(TestTx::new(message).and(message));
    assert_eq!(heard(&twice), [call]);
    assert_eq!(checked(chain, message), ["channel 22 packet messages are redundant"; 2]);
    assert_nothing_done(&chain.send(message));
    chain.block([message; 3]).txs().iter().for_each(assert_nothing_done);
}

#[test]
fn a_repeat_is_refused_by_the_mempool_and_does_nothing_in_a_block() {
    let (mut net, path) = pair();
    let [answered, expired, stranded] = ["a", "b", "c"].map(|text| say(&mut net, &path, text));
    let message = net.receive_message(&answered);
    assert_done_once(&mut net[B], &message, "receive 1");
    let message = net.acknowledge_message(&answered);
    assert_done_once(&mut net[A], &message, r#"acknowledged 1 Ok("A")"#);
    net.expire(&expired);
    let message = net.timeout_message(&expired);
    assert_done_once(&mut net[A], &message, "timed_out 2");
    net.close(&path);
    let message = net.timeout_on_close_message(&stranded);
    assert_done_once(&mut net[A], &message, "timed_out 3");
}

#[test]
fn the_mempool_takes_a_repeat_only_beside_something_new() {
    let (mut net, path) = pair();
    let [old, new] = ["a", "b"].map(|text| say(&mut net, &path, text));
    let [old, new] = [old, new].map(|packet| net.receive_message(&packet));
    net[B].send(&old);
    let trusted = net[A].height();
    net[A].advance_blocks(1);
    let update = net.update_message(&path.reversed(), &net[A].header(trusted + 1, trusted));
    let other = MsgSay { sender: net.relayer(B), ..saying(&net, &path.reversed(), "hi") };

    let is_taken = |tx: TestTx| checked(&net[B], tx) == [" 0 "; 2];
    assert!(is_taken(TestTx::new(&update)));
    assert!(!is_taken(TestTx::new(&update).and(&old)));
    assert!(is_taken(TestTx::new(&old).and(&other)));
    assert!(is_taken(TestTx::new(&old).and(&new)));
    let results = net[B].send(TestTx::new(&old).and(&new)).responses::<MsgRecvPacketResponse>();
    let results = Vec::from_iter(results.iter().map(MsgRecvPacketResponse::result));
    assert_eq!(results, [ResponseResultType::Noop, ResponseResultType::Success]);
}
