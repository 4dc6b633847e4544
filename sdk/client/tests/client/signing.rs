//! Signatures, held to CosmJS's bytes, and the file in which they are passed on.

use orrery::crypto::{PublicKey, SecretKey};
use orrery::proto::Any;
use orrery::proto::prost::Message;
use orrery::tx::Draft;
use orrery::{Address, Description};
use orrery_client::{Account, PartialTx, Sender};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed, TestRunner};
use serde_json::{Value, json};

use crate::bank::{address, send, stranger};
use crate::chain::Chain;
use crate::vectors::{key, vectors};

fn list(value: &Value) -> impl Iterator<Item = &Value> {
    value.as_array().unwrap().iter()
}

fn number(value: &Value) -> u64 {
    value.as_str().unwrap().parse().unwrap()
}

/// A vector's transaction with no signatures, and the keys that CosmJS signed it with.
fn unsigned(app: &Description, vector: &Value) -> (PartialTx, Vec<SecretKey>) {
    let keys = [0, 1, 2].map(key);
    let key_of = |who: &Value| keys.iter().find(|key| address(key).to_string() == who["address"]);
    let any = |json: &Value| app.schema().from_json("google.protobuf.Any", &json.to_string());
    let mut draft = Draft::default();
    let messages = list(&vector["messages"]).map(|json| Any::decode(&*any(json).unwrap()).unwrap());
    draft.messages = messages.collect();
    draft.memo = vector["memo"].as_str().unwrap().into();
    draft.timeout_height = number(&vector["timeout_height"]);
    draft.gas_limit = number(&vector["fee"]["gas_limit"]);
    let fee =
        list(&vector["fee"]["amount"]).map(|coin| format!("{}stake", number(&coin["amount"])));
    draft.fee = fee.collect::<String>().parse().unwrap();

    let (mut signers, mut secrets) = (Vec::new(), Vec::new());
    for signer in list(&vector["signers"]) {
        let members = keys.iter().map(|key| key.public_key().clone()).collect();
        let team = PublicKey::multisig(2, members).unwrap();
        let sender = Sender::new(key_of(signer).map_or(team, |key| key.public_key().clone()));
        let direct = signer["signatures"][0]["sign_mode"] == "SIGN_MODE_DIRECT";
        let (number, sequence) = (number(&signer["account_number"]), number(&signer["sequence"]));
        signers.insert(
            0,
            (if direct { sender } else { sender.amino() }, Account { number, sequence }),
        );
        secrets.extend(list(&signer["signatures"]).map(|each| key_of(each).unwrap().clone()));
    }
    (PartialTx::new(app, "vectors-1", &draft, &signers).unwrap(), secrets)
}

fn named(app: &Description, name: &str) -> (PartialTx, Vec<SecretKey>) {
    unsigned(app, list(&vectors()["txs"]).find(|vector| vector["name"] == name).unwrap())
}

#[test]
fn signing_apart_through_files_gives_cosmjs_s_bytes() {
    let (app, vectors) = (Chain::new().description(), vectors());
    assert!(list(&vectors["txs"]).count() >= 7);
    for vector in list(&vectors["txs"]) {
        let (mut tx, secrets) = unsigned(&app, vector);
        let file = tx.to_json().unwrap();
        for secret in secrets.iter().rev() {
            assert!(tx.to_bytes().is_err() && !tx.missing().is_empty());
            let mut copy = PartialTx::from_json(&app, &file).unwrap();
            copy.sign(secret).unwrap();
            tx.merge(&PartialTx::from_json(&app, &copy.to_json().unwrap()).unwrap()).unwrap();
        }
        assert_eq!(hex::encode(tx.to_bytes().unwrap()), vector["tx_raw_hex"], "{}", vector["name"]);
    }
}

#[test]
fn a_key_that_was_unknown_is_filled_in_by_whoever_signs() {
    let app = Chain::new().description();
    let without_keys = |tx: &PartialTx, amino| {
        let signers = Vec::from_iter(tx.accounts().map(|(who, account)| (who, None, account)));
        let tx = PartialTx::for_accounts(&app, "vectors-1", tx.draft(), &signers, amino).unwrap();
        PartialTx::from_json(&app, &tx.to_json().unwrap()).unwrap()
    };
    let (mut known, secrets) = named(&app, "direct_send");
    let (mut cold, unsigned) = (without_keys(&known, false), without_keys(&known, false));
    assert!(cold.sign(&key(9)).is_err());
    [&mut known, &mut cold].into_iter().for_each(|tx| tx.sign(&secrets[0]).unwrap());
    cold.merge(&unsigned).unwrap();
    assert_eq!(cold.to_bytes().unwrap(), known.to_bytes().unwrap());

    // Each signs before the other's key is known, which direct mode would not allow.
    let (two, secrets) = named(&app, "direct_two_signers");
    let mut copies = [0, 1].map(|_| without_keys(&two, false));
    copies.iter_mut().zip(&secrets).for_each(|(copy, secret)| copy.sign(secret).unwrap());
    let [mut first, second] = copies;
    first.merge(&second).unwrap();
    assert!(PartialTx::from_json(&app, &first.to_json().unwrap()).unwrap().missing().is_empty());
}

#[test]
fn one_member_cannot_count_twice_and_an_outsider_not_at_all() {
    let app = Chain::new().description();
    let (mut tx, _) = named(&app, "multisig_2_of_3_send");
    tx.sign(&key(0)).unwrap();
    tx.sign(&key(0)).unwrap();
    tx.merge(&tx.clone()).unwrap();
    assert!(tx.sign(&key(3)).unwrap_err().to_string().contains("neither a signer nor a member"));
    assert!(tx.to_bytes().unwrap_err().to_string().ends_with("must sign, and 1 did"));
    assert!(tx.merge(&named(&app, "direct_send").0).is_err());
}

#[test]
fn a_file_reads_the_same_as_people_save_it_or_names_the_cause() {
    let app = Chain::new().description();
    let (mut tx, secrets) = named(&app, "direct_send");
    tx.sign(&secrets[0]).unwrap();
    let file: Value = serde_json::from_str(&tx.to_json().unwrap()).unwrap();
    let with = |pointer: &str, value: Value| {
        let mut file = file.clone();
        *file.pointer_mut(pointer).unwrap() = value;
        format!("{file:#}").replace('\n', "\r\n")
    };
    for saved in [
        with("/format", json!("1")),
        with("/chain_id", json!("vectors-1\u{a0}")),
        with("/gas_limit", json!(tx.draft().gas_limit)),
        with("/signers/0/sign_mode", json!(" DIRECT")),
    ] {
        let read = PartialTx::from_json(&app, &saved).unwrap();
        assert_eq!(read.to_bytes().unwrap(), tx.to_bytes().unwrap());
    }
    let signature = &file["signers"][0]["signatures"][0];
    for (saved, cause) in [
        (with("/format", json!(2)), "its format is 2, and this program reads 1; upgrade"),
        (with("/chain_id", json!("")), "chain id is empty"),
        (with("/gas_limit", json!("sesame")), "its gas_limit is not a whole number"),
        (with("/signers", json!("sesame")), "wrong kind or length at line"),
        (with("", json!("sesame")), "wrong kind"),
        (with("", json!({"format": 1, "sesame": 1})), "unknown field at line 3"),
        (with("", json!({"format": 1})), "missing field `chain_id`"),
        (with("/signers/0/signatures", json!(vec![signature; 101])), "at most 100 keys"),
        (" ".repeat((16 << 20) + 1), "over 16777216 bytes"),
    ] {
        let message = PartialTx::from_json(&app, &saved).unwrap_err().to_string();
        assert!(message.contains(cause) && !message.contains("sesame"), "{message}");
    }
}

#[test]
fn a_transaction_of_too_many_signers_is_refused() {
    let signer = |n| Address::new(&[n; 20], stranger().prefix()).unwrap();
    let draft = (0..=100).fold(Draft::default(), |tx, n| tx.and(&send(signer(n), stranger(), 1)));
    let error = PartialTx::new(&Chain::new().description(), "a-1", &draft, &[]).unwrap_err();
    assert!(error.to_string().contains("at most 100 keys"), "{error}");
}

#[test]
fn no_edit_of_a_signed_file_gives_another_transaction() {
    let app = Chain::new().description();
    let (mut tx, secrets) = named(&app, "direct_two_signers");
    secrets.iter().for_each(|secret| tx.sign(secret).unwrap());
    let (file, bytes) = (tx.to_json().unwrap(), tx.to_bytes().unwrap());
    let error = PartialTx::from_json(&app, &file.replace("\"500\"", "\"5000\"")).unwrap_err();
    assert!(error.to_string().contains("changed after it was signed"), "{error}");

    let config =
        Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() };
    let edits = (0..file.len(), 0..3_usize, "[\"{}:,0-9a-f]{0,2}");
    let outcome = TestRunner::new(config).run(&edits, |(at, cut, put)| {
        let edited = [&file[..at], &put, &file[(at + cut).min(file.len())..]].concat();
        let read = PartialTx::from_json(&app, &edited).and_then(|tx| tx.to_bytes());
        prop_assert!(read.ok().is_none_or(|read| read == bytes));
        Ok(())
    });
    outcome.unwrap();
}

#[test]
fn a_file_keeps_the_granter_and_the_timeout_of_an_unordered_transaction() {
    let (app, signer) = (Chain::new().description(), key(0));
    let timeout = "2030-01-31T12:00:00.000000007Z".parse().unwrap();
    let mut draft = Draft::new(&send(address(&signer), stranger(), 1)).unordered(timeout);
    draft.granter = Some(stranger());
    let signers = [(Sender::from(signer.clone()).amino(), Account { number: 3, sequence: 9 })];
    let mut tx = PartialTx::new(&app, "a-1", &draft, &signers).unwrap();
    tx.sign(&signer).unwrap();

    let file = tx.to_json().unwrap();
    let read = PartialTx::from_json(&app, &file).unwrap();
    assert_eq!(read.draft(), &draft);
    assert_eq!(read.accounts().next().unwrap().1, Account { number: 3, sequence: 0 });
    let later = PartialTx::from_json(&app, &file.replace("2030", "2031")).unwrap_err();
    assert!(later.to_string().contains("changed after it was signed"), "{later}");
}
