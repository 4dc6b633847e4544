//! One named key, and the file that holds it.

use std::fmt;

use k256::ecdsa::VerifyingKey;
use orrery::crypto::{PublicKey, Scheme, Secp256k1, SecretKey};
use orrery::proto::Any;
use orrery::proto::prost::Message;
use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

use super::KeyError;
use super::seal::Sealed;
use crate::text::{Number, Versioned, bare, check_format, json_fault};

/// The version of the file format that is written, and the newest that is read.
const FORMAT: u64 = 1;
pub(super) const MAX_FILE_BYTES: usize = 64 << 10;
pub(super) const MAX_NAME_BYTES: usize = 64;
pub(super) const MIN_PASSPHRASE_CHARS: usize = 8;

/// A key with a name: a secret, in the clear or encrypted, or only a public key or multisig.
///
/// Names are trimmed and put in lower case, so they mean the same on every file system.
#[derive(Clone)]
pub struct Entry {
    name: String,
    public_key: PublicKey,
    secret: Secret,
}

#[derive(Clone)]
enum Secret {
    Absent,
    Plain(SecretKey),
    Encrypted(Sealed),
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Stored<'a> {
    format: Number,
    public_key: StoredKey,
    /// Borrowed from the file's text, so that zeroing the text leaves no copy.
    #[serde(default, borrow, skip_serializing_if = "Option::is_none")]
    secret: Option<&'a str>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    encrypted_secret: Option<Sealed>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct StoredKey {
    type_url: String,
    #[serde(with = "hex")]
    value: Vec<u8>,
}

impl Entry {
    /// A secret key in the clear, which only the test keyring will keep.
    pub fn plain(name: &str, key: &SecretKey) -> Result<Self, KeyError> {
        Self::new(name, key.public_key(), Secret::Plain(key.clone()))
    }

    /// A secret key under a passphrase of 8 or more characters. Stretching it is slow on purpose.
    pub fn encrypted(name: &str, key: &SecretKey, passphrase: &str) -> Result<Self, KeyError> {
        let entry = Self::offline(name, key.public_key())?;
        if passphrase.chars().count() < MIN_PASSPHRASE_CHARS {
            return Err(KeyError::ShortPassphrase);
        }
        let sealed = Sealed::new(key.expose(), &entry.context(), passphrase)?;
        Ok(Self { secret: Secret::Encrypted(sealed), ..entry })
    }

    /// Someone else's key, or a multisig.
    pub fn offline(name: &str, key: &PublicKey) -> Result<Self, KeyError> {
        if !is_on_curve(key) {
            return Err(KeyError::OffCurve);
        }
        Self::new(name, key, Secret::Absent)
    }

    fn new(name: &str, key: &PublicKey, secret: Secret) -> Result<Self, KeyError> {
        Ok(Self { name: normal_name(name)?, public_key: key.clone(), secret })
    }

    /// The same key under another name. It needs no passphrase.
    pub fn renamed(self, name: &str) -> Result<Self, KeyError> {
        Ok(Self { name: normal_name(name)?, ..self })
    }

    /// The name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The public key, from which the address comes.
    pub fn public_key(&self) -> &PublicKey {
        &self.public_key
    }

    /// Whether it holds a secret.
    pub fn can_sign(&self) -> bool {
        !matches!(self.secret, Secret::Absent)
    }

    /// Whether its secret needs a passphrase.
    pub fn is_encrypted(&self) -> bool {
        matches!(self.secret, Secret::Encrypted(_))
    }

    pub(super) fn secret_key(
        &self,
        scheme: &'static dyn Scheme,
        passphrase: Option<&str>,
    ) -> Result<SecretKey, KeyError> {
        match &self.secret {
            Secret::Absent => Err(KeyError::PublicOnly(self.name.clone())),
            Secret::Plain(key) => Ok(key.clone()),
            Secret::Encrypted(sealed) => passphrase
                .and_then(|passphrase| sealed.open(&self.context(), passphrase))
                .and_then(|secret| secret_of(&self.public_key, scheme, &secret))
                .ok_or_else(|| KeyError::WrongPassphrase(self.name.clone())),
        }
    }

    /// What the ciphertext is bound to. It leaves out the name, so a file can be renamed.
    fn context(&self) -> Vec<u8> {
        self.public_key.to_any().encode_to_vec()
    }

    pub(super) fn encode(&self) -> Zeroizing<Vec<u8>> {
        let Any { type_url, value } = self.public_key.to_any();
        let public_key = StoredKey { type_url, value };
        let mut digits = Zeroizing::new([0; 64]);
        let mut stored = Stored {
            format: Number::Bare(FORMAT),
            public_key,
            secret: None,
            encrypted_secret: None,
        };
        match &self.secret {
            Secret::Absent => {}
            Secret::Plain(key) => {
                hex::encode_to_slice(key.expose(), digits.as_mut()).expect("two digits a byte");
                stored.secret = Some(str::from_utf8(digits.as_ref()).expect("hex is ASCII"));
            }
            Secret::Encrypted(sealed) => stored.encrypted_secret = Some(sealed.clone()),
        }
        // Large enough from the start, since growing would leave a copy behind.
        let mut text = Zeroizing::new(Vec::with_capacity(MAX_FILE_BYTES));
        serde_json::to_writer_pretty(&mut *text, &stored).expect("these fields are plain JSON");
        text.push(b'\n');
        text
    }

    /// The error says what is wrong, and quotes nothing, as serde's own text would.
    pub(super) fn decode(
        name: String,
        bytes: &[u8],
        scheme: &'static dyn Scheme,
    ) -> Result<Self, String> {
        let damaged =
            |what: &str| format!("{what}; restore it, or recover the key from its phrase");
        let misread = |error| damaged(&format!("it is damaged: {}", json_fault(&error)));
        if bytes.len() > MAX_FILE_BYTES {
            return Err(format!("it is over {MAX_FILE_BYTES} bytes long"));
        }
        let text = orrery_files::decode(bytes).map_err(|_| damaged("it is not text"))?;
        let text = Zeroizing::new(text.0);
        let Versioned { format } = serde_json::from_str(&text).map_err(misread)?;
        check_format(&format, FORMAT)?;
        let stored: Stored = serde_json::from_str(&text).map_err(misread)?;
        let StoredKey { type_url, value } = stored.public_key;
        let public_key = PublicKey::from_any(&Any { type_url, value }, scheme)
            .map_err(|_| format!("its public key is not a valid {scheme:?} key or multisig"))?;
        let secret = match (stored.secret, stored.encrypted_secret) {
            (None, None) => Secret::Absent,
            (Some(digits), None) => {
                let mut secret = Zeroizing::new([0; 32]);
                let key = hex::decode_to_slice(bare(digits), secret.as_mut()).ok();
                let key = key.and_then(|()| secret_of(&public_key, scheme, secret.as_ref()));
                Secret::Plain(key.ok_or_else(|| damaged("its secret is not its public key's"))?)
            }
            (None, Some(sealed)) => {
                sealed.check_cost().map_err(|reason| damaged(&reason))?;
                Secret::Encrypted(sealed)
            }
            (Some(_), Some(_)) => return Err(damaged("it has two secrets")),
        };
        Ok(Self { name, public_key, secret })
    }
}

impl fmt::Debug for Entry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut entry = f.debug_struct("Entry");
        entry
            .field("name", &self.name)
            .field("public_key", &self.public_key)
            .finish_non_exhaustive()
    }
}

/// The key with these secret bytes, if `public` is its other half.
fn secret_of(public: &PublicKey, scheme: &'static dyn Scheme, secret: &[u8]) -> Option<SecretKey> {
    SecretKey::new(scheme, secret.try_into().ok()?).ok().filter(|key| key.public_key() == public)
}

/// Whether a secret can exist for each secp256k1 key in `key`. Coins sent to a mistyped one are lost.
fn is_on_curve(key: &PublicKey) -> bool {
    match (key.as_multisig(), key.as_single()) {
        (Some((_, members)), _) => members.iter().all(is_on_curve),
        (_, Some(bytes)) if key.to_any().type_url == Secp256k1.type_url() => {
            matches!(bytes, [2 | 3, ..]) && VerifyingKey::from_sec1_bytes(bytes).is_ok()
        }
        _ => true,
    }
}

pub(super) fn normal_name(name: &str) -> Result<String, KeyError> {
    let name = bare(name);
    let allowed = |byte: u8| byte.is_ascii_alphanumeric() || b"._-".contains(&byte);
    let starts_well = name.starts_with(|first: char| first.is_ascii_alphanumeric());
    // Messages and file names show a name, and this would be a secret key in the wrong place.
    let is_key = name.len() == 64 && name.bytes().all(|byte| byte.is_ascii_hexdigit());
    (starts_well && !is_key && name.len() <= MAX_NAME_BYTES && name.bytes().all(allowed))
        .then(|| name.to_ascii_lowercase())
        .ok_or(KeyError::Name)
}
