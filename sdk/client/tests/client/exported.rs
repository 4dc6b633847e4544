//! Keys in the forms that other programs write.

use base64::prelude::{BASE64_STANDARD, BASE64_URL_SAFE_NO_PAD, Engine};
use orrery::crypto::{Ed25519, PublicKey, Scheme, Secp256k1};
use orrery_client::keys::{ExportedKey, Phrase, parse_public_key, public_key_bytes, to_armor};
use serde_json::json;

use crate::chain::Chain;
use crate::vectors::key;

/// The Cosmos SDK's own code (0.55) wrote both, for key 0 of the public phrase.
const ARGON2: &str = include_str!("../data/armor/argon2.txt");
const BCRYPT: &str = include_str!("../data/armor/bcrypt.txt");
const PASSPHRASE: &str = "caf\u{e9} au lait";
/// RFC 8032's first example: the secret, and then the public key.
const PAIR: &str = "9d61b19deffd5a60ba844af492ec2cc44449c5697b326919703bac031cae7f60\
                    d75a980182b10ab7d54bfed3c964073a0ee172f3daa62325af021a68f707511a";

fn open(text: &str, scheme: &'static dyn Scheme, passphrase: &str) -> Result<String, String> {
    let key = ExportedKey::parse(text).and_then(|key| key.open(scheme, passphrase));
    key.map(|key| hex::encode(key.expose())).map_err(|error| error.to_string())
}

fn key_file() -> String {
    let value = BASE64_STANDARD.encode(hex::decode(PAIR).unwrap());
    json!({"priv_key": {"type": "tendermint/PrivKeyEd25519", "value": value}}).to_string()
}

#[test]
fn a_private_key_is_read_in_each_form_and_leaves_as_it_came() {
    let (secret, base64) = (hex::encode(key(0).expose()), BASE64_STANDARD.encode(key(0).expose()));
    for text in [
        format!(" 0x{}\r\n", secret.to_uppercase()),
        ARGON2.replace('\n', "\r\n"),
        BCRYPT.to_owned(),
        to_armor(&key(0), PASSPHRASE).unwrap(),
        json!({"type": "tendermint/PrivKeySecp256k1", "value": base64}).to_string(),
    ] {
        assert_eq!(open(&text, &Secp256k1, PASSPHRASE).as_ref(), Ok(&secret), "{text}");
    }
    assert_eq!(open(&key_file(), &Ed25519, "").unwrap(), PAIR[..64]);
}

#[test]
fn what_is_not_read_is_called_what_it_is() {
    let phrase = Phrase::public_test().words().collect::<Vec<_>>().join(" ");
    for (text, cause) in [
        (ARGON2, "does not open this armored private key"),
        (&ARGON2[..100], "cut short"),
        (&key_file(), "as a validator or a node has"),
        (&phrase, "this is a recovery phrase"),
        (r#"{"crypto": {"ciphertext": "00"}}"#, "export it in hex"),
        (&"f".repeat(64), "out of a private key's range"),
        // A public key's bytes must not become a secret that everyone has.
        (&BASE64_STANDARD.encode(&hex::decode(PAIR).unwrap()[32..]), "no private key"),
    ] {
        let message = open(text, &Secp256k1, "another one").unwrap_err();
        assert!(message.contains(cause), "{message}");
    }
    for text in [&PAIR[..64], ARGON2, &key_file()] {
        let message = text.parse::<Phrase>().unwrap_err().to_string();
        assert!(message.contains("private key") && message.contains("keys import"), "{message}");
    }
}

#[test]
fn a_private_key_is_noticed_in_any_text_and_honest_bytes_are_not() {
    let pair = hex::decode(PAIR).unwrap();
    for text in [
        format!("my key=0x{PAIR}."),
        format!("[\"{}\"]", BASE64_STANDARD.encode(&pair).replace('/', "\\/")),
        BASE64_URL_SAFE_NO_PAD.encode(&pair),
        ARGON2.to_owned(),
        format!("xprv{}", "9".repeat(107)),
    ] {
        assert!(ExportedKey::certain_in(&text).is_some(), "{text}");
    }
    let signature = BASE64_STANDARD.encode(key(0).sign(b"anything"));
    for text in [&PAIR[64..], &signature, &"ab".repeat(64), "never share a private key"] {
        assert_eq!(ExportedKey::certain_in(text), None, "{text}");
    }
}

#[test]
fn a_public_key_is_read_in_each_form() {
    let (app, alice) = (Chain::new().description(), key(0).public_key().clone());
    let bytes = alice.as_single().unwrap();
    let amino = |n| {
        let value = BASE64_STANDARD.encode(key(n).public_key().as_single().unwrap());
        json!({"type": "tendermint/PubKeySecp256k1", "value": value})
    };
    let proto = json!({"@type": Secp256k1.type_url(), "key": amino(0)["value"]});
    let legacy = [&[0xeb, 0x5a, 0xe9, 0x87, 33], bytes].concat();
    let legacy =
        bech32::encode::<bech32::Bech32>(bech32::Hrp::parse("cosmospub").unwrap(), &legacy)
            .unwrap();
    assert!(legacy.starts_with("cosmospub1addwnpep"));
    let shown = json!({"name": "alice", "pubkey": proto.to_string()});
    for text in [format!("{:#}", amino(0)), proto.to_string(), shown.to_string(), legacy] {
        assert_eq!(parse_public_key(&app, &text).unwrap(), alice, "{text}");
        assert_eq!(public_key_bytes(&text).unwrap(), bytes);
    }
    let whole = k256::ecdsa::VerifyingKey::from_sec1_bytes(bytes).unwrap().to_sec1_point(false);
    assert_eq!(parse_public_key(&app, &hex::encode(whole.as_bytes())).unwrap(), alice);

    let value = json!({"threshold": "2", "pubkeys": [amino(0), amino(1)]});
    let team = json!({"type": "tendermint/PubKeyMultisigThreshold", "value": value});
    let expected = PublicKey::multisig(2, vec![alice, key(1).public_key().clone()]).unwrap();
    assert_eq!(parse_public_key(&app, &team.to_string()).unwrap(), expected);
}
