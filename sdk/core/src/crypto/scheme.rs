use std::any::Any;
use std::fmt::Debug;

use k256::ecdsa::signature::{Signer, Verifier};
use k256::ecdsa::{Signature, SigningKey, VerifyingKey};
use k256::elliptic_curve::scalar::IsHigh;
use ripemd::Ripemd160;
use sha2::{Digest, Sha256};
use zeroize::Zeroizing;

/// A signature check, from the key, the message and the signature to the verdict.
#[doc(hidden)]
pub type VerifyFn = fn(&[u8], &[u8], &[u8]) -> bool;

/// How an app's accounts sign. It is the type parameter of [`HandlersContext`](crate::HandlersContext).
pub trait Scheme: Any + Debug + Send + Sync {
    /// The type URL of a public key, which is a message with the key's bytes in field 1.
    fn type_url(&self) -> &'static str;

    /// The four bytes that stand for this kind of key in a multisig's address.
    fn amino_prefix(&self) -> [u8; 4];

    /// The length of a public key.
    fn key_len(&self) -> usize;

    /// The address that a public key controls.
    fn address(&self, key: &[u8]) -> [u8; 20];

    /// Whether the key signed the message. Every node must reach the same verdict, on any bytes.
    fn verify(&self, key: &[u8], message: &[u8], signature: &[u8]) -> bool;

    /// The public key of a secret, or `None` if those bytes are no secret of this scheme.
    fn public_key(&self, secret: &[u8; 32]) -> Option<Vec<u8>>;

    /// Signs with a secret that [`public_key`](Self::public_key) accepts.
    fn sign(&self, secret: &[u8; 32], message: &[u8]) -> Vec<u8>;
}

/// ECDSA over secp256k1 and SHA-256, with compressed keys and low S: what Cosmos wallets use.
#[derive(Clone, Copy, Debug, Default)]
pub struct Secp256k1;

impl Scheme for Secp256k1 {
    fn type_url(&self) -> &'static str {
        "/cosmos.crypto.secp256k1.PubKey"
    }

    fn amino_prefix(&self) -> [u8; 4] {
        [0xeb, 0x5a, 0xe9, 0x87]
    }

    fn key_len(&self) -> usize {
        33
    }

    fn address(&self, key: &[u8]) -> [u8; 20] {
        Ripemd160::digest(Sha256::digest(key)).into()
    }

    fn verify(&self, key: &[u8], message: &[u8], signature: &[u8]) -> bool {
        // SEC 1 has other 33-byte forms, which libraries treat differently.
        if key.len() != 33 || !matches!(key[0], 2 | 3) {
            return false;
        }
        match (VerifyingKey::from_sec1_bytes(key), Signature::from_slice(signature)) {
            (Ok(key), Ok(signature)) => {
                !bool::from(signature.s().is_high()) && key.verify(message, &signature).is_ok()
            }
            _ => false,
        }
    }

    fn public_key(&self, secret: &[u8; 32]) -> Option<Vec<u8>> {
        let key = SigningKey::from_slice(secret).ok()?;
        Some(key.verifying_key().to_sec1_point(true).as_bytes().to_vec())
    }

    fn sign(&self, secret: &[u8; 32], message: &[u8]) -> Vec<u8> {
        let key = SigningKey::from_slice(secret).expect("the secret has a public key");
        let signature: Signature = key.sign(message);
        signature.normalize_s().to_bytes().to_vec()
    }
}

/// Ed25519 under the rules of ZIP 215, which leave no verdict to the implementation.
#[derive(Clone, Copy, Debug, Default)]
pub struct Ed25519;

impl Scheme for Ed25519 {
    fn type_url(&self) -> &'static str {
        "/cosmos.crypto.ed25519.PubKey"
    }

    fn amino_prefix(&self) -> [u8; 4] {
        [0x16, 0x24, 0xde, 0x64]
    }

    fn key_len(&self) -> usize {
        32
    }

    fn address(&self, key: &[u8]) -> [u8; 20] {
        truncated_hash(key)
    }

    fn verify(&self, key: &[u8], message: &[u8], signature: &[u8]) -> bool {
        let key = ed25519_zebra::VerificationKey::try_from(key);
        match (key, ed25519_zebra::Signature::from_slice(signature)) {
            (Ok(key), Ok(signature)) => key.verify(&signature, message).is_ok(),
            _ => false,
        }
    }

    fn public_key(&self, secret: &[u8; 32]) -> Option<Vec<u8>> {
        Some(ed25519_zebra::VerificationKey::from(&*expand(secret)).as_ref().to_vec())
    }

    fn sign(&self, secret: &[u8; 32], message: &[u8]) -> Vec<u8> {
        expand(secret).sign(message).to_bytes().to_vec()
    }
}

/// Unlike `k256`'s, this key does not zero itself.
fn expand(secret: &[u8; 32]) -> Zeroizing<ed25519_zebra::SigningKey> {
    Zeroizing::new(ed25519_zebra::SigningKey::from(*secret))
}

pub(super) fn truncated_hash(bytes: &[u8]) -> [u8; 20] {
    Sha256::digest(bytes)[..20].try_into().expect("SHA-256 has more than 20 bytes")
}
