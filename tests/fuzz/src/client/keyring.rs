//! A key's file, in either kind of keyring.

use orrery::Profile;
use orrery_client::keys::fuzzing::{decode, encode, unlock};
use orrery_engine::fuzzing::text;
use serde_json::Value;

const FILES: [&str; 3] = [
    include_str!("../../../../sdk/client/tests/data/format-1/keyring-test/alice.json"),
    include_str!("../../../../sdk/client/tests/data/format-1/keyring-test/shared.json"),
    include_str!("../../../../sdk/client/tests/data/format-1/keyring-file/bob.json"),
];
const ALICE: &str = "c4a48e2fce1481cd3294b4490f6678090ea98d3d0e5cd984558ab0968741b104";
const PASSPHRASE: &str = "correct horse";

pub(super) fn seeds() -> Vec<Vec<u8>> {
    let wide = format!("\u{feff}{}", FILES[0]).encode_utf16().flat_map(u16::to_le_bytes).collect();
    FILES.iter().map(|file| file.as_bytes().to_vec()).chain([wide]).collect()
}

pub(super) fn run(input: &[u8]) -> bool {
    let profile = Profile::default();
    let entry = match decode(input, &profile) {
        Ok(entry) => entry,
        Err(message) => {
            assert!(message.len() < 300, "{message}");
            assert!((0..52).all(|at| !message.contains(&ALICE[at..at + 12])), "{message}");
            return false;
        }
    };
    let written = encode(&entry);
    assert_eq!(encode(&decode(&written, &profile).expect("what is written is read")), written);
    let wide = format!("\u{feff}{}", text(input).expect("it was read as text").0);
    let wide: Vec<_> = wide.encode_utf16().flat_map(u16::to_be_bytes).collect();
    if wide.len() <= 64 << 10 {
        assert_eq!(encode(&decode(&wide, &profile).expect("UTF-16 is read too")), written);
    }

    let json: Value = serde_json::from_slice(&written).expect("a key's file is JSON");
    let cost = |name: &str| json["encrypted_secret"]["argon2id"][name].as_u64().unwrap_or(0);
    assert!(cost("memory_kib") <= 256 << 10 && cost("passes") <= 8 && cost("lanes") <= 16);
    if cost("memory_kib") <= 128 {
        match unlock(&entry, &profile, PASSPHRASE) {
            Ok(key) => {
                assert_eq!(key.public_key(), entry.public_key());
                // Every byte of an encrypted secret is authenticated.
                assert!(!entry.is_encrypted() || written == FILES[2].as_bytes());
            }
            Err(_) => assert!(!entry.can_sign() || entry.is_encrypted()),
        }
    }
    true
}
