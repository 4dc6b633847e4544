//! What relayers ask of a chain that has packets at every stage.

use orrery::proto::cosmos::base::query::v1beta1::PageRequest;

use crate::*;

/// A request about an end, with any further fields.
macro_rules! about {
    ($end:expr, $request:ident $(, $field:ident: $value:expr)*) => {
        &$request { port_id: $end.port.clone(), channel_id: $end.channel.clone(), $($field: $value),* }
    };
}

fn sequences(states: &[PacketState]) -> Vec<u64> {
    let mut sequences = Vec::from_iter(states.iter().map(|state| state.sequence));
    sequences.sort_unstable();
    sequences
}

#[test]
fn a_relayer_finds_what_is_left_to_carry() {
    let (mut net, path) = pair();
    let (a, b) = (&path.a, &path.b);
    let packets = [(); 11].map(|()| say(&mut net, &path, "hi"));
    let height_before = net[B].height();
    [1, 2, 9].iter().for_each(|at| drop(net.receive(&packets[*at])));
    net.acknowledge(&packets[2]);

    let (mut found, mut key) = (Vec::new(), Vec::new());
    for size in [4, 4, 2] {
        let pagination = Some(PageRequest { key, limit: 4, ..Default::default() });
        let page: QueryPacketCommitmentsResponse =
            net[A].query(about!(a, QueryPacketCommitmentsRequest, pagination: pagination)).unwrap();
        assert_eq!((page.commitments.len(), page.height), (size, Some(net.height_in(A, 0))));
        found.extend(page.commitments);
        key = page.pagination.unwrap().next_key;
    }
    assert!(key.is_empty());
    assert_eq!(sequences(&found), [1, 2, 4, 5, 6, 7, 8, 9, 10, 11]);

    let request =
        about!(b, QueryUnreceivedPacketsRequest, packet_commitment_sequences: vec![1, 2, 10, 11]);
    let unreceived =
        |height| net[B].query_at::<QueryUnreceivedPacketsResponse>(height, request).unwrap();
    assert_eq!(unreceived(0).sequences, [1, 11]);
    assert_eq!(unreceived(height_before).sequences, [1, 2, 10, 11]);

    for (asked, written) in [(vec![], vec![2, 3, 10]), (vec![1, 2], vec![2])] {
        let request = about!(b, QueryPacketAcknowledgementsRequest, pagination: None, packet_commitment_sequences: asked);
        let answer: QueryPacketAcknowledgementsResponse = net[B].query(request).unwrap();
        assert_eq!(sequences(&answer.acknowledgements), written);
    }
    let request = about!(a, QueryUnreceivedAcksRequest, packet_ack_sequences: vec![2, 3, 10]);
    assert_eq!(net[A].query::<QueryUnreceivedAcksResponse>(request).unwrap().sequences, [2, 10]);

    let commitment = |sequence: u64| {
        let request = about!(a, QueryPacketCommitmentRequest, sequence: sequence);
        net[A].query(request).map(|it: QueryPacketCommitmentResponse| it.commitment)
    };
    assert_eq!(commitment(1).ok(), net[A].ibc_value(&a.packet_key("commitments", 1)));
    assert!(commitment(3).unwrap_err().is(Code::KEY_NOT_FOUND));
    let written: QueryPacketAcknowledgementResponse =
        net[B].query(about!(b, QueryPacketAcknowledgementRequest, sequence: 2)).unwrap();
    assert_eq!(Some(written.acknowledgement), net[B].ibc_value(&b.packet_key("acks", 2)));
    let receipts = [1, 2].map(|sequence| {
        let request = about!(b, QueryPacketReceiptRequest, sequence: sequence);
        net[B].query::<QueryPacketReceiptResponse>(request).unwrap().received
    });
    assert_eq!(receipts, [false, true]);
    let next: QueryNextSequenceSendResponse =
        net[A].query(about!(a, QueryNextSequenceSendRequest)).unwrap();
    assert_eq!(next.next_sequence_send, 12);
}

#[test]
fn an_ordered_channel_answers_from_its_counter() {
    let (mut net, path) = ordered_pair();
    let [first, _] = [HOUR; 2].map(|lifetime| push(&mut net, &path, lifetime));
    net.receive(&first);
    let next: QueryNextSequenceReceiveResponse =
        net[B].query(about!(path.b, QueryNextSequenceReceiveRequest)).unwrap();
    assert_eq!(next.next_sequence_receive, 2);
    let request =
        about!(path.b, QueryUnreceivedPacketsRequest, packet_commitment_sequences: vec![1, 2]);
    assert_eq!(net[B].query::<QueryUnreceivedPacketsResponse>(request).unwrap().sequences, [2]);
}

#[test]
fn a_wallet_walks_from_a_channel_to_its_chain_and_back() {
    let (mut net, first) = pair();
    let third = net.add(TestChain::builder(app()));
    let path = net.open(A, third, "echo");
    net.open_beside(&first, Terms::port("queue").ordered());
    let (chain, end) = (&net[A], &path.a);

    let answer: QueryChannelResponse = chain.query(about!(end, QueryChannelRequest)).unwrap();
    assert_eq!(answer.channel, Some(channel(&net, end)));
    let answer: QueryChannelClientStateResponse =
        chain.query(about!(end, QueryChannelClientStateRequest)).unwrap();
    let IdentifiedClientState { client_id, client_state } = answer.identified_client_state.unwrap();
    let state = ClientState::from_any(&client_state.unwrap()).unwrap();
    assert_eq!([&client_id, &state.chain_id], ["07-tendermint-1", "chain-c-3"]);

    let Height { revision_number, revision_height } = state.latest_height.unwrap();
    let request = about!(end, QueryChannelConsensusStateRequest, revision_number: revision_number, revision_height: revision_height);
    let answer: QueryChannelConsensusStateResponse = chain.query(request).unwrap();
    let root = ConsensusState::from_any(&answer.consensus_state.unwrap()).unwrap().root.unwrap();
    assert_eq!(root.hash, net[third].app().store().at(revision_height - 1).unwrap().app_hash());

    let answer: QueryClientConnectionsResponse =
        chain.query(&QueryClientConnectionsRequest { client_id }).unwrap();
    assert_eq!(answer.connection_paths, ["connection-1"]);
    let ids = |channels: Vec<IdentifiedChannel>| {
        Vec::from_iter(channels.into_iter().map(|it| it.channel_id))
    };
    let request =
        QueryConnectionChannelsRequest { connection: first.a.connection, pagination: None };
    let answer: QueryConnectionChannelsResponse = chain.query(&request).unwrap();
    assert_eq!(ids(answer.channels), ["channel-0", "channel-2"]);
    let answer: QueryChannelsResponse = chain.query(&QueryChannelsRequest::default()).unwrap();
    assert_eq!(ids(answer.channels), ["channel-0", "channel-1", "channel-2"]);
}
