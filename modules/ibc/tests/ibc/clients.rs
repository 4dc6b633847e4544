//! A client's life: updates, pruning, expiry, misbehaviour and recovery.

use orrery::proto::Any;

use crate::*;

fn brief_pair() -> (Network, Path) {
    Network::pair(app, Terms::port("echo").trusting_period(HOUR))
}

/// Gives A's client B's next header, and runs this many more blocks on B. Gives that header's height.
fn trust_then_run(net: &mut Network, path: &Path, blocks: u64) -> u64 {
    let trusted = net.update_client(path).revision_height;
    net[B].advance_blocks(blocks);
    trusted
}

fn update(net: &mut Network, path: &Path, header: &Header) -> Outcome {
    let message = net.update_message(path, header);
    net[A].send(&message)
}

fn evidence(net: &Network, path: &Path, [first, second]: [&Header; 2]) -> MsgSubmitMisbehaviour {
    let (header_1, header_2) = (Some(first.clone()), Some(second.clone()));
    MsgSubmitMisbehaviour {
        client_id: path.a.client.clone(),
        misbehaviour: Some(Misbehaviour { header_1, header_2, ..Default::default() }.to_any()),
        signer: net.relayer(A),
    }
}

fn recovery(net: &Network, path: &Path, substitute_client_id: String) -> MsgRecoverClient {
    let (subject_client_id, signer) = (path.a.client.clone(), net[A].account("carol").into());
    MsgRecoverClient { subject_client_id, substitute_client_id, signer }
}

#[test]
fn a_gap_may_be_filled_and_a_known_header_changes_nothing() {
    let (mut net, path) = pair();
    let trusted = trust_then_run(&mut net, &path, 3);
    let [early, late] = [1, 3].map(|ahead| net[B].header(trusted + ahead, trusted));
    update(&mut net, &path, &late);
    assert_eq!(writers(&update(&mut net, &path, &early)), ["ibc", "ibc"]);
    assert!(heights(&net[A], &path.a.client).ends_with(&[trusted, trusted + 1, trusted + 3]));
    // So it cannot begin a delay period again, either.
    assert!(writers(&update(&mut net, &path, &late)).is_empty());

    let backwards = net.update_message(&path, &net[B].header(trusted + 2, trusted + 3));
    net[A].assert_fails(&backwards, INVALID_HEADER);
}

#[test]
fn an_update_holds_a_header_or_evidence_for_a_client_that_exists() {
    let (mut net, path) = pair();
    let trusted = trust_then_run(&mut net, &path, 1);
    let good = net.update_message(&path, &net[B].header(trusted + 1, trusted));
    let state = net.client_states(B, "echo").0.to_any();
    assert_each_fails(
        &net[A],
        &good,
        &[
            (&|it| it.client_id = path.b.client.clone(), NO_CLIENT),
            (&|it| it.client_message = Some(state.clone()), Code::INVALID_TYPE),
            (&|it| it.client_message = Some(Header::default().to_any()), NO_CONSENSUS_STATE),
            (&|it| it.client_message = Some(Misbehaviour::default().to_any()), NO_CONSENSUS_STATE),
            (&|it| some(&mut it.client_message).value.truncate(100), Code::TX_DECODE),
        ],
    );
}

#[test]
fn a_client_is_not_made_from_states_that_could_harm_the_chain() {
    let mut net = chains();
    let (client, consensus) = net.client_states(B, Terms::port("echo").trusting_period(HOUR));
    let good = MsgCreateClient {
        client_state: Some(client.to_any()),
        consensus_state: Some(consensus.to_any()),
        signer: net.relayer(A),
    };
    let edited = |edit: fn(&mut ClientState)| -> Option<Any> {
        let mut client = client.clone();
        edit(&mut client);
        Some(client.to_any())
    };
    let no_children = edited(|it| some(&mut it.proof_specs[0].inner_spec).child_order.clear());
    let no_hash = edited(|it| some(&mut it.proof_specs[1].leaf_spec).hash = 0);
    let rootless = Some(ConsensusState { root: None, ..consensus.clone() }.to_any());
    assert_each_fails(
        &net[A],
        &good,
        &[
            (&|it| it.client_state = no_children.clone(), INVALID_CLIENT),
            (&|it| it.client_state = no_hash.clone(), INVALID_CLIENT),
            (&|it| it.client_state = edited(|it| it.proof_specs[0].max_depth = -1), INVALID_CLIENT),
            (&|it| it.client_state = edited(|it| it.proof_specs.truncate(1)), INVALID_CLIENT),
            (&|it| it.client_state = edited(|it| it.frozen_height = it.latest_height), NOT_ACTIVE),
            (&|it| it.client_state = it.consensus_state.clone(), WRONG_TYPE),
            (&|it| it.consensus_state = rootless.clone(), INVALID_CONSENSUS_STATE),
        ],
    );
    net.advance_time(HOUR);
    net[A].assert_fails(&good, NOT_ACTIVE);
}

#[test]
fn a_client_expires_when_its_latest_header_is_as_old_as_the_trusting_period() {
    let (mut net, path) = brief_pair();
    net.update_client(&path);
    let end = net[B].time().saturating_add(HOUR);
    net[A].advance_to(end.saturating_sub(NANOSECOND));
    assert_eq!(net[A].client_status(&path.a.client), "Active");
    net[A].advance_to(end);
    assert_eq!(net[A].client_status(&path.a.client), "Expired");
}

#[test]
fn an_expired_header_vouches_for_no_other_although_its_client_is_active() {
    let (mut net, path) = brief_pair();
    let old = net.update_client(&path).revision_height;
    net.advance_time(HOUR / 2);
    net.update_client(&path);
    net.advance_time(HOUR / 2);
    let header = net[B].header(net[B].height(), old);
    let other = net[B].header_with(net[B].height(), old, |it| it.app_hash[0] ^= 1);
    net[A].fork().assert_fails(&net.update_message(&path, &header), INVALID_HEADER);
    net[A].fork().assert_fails(&evidence(&net, &path, [&header, &other]), INVALID_HEADER);
    assert_eq!(net[A].client_status(&path.a.client), "Active");
}

#[test]
fn an_update_prunes_at_most_two_expired_headers() {
    let (mut net, path) = brief_pair();
    for _ in 0..3 {
        net.update_client(&path);
    }
    let old = heights(&net[A], &path.a.client);
    net.advance_time(HOUR / 2);
    let mut young = vec![net.update_client(&path).revision_height];
    net.advance_time(HOUR / 2);
    for round in 1..=old.len() {
        young.push(net.update_client(&path).revision_height);
        let left = old.get(2 * round..).unwrap_or_default();
        assert_eq!(heights(&net[A], &path.a.client), [left, &young].concat());
    }
    let key = |height| format!("clients/07-tendermint-0/consensusStates/2-{height}");
    assert!(net[A].ibc_value(&key(old[0])).is_none() && net[A].ibc_value(&key(young[0])).is_some());
}

#[test]
fn a_client_that_is_not_active_proves_and_sends_nothing() {
    for status in ["Expired", "Frozen"] {
        let (mut net, path) = brief_pair();
        let back = path.reversed();
        let lasting = MsgSay { timeout_timestamp: u64::MAX, ..saying(&net, &back, "in") };
        let incoming = send(&mut net, &back, &lasting);
        let answered = say(&mut net, &path, "out");
        net.receive(&answered);
        let timeout_height = Some(net.height_in(B, 1));
        let brief = MsgSay { timeout_height, ..saying(&net, &path, "lost") };
        let expired = send(&mut net, &path, &brief);
        let trusted = trust_then_run(&mut net, &path, 1);
        let header = net[B].header(trusted + 1, trusted);
        let txs = [
            TestTx::new(&net.update_message(&path, &header)),
            TestTx::new(&net.receive_message(&incoming)),
            TestTx::new(&net.acknowledge_message(&answered)),
            TestTx::new(&net.timeout_message(&expired)),
            TestTx::new(&MsgSay { timeout_timestamp: u64::MAX, ..saying(&net, &path, "more") }),
            TestTx::new(&net.channel_init(&path.beside("echo"))),
            TestTx::new(&net.close_init(&path)),
        ];
        txs.iter().for_each(|tx| drop(net[A].fork().send(tx.clone())));
        match status {
            "Expired" => net.advance_time(HOUR),
            _ => drop(net.freeze(&path)),
        }
        assert_eq!(net[A].client_status(&path.a.client), status);
        txs.into_iter().for_each(|tx| drop(net[A].assert_fails(tx, NOT_ACTIVE)));
        assert!(net.relay().is_empty());
    }
}

#[test]
fn a_second_header_for_a_height_freezes_the_client_and_replaces_nothing() {
    let (mut net, path) = pair();
    let diff = net.freeze(&path).block().diff();
    let changed = Vec::from_iter(diff.changes().iter().filter(|change| change.module == "ibc"));
    assert!(changed.len() == 1 && changed[0].key.contains("clientState"), "{diff}");
    assert_eq!(net[A].client_status(&path.a.client), "Frozen");
    assert_eq!(net[B].client_status(&path.b.client), "Active");
}

#[test]
fn a_header_whose_time_is_out_of_order_freezes_the_client() {
    let (mut net, path) = pair();
    let trusted = trust_then_run(&mut net, &path, 3);
    let middle = net[B].header(trusted + 2, trusted);
    update(&mut net, &path, &middle);
    for (ahead, seconds) in [(1, 5), (3, -5)] {
        let mut net = net.fork();
        let header = net[B].header_with(trusted + ahead, trusted, |it| {
            some(&mut it.time).seconds += seconds;
        });
        update(&mut net, &path, &header);
        assert_eq!(net[A].client_status(&path.a.client), "Frozen");
        assert!(!heights(&net[A], &path.a.client).contains(&(trusted + ahead)));
    }
}

#[test]
fn evidence_freezes_a_client_only_if_both_headers_are_signed_and_conflict() {
    let (mut net, path) = pair();
    let trusted = trust_then_run(&mut net, &path, 2);
    let [first, second] = [1, 2].map(|ahead| net[B].header(trusted + ahead, trusted));
    let twin = net[B].header_with(trusted + 1, trusted, |it| it.data_hash[0] ^= 1);
    let hasty = net[B].header_with(trusted + 2, trusted, |it| some(&mut it.time).seconds -= 5);
    let foreign = net[B].header_with(trusted + 1, trusted, |it| it.chain_id = "other-2".into());
    let mut unsigned = twin.clone();
    some(&mut some(&mut unsigned.signed_header).commit).signatures[0].signature[0] ^= 1;
    let mut edited = first.clone();
    some(&mut some(&mut edited.signed_header).header).time = None;

    for (other, verdict) in [
        (&first, Err(NO_MISBEHAVIOUR)),
        (&second, Err(NO_MISBEHAVIOUR)),
        (&foreign, Err(INVALID_HEADER)),
        (&unsigned, Err(INVALID_HEADER)),
        (&edited, Err(INVALID_HEADER)),
        (&twin, Ok("Frozen")),
        (&hasty, Ok("Frozen")),
    ] {
        for headers in [[&first, other], [other, &first]] {
            let own = evidence(&net, &path, headers);
            let MsgSubmitMisbehaviour { client_id, misbehaviour, signer } = own.clone();
            let as_update = MsgUpdateClient { client_id, client_message: misbehaviour, signer };
            for tx in [TestTx::new(&own), TestTx::new(&as_update)] {
                let mut chain = net[A].fork();
                match verdict {
                    Ok(_) => chain.send(tx),
                    Err(code) => chain.assert_fails(tx, code),
                };
                assert_eq!(chain.client_status(&path.a.client), verdict.unwrap_or("Active"));
            }
        }
    }
}

#[test]
fn the_authority_recovers_an_expired_client_and_its_packets_settle() {
    let (mut net, path) = brief_pair();
    let packet = say(&mut net, &path, "hi");
    let stale = net.create_client(A, B, path.terms.clone());
    net[A].fork().assert_fails(&recovery(&net, &path, stale.clone()), STILL_ACTIVE);
    net.advance_time(HOUR * 2);
    let substitute = net.create_client(A, B, path.terms.clone());
    let other_terms = net.create_client(A, B, "echo");
    let good = recovery(&net, &path, substitute);
    assert_each_fails(
        &net[A],
        &good,
        &[
            (&|it| it.signer = net.relayer(A), Code::UNAUTHORIZED),
            (&|it| it.substitute_client_id = stale.clone(), NOT_ACTIVE),
            (&|it| it.substitute_client_id = it.subject_client_id.clone(), NOT_ACTIVE),
            (&|it| it.substitute_client_id = other_terms.clone(), INVALID_SUBSTITUTE),
            (&|it| it.substitute_client_id = "07-tendermint-9".into(), NO_CLIENT),
        ],
    );
    net[A].send(&good);
    assert_eq!(net[A].client_status(&path.a.client), "Active");
    assert_eq!(heard(&net.time_out(&packet)), ["timed_out 1"]);
}

#[test]
fn what_a_client_took_before_it_was_frozen_proves_nothing_after_its_recovery() {
    let (mut net, path) = pair();
    let behind = create_client(&mut net, |_| ());
    let honest = say(&mut net, &path.reversed(), "true");
    let packet = Packet { sequence: 9, ..honest.packet.clone() };
    let forged = net.forge_receive_message(&TestPacket { packet, ..honest.clone() });
    net.freeze(&path);
    net[A].fork().assert_fails(&recovery(&net, &path, behind), INVALID_SUBSTITUTE);
    let substitute = net.create_client(A, B, "echo");
    let message = recovery(&net, &path, substitute);
    net[A].send(&message);
    assert_eq!(heard(&net.receive(&honest)), ["receive 1"]);

    net[B].advance_blocks(1);
    let header = net[B].header(net[B].height(), forged.proof_height.unwrap().revision_height);
    let update = net.update_message(&path, &header);
    for is_imported in [false, true] {
        if is_imported {
            net[A].restart_from_export(app());
        }
        net[A].assert_fails(&forged, NO_CONSENSUS_STATE);
        net[A].assert_fails(&update, NO_CONSENSUS_STATE);
    }
}
