//! However a transaction is offered again, it pays once.

use orrery::Application;
use orrery::abci::{
    RequestApplySnapshotChunk, RequestCheckTx, RequestLoadSnapshotChunk, RequestOfferSnapshot,
};
use orrery::prelude::*;
use orrery::proto::cosmos::tx::signing::v1beta1::SignMode;
use orrery::proto::cosmos::tx::v1beta1::mode_info::{Single, Sum};
use orrery::proto::cosmos::tx::v1beta1::{AuthInfo, ModeInfo, TxBody, TxRaw};
use orrery::proto::prost::Message;
use orrery_testkit::{TestChain, TestTx};

use crate::{NANOSECOND, after, app, from_alice, payment};

/// A chain that has run a transaction, with that transaction and its timeout.
fn paid() -> (TestChain, Vec<u8>, Time) {
    let mut chain = TestChain::new(app());
    let timeout = after(&chain, 60);
    let bytes = chain.sign(from_alice(&chain, timeout));
    chain.send(TestTx::raw(bytes.clone()));
    (chain, bytes, timeout)
}

#[test]
fn it_is_refused_before_at_and_after_its_timeout() {
    let (mut chain, bytes, timeout) = paid();
    for (time, code) in [
        (timeout.saturating_sub(NANOSECOND), Code::INVALID_REQUEST),
        (timeout, Code::INVALID_REQUEST),
        (timeout.saturating_add(NANOSECOND), Code::TX_TIMEOUT),
    ] {
        chain.set_next_time(time);
        chain.assert_fails(TestTx::raw(bytes.clone()), code);
        let checked = chain.app().check_tx(RequestCheckTx { tx: bytes.clone().into(), r#type: 0 });
        assert_eq!(checked.code, code.number(), "at {time}");
    }
}

#[test]
fn it_is_refused_in_its_own_block_and_after_its_message_failed() {
    let mut chain = TestChain::builder(app()).fund("alice", "5stake").start();
    let tx = TestTx::raw(chain.sign(from_alice(&chain, after(&chain, 60)).fee("5stake")));
    let outcomes = chain.block([tx.clone(), tx.clone()]).txs();
    assert!(outcomes[0].failed_with(Code::INSUFFICIENT_FUNDS) && !outcomes[1].is_ok());

    let refill = orrery::proto::cosmos::bank::v1beta1::MsgSend {
        to_address: chain.account("alice").into(),
        amount: orrery_testkit::coins("50stake"),
        ..payment(&chain, "bob")
    };
    chain.send(&refill);
    chain.assert_fails(tx, Code::INVALID_REQUEST);
}

#[test]
fn it_is_refused_after_a_restart_and_after_an_export() {
    let (mut chain, bytes, _) = paid();
    chain.restart(app());
    chain.assert_fails(TestTx::raw(bytes.clone()), Code::INVALID_REQUEST);

    let export = chain.app().export(None).unwrap().app_state_bytes;
    let builder = TestChain::builder(app()).time(chain.time());
    let mut next = builder.genesis(String::from_utf8_lossy(&export)).start();
    let outcome = next.assert_fails(TestTx::raw(bytes), Code::INVALID_REQUEST);
    assert!(outcome.abci().log.contains("has already used timeout"), "{outcome}");
}

#[test]
fn it_is_refused_by_a_node_that_was_restored_from_a_snapshot() {
    let (mut chain, bytes, _) = paid();
    chain.app().store().plan_snapshot().run(&false.into()).unwrap();
    let snapshot = chain.app().list_snapshots().snapshots.remove(0);
    let (height, format, chunks) = (snapshot.height, snapshot.format, snapshot.chunks);
    let restored = app().compile_to_core(PureCore::new()).unwrap();
    let app_hash = chain.app_hash().to_vec().into();
    restored.offer_snapshot(RequestOfferSnapshot { snapshot: Some(snapshot), app_hash });
    for index in 0..chunks {
        let request = RequestLoadSnapshotChunk { height, format, chunk: index };
        let chunk = chain.app().load_snapshot_chunk(request).chunk;
        restored.apply_snapshot_chunk(RequestApplySnapshotChunk {
            index,
            chunk,
            sender: "peer".into(),
        });
    }

    let fresh = chain.sign(from_alice(&chain, after(&chain, 61)));
    let mut block = chain.next_block_mut().clone();
    block.txs = vec![bytes.into(), fresh.into()];
    let results = restored.try_finalize_block(block).unwrap().tx_results;
    assert!(results[0].log.contains("has already used timeout"), "{}", results[0].log);
    assert_eq!([results[0].code, results[1].code], [Code::INVALID_REQUEST.number(), 0]);
}

#[test]
fn an_amino_signature_covers_the_timeout_and_no_new_encoding_runs_again() {
    let mut chain = TestChain::new(app());
    let [alice, dave] = chain.accounts(["alice", "dave"]);
    let document = format!(
        concat!(
            r#"{{"account_number":"0","chain_id":"test-1","fee":{{"amount":[],"gas":"1000000"}},"memo":"","#,
            r#""msgs":[{{"type":"cosmos-sdk/MsgSend","value":{{"amount":[{{"amount":"1","denom":"stake"}}],"#,
            r#""from_address":"{}","to_address":"{}"}}}}],"sequence":"0","#,
            r#""timeout_timestamp":"2030-01-01T00:01:00Z","unordered":true}}"#
        ),
        alice, dave
    );
    let direct = TxRaw::decode(&*chain.sign(from_alice(&chain, after(&chain, 60)))).unwrap();
    let signatures = vec![chain.key("alice").sign(document.as_bytes())];
    let encoded = |edit: fn(&mut TxBody, &mut AuthInfo)| {
        let mut body = TxBody::decode(&*direct.body_bytes).unwrap();
        let mut auth_info = AuthInfo::decode(&*direct.auth_info_bytes).unwrap();
        let amino = Sum::Single(Single { mode: SignMode::LegacyAminoJson.into() });
        auth_info.signer_infos[0].mode_info = Some(ModeInfo { sum: Some(amino) });
        edit(&mut body, &mut auth_info);
        let (body_bytes, auth_info_bytes) = (body.encode_to_vec(), auth_info.encode_to_vec());
        TestTx::raw(
            TxRaw { body_bytes, auth_info_bytes, signatures: signatures.clone() }.encode_to_vec(),
        )
    };

    chain.send(encoded(|_, _| {}));
    chain.assert_fails(
        encoded(|_, auth_info| auth_info.signer_infos[0].public_key = None),
        Code::INVALID_REQUEST,
    );
    chain.assert_fails(
        encoded(|body, _| body.timeout_timestamp.as_mut().unwrap().nanos = 1),
        Code::UNAUTHORIZED,
    );
    chain.assert_fails(encoded(|body, _| body.unordered = false), Code::UNAUTHORIZED);
    chain.assert_fails(
        encoded(|body, _| (body.unordered, body.timeout_timestamp) = (false, None)),
        Code::UNAUTHORIZED,
    );
    assert_eq!(chain.balance(dave, "stake"), 1);
}
