//! The store, the threads and the verifier with which an app runs on a node.

use std::path::Path;

use orrery::Core;
use orrery::crypto::{Scheme, Secp256k1, VerifyFn};
use orrery_store::Store;
use secp256k1::ecdsa::Signature;
use secp256k1::{Message, PublicKey};
use sha2::{Digest, Sha256};

use crate::{OpenError, Settings};

/// The durable core. It verifies signatures with libsecp256k1, on every thread that it may use.
///
/// Clones share the database, which stays locked until they and the apps compiled to them are gone.
#[derive(Clone, Debug)]
pub struct RocksCore {
    store: Store,
    threads: usize,
}

impl RocksCore {
    /// Opens or creates the database in a folder, with the default settings.
    pub fn open(dir: impl AsRef<Path>) -> Result<Self, OpenError> {
        Self::open_with(dir, &Settings::default())
    }

    /// Opens or creates the database in a folder.
    pub fn open_with(dir: impl AsRef<Path>, settings: &Settings) -> Result<Self, OpenError> {
        Ok(Self { store: crate::open(dir, settings)?, threads: settings.thread_count() })
    }
}

impl Core for RocksCore {
    fn store(&self) -> Store {
        self.store.clone()
    }

    fn workers(&self) -> usize {
        self.threads - 1
    }

    fn verifier(&self, scheme: &dyn Scheme) -> Option<VerifyFn> {
        // By type, since another scheme could share the key's type URL and hash differently.
        (scheme as &dyn std::any::Any).is::<Secp256k1>().then_some(verify_secp256k1)
    }
}

/// libsecp256k1 refuses a high S itself.
fn verify_secp256k1(key: &[u8], message: &[u8], signature: &[u8]) -> bool {
    if key.len() != 33 {
        return false;
    }
    let (Ok(key), Ok(signature)) = (PublicKey::from_slice(key), Signature::from_compact(signature))
    else {
        return false;
    };
    signature.verify(Message::from_digest(Sha256::digest(message).into()), &key).is_ok()
}

#[cfg(test)]
mod tests {
    use orrery::crypto::SecretKey;

    use super::*;

    /// The order of the group, and the prime of the field.
    const N: &str = "fffffffffffffffffffffffffffffffebaaedce6af48a03bbfd25e8cd0364141";
    const P: &str = "fffffffffffffffffffffffffffffffffffffffffffffffffffffffefffffc2f";

    fn number(hex: &str) -> Vec<u8> {
        (0..32).map(|at| u8::from_str_radix(&hex[2 * at..2 * at + 2], 16).unwrap()).collect()
    }

    fn minus(a: &[u8], b: &[u8]) -> Vec<u8> {
        let mut borrow = 0;
        let mut digits: Vec<u8> = (0..32)
            .rev()
            .map(|at| {
                let difference = i16::from(a[at]) - i16::from(b[at]) - borrow;
                borrow = i16::from(difference < 0);
                difference as u8
            })
            .collect();
        digits.reverse();
        digits
    }

    /// The verdict, which both libraries must share.
    fn verdict(key: &[u8], message: &[u8], signature: &[u8]) -> bool {
        let reference = Secp256k1.verify(key, message, signature);
        assert_eq!(
            verify_secp256k1(key, message, signature),
            reference,
            "{key:02x?} {signature:02x?}"
        );
        reference
    }

    fn signed(seed: u8) -> (Vec<u8>, Vec<u8>) {
        let key = SecretKey::new(&Secp256k1, &Sha256::digest([seed]).into()).unwrap();
        (key.public_key().as_single().unwrap().to_vec(), key.sign(b"message"))
    }

    #[test]
    fn both_libraries_accept_a_signature_and_refuse_it_with_any_byte_changed() {
        for seed in 0..4 {
            let (key, signature) = signed(seed);
            assert!(verdict(&key, b"message", &signature));
            assert!(!verdict(&key, b"massage", &signature));
            for at in 0..97 {
                let mut both = [&key[..], &signature].concat();
                both[at] ^= 1 << (at % 8);
                assert!(!verdict(&both[..33], b"message", &both[33..]));
            }
        }
    }

    #[test]
    fn both_refuse_a_high_s_and_scalars_out_of_range() {
        let (key, signature) = signed(0);
        let (r, s) = signature.split_at(32);
        assert!(!verdict(&key, b"message", &[r, &minus(&number(N), s)].concat()));
        for scalar in [vec![0; 32], number(N), number(P), vec![0xff; 32]] {
            assert!(!verdict(&key, b"message", &[r, &scalar].concat()));
            assert!(!verdict(&key, b"message", &[&scalar, s].concat()));
            assert!(!verdict(&key, b"message", &[&scalar[..], &scalar].concat()));
        }
        for len in [0, 1, 63, 65] {
            assert!(!verdict(&key, b"message", &[&signature[..], &[0]].concat()[..len]));
        }
    }

    #[test]
    fn both_take_a_compressed_point_and_nothing_else() {
        let (key, signature) = signed(1);
        for tag in (0..=u8::MAX).filter(|tag| *tag != key[0]) {
            assert!(!verdict(&[&[tag], &key[1..]].concat(), b"message", &signature));
        }
        // No point has the x coordinate 0 or 5, and the others are no field elements.
        let five = [&[0; 31][..], &[5]].concat();
        for x in [vec![0; 32], five, number(P), vec![0xff; 32]] {
            assert!(!verdict(&[&[2], &x[..]].concat(), b"message", &signature));
        }
        let uncompressed = PublicKey::from_slice(&key).unwrap().serialize_uncompressed();
        for other in [&uncompressed[..], &[], &[0], &key[..32]] {
            assert!(!verdict(other, b"message", &signature));
        }
    }
}
