//! A key's file, with no folder.

use orrery::Profile;
use orrery::crypto::SecretKey;

use super::{Entry, KeyError};

/// Reads the bytes of a file.
pub fn decode(file: &[u8], profile: &Profile) -> Result<Entry, String> {
    Entry::decode("key".to_owned(), file, profile.scheme)
}

/// The bytes of an entry's file.
pub fn encode(entry: &Entry) -> Vec<u8> {
    entry.encode().to_vec()
}

/// An entry's secret.
pub fn unlock(entry: &Entry, profile: &Profile, passphrase: &str) -> Result<SecretKey, KeyError> {
    entry.secret_key(profile.scheme, Some(passphrase))
}
