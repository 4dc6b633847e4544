use std::sync::Mutex;

use tendermint_proto::v0_38::abci::*;

use crate::fixture::{Puppet, Running, bind, block, query};

#[test]
fn tendermint_abcis_client_is_answered_though_it_never_flushes() {
    let server = Running::plain();
    let mut client = tendermint_abci::ClientBuilder::default().connect(server.address()).unwrap();
    assert_eq!(client.echo(RequestEcho { message: "hi".into() }).unwrap().message, "hi");
    assert_eq!(client.query(query("any")).unwrap().value, "data");
    assert_eq!(client.finalize_block(block("tx")).unwrap().app_hash, "done");
    assert_eq!(client.commit().unwrap().retain_height, 0);
}

#[test]
fn our_client_makes_every_call_against_tendermint_abcis_server() {
    let server = tendermint_abci::ServerBuilder::default().bind("127.0.0.1:0", Puppet::new());
    let server = server.unwrap();
    let endpoint = server.local_addr().parse().unwrap();
    std::thread::spawn(|| server.listen().unwrap());
    let ours = Running::plain();
    for mut client in [orrery_abci::Client::connect(&endpoint).unwrap(), ours.client()] {
        let proposal =
            RequestPrepareProposal { txs: vec!["a".into()], max_tx_bytes: 9, ..Default::default() };
        assert_eq!(client.prepare_proposal(proposal).unwrap().txs, ["a"]);
        assert_eq!(client.process_proposal(Default::default()).unwrap().status, 1);
        assert_eq!(client.verify_vote_extension(Default::default()).unwrap().status, 1);
        assert_eq!(client.extend_vote(Default::default()).unwrap().vote_extension, "");
        assert_eq!(client.init_chain(Default::default()).unwrap().app_hash, "0 0");
        assert_eq!(client.list_snapshots(Default::default()).unwrap().snapshots, []);
        assert_eq!(client.offer_snapshot(Default::default()).unwrap().result, 0);
        assert_eq!(client.apply_snapshot_chunk(Default::default()).unwrap().result, 0);
    }
}

#[test]
fn pipelined_checks_keep_their_order_and_reach_the_hook_in_batches() {
    static BATCHES: Mutex<Vec<Vec<bytes::Bytes>>> = Mutex::new(Vec::new());
    let server = Running::new(bind(Puppet::new()).batch_checks(|app, checks| {
        BATCHES.lock().unwrap().push(checks.iter().map(|check| check.tx.clone()).collect());
        checks.into_iter().map(|check| orrery_abci::Application::check_tx(app, check)).collect()
    }));

    // Far more than the sockets' buffers hold. Every other one is a recheck.
    let txs: Vec<String> = (0..20_000).map(|n| format!("{n:0>600}")).collect();
    let calls = txs.iter().zip([0, 1].into_iter().cycle()).flat_map(|(tx, r#type)| {
        let check = RequestCheckTx { tx: tx.clone().into(), r#type };
        [request::Value::CheckTx(check), request::Value::Flush(RequestFlush {})]
    });
    let replies = server.client().pipeline(calls).unwrap();

    assert_eq!(replies.len(), 40_000);
    for (pair, tx) in replies.chunks(2).zip(&txs) {
        use response::Value::{CheckTx, Flush};
        assert!(matches!(pair, [CheckTx(check), Flush(_)] if check.data == tx));
    }
    let batches = BATCHES.lock().unwrap();
    assert!(batches.iter().flatten().eq(&txs));
    assert!(batches.len() < 5_000, "{} batches", batches.len());
}

#[test]
fn an_encoded_block_response_arrives_as_a_typed_one_would() {
    use tendermint_proto::v0_38::abci::{RequestFinalizeBlock, ResponseFinalizeBlock};
    let server = Running::new(bind(Puppet::new()).encoded_blocks(|_, block| {
        let app_hash = vec![7; block.height as usize].into();
        let response = ResponseFinalizeBlock { app_hash, ..Default::default() };
        prost::Message::encode_to_vec(&response).into()
    }));
    for height in [0, 1, 124, 300, 100_000] {
        let block =
            server.client().finalize_block(RequestFinalizeBlock { height, ..Default::default() });
        assert_eq!(block.unwrap().app_hash, vec![7; height as usize]);
    }
}

#[test]
fn a_panic_that_a_stranger_can_cause_leaves_the_connection_open() {
    let server = Running::plain();
    let mut client = server.client();
    let failed = client.query(query("panic")).unwrap();
    assert_eq!((failed.code, failed.log.as_str()), (111_222, "told to: panic"));
    assert_eq!(client.load_snapshot_chunk(Default::default()).unwrap().chunk, "");
    assert_eq!(client.query(query("any")).unwrap().code, 0);
}

#[test]
fn a_parked_query_does_not_delay_a_block() {
    let app = Puppet::new();
    let server = Running::new(bind(app.clone()));
    let mut reader = server.client();
    let parked = std::thread::spawn(move || reader.query(query("park")).unwrap());
    app.gate.wait();
    assert_eq!(server.client().finalize_block(block("tx")).unwrap().app_hash, "done");
    app.gate.wait();
    assert_eq!(parked.join().unwrap().value, "data");
}

#[test]
fn abci_from_2_1_on_is_refused() {
    let server = Running::plain();
    let info = |version: &str| {
        server.client().info(RequestInfo { abci_version: version.into(), ..Default::default() })
    };
    for version in ["2.1.0", "2.10.0", "3.0.0"] {
        let error = info(version).unwrap_err().to_string();
        assert!(error.contains(version) && error.contains("use CometBFT 0.38"), "{error}");
    }
    for version in ["", "2.0.0", "2.0.7"] {
        info(version).unwrap();
    }
}
