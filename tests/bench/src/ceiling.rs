//! The most signatures that this machine can check in a second.

use std::sync::LazyLock;
use std::time::Instant;

use rayon::prelude::*;
use secp256k1::ecdsa::{self, Signature};
use secp256k1::{Message, PublicKey, SecretKey};
use sha2::{Digest, Sha256};

const SIGNATURES: u32 = 4000;

/// Keys, digests and their signatures.
type Signed = ([u8; 33], [u8; 32], [u8; 64]);

static SIGNED: LazyLock<Vec<Signed>> = LazyLock::new(|| {
    let sign = |index: u32| {
        let digest: [u8; 32] = Sha256::digest(index.to_be_bytes()).into();
        let secret = SecretKey::from_secret_bytes(digest).expect("a hash is a secret key");
        let signature = ecdsa::sign(Message::from_digest(digest), &secret);
        (PublicKey::from_secret_key(&secret).serialize(), digest, signature.serialize_compact())
    };
    (0..SIGNATURES).into_par_iter().map(sign).collect()
});

/// libsecp256k1 on every core, with the parsing of keys, right now. A shared machine's speed drifts
/// by a third within a minute, so it is measured beside every block.
pub fn measure() -> f64 {
    let signed = &*SIGNED;
    let start = Instant::now();
    let all_valid = signed.par_iter().with_max_len(50).all(|(key, digest, signature)| {
        let parsed = PublicKey::from_slice(key).ok().zip(Signature::from_compact(signature).ok());
        parsed.is_some_and(|(key, signature)| {
            signature.verify(Message::from_digest(*digest), &key).is_ok()
        })
    });
    assert!(all_valid, "libsecp256k1 accepts its own signatures");
    f64::from(SIGNATURES) / start.elapsed().as_secs_f64()
}
