//! Whole transactions, through simulation, CheckTx and a block.
//!
//! After a first byte that is even, the input goes in as it is. After an odd one it is signed again,
//! so that mutations get past the ante-handler and reach the modules.

use orrery::Application;
use orrery::abci::{RequestCheckTx, RequestInfo, RequestQuery};
use orrery::proto::Described;
use orrery::proto::cosmos::tx::v1beta1::{AuthInfo, Fee, SignDoc, SimulateRequest, TxBody, TxRaw};
use orrery::tx::{Draft, Signing};
use prost::Message;
use serde_json::json;

use super::setting::{self, CHAIN, CHAIN_ID, KEY, NUMBER, VECTORS, assert_civil, me, unhex};

pub fn run(input: &[u8]) -> bool {
    let Some((mode, bytes)) = input.split_first() else { return false };
    let signed_here = TxRaw::decode(bytes).ok().filter(|_| mode % 2 == 1).map(sign);
    let tx = signed_here.as_deref().unwrap_or(bytes);
    let app = setting::fork(&CHAIN);
    let hash = || app.info(RequestInfo::default()).last_block_app_hash;
    let before = hash();

    let simulated = app.query(RequestQuery {
        path: "/cosmos.tx.v1beta1.Service/Simulate".into(),
        data: SimulateRequest { tx_bytes: tx.to_vec(), tx: None }.encode_to_vec().into(),
        ..Default::default()
    });
    assert_civil(&simulated.codespace, &simulated.log);
    let checked = app.check_tx(RequestCheckTx { tx: tx.to_vec().into(), r#type: 0 });
    assert_civil(&checked.codespace, &checked.log);
    let result = setting::block(&app, 3, Some(tx)).expect("a transaction has a result");
    assert_civil(&result.codespace, &result.log);
    assert!(result.gas_wanted >= 0 && result.gas_used >= 0);

    if checked.code != 0 {
        assert_eq!((result.code, hash()), (checked.code, before), "a refusal changes nothing");
        return false;
    }
    assert_ne!(hash(), before, "an admitted transaction uses up its sequence");
    app.check_invariants(None).expect("the invariants hold");
    if result.code == 0 {
        assert!(result.gas_used <= result.gas_wanted);
        assert_eq!(simulated.code, 0, "it ran, and its simulation said: {}", simulated.log);
    }
    if signed_here.is_none() {
        let genuine = seeds().iter().any(|seed| meaning(&seed[1..]) == meaning(tx));
        assert!(genuine, "the chain admitted what nobody signed");
    }
    let again = app.check_tx(RequestCheckTx { tx: tx.to_vec().into(), r#type: 0 });
    assert_ne!(again.code, 0, "a transaction cannot run twice");
    result.code == 0
}

fn sign(TxRaw { body_bytes, auth_info_bytes, .. }: TxRaw) -> Vec<u8> {
    let doc =
        SignDoc { body_bytes, auth_info_bytes, chain_id: CHAIN_ID.into(), account_number: NUMBER };
    let signatures = vec![KEY.sign(&doc.encode_to_vec())];
    TxRaw { body_bytes: doc.body_bytes, auth_info_bytes: doc.auth_info_bytes, signatures }
        .encode_to_vec()
}

/// What a signer agrees to. Amino leaves the bytes that spell it free.
fn meaning(tx: &[u8]) -> (serde_json::Value, Option<Fee>) {
    let raw = TxRaw::decode(tx).expect("an admitted transaction decodes");
    let body = CHAIN.description().schema().to_json(TxBody::FULL_NAME, &raw.body_bytes);
    let auth_info = AuthInfo::decode(&*raw.auth_info_bytes).expect("and so does its auth info");
    (body.expect("and so does its body"), auth_info.fee)
}

pub fn seeds() -> Vec<Vec<u8>> {
    let (me, other) = (me(), &VECTORS["accounts"][0]["address"]);
    let coin = json!({"denom": "stake", "amount": "6"});
    let share = |address| json!([{"address": address, "coins": [coin]}]);
    let messages = json!([
        {"@type": "/cosmos.bank.v1beta1.MsgSend", "from_address": me, "to_address": other, "amount": [{"denom": "atom", "amount": "7"}, coin]},
        {"@type": "/cosmos.bank.v1beta1.MsgMultiSend", "inputs": share(json!(me)), "outputs": share(other.clone())},
        {"@type": "/orrery.bank.v1.MsgBurn", "owner": me, "amount": [coin]},
        {"@type": "/orrery.nameservice.v1.MsgBuyName", "buyer": me, "name": "a", "value": "<v>", "bid": coin},
        {"@type": "/orrery.nameservice.v1.MsgSetName", "owner": me, "name": "b", "value": "w"},
        {"@type": "/orrery.nameservice.v1.MsgDeleteName", "owner": me, "name": "c"},
        {"@type": "/orrery.faucet.v1.MsgFaucet", "sender": me, "to": other, "amount": coin},
        {"@type": "/orrery.validators.v1.MsgSetValidator", "authority": me, "ed25519_pub_key": "AgICAgICAgICAgICAgICAgICAgICAgICAgICAgICAgI=", "power": 3},
        {"@type": "/orrery.validators.v1.MsgSetConsensusParams", "authority": me, "params": {
            "block": {"max_bytes": 4_000_000, "max_gas": 9_000_000},
            "evidence": {"max_age_num_blocks": 9, "max_age_duration": "60s", "max_bytes": 1000},
            "validator": {"pub_key_types": ["ed25519"]},
            "abci": {"vote_extensions_enable_height": 50}}},
        {"@type": "/orrery.upgrade.v1.MsgSchedule", "authority": me, "name": "v3", "height": 9},
        {"@type": "/orrery.upgrade.v1.MsgCancel", "authority": me},
    ]);
    let lone = messages.as_array().into_iter().flatten().map(|message| json!([message]));
    let own = lone.chain([messages.clone()]).map(|messages| {
        let body = json!({ "messages": messages }).to_string();
        let body = CHAIN.description().schema().from_json(TxBody::FULL_NAME, &body);
        let mut draft = Draft::default();
        draft.messages = TxBody::decode(&*body.expect("it is a body")).expect("it is").messages;
        draft.fee = "2stake".parse().expect("it is a fee");
        (draft.gas_limit, draft.timeout_height) = (900_000, 5);
        let signing = Signing { key: &KEY, account_number: NUMBER, sequence: 0 };
        [vec![1], draft.sign(CHAIN_ID, &[signing])].concat()
    });
    let is_first = |tx: &&serde_json::Value| {
        tx["signers"].as_array().into_iter().flatten().all(|signer| signer["sequence"] == "0")
    };
    let foreign = VECTORS["txs"].as_array().into_iter().flatten().filter(is_first);
    own.chain(foreign.map(|tx| [vec![0], unhex(&tx["tx_raw_hex"])].concat())).collect()
}
