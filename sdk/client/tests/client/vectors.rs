//! What CosmJS 0.39 derived and signed from the public test phrase.

use orrery::Profile;
use orrery::crypto::SecretKey;
use orrery_client::keys::{HdPath, Phrase};
use serde_json::Value;

pub fn vectors() -> Value {
    serde_json::from_str(include_str!("../../../../tests/vectors/cosmjs.json")).unwrap()
}

pub fn key(index: u32) -> SecretKey {
    let profile = Profile::default();
    Phrase::public_test().derive(&profile, &HdPath::new(&profile, index).unwrap()).unwrap()
}
