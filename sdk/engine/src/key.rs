//! Validator and node keys, in CometBFT's files and JSON.

use std::io;
use std::path::Path;

use base64::prelude::{BASE64_STANDARD, Engine};
use ed25519_zebra::SigningKey;
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use sha2::{Digest, Sha256};
use tendermint_proto::v0_38::crypto::PublicKey;
use tendermint_proto::v0_38::crypto::public_key::Sum;
use zeroize::Zeroizing;

use crate::strict::Object;
use crate::{Error, file};

const ED25519: &str = "tendermint/PubKeyEd25519";
const SECP256K1: &str = "tendermint/PubKeySecp256k1";
const PRIVATE_ED25519: &str = "tendermint/PrivKeyEd25519";

/// A key as CometBFT writes it.
#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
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

/// An Ed25519 key pair. It stays in one place, which is zeroed when it is dropped.
pub(crate) struct Key(Box<Zeroizing<SigningKey>>);

impl Key {
    fn from_seed(seed: &[u8; 32]) -> Self {
        Self(Box::new(Zeroizing::new(SigningKey::from(*seed))))
    }

    /// Writes a new key, in a form that serves as a validator's file and as a node's.
    pub(crate) fn create(path: &Path) -> Result<(), Error> {
        let mut seed = Zeroizing::new([0; 32]);
        getrandom::fill(&mut *seed)
            .map_err(|e| Error::file(path)(io::Error::other(e.to_string())))?;
        let key = Self::from_seed(&seed);
        let pair = Zeroizing::new([&seed[..], key.0.verification_key().as_ref()].concat());
        let secret = Zeroizing::new(BASE64_STANDARD.encode(&*pair));
        let (address, public) = (hex::encode_upper(key.address()), KeyJson::new(&key.public()));
        let before = format!(
            r#"{{
  "address": "{address}",
  "pub_key": {{ "type": "{ED25519}", "value": "{}" }},
  "priv_key": {{ "type": "{PRIVATE_ED25519}", "value": ""#,
            public.value
        );
        // Formatting would grow its buffer, and leave the secret in the one that it freed.
        file::create_private(
            path,
            &Zeroizing::new([&before, secret.as_str(), "\" }\n}\n"].concat()),
        )
    }

    pub(crate) fn read(path: &Path) -> Result<Self, Error> {
        let text = Zeroizing::new(file::read(path, file::MAX_SETTINGS_BYTES)?.0);
        Self::parse(&text).map_err(|fault| Error::Invalid(path.to_owned(), fault.to_owned()))
    }

    /// An error is a fixed text, since the JSON parser's own could quote the secret.
    pub(crate) fn parse(text: &str) -> Result<Self, &'static str> {
        #[derive(Deserialize)]
        struct File<'a> {
            #[serde(borrow)]
            priv_key: Object<Secret<'a>>,
        }
        #[derive(Deserialize)]
        #[serde(deny_unknown_fields)]
        struct Secret<'a> {
            r#type: String,
            #[serde(borrow)]
            value: &'a RawValue,
        }
        const SHAPE: &str =
            "not a CometBFT key file: expected JSON with a priv_key's type and value";
        const LENGTH: &str = "priv_key.value is not 64 bytes in base64";

        let Object(File { priv_key: Object(secret) }) =
            serde_json::from_str(text).map_err(|_| SHAPE)?;
        if secret.r#type != PRIVATE_ED25519 {
            return Err("priv_key.type is not tendermint/PrivKeyEd25519");
        }
        let value = serde_json::from_str::<String>(secret.value.get()).map_err(|_| LENGTH)?;
        let (value, mut pair) = (Zeroizing::new(value), Zeroizing::new([0; 64]));
        if BASE64_STANDARD.decode_slice(&*value, &mut *pair) != Ok(64) {
            return Err(LENGTH);
        }
        let (seed, public) = pair.split_first_chunk().ok_or(LENGTH)?;
        let key = Self::from_seed(seed);
        // CometBFT would go by the second half, and make signatures that nobody accepts.
        if key.0.verification_key().as_ref() != public {
            return Err("priv_key.value is damaged: its two halves do not belong together");
        }
        Ok(key)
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
