//! The node's own files in a home. The engine's are described by [`orrery_engine::Home`].

use std::fs::{self, File, TryLockError};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use crate::Result;

pub(crate) fn config_file(home: &Path) -> PathBuf {
    home.join("config/app.toml")
}

pub(crate) fn database(home: &Path) -> PathBuf {
    home.join("data/application.db")
}

/// Names the file in an error about it.
pub(crate) fn about(path: &Path) -> impl Fn(io::Error) -> String {
    move |error| format!("{}: {error}", path.display())
}

/// A text file without its byte order mark, or `None` if there is no such file.
pub(crate) fn read(path: &Path) -> Result<Option<String>> {
    match fs::read_to_string(path) {
        Ok(text) => Ok(Some(text.trim_start_matches('\u{feff}').to_owned())),
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
        Err(error) if error.kind() == io::ErrorKind::InvalidData => {
            Err(format!("{} is not UTF-8 text; save it in that encoding", path.display()).into())
        }
        Err(error) => Err(about(path)(error).into()),
    }
}

/// Replaces a file whole, or not at all.
pub(crate) fn write(path: &Path, text: &str) -> Result<()> {
    let replace = || {
        let dir = path.parent().unwrap_or(path);
        fs::create_dir_all(dir)?;
        let mut draft = tempfile::NamedTempFile::new_in(dir)?;
        draft.write_all(text.as_bytes())?;
        let usual = || std::os::unix::fs::PermissionsExt::from_mode(0o644);
        draft
            .as_file()
            .set_permissions(path.metadata().map_or_else(|_| usual(), |m| m.permissions()))?;
        draft.as_file().sync_all()?;
        draft.persist(path).map(drop).map_err(|failure| failure.error)
    };
    Ok(replace().map_err(about(path))?)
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
