//! Reads CometBFT's JSON as protobuf messages.
//!
//! The two nearly agree. CometBFT writes most bytes in hex, spells some keys differently, and writes
//! a oneof as a type and a value. Keys that the message lacks are dropped, so later releases work.

use base64::prelude::{BASE64_STANDARD, Engine};
use orrery_proto::Described;
use orrery_proto::prost_reflect::{FieldDescriptor, Kind, MessageDescriptor};
use serde_json::{Map, Value};
use tonic::Status;

use super::{Node, unreadable};

/// The fields of bytes that CometBFT writes in base64, as protobuf does.
const BASE64_FIELDS: [&str; 6] =
    ["txs", "signature", "extension", "extension_signature", "ed25519", "secp256k1"];
/// Fields, and the other keys that CometBFT has for them.
const OTHER_KEYS: [(&str, &str); 2] = [("part_set_header", "parts"), ("default_node_id", "id")];

impl Node {
    pub(super) fn translate<M: Described>(&self, json: &Value) -> Result<M, Status> {
        let descriptor = self.schema.pool().get_message_by_name(M::FULL_NAME);
        let descriptor = descriptor.expect("every schema has the shared files");
        if !json.is_object() {
            return Err(unreadable(format_args!("it has no {}", descriptor.name())));
        }
        let bytes = self.schema.from_json(M::FULL_NAME, &message(&descriptor, json)?.to_string());
        M::decode(bytes.map_err(|faults| unreadable(&faults[0]))?.as_slice()).map_err(unreadable)
    }
}

fn message(descriptor: &MessageDescriptor, json: &Value) -> Result<Value, Status> {
    let Value::Object(members) = json else { return Ok(json.clone()) };
    let mut object = Map::new();
    for field in descriptor.fields() {
        let other_key =
            OTHER_KEYS.iter().find(|(name, _)| *name == field.name()).map(|(_, key)| *key);
        let name = plain(field.name());
        let found = match members.get("type").and_then(Value::as_str) {
            // Such as `tendermint/PubKeyEd25519` for the member `ed25519`.
            Some(kind) if field.containing_oneof().is_some() => {
                members.get("value").filter(|_| plain(kind).ends_with(&name))
            }
            _ => (members.iter())
                .find(|(key, _)| plain(key) == name || Some(key.as_str()) == other_key)
                .map(|(_, value)| value),
        };
        if let Some(json) = found {
            object.insert(field.name().to_owned(), value(&field, json)?);
        }
    }
    Ok(object.into())
}

fn value(field: &FieldDescriptor, json: &Value) -> Result<Value, Status> {
    match (field.kind(), json) {
        (_, Value::Array(items)) => items.iter().map(|item| value(field, item)).collect(),
        (Kind::Message(descriptor), _) => message(&descriptor, json),
        (Kind::Bytes, Value::String(text)) if !BASE64_FIELDS.contains(&field.name()) => {
            let not_hex = |_| unreadable(format_args!("{} is not hex", field.name()));
            Ok(BASE64_STANDARD.encode(hex::decode(text).map_err(not_hex)?).into())
        }
        _ => Ok(json.clone()),
    }
}

/// The same for `TotalVotingPower` as for `total_voting_power`.
fn plain(key: &str) -> String {
    key.replace('_', "").to_ascii_lowercase()
}

/// A whole number, which CometBFT puts in quotes if it might be large.
pub(super) fn number<T: std::str::FromStr>(json: &Value, key: &str) -> Result<T, Status> {
    let text = json[key].as_str().map_or_else(|| json[key].to_string(), str::to_owned);
    text.parse().map_err(|_| unreadable(format_args!("{key} is not a number")))
}

/// Bytes in base64, or `null` for none.
pub(super) fn base64(json: &Value, key: &str) -> Result<Vec<u8>, Status> {
    let text = json[key].as_str().unwrap_or_default();
    BASE64_STANDARD.decode(text).map_err(|_| unreadable(format_args!("{key} is not base64")))
}

/// A list's items, or none for `null`.
pub(super) fn items(json: &Value) -> &[Value] {
    json.as_array().map_or(&[], Vec::as_slice)
}
