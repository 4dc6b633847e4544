//! What a genesis says, in a form that is small enough to keep and that shows which part changed.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use orrery::abci::RequestInitChain;
use orrery_engine::Genesis;
use prost::Message;
use serde::de::{Deserializer, Error, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Serialize};
use sha2::{Digest as _, Sha256};

const TIME: &str = "genesis_time";

/// A file's layout, and the order of its keys and validators, make no difference.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub(super) struct Digest {
    pub(super) chain_id: String,
    pub(super) initial_height: i64,
    /// A hash for each other field, and for each module of `app_state`.
    parts: BTreeMap<String, String>,
}

impl Digest {
    pub(super) fn of(genesis: &Genesis) -> Self {
        let mut digest = Self::of_request(&genesis.init_chain());
        if !genesis.has_time() {
            digest.parts.remove(TIME);
        }
        digest
    }

    fn of_request(request: &RequestInitChain) -> Self {
        let mut validators: Vec<_> =
            request.validators.iter().map(Message::encode_length_delimited_to_vec).collect();
        validators.sort();
        let params = request.consensus_params.as_ref().map(Message::encode_to_vec);
        let fields = [
            (TIME, request.time.unwrap_or_default().encode_to_vec()),
            ("consensus_params", params.unwrap_or_default()),
            ("validators", validators.concat()),
        ];
        let fields = fields.map(|(name, bytes)| (name.to_owned(), Hash::of(b'b', bytes)));
        // The import refuses an `app_state` that is not an object.
        let modules: BTreeMap<String, Hash> =
            serde_json::from_slice(&request.app_state_bytes).unwrap_or_default();
        let modules = modules.into_iter().map(|(name, hash)| (format!("app_state.{name}"), hash));
        let parts =
            fields.into_iter().chain(modules).map(|(name, hash)| (name, hex::encode(hash.0)));
        Self {
            chain_id: request.chain_id.clone(),
            initial_height: request.initial_height,
            parts: parts.collect(),
        }
    }

    /// The digest of a request, as this one would be if CometBFT had made it from the same file.
    pub(super) fn as_sent(&self, request: &RequestInitChain) -> Self {
        let mut sent = Self::of_request(request);
        // CometBFT takes its own clock for a time that the file leaves out.
        sent.parts.retain(|name, _| name != TIME || self.parts.contains_key(TIME));
        sent
    }

    /// The names of the parts that differ.
    pub(super) fn changes<'a>(&'a self, other: &'a Self) -> Vec<&'a str> {
        let names: BTreeSet<_> = self.parts.keys().chain(other.parts.keys()).collect();
        let parts =
            names.into_iter().filter(|name| self.parts.get(*name) != other.parts.get(*name));
        let id = (self.chain_id != other.chain_id).then_some("chain_id");
        let height = (self.initial_height != other.initial_height).then_some("initial_height");
        id.into_iter().chain(height).chain(parts.map(String::as_str)).collect()
    }
}

/// The hash of a JSON value, made as it is read, since a genesis may have gigabytes.
struct Hash([u8; 32]);

impl Hash {
    fn of(kind: u8, bytes: impl AsRef<[u8]>) -> Self {
        Self(Sha256::new().chain_update([kind]).chain_update(bytes).finalize().into())
    }
}

impl<'de> Deserialize<'de> for Hash {
    fn deserialize<D: Deserializer<'de>>(json: D) -> Result<Self, D::Error> {
        json.deserialize_any(Hashing)
    }
}

struct Hashing;

macro_rules! scalars {
    ($($visit:ident: $type:ty),*) => {$(
        fn $visit<E: Error>(self, value: $type) -> Result<Hash, E> {
            Ok(Hash::of(b'v', value.to_string()))
        }
    )*};
}

impl<'de> Visitor<'de> for Hashing {
    type Value = Hash;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("JSON")
    }

    scalars!(visit_bool: bool, visit_i64: i64, visit_u64: u64, visit_f64: f64);

    fn visit_unit<E: Error>(self) -> Result<Hash, E> {
        Ok(Hash::of(b'v', "null"))
    }

    fn visit_str<E: Error>(self, text: &str) -> Result<Hash, E> {
        Ok(Hash::of(b's', text))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Hash, A::Error> {
        let mut all = Sha256::new();
        while let Some(Hash(item)) = items.next_element()? {
            all.update(item);
        }
        Ok(Hash::of(b'[', all.finalize()))
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<Hash, A::Error> {
        let mut all = Vec::new();
        while let Some((Hash(key), Hash(value))) = entries.next_entry()? {
            all.push([key, value]);
        }
        all.sort_unstable();
        Ok(Hash::of(b'{', all.as_flattened().as_flattened()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn digest(state: &str) -> Digest {
        let app_state_bytes = state.to_owned().into();
        Digest::of_request(&RequestInitChain { app_state_bytes, ..RequestInitChain::default() })
    }

    #[test]
    fn only_what_a_genesis_says_counts() {
        let first = digest(r#"{"a": {"x": "<", "y": [1, 2]}, "b": {}}"#);
        for (state, changed) in [
            (r#"{"b":{},"a":{"y":[1,2],"x":"\u003c"}}"#, &[][..]),
            (r#"{"a": {"x": "<", "y": [2, 1]}, "b": {}}"#, &["app_state.a"]),
            (r#"{"a": {"x": "<", "y": ["1", 2]}, "b": []}"#, &["app_state.a", "app_state.b"]),
            (r#"{"a": {"x": "<", "y": [1, 2]}, "c": {}}"#, &["app_state.b", "app_state.c"]),
        ] {
            assert_eq!(first.changes(&digest(state)), changed, "{state}");
        }
    }
}
