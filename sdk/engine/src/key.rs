//! Validator and node keys, in CometBFT's files and JSON.

use std::io;
use std::path::Path;

use base64::prelude::{BASE64_STANDARD, Engine};
use ed25519_zebra::SigningKey;
use serde::{Deserialize, Serialize};
use serde_json::json;
use sha2::{Digest, Sha256};
use tendermint_proto::v0_38::crypto::PublicKey;
use tendermint_proto::v0_38::crypto::public_key::Sum;

use crate::{Error, home};

const ED25519: &str = "tendermint/PubKeyEd25519";
const SECP256K1: &str = "tendermint/PubKeySecp256k1";
const PRIVATE_ED25519: &str = "tendermint/PrivKeyEd25519";

/// A key as CometBFT writes it.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub(crate) struct KeyJson {
    r#type: String,
    value: String,
}

impl KeyJson {
    pub(crate) fn new(key: &PublicKey) -> Self {
        let (name, bytes) = match &key.sum {
            Some(Sum::Ed25519(bytes)) => (ED25519, &bytes[..]),
            Some(Sum::Secp256k1(bytes)) => (SECP256K1, &bytes[..]),
            None => ("", &[][..]),
        };
        Self { r#type: name.to_owned(), value: BASE64_STANDARD.encode(bytes) }
    }

    pub(crate) fn public_key(&self) -> Option<PublicKey> {
        let bytes = BASE64_STANDARD.decode(&self.value).ok()?;
        let sum = match (self.r#type.as_str(), bytes.len()) {
            (ED25519, 32) => Sum::Ed25519(bytes),
            (SECP256K1, 33) => Sum::Secp256k1(bytes),
            _ => return None,
        };
        Some(PublicKey { sum: Some(sum) })
    }
}

/// The name by which votes and blocks know a validator. Empty if the key is malformed.
pub(crate) fn address(key: &PublicKey) -> Vec<u8> {
    match &key.sum {
        Some(Sum::Ed25519(bytes)) if bytes.len() == 32 => Sha256::digest(bytes)[..20].to_vec(),
        Some(Sum::Secp256k1(bytes)) if bytes.len() == 33 => {
            ripemd::Ripemd160::digest(Sha256::digest(bytes)).to_vec()
        }
        _ => Vec::new(),
    }
}

/// The key's type, as the consensus parameters spell it.
pub(crate) fn type_name(key: &PublicKey) -> &'static str {
    if matches!(key.sum, Some(Sum::Secp256k1(_))) { "secp256k1" } else { "ed25519" }
}

/// An Ed25519 key pair.
pub(crate) struct Key(SigningKey);

impl Key {
    /// Writes a new key, in a form that serves as a validator's file and as a node's.
    pub(crate) fn create(path: &Path) -> Result<(), Error> {
        let mut seed = [0; 32];
        getrandom::fill(&mut seed)
            .map_err(|e| Error::file(path)(io::Error::other(e.to_string())))?;
        let key = Self(SigningKey::from(seed));
        let pair = [&seed[..], key.0.verification_key().as_ref()].concat();
        let file = json!({
            "address": hex::encode_upper(key.address()),
            "pub_key": KeyJson::new(&key.public()),
            "priv_key": { "type": PRIVATE_ED25519, "value": BASE64_STANDARD.encode(pair) },
        });
        home::write(path, format!("{file:#}\n").as_bytes(), home::PRIVATE)
    }

    pub(crate) fn read(path: &Path) -> Result<Self, Error> {
        #[derive(Deserialize)]
        struct File {
            priv_key: KeyJson,
        }
        // The parser's own error could quote the secret.
        serde_json::from_slice::<File>(&home::read(path)?)
            .ok()
            .filter(|file| file.priv_key.r#type == PRIVATE_ED25519)
            .and_then(|file| BASE64_STANDARD.decode(file.priv_key.value).ok())
            .and_then(|pair| Some(Self(SigningKey::from(*pair.first_chunk::<32>()?))))
            .ok_or_else(|| Error::Invalid(path.to_owned(), "not a CometBFT Ed25519 key".to_owned()))
    }

    pub(crate) fn public(&self) -> PublicKey {
        PublicKey { sum: Some(Sum::Ed25519(self.0.verification_key().as_ref().to_vec())) }
    }

    pub(crate) fn address(&self) -> Vec<u8> {
        address(&self.public())
    }

    pub(crate) fn sign(&self, message: &[u8]) -> Vec<u8> {
        self.0.sign(message).to_bytes().to_vec()
    }
}
