//! A node's folder, laid out as CometBFT expects it.

use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::{fs, io};

use zeroize::Zeroizing;

use crate::cometbft::TEMPLATE;
use crate::file::{self, Encoding, MAX_SETTINGS_BYTES};
use crate::key::Key;
use crate::{Data, Error, Settings, genesis};

const LOCAL_CONFIG: &str = r#"# CometBFT's settings, for a development chain on this machine.
# Whatever is not here has CometBFT's default. Addresses and peers are passed as flags.

[rpc]
cors_allowed_origins = ["*"]
max_request_batch_size = 1000
max_body_bytes = 2200000

[p2p]
laddr = "tcp://127.0.0.1:26656"
allow_duplicate_ip = true
addr_book_strict = false
pex = false
flush_throttle_timeout = "10ms"

[mempool]
size = 50000
max_txs_bytes = 268435456
cache_size = 200000

[consensus]
timeout_propose = "1s"
timeout_commit = "500ms"
peer_gossip_sleep_duration = "10ms"
"#;

/// One of the two engines.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Kind {
    /// [`CometBft`](crate::CometBft).
    CometBft,
    /// [`Embedded`](crate::Embedded).
    Embedded,
}

/// A folder with a validator's keys in `config/` and its blocks in `data/`.
///
/// Making one needs no CometBFT, and `cometbft start --home` accepts it.
#[derive(Clone, Debug)]
pub struct Home {
    dir: PathBuf,
}

impl Home {
    /// Names a home, without touching the disk.
    pub fn at(dir: impl Into<PathBuf>) -> Self {
        Self { dir: dir.into() }
    }

    /// Makes whichever of the keys and CometBFT's config.toml are missing. Overwrites nothing.
    pub fn create(dir: impl Into<PathBuf>) -> Result<Self, Error> {
        Self::at(dir).fill(TEMPLATE)
    }

    /// Like [`create`](Self::create), with a config.toml for quick blocks among nodes on loopback.
    pub fn create_local(dir: impl Into<PathBuf>) -> Result<Self, Error> {
        Self::at(dir).fill(LOCAL_CONFIG)
    }

    fn fill(self, config: &str) -> Result<Self, Error> {
        // Beside an existing key, a missing record of what it signed must stay missing: CometBFT
        // then refuses to start, where a blank one would let it sign twice.
        if !self.validator_key_file().exists() {
            self.write_blank_signing_state()?;
            Key::create(&self.validator_key_file())?;
        }
        if !self.node_key_file().exists() {
            Key::create(&self.node_key_file())?;
        }
        self.fill_config(config)?;
        Ok(self)
    }

    pub(crate) fn fill_config(&self, config: &str) -> Result<(), Error> {
        if self.config_file().exists() { Ok(()) } else { file::write(&self.config_file(), config) }
    }

    /// The folder itself.
    pub fn dir(&self) -> &Path {
        &self.dir
    }

    /// Where the [`Genesis`](crate::Genesis) is kept.
    pub fn genesis_file(&self) -> PathBuf {
        self.dir.join("config/genesis.json")
    }

    /// The name by which peers know this node.
    pub fn node_id(&self) -> Result<String, Error> {
        Ok(hex::encode(Key::read(&self.node_key_file())?.address()))
    }

    /// The engine whose blocks are here, if any. Neither can continue the other's chain.
    pub fn engine(&self) -> Option<Kind> {
        if self.dir.join("data/blockstore.db").exists() {
            Some(Kind::CometBft)
        } else {
            self.block_store_file().exists().then_some(Kind::Embedded)
        }
    }

    /// Whether either engine has a block. CometBFT may have started and made none.
    pub fn has_blocks(&self) -> Result<bool, Error> {
        Ok(self.block_store_file().exists() || Data::of(&Settings::read(self)?).has_blocks()?)
    }

    /// Deletes everything in `data/`, the record of what the validator has signed included.
    pub fn erase_data(&self) -> Result<(), Error> {
        let data = self.dir.join("data");
        match fs::remove_dir_all(&data) {
            Err(error) if error.kind() != io::ErrorKind::NotFound => Err(Error::File(data, error)),
            _ => self.write_blank_signing_state(),
        }
    }

    /// A record that exists is left alone.
    fn write_blank_signing_state(&self) -> Result<(), Error> {
        file::create_private(&self.signing_state_file(), r#"{"height":"0","round":0,"step":0}"#)
    }

    /// The key files that other users may read or write.
    pub fn exposed_keys(&self) -> Vec<PathBuf> {
        let is_exposed = |path: &PathBuf| {
            path.metadata().is_ok_and(|metadata| metadata.permissions().mode() & 0o066 != 0)
        };
        [self.validator_key_file(), self.node_key_file()].into_iter().filter(is_exposed).collect()
    }

    /// Saves again, as plain UTF-8, each file that CometBFT could not read as an editor saved it.
    pub(crate) fn mend_encodings(&self) -> Result<(), Error> {
        let small = [self.config_file(), self.validator_key_file(), self.node_key_file()];
        let small = small.map(|path| (path, MAX_SETTINGS_BYTES));
        let all = small.into_iter().chain([(self.genesis_file(), genesis::MAX_FILE_BYTES)]);
        for (path, max_bytes) in all.filter(|(path, _)| path.exists()) {
            let (text, encoding) = file::read(&path, max_bytes)?;
            let text = Zeroizing::new(text);
            if encoding != Encoding::Utf8 {
                file::write(&path, &text)?;
                tracing::info!("saved {} again as plain UTF-8, for CometBFT", path.display());
            }
        }
        Ok(())
    }

    pub(crate) fn validator_key_file(&self) -> PathBuf {
        self.dir.join("config/priv_validator_key.json")
    }

    /// Where the embedded engine keeps its blocks.
    pub fn block_store_file(&self) -> PathBuf {
        self.dir.join("data/embedded.redb")
    }

    fn node_key_file(&self) -> PathBuf {
        self.dir.join("config/node_key.json")
    }

    /// Where CometBFT's settings are kept.
    pub fn config_file(&self) -> PathBuf {
        self.dir.join("config/config.toml")
    }

    fn signing_state_file(&self) -> PathBuf {
        self.dir.join("data/priv_validator_state.json")
    }
}
