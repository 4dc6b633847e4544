//! Import and export.

use crate::*;

fn export(chain: &TestChain) -> Json {
    let request = chain.app().export(None).unwrap();
    serde_json::from_slice::<Json>(&request.app_state_bytes).unwrap()["ibc"].take()
}

#[test]
fn an_export_has_what_was_imported_and_imports_as_itself() {
    let mut state = state(&[1; 32]);
    let recovered = json!({"revision_number": "2", "revision_height": "10"});
    state["client_genesis"]["clients_consensus"][0]["recovered_height"] = recovered.clone();
    let exported = export(&start(&state).unwrap());
    let history = &exported["client_genesis"]["clients_consensus"][0];
    assert_eq!(history["recovered_height"], recovered);
    assert_eq!(history["arrivals"][1]["height"], recovered);
    for (list, length) in [("commitments", 2), ("receipts", 1), ("acknowledgements", 1)] {
        assert_eq!(exported["channel_genesis"][list].as_array().unwrap().len(), length, "{list}");
    }
    assert_eq!(exported["channel_genesis"]["send_sequences"][0]["sequence"], "11");
    assert_eq!(export(&start(&exported).unwrap()), exported);
}

#[test]
fn a_genesis_that_could_use_an_id_or_a_sequence_twice_or_leads_nowhere_is_refused() {
    for (path, value, words) in [
        ("/client_genesis/next_client_sequence", json!(3), "07-tendermint-3 is not"),
        ("/client_genesis/clients_consensus", json!([]), "consensusStates/2-100"),
        ("/client_genesis/clients_consensus/0/client_id", json!("other"), "clients_consensus[0]"),
        (
            "/client_genesis/clients_consensus/0/consensus_states/0/height/revision_height",
            json!(10),
            "repeats 2-10",
        ),
        (
            "/client_genesis/clients_consensus/0/consensus_states/0/height/revision_height",
            json!(101),
            "above its latest",
        ),
        ("/connection_genesis/next_connection_sequence", json!(4), "connection-4 is not"),
        (
            "/connection_genesis/connections/0/client_id",
            json!("other"),
            "other: light client not found",
        ),
        ("/connection_genesis/connections/0/counterparty/connection_id", json!(""), "no other end"),
        ("/connection_genesis/connections/0/versions", json!([]), "one version"),
        ("/connection_genesis/connections/0/versions/0/features/0", json!(" "), "is blank"),
        ("/connection_genesis/connections/0/state", json!("STATE_INIT"), "is Init, not Open"),
        ("/channel_genesis/next_channel_sequence", json!(5), "channel-5 is not"),
        ("/channel_genesis/channels/0/connection_hops", json!([]), "channels[0]: connection_hops"),
        ("/channel_genesis/channels/0/connection_hops/0", json!("connection-0"), "not found"),
        ("/channel_genesis/channels/0/counterparty/channel_id", json!(""), "channel_id is missing"),
        ("/channel_genesis/send_sequences/0/sequence", json!(10), "packet 10 in flight"),
        ("/channel_genesis/recv_sequences", json!([]), "nextSequenceRecv"),
        ("/channel_genesis/commitments/0/sequence", json!(10), "commitments[1]: sequence"),
        ("/channel_genesis/commitments/0/channel_id", json!("channel-0"), "commitments[0]"),
        ("/channel_genesis/commitments/0/data", json!("AQ=="), "must have 32 bytes"),
        ("/channel_genesis/receipts", json!([]), "answered packet 2"),
    ] {
        let mut state = state(&[1; 32]);
        *state.pointer_mut(path).expect(path) = value;
        let error = start(&state).expect_err(path).to_string();
        assert!(error.contains(words), "{path}: {error}");
    }
}
