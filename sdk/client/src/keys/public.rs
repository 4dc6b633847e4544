//! Public keys in the forms that the Cosmos SDK, CometBFT and wallets print.

use base64::prelude::{BASE64_STANDARD, Engine};
use k256::ecdsa::VerifyingKey;
use orrery::Description;
use orrery::crypto::{Ed25519, PublicKey, Scheme, Secp256k1};
use orrery::proto::cosmos::crypto::multisig::LegacyAminoPubKey;
use orrery::proto::prost::Message;
use orrery::proto::{Any, Described};
use serde_json::{Value, json};

use super::KeyError;
use crate::text::bare;

const AMINO_NAMES: [(&str, &dyn Scheme); 2] =
    [("tendermint/PubKeySecp256k1", &Secp256k1), ("tendermint/PubKeyEd25519", &Ed25519)];
const AMINO_MULTISIG: &str = "tendermint/PubKeyMultisigThreshold";
/// The length of a secp256k1 key with both of its coordinates.
const UNCOMPRESSED_BYTES: usize = 65;

/// Reads an account's public key: JSON with `@type`, amino's JSON, `cosmospub1…`, hex or base64.
pub fn parse_public_key(app: &Description, text: &str) -> Result<PublicKey, KeyError> {
    let (text, scheme) = (bare(text), app.profile().scheme);
    let invalid = |error: orrery::Error| KeyError::Public(error.detail().to_owned());
    if let Some(json) = typed_json(text) {
        let any = app.schema().from_json("google.protobuf.Any", &json.to_string());
        let any = any.map_err(|faults| {
            KeyError::Public(Vec::from_iter(faults.iter().map(ToString::to_string)).join("; "))
        })?;
        let any = Any::decode(any.as_slice()).expect("the schema encoded an Any");
        return PublicKey::from_any(&any, scheme).map_err(invalid);
    }
    let digits = text.strip_prefix("0x").unwrap_or(text);
    let bytes = hex::decode(digits).or_else(|_| BASE64_STANDARD.decode(text)).map_err(|_| {
        KeyError::Public("it is not a key's JSON, hex or base64; `keys show -p` prints one".into())
    })?;
    let bytes = match VerifyingKey::from_sec1_bytes(&bytes) {
        Ok(key) if bytes.len() == UNCOMPRESSED_BYTES => key.to_sec1_point(true).as_bytes().to_vec(),
        _ => bytes,
    };
    PublicKey::single(scheme, &bytes).map_err(invalid)
}

/// The bytes of a single public key of any scheme, if `text` is one in a form that names its type.
pub fn public_key_bytes(text: &str) -> Option<Vec<u8>> {
    let json = typed_json(bare(text))?;
    json["@type"].as_str().filter(|url| url.ends_with(".PubKey"))?;
    BASE64_STANDARD.decode(json["key"].as_str()?).ok()
}

/// The JSON with `@type` for a key in any form that names its type.
fn typed_json(text: &str) -> Option<Value> {
    if let Ok(json @ Value::Object(_)) = text.parse() {
        return Some(from_amino(json));
    }
    let (_, bytes) = bech32::decode(text).ok().filter(|(hrp, _)| hrp.as_str().ends_with("pub"))?;
    let (prefix, [_length, key @ ..]) = bytes.split_first_chunk()? else { return None };
    let (_, scheme) = AMINO_NAMES.iter().find(|(_, scheme)| scheme.amino_prefix() == *prefix)?;
    Some(json!({"@type": scheme.type_url(), "key": BASE64_STANDARD.encode(key)}))
}

fn from_amino(json: Value) -> Value {
    let value = &json["value"];
    if let Some((_, scheme)) = AMINO_NAMES.iter().find(|(name, _)| json["type"] == *name) {
        return json!({"@type": scheme.type_url(), "key": value});
    }
    if let (true, Some(members)) = (json["type"] == AMINO_MULTISIG, value["pubkeys"].as_array()) {
        let members = Vec::from_iter(members.iter().cloned().map(from_amino));
        let url = LegacyAminoPubKey::TYPE_URL;
        return json!({"@type": url, "threshold": value["threshold"], "public_keys": members});
    }
    // The whole of what `keys show` prints, or of a validator's entry, has the key as a member.
    match ["pubkey", "pub_key"].iter().find_map(|name| json.get(name)) {
        Some(Value::String(text)) => typed_json(text).unwrap_or(json),
        Some(inner @ Value::Object(_)) => from_amino(inner.clone()),
        _ => json,
    }
}
