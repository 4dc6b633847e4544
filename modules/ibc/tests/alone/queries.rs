//! What relayers and wallets ask.

use orrery_ibc::proto::*;

use crate::*;

fn chain() -> TestChain {
    start(&state(&[1; 32])).unwrap()
}

/// A request about `channel-5`.
macro_rules! about {
    ($request:ident $(, $field:ident: $value:expr)*) => {
        &$request { port_id: "sink".into(), channel_id: "channel-5".into(), $($field: $value),* }
    };
}

#[test]
fn heights_are_listed_from_the_highest_by_number() {
    let request = QueryConsensusStateHeightsRequest { client_id: CLIENT.into(), pagination: None };
    let answer: QueryConsensusStateHeightsResponse = chain().query(&request).unwrap();
    assert_eq!(answer.consensus_state_heights, [100, 10, 9].map(|it| height(it).unwrap()));
}

#[test]
fn a_client_leads_to_its_channel_and_back() {
    let chain = chain();
    let clients: QueryClientStatesResponse =
        chain.query(&QueryClientStatesRequest::default()).unwrap();
    let [named] = &clients.client_states[..] else { panic!("{clients:?}") };
    let stored = ClientState { frozen_height: Some(Height::default()), ..client() };
    assert_eq!((&*named.client_id, &named.client_state), (CLIENT, &Some(stored.to_any())));

    let request = QueryClientConnectionsRequest { client_id: CLIENT.into() };
    let connections: QueryClientConnectionsResponse = chain.query(&request).unwrap();
    assert_eq!(connections.connection_paths, ["connection-4"]);
    let request =
        QueryConnectionChannelsRequest { connection: "connection-4".into(), pagination: None };
    let channels: QueryConnectionChannelsResponse = chain.query(&request).unwrap();
    let [channel] = &channels.channels[..] else { panic!("{channels:?}") };
    assert_eq!((&*channel.port_id, &*channel.channel_id), ("sink", "channel-5"));

    let back: QueryChannelClientStateResponse =
        chain.query(about!(QueryChannelClientStateRequest)).unwrap();
    assert_eq!(back.identified_client_state.as_ref(), Some(named));
}

#[test]
fn a_relayer_learns_which_packets_are_left() {
    let chain = chain();
    let sequences = |states: Vec<PacketState>| Vec::from_iter(states.iter().map(|it| it.sequence));
    let sent: QueryPacketCommitmentsResponse =
        chain.query(about!(QueryPacketCommitmentsRequest, pagination: None)).unwrap();
    assert_eq!(sequences(sent.commitments), [10, 3]);
    assert_eq!(sent.height.unwrap().revision_height, chain.height());

    let request = about!(QueryUnreceivedPacketsRequest, packet_commitment_sequences: vec![1, 2, 3]);
    assert_eq!(chain.query::<QueryUnreceivedPacketsResponse>(request).unwrap().sequences, [1, 3]);
    let request = about!(QueryUnreceivedAcksRequest, packet_ack_sequences: vec![1, 3, 10, 11]);
    assert_eq!(chain.query::<QueryUnreceivedAcksResponse>(request).unwrap().sequences, [3, 10]);
    for (asked, found) in [(vec![], vec![2]), (vec![1, 2], vec![2]), (vec![1], vec![])] {
        let request = about!(QueryPacketAcknowledgementsRequest, pagination: None, packet_commitment_sequences: asked);
        let answer: QueryPacketAcknowledgementsResponse = chain.query(request).unwrap();
        assert_eq!(sequences(answer.acknowledgements), found);
    }
}

#[test]
fn what_is_unknown_is_not_found() {
    let chain = chain();
    let (client_id, connection_id) = ("07-tendermint-0".to_owned(), "connection-0".to_owned());
    for failure in [
        chain.query::<QueryConnectionResponse>(&QueryConnectionRequest { connection_id }).err(),
        chain
            .query::<QueryClientConnectionsResponse>(&QueryClientConnectionsRequest { client_id })
            .err(),
        chain
            .query::<QueryPacketCommitmentResponse>(
                about!(QueryPacketCommitmentRequest, sequence: 4),
            )
            .err(),
    ] {
        assert!(failure.unwrap().is(Code::KEY_NOT_FOUND));
    }
}
