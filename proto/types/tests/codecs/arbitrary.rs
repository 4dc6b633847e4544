use orrery_proto::cosmos::tx::v1beta1::Tx;
use orrery_proto::prost::Message;
use orrery_proto::prost_reflect::DynamicMessage;
use orrery_proto::{Any, Described};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::{Config, RngSeed};

use crate::{SCHEMA, amino, vectors};

const ALL: &str = "sample.All";
const FULL: &str = r#"{"i32":-5,"i64":"-6","u32":7,"u64":"8","s32":-9,"s64":"-10","f32":11,"f64":"12",
    "sf32":-13,"sf64":"-14","flag":true,"long_text":"\u00e9","data":"AAE=","colour":1,
    "child":{"right":"r","texts":["a",""]},"numbers":[1,-1],"time":"2020-01-02T03:04:05.678Z",
    "span":"-1.25s","left":3,"maybe":false}"#;

/// Overwrites, inserts or removes a few bytes.
fn mutated(original: Vec<u8>) -> impl Strategy<Value = Vec<u8>> {
    vec((any::<Index>(), any::<u8>(), 0..4), 1..4).prop_map(move |edits| {
        let mut bytes = original.clone();
        for (at, byte, edit) in edits {
            let at = at.index(bytes.len());
            match edit {
                0 => bytes[at] = byte,
                1 => bytes[at] ^= 1 << (byte % 8),
                2 => bytes.insert(at, byte),
                _ => drop(bytes.remove(at)),
            }
        }
        bytes
    })
}

fn samples() -> impl Strategy<Value = Vec<u8>> {
    prop_oneof![1 => vec(any::<u8>(), 0..24), 4 => mutated(SCHEMA.from_json(ALL, FULL).unwrap())]
}

fn transactions() -> impl Strategy<Value = Vec<u8>> {
    let all: Vec<_> = vectors::transactions().into_iter().map(|(_, bytes)| bytes).collect();
    proptest::sample::select(all).prop_flat_map(mutated)
}

/// The message as another decoder reads it, with no trace of how it was spelt.
fn canonical(bytes: &[u8]) -> Option<Vec<u8>> {
    let descriptor = SCHEMA.pool().get_message_by_name(ALL).unwrap();
    DynamicMessage::decode(descriptor, bytes).ok().map(|message| message.encode_to_vec())
}

proptest! {
    #![proptest_config(Config {
        cases: 3000,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    })]

    #[test]
    fn json_keeps_what_another_decoder_reads(bytes in samples()) {
        let checked = SCHEMA.check_fields(SCHEMA.shape(ALL).unwrap(), &bytes, false);
        if let (Ok(_), Ok(json)) = (checked, SCHEMA.to_json(ALL, &bytes)) {
            let again = SCHEMA.from_json(ALL, &json.to_string()).unwrap();
            prop_assert!(canonical(&bytes).is_some());
            prop_assert_eq!(canonical(&again), canonical(&bytes));
        }
    }

    #[test]
    fn two_messages_share_an_amino_document_only_if_they_read_the_same(bytes in samples()) {
        let original = SCHEMA.from_json(ALL, FULL).unwrap();
        if let Ok(document) = amino::value("/sample.All", bytes.clone()) {
            prop_assert!(serde_json::from_str::<serde_json::Value>(&document).is_ok());
            let same = document == amino::value("/sample.All", original.clone()).unwrap();
            prop_assert_eq!(same, canonical(&bytes) == canonical(&original));
        }
    }

    #[test]
    fn a_transaction_that_passes_the_check_gives_the_signers_that_prost_reads(bytes in transactions()) {
        use orrery_proto::cosmos::bank::v1beta1::MsgSend;
        let checked = SCHEMA.check_fields(SCHEMA.shape(Tx::FULL_NAME).unwrap(), &bytes, true);
        match (checked, Tx::decode(&*bytes)) {
            (Ok(_), Err(error)) => prop_assert!(error.to_string().contains("UTF-8"), "{error}"),
            (Ok(_), Ok(tx)) => {
                let sends = |any: &Any| Some((MsgSend::from_any(any)?, any.value.clone()));
                for (send, bytes) in tx.body.unwrap_or_default().messages.iter().filter_map(sends) {
                    let mut found = Vec::new();
                    let shape = SCHEMA.shape(MsgSend::FULL_NAME).unwrap();
                    SCHEMA.signers(shape, &bytes, |signer| found.push(signer)).unwrap();
                    prop_assert_eq!(found, [send.from_address.as_str()]);
                }
            }
            (Err(_), _) => {}
        }
    }

    #[test]
    fn damaged_json_is_refused_or_encodes_to_a_valid_message(text in mutated(FULL.into())) {
        match SCHEMA.from_json(ALL, &String::from_utf8_lossy(&text)) {
            Ok(bytes) => prop_assert_eq!(canonical(&bytes), Some(bytes)),
            Err(faults) => prop_assert!(!faults.is_empty()),
        }
    }

    #[test]
    fn any_text_for_a_time_is_refused_or_survives_a_round_trip(
        text in prop_oneof![
            "[0-9]{4}-[01][0-9]-[0-3][0-9]T[0-2][0-9]:[0-6][0-9]:[0-6][0-9](\\.[0-9]{0,12})?(Z|[+-][0-9]{2}:[0-9]{2})",
            "-?[0-9]{0,21}(\\.[0-9]{0,12})?s",
        ]
    ) {
        for name in ["google.protobuf.Timestamp", "google.protobuf.Duration"] {
            if let Ok(bytes) = SCHEMA.from_json(name, &format!("\"{text}\"")) {
                let json = SCHEMA.to_json(name, &bytes).unwrap();
                prop_assert_eq!(SCHEMA.from_json(name, &json.to_string()), Ok(bytes));
            }
        }
    }
}
