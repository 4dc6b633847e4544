//! The validator's key, and the record that keeps it from signing a height twice.

use std::path::{Path, PathBuf};

use serde::Deserialize;
use serde::de::DeserializeOwned;
use tendermint_proto::v0_38::crypto::PublicKey;
use zeroize::Zeroizing;

use super::Settings;
use crate::key::{self, Key, KeyJson};
use crate::strict::Quoted;
use crate::{Error, file};

/// priv_validator_state.json. CometBFT signs nothing at or before the step that it names.
#[derive(Clone, Debug)]
pub struct SigningRecord {
    path: PathBuf,
}

impl SigningRecord {
    /// Where these settings put it.
    pub fn of(settings: &Settings) -> Self {
        Self { path: settings.path("priv_validator_state_file") }
    }

    /// The file.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The last height signed, 0 if there is none, or `None` if the record is missing.
    pub fn height(&self) -> Result<Option<u64>, Error> {
        #[derive(Deserialize)]
        struct Record {
            #[serde(default)]
            height: Quoted<i64>,
        }
        let record = self.path.exists().then(|| read::<Record>(&self.path, "a signing record"));
        Ok(record.transpose()?.map(|record| record.height.0.unsigned_abs()))
    }

    /// Keeps the validator from signing anything more up to and at this height.
    pub fn raise(&self, height: u64) -> Result<(), Error> {
        const PRECOMMIT: u8 = 3;
        if self.height()? > Some(height) {
            return Ok(());
        }
        self.write(height, i32::MAX, PRECOMMIT)
    }

    /// Lets the validator sign any height again.
    pub fn blank(&self) -> Result<(), Error> {
        self.write(0, 0, 0)
    }

    fn write(&self, height: u64, round: i32, step: u8) -> Result<(), Error> {
        let text = format!(r#"{{"height":"{height}","round":{round},"step":{step}}}"#);
        file::create_private(&self.path, &text)?;
        file::write(&self.path, &text)
    }
}

impl Settings {
    /// The file of the validator's key.
    pub fn validator_key_file(&self) -> PathBuf {
        self.path("priv_validator_key_file")
    }

    /// Whether another program signs for this node, and keeps the record itself.
    pub fn has_remote_signer(&self) -> bool {
        !self.text("priv_validator_laddr").is_empty()
    }

    /// The validator's public key, and the address by which votes name it.
    pub fn validator(&self) -> Result<(PublicKey, Vec<u8>), Error> {
        #[derive(Deserialize)]
        struct File {
            pub_key: KeyJson,
        }
        let path = self.validator_key_file();
        // CometBFT goes by the secret. Only a type that is not read here is taken at its word.
        let key = Key::read(&path).map(|key| key.public()).or_else(|fault| {
            let stated =
                read::<File>(&path, "a key").ok().and_then(|file| file.pub_key.public_key());
            stated.filter(|key| key::type_name(key) != "ed25519").ok_or(fault)
        })?;
        let address = key::address(&key);
        Ok((key, address))
    }

    /// The name by which peers know this node.
    pub fn node_id(&self) -> Result<String, Error> {
        Ok(hex::encode(Key::read(&self.path("node_key_file"))?.address()))
    }
}

/// The parser's own error could quote a secret.
fn read<T: DeserializeOwned>(path: &Path, what: &str) -> Result<T, Error> {
    let text = Zeroizing::new(file::read(path, file::MAX_SETTINGS_BYTES)?.0);
    serde_json::from_str(&text)
        .map_err(|_| Error::Invalid(path.to_owned(), format!("this is not {what}")))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn raising_never_lowers() {
        let dir = tempfile::tempdir().unwrap();
        let record = SigningRecord { path: dir.path().join("state.json") };
        assert_eq!(record.height().unwrap(), None);
        for (height, kept) in [(7, 7), (3, 7), (8, 8)] {
            record.raise(height).unwrap();
            assert_eq!(record.height().unwrap(), Some(kept));
        }
    }
}
