//! Private keys in the forms that other programs hand them out: reading one, and noticing one.

use base64::alphabet::{STANDARD, URL_SAFE};
use base64::engine::general_purpose::{GeneralPurpose, NO_PAD};
use base64::prelude::Engine;
use orrery::crypto::{Ed25519, Scheme, Secp256k1, SecretKey};
use zeroize::Zeroizing;

use super::KeyError;
use super::armor::{self, Armor};
use crate::text::bare;

/// The length of a BIP-32 extended key in base 58.
const EXTENDED_KEY_CHARS: usize = 111;

/// A secret, with its scheme if its form names one.
pub(super) type Plain = (Option<&'static dyn Scheme>, Zeroizing<[u8; 32]>);

/// A private key that another program wrote: in hex, in the Cosmos SDK's armor, or as CometBFT's
/// key files have it.
pub struct ExportedKey(Form);

enum Form {
    Plain(Plain),
    Armored(Armor),
}

impl ExportedKey {
    /// Reads a key. An error says what the text is instead, and quotes none of it.
    pub fn parse(text: &str) -> Result<Self, KeyError> {
        let (text, plain) = (bare(text), |scheme, secret| Ok(Self(Form::Plain((scheme, secret)))));
        let digits = text.trim_matches(['"', '\'']);
        let digits = digits.strip_prefix("0x").or(digits.strip_prefix("0X")).unwrap_or(digits);
        let mut secret = Zeroizing::new([0; 32]);
        if hex::decode_to_slice(digits, secret.as_mut()).is_ok() {
            return plain(None, secret);
        }
        if let Some(armor) = Armor::parse(text) {
            return Ok(Self(Form::Armored(armor)));
        }
        if let Some(secret) = ed25519_secret_in(text) {
            return plain(Some(&Ed25519), secret);
        }
        let (kind, mut secrets) = (Self::certain_in(text), Self::possible_in(text));
        let names_secp256k1 = ["PrivKeySecp256k1", ".secp256k1.PrivKey"].map(|n| text.contains(n));
        Err(KeyError::Exported(match secrets.pop() {
            Some(secret) if secrets.is_empty() && names_secp256k1.contains(&true) => {
                return plain(Some(&Secp256k1), secret);
            }
            _ if text.contains(armor::BEGIN) => "this armored private key is cut short or damaged",
            _ if super::Phrase::lurks_in(text) => {
                "this is a recovery phrase, not a private key; use `keys add NAME --recover`"
            }
            _ if kind.is_some() || text.contains("\"ciphertext\"") => {
                "this private key is in a form that is not read here; have its wallet export it in hex"
            }
            _ => "this is no private key: expected 64 hex digits, the Cosmos SDK's armor, or JSON",
        }))
    }

    /// Whether [`ExportedKey::open`] needs a passphrase.
    pub fn is_encrypted(&self) -> bool {
        matches!(self.0, Form::Armored(_))
    }

    /// The key, for accounts of this scheme. The passphrase is ignored unless the key is encrypted.
    pub fn open(
        self,
        scheme: &'static dyn Scheme,
        passphrase: &str,
    ) -> Result<SecretKey, KeyError> {
        let (stated, secret) = match self.0 {
            Form::Plain(plain) => plain,
            Form::Armored(armor) => armor.open(passphrase)?,
        };
        match stated.map(Scheme::type_url).filter(|url| *url != scheme.type_url()) {
            Some(url) if url == Ed25519.type_url() => Err(KeyError::Exported(
                "this is an Ed25519 private key, as a validator or a node has, and no account's. \
                 Its file belongs in the config folder of that node's home",
            )),
            Some(_) => Err(KeyError::Exported(
                "this is a secp256k1 private key, and this chain's accounts have another scheme",
            )),
            None => SecretKey::new(scheme, &secret)
                .map_err(|_| KeyError::Exported("those 32 bytes are out of a private key's range")),
        }
    }

    /// The form of a private key that is somewhere in `text`, if that form is nothing else's.
    #[doc(hidden)]
    pub fn certain_in(text: &str) -> Option<&'static str> {
        let is_extended = |word: &str| word.len() == EXTENDED_KEY_CHARS && word[1..4] == *"prv";
        if text.contains("PRIVATE KEY-----") {
            Some("an armored private key")
        } else if ed25519_secret_in(text).is_some() {
            Some("the private key of a validator or a node")
        } else if ["tendermint/PrivKey", ".PrivKey\""].iter().any(|name| text.contains(name)) {
            Some("a private key's JSON")
        } else {
            let mut words = text.split(|c: char| !c.is_ascii_alphanumeric());
            words.any(is_extended).then_some("an extended private key")
        }
    }

    /// Each 32 bytes that `text` has in hex or base64. A private key and a hash look alike.
    #[doc(hidden)]
    pub fn possible_in(text: &str) -> Vec<Zeroizing<[u8; 32]>> {
        encoded_in(text)
    }
}

/// The secret of 64 bytes whose second half is the public key of the first, as Go keeps the two.
fn ed25519_secret_in(text: &str) -> Option<Zeroizing<[u8; 32]>> {
    encoded_in::<64>(text).iter().find_map(|pair| {
        let (secret, public) = pair.split_first_chunk()?;
        (Ed25519.public_key(secret)? == public).then(|| Zeroizing::new(*secret))
    })
}

/// Each run of hex or base64 in `text` that stands for exactly `N` bytes.
fn encoded_in<const N: usize>(text: &str) -> Vec<Zeroizing<[u8; N]>> {
    // Some writers of JSON put a backslash before each slash.
    let text = Zeroizing::new(text.replace("\\/", "/"));
    let (mut found, mut bytes) = (Vec::new(), Zeroizing::new([0; N]));
    for run in text.split(|c: char| !c.is_ascii_hexdigit()) {
        if hex::decode_to_slice(run, bytes.as_mut()).is_ok() {
            found.push(bytes.clone());
        }
    }
    for (alphabet, symbols) in [(STANDARD, "+/"), (URL_SAFE, "-_")] {
        let engine = GeneralPurpose::new(&alphabet, NO_PAD);
        let runs = text.split(|c: char| !c.is_ascii_alphanumeric() && !symbols.contains(c));
        for run in runs.filter(|run| run.len() == (4 * N).div_ceil(3)) {
            if engine.decode_slice(run, bytes.as_mut()) == Ok(N) && found.last() != Some(&bytes) {
                found.push(bytes.clone());
            }
        }
    }
    found
}
