use orrery_proto::Described;
use orrery_proto::cosmos::tx::v1beta1::{SignDoc, Tx, TxRaw};
use orrery_proto::prost::Message;
use serde_json::Value;

use crate::{SCHEMA, unhex};

/// Each transaction that CosmJS signed: its description and its bytes.
pub fn transactions() -> Vec<(Value, Vec<u8>)> {
    let file: Value =
        serde_json::from_str(include_str!("../../../../tests/vectors/cosmjs.json")).unwrap();
    let txs = file["txs"].as_array().unwrap();
    txs.iter().map(|tx| (tx.clone(), unhex(tx["tx_raw_hex"].as_str().unwrap()))).collect()
}

#[test]
fn sign_bytes_are_those_that_cosmjs_signed() {
    let (mut amino, mut direct) = (0, 0);
    for (vector, bytes) in transactions() {
        let (tx, raw) = (Tx::decode(&*bytes).unwrap(), TxRaw::decode(&*bytes).unwrap());
        let (body, fee) = (tx.body.unwrap(), tx.auth_info.unwrap().fee.unwrap());
        for signer in vector["signers"].as_array().unwrap() {
            let number = |key: &str| signer[key].as_str().unwrap().parse().unwrap();
            let (account_number, sequence) = (number("account_number"), number("sequence"));
            for signature in signer["signatures"].as_array().unwrap() {
                let ours = if signature["sign_mode"] == "SIGN_MODE_DIRECT" {
                    direct += 1;
                    let TxRaw { body_bytes, auth_info_bytes, .. } = raw.clone();
                    let chain_id = "vectors-1".to_owned();
                    SignDoc { body_bytes, auth_info_bytes, chain_id, account_number }
                        .encode_to_vec()
                } else {
                    amino += 1;
                    SCHEMA
                        .amino_sign_bytes(&body, &fee, "vectors-1", account_number, sequence)
                        .unwrap()
                };
                assert_eq!(hex::encode(ours), signature["sign_bytes_hex"], "{}", vector["name"]);
            }
        }
    }
    assert!(amino >= 4 && direct >= 4);
}

#[test]
fn transactions_have_no_unknown_fields_and_the_signers_that_cosmjs_used() {
    for (vector, bytes) in transactions() {
        assert_eq!(
            SCHEMA.check_fields(SCHEMA.shape(Tx::FULL_NAME).unwrap(), &bytes, false),
            Ok(false)
        );
        let messages = Tx::decode(&*bytes).unwrap().body.unwrap().messages;
        let mut found = Vec::new();
        for any in &messages {
            let shape = SCHEMA.shape(&any.type_url[1..]).unwrap();
            SCHEMA.signers(shape, &any.value, |signer| found.push(signer)).unwrap();
        }
        found.dedup();
        let signers = vector["signers"].as_array().unwrap();
        assert_eq!(
            found,
            signers.iter().map(|s| s["address"].as_str().unwrap()).collect::<Vec<_>>()
        );
    }
}

#[test]
fn json_has_the_messages_that_cosmjs_was_given_and_encodes_to_the_same_bytes() {
    for (vector, bytes) in transactions() {
        let json = SCHEMA.to_json(Tx::FULL_NAME, &bytes).unwrap();
        assert_eq!(json["body"]["messages"], vector["messages"]);
        assert_eq!(json["body"]["memo"], vector["memo"]);
        assert_eq!(json["body"]["timeout_height"], vector["timeout_height"]);
        assert_eq!(SCHEMA.from_json(Tx::FULL_NAME, &json.to_string()).unwrap(), bytes);
    }
}
