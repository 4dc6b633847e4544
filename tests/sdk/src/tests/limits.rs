//! What is past a limit is refused by name, and what is at it is not refused for its size.

use orrery::abci::RequestQuery;
use orrery::codec::{Decoder, Value};
use orrery::crypto::PublicKey;
use orrery::proto::cosmos::bank::v1beta1::{MsgSend, QueryParamsRequest};
use orrery::proto::cosmos::tx::v1beta1::{TxBody, TxRaw};
use orrery::tx::{Draft, Signing};
use orrery::{Application, Bytes, Profile};
use prost::Message;
use serde_json::json;

use super::chain::{A, B, CHAIN_ID, Chain, address, genesis, key, send, sign};
use super::names::set;

fn edited(edit: impl FnOnce(&mut TxRaw)) -> Bytes {
    let mut raw =
        <TxRaw as Message>::decode(sign(&Draft::new(&send(A, address(B), 1)), A, 0)).unwrap();
    edit(&mut raw);
    raw.encode_to_vec().into()
}

/// The code and the log, which must be the same in CheckTx, a block, and both forms of simulation.
fn refusal(chain: &Chain, tx: Bytes) -> (u32, String) {
    let checked = chain.check(&tx);
    let ran = chain.finalize(std::slice::from_ref(&tx)).unwrap().tx_results.remove(0);
    assert_eq!((ran.code, &ran.log), (checked.code, &checked.log));
    for field in [1, 2] {
        let mut data = Vec::new();
        prost::encoding::bytes::encode(field, &tx, &mut data);
        let path = "/cosmos.tx.v1beta1.Service/Simulate".into();
        let response =
            chain.app.query(RequestQuery { path, data: data.into(), ..Default::default() });
        assert!(response.log.ends_with(&checked.log), "{}", response.log);
    }
    (checked.code, checked.log)
}

#[test]
fn each_part_of_a_transaction_has_a_limit_on_its_size() {
    let chain = Chain::stock();
    let too_large = |tx, text: &str| {
        let (code, log) = refusal(&chain, tx);
        assert!(code == 21 && log.contains(text), "{log}");
    };
    too_large(vec![0; (4 << 20) + 1].into(), "transaction has 4194305 bytes, and the limit is");
    too_large(
        edited(|raw| raw.auth_info_bytes = vec![0; 65_537]),
        "auth info has 65537 bytes, and the limit is 65536",
    );
    too_large(
        edited(|raw| raw.signatures = vec![vec![0; 65_536], vec![0]]),
        "signatures has 65537 bytes, and the limit is 65536",
    );

    assert_eq!(refusal(&chain, vec![0; 4 << 20].into()).0, 2);
    assert_eq!(refusal(&chain, edited(|raw| raw.auth_info_bytes = vec![0; 65_536])).0, 2);
    assert_eq!(chain.check(&edited(|raw| raw.signatures = vec![vec![0; 65_536]])).code, 11);
    assert_eq!(refusal(&chain, edited(|raw| raw.signatures = vec![vec![]; 129])).0, 14);
}

#[test]
fn a_message_is_looked_at_only_as_far_as_its_first_hundred_faults() {
    let message = MsgSend { amount: vec![Default::default(); 9999], ..send(A, address(B), 1) };
    let (code, log) = refusal(&Chain::stock(), sign(&Draft::new(&message), A, 0));
    assert_eq!((code, log.matches("amount[").count()), (10, 100));
    assert!(log.contains("amount[49].amount: ") && log.contains("; and more faults"), "{log}");
}

#[test]
fn a_genesis_lists_a_thousand_faults_and_counts_the_rest() {
    let unknown: serde_json::Map<_, _> =
        (0..1500).map(|at| (format!("m{at}"), json!({}))).collect();
    let app = nameservice::app().compile_to_core(orrery::PureCore::new()).unwrap();
    let message = app.try_init_chain(genesis(unknown.into())).unwrap_err().to_string();
    assert_eq!(message.matches("there is no module").count(), 1000);
    assert!(message.ends_with("and 500 more faults"));
}

#[test]
fn a_query_pays_for_its_request_before_it_is_decoded() {
    let (chain, path) = (Chain::stock(), "/cosmos.bank.v1beta1.Query/Params");
    let padded = |count| {
        let data = [0x78, 0].repeat(count).into();
        chain.app.query(RequestQuery { path: path.into(), data, ..Default::default() })
    };
    assert_eq!(padded(1000).value, chain.ask(path, &QueryParamsRequest {}, 0).value);
    assert!(padded(1_000_001).log.contains("out of gas in location: requestSize"));
    assert!(padded(3 << 20).log.contains("the limit is 5242880"));
}

#[test]
fn a_timeout_has_one_spelling() {
    let timeout = |nanos| {
        edited(|raw| {
            let mut body = <TxBody as Message>::decode(&*raw.body_bytes).unwrap();
            body.timeout_timestamp = Some(orrery::proto::Timestamp { seconds: 1 << 32, nanos });
            raw.body_bytes = body.encode_to_vec();
        })
    };
    for nanos in [-1, 1_000_000_000] {
        assert!(refusal(&Chain::stock(), timeout(nanos)).1.contains("nanos are 0 to 999999999"));
    }
}

#[test]
fn stored_multisigs_nest_three_deep_and_any_deeper_does_not_decode() {
    let profile = Profile::default();
    let nested = |depth| {
        let mut bytes = [1, 1].repeat(depth);
        Value::encode(key(A).public_key(), &mut bytes);
        <PublicKey as Value>::decode(&mut Decoder::new(&bytes, &profile)).is_some()
    };
    assert_eq!([3, 4, 1_000_000].map(nested), [true, false, false]);
}

#[test]
fn a_second_signature_pays_half_the_price_of_messages_past_their_first_kibibyte() {
    let chain = Chain::stock();
    let gas = |len: usize| {
        let draft = Draft::new(&set(A, "a", &"v".repeat(len))).and(&send(B, address(A), 1));
        let (a, b) = (key(A), key(B));
        let signers = [(&a, 0), (&b, 1)].map(|(key, account_number)| Signing {
            key,
            account_number,
            sequence: 0,
        });
        let tx = draft.sign(CHAIN_ID, &signers).into();
        // The name is free, so the first message fails before it stores anything.
        chain.finalize(&[tx]).unwrap().tx_results[0].gas_used
    };
    assert_eq!([gas(300) - gas(200), gas(1000) - gas(900)], [100 * 10, 100 * 15]);
}
