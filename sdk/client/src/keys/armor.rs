//! The encrypted text in which the Cosmos SDK's `keys export` writes a key.

use argon2::Params;
use base64::prelude::{BASE64_STANDARD, Engine};
use chacha20poly1305::ChaCha20Poly1305;
use chacha20poly1305::aead::{Aead, KeyInit};
use crypto_secretbox::XSalsa20Poly1305;
use orrery::crypto::{Ed25519, Scheme, Secp256k1, SecretKey};
use sha2::{Digest, Sha256};
use zeroize::Zeroizing;

use super::entry::MIN_PASSPHRASE_CHARS;
use super::seal::argon2id;
use super::{KeyError, fill_random};

pub(super) const BEGIN: &str = "-----BEGIN TENDERMINT PRIVATE KEY-----";
const END: &str = "-----END TENDERMINT PRIVATE KEY-----";
const LINE_CHARS: usize = 64;
const BCRYPT_COST: u32 = 12;
/// Amino's prefix for each kind of private key, and then the key's length.
const SECP256K1: [u8; 5] = [0xe1, 0xb0, 0xf7, 0x9b, 32];
const ED25519: [u8; 5] = [0xa3, 0x28, 0x89, 0x10, 64];

/// An encrypted key. The armor's checksum is not read, since the cipher's tag covers the same bytes.
pub(super) struct Armor {
    /// The Cosmos SDK used bcrypt before 0.50, and Argon2 since.
    is_bcrypt: bool,
    salt: [u8; 16],
    body: Vec<u8>,
}

impl Armor {
    pub(super) fn parse(text: &str) -> Option<Self> {
        let (_, rest) = text.split_once(BEGIN)?;
        let lines = || Some(rest.split_once(END)?.0.lines().map(str::trim));
        let header = |name| lines()?.find_map(|line| Some(line.strip_prefix(name)?.trim()));
        let is_body = |line: &&str| !line.contains(':') && !line.starts_with('=');
        let body = BASE64_STANDARD.decode(lines()?.filter(is_body).collect::<String>()).ok()?;
        let kdf = header("kdf:").filter(|kdf| ["argon2", "bcrypt"].contains(kdf))?;
        let salt = hex::decode(header("salt:")?).ok()?.try_into().ok()?;
        Some(Self { is_bcrypt: kdf == "bcrypt", salt, body })
    }

    /// The key's scheme, if it is one of the two that the Cosmos SDK always has, and its secret.
    pub(super) fn open(&self, passphrase: &str) -> Result<super::exported::Plain, KeyError> {
        let plain = Zeroizing::new(self.decrypt(passphrase).ok_or(KeyError::Exported(
            "the passphrase does not open this armored private key, or its text was altered",
        ))?);
        let (scheme, rest): (&'static dyn Scheme, _) = match plain.split_first_chunk() {
            Some((&SECP256K1, rest)) => (&Secp256k1, rest.first_chunk()),
            Some((&ED25519, rest)) => (&Ed25519, rest.first_chunk()),
            _ => (&Secp256k1, None),
        };
        let secret = rest.ok_or(KeyError::Exported(
            "this armored private key is neither secp256k1 nor Ed25519, so no account here has it",
        ))?;
        Ok((Some(scheme), Zeroizing::new(*secret)))
    }

    fn decrypt(&self, passphrase: &str) -> Option<Vec<u8>> {
        if !self.is_bcrypt {
            return cipher(passphrase, &self.salt).decrypt(&[0; 12].into(), &*self.body).ok();
        }
        use crypto_secretbox::aead::{Aead, KeyInit};
        let hash = bcrypt::hash_with_salt(passphrase, BCRYPT_COST, self.salt).ok()?;
        let hash = Zeroizing::new(hash.format_for_version(bcrypt::Version::TwoA));
        let key = Zeroizing::new(<[u8; 32]>::from(Sha256::digest(hash.as_bytes())));
        let (nonce, sealed) = self.body.split_first_chunk::<24>()?;
        XSalsa20Poly1305::new_from_slice(&*key).ok()?.decrypt(nonce.into(), sealed).ok()
    }
}

/// A key as the Cosmos SDK's `keys import` reads it, from version 0.50 on.
pub fn to_armor(key: &SecretKey, passphrase: &str) -> Result<String, KeyError> {
    if passphrase.chars().count() < MIN_PASSPHRASE_CHARS {
        return Err(KeyError::ShortPassphrase);
    }
    let public = key.public_key();
    let (name, parts): (_, [&[u8]; 3]) = match (public.to_any().type_url, public.as_single()) {
        (url, _) if url == Secp256k1.type_url() => ("secp256k1", [&SECP256K1, key.expose(), &[]]),
        (url, Some(public)) if url == Ed25519.type_url() => {
            ("ed25519", [&ED25519, key.expose(), public])
        }
        _ => return Err(KeyError::Exported("armor holds no key of this scheme; export it in hex")),
    };
    let mut salt = [0; 16];
    fill_random(&mut salt)?;
    // Each salt gives another key, so the fixed nonce is used once with each.
    let body = cipher(passphrase, &salt)
        .encrypt(&[0; 12].into(), Zeroizing::new(parts.concat()).as_slice())
        .expect("a key is far below the cipher's length limit");
    let lines = body.chunks(LINE_CHARS / 4 * 3).map(|line| BASE64_STANDARD.encode(line) + "\n");
    let (salt, body) = (hex::encode_upper(salt), lines.collect::<String>());
    Ok(format!("{BEGIN}\nkdf: argon2\nsalt: {salt}\ntype: {name}\n\n{body}{END}\n"))
}

/// The Cosmos SDK takes the passphrase's bytes as they are, with no normal form.
fn cipher(passphrase: &str, salt: &[u8; 16]) -> ChaCha20Poly1305 {
    let params = Params::new(64 << 10, 1, 4, None).expect("the cost is in range");
    let key = argon2id(params, passphrase, salt).expect("the salt and the cost are in range");
    ChaCha20Poly1305::new_from_slice(key.as_ref()).expect("the key has 32 bytes")
}
