//! The node's own files in a home. The engine's are described by [`orrery_engine::Home`].

use std::fs::{self, File, TryLockError};
use std::io;
use std::path::{Path, PathBuf};

use orrery_engine::{Error, Home, file};

use crate::Result;

pub(crate) fn config_file(home: &Path) -> PathBuf {
    home.join("config/app.toml")
}

/// It shows that `dev` has made the home's chain.
pub(crate) fn dev_marker(home: &Path) -> PathBuf {
    home.join("config/dev.json")
}

pub(crate) fn database(home: &Path) -> PathBuf {
    home.join("data/application.db")
}

pub(crate) fn index(home: &Path) -> PathBuf {
    home.join("data/index.db")
}

/// What the genesis of the home's data said.
pub(crate) fn genesis_digest(home: &Path) -> PathBuf {
    home.join("data/genesis-digest.json")
}

/// What the programs that have run here store.
pub(crate) fn layouts(home: &Path) -> PathBuf {
    home.join("data/layout.txt")
}

/// Cosmovisor watches this file.
pub(crate) fn upgrade_info(home: &Path) -> PathBuf {
    home.join("data/upgrade-info.json")
}

/// Names the file in an error about it.
pub(crate) fn about(path: &Path) -> impl Fn(io::Error) -> String {
    move |error| format!("{}: {error}", path.display())
}

/// The text of a file of settings, or `None` if there is no such file.
pub(crate) fn read(path: &Path) -> Result<Option<String>> {
    match file::read(path, file::MAX_SETTINGS_BYTES) {
        Err(Error::File(_, error)) if error.kind() == io::ErrorKind::NotFound => Ok(None),
        outcome => Ok(Some(outcome?.0)),
    }
}

/// Whoever can read a validator's key can sign as that validator.
pub(crate) fn warn_of_exposed_keys(home: &Path) {
    for key in Home::at(home).exposed_keys() {
        tracing::warn!(
            "other users can reach this key; run `chmod 600 {}`",
            crate::path::quoted(&key)
        );
    }
}

/// Keeps other commands from changing a home's chain. The system releases it however we end.
pub(crate) struct Lock {
    _file: File,
}

impl Lock {
    pub(crate) fn take(home: &Path) -> Result<Self> {
        let path = home.join("node.lock");
        fs::create_dir_all(home).map_err(about(home))?;
        let file = File::options().create(true).append(true).open(&path).map_err(about(&path))?;
        match file.try_lock() {
            Ok(()) => Ok(Self { _file: file }),
            Err(TryLockError::WouldBlock) => Err(format!(
                "{} is in use, and its database locked; stop the node that runs there, or choose another --home",
                home.display()
            )
            .into()),
            Err(TryLockError::Error(error)) => Err(about(&path)(error).into()),
        }
    }
}
