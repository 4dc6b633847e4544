//! `k256` and libsecp256k1 reach the same verdict on signatures that no wallet would make.
//!
//! Each signature is chosen first, and its key is then worked out from it.

use k256::ecdsa::{RecoveryId, Signature, VerifyingKey};
use k256::elliptic_curve::ops::Reduce;
use k256::{FieldBytes, Scalar};
use orrery::Core;
use orrery::crypto::{Scheme, Secp256k1};
use orrery_rocksdb::RocksCore;
use sha2::{Digest, Sha256};

const MESSAGE: &[u8] = b"message";
/// The order of the group, but for its last byte, which is 41.
const ORDER: &str = "fffffffffffffffffffffffffffffffebaaedce6af48a03bbfd25e8cd03641";
/// Half of it, but for its last byte. With a0, it is the highest S that is low.
const HALF: &str = "7fffffffffffffffffffffffffffffff5d576e7357a4501ddfe92f46681b20";

fn signature(r: &str, s: &str) -> Vec<u8> {
    hex::decode(format!("{r:0>64}{s:0>64}")).unwrap()
}

/// The key for which a signature is valid. With `past_order`, its point's x is r plus the order.
fn key_of(signature: &[u8], past_order: bool) -> Vec<u8> {
    let signature = Signature::from_slice(signature).unwrap();
    let id = RecoveryId::new(false, past_order);
    let key = VerifyingKey::recover_from_msg(MESSAGE, &signature, id).unwrap();
    key.to_sec1_point(true).as_bytes().to_vec()
}

#[test]
fn both_libraries_agree_at_the_edges_of_every_range() {
    let dir = tempfile::tempdir().unwrap();
    let libsecp256k1 = RocksCore::open(&dir).unwrap().verifier(&Secp256k1).unwrap();
    let verdicts = |key: &[u8], signature: &[u8]| {
        [Secp256k1.verify(key, MESSAGE, signature), libsecp256k1(key, MESSAGE, signature)]
    };

    // Valid signatures, each with a twin that is the same to a library that reduces or negates.
    for (valid, twin, past_order) in [
        (signature("1", "1"), signature("1", &format!("{ORDER}42")), false),
        (signature("1", "1"), signature(&format!("{ORDER}42"), "1"), false),
        (signature("1", "1"), signature("1", &format!("{ORDER}40")), false),
        (signature("1", &format!("{HALF}a0")), signature("1", &format!("{HALF}a1")), false),
        (signature("2", "1"), signature(&format!("{ORDER}43"), "1"), true),
    ] {
        let key = key_of(&valid, past_order);
        assert_eq!(verdicts(&key, &valid), [true; 2], "{valid:02x?}");
        assert_eq!(verdicts(&key, &twin), [false; 2], "{twin:02x?}");
    }

    // With r = 1 and this key, verifying arrives at the point at infinity.
    let digest: FieldBytes = Sha256::digest(MESSAGE);
    let secret = -Scalar::reduce(&digest);
    let key = Secp256k1.public_key(&secret.to_bytes().into()).unwrap();
    assert_eq!(verdicts(&key, &signature("1", "1")), [false; 2]);
}
