//! A folder of keys, one file each.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Read, Write};
use std::path::{Path, PathBuf};

use orrery::Profile;
use orrery::crypto::{Scheme, SecretKey};
use orrery_files::{NewFile, create_private_folder, sync_folder};
use zeroize::Zeroizing;

use super::entry::{MAX_FILE_BYTES, normal_name};
use super::{Entry, KeyError};

const EXTENSION: &str = "json";

/// The keys under a home folder. Nothing is created there until a key is added.
///
/// A file appears whole or not at all, and only its owner can read it.
#[derive(Debug, Clone)]
pub struct Keyring {
    folder: PathBuf,
    scheme: &'static dyn Scheme,
    allows_plain: bool,
}

impl Keyring {
    /// `HOME/keyring-file`, which keeps a secret only if it is encrypted.
    pub fn file(home: impl AsRef<Path>, profile: &Profile) -> Self {
        Self {
            folder: home.as_ref().join("keyring-file"),
            scheme: profile.scheme,
            allows_plain: false,
        }
    }

    /// `HOME/keyring-test`, which keeps secrets in the clear, for development.
    pub fn test(home: impl AsRef<Path>, profile: &Profile) -> Self {
        Self {
            folder: home.as_ref().join("keyring-test"),
            scheme: profile.scheme,
            allows_plain: true,
        }
    }

    /// Saves an entry, unless its name is taken. Of two that race for a name, one fails.
    pub fn add(&self, entry: &Entry) -> Result<(), KeyError> {
        let path = self.path(entry.name())?;
        self.stage(entry, &path)?.create().map_err(|error| match error.kind() {
            ErrorKind::AlreadyExists => KeyError::Exists(entry.name().to_owned()),
            _ => at(&path)(error),
        })
    }

    /// Saves an entry in place of any that has its name. The old one stays until the new one is
    /// safely on disk.
    pub fn replace(&self, entry: &Entry) -> Result<(), KeyError> {
        let path = self.path(entry.name())?;
        self.stage(entry, &path)?.replace().map_err(at(&path))
    }

    /// Reads the entry of that name. No passphrase is needed for its public key.
    pub fn get(&self, name: &str) -> Result<Option<Entry>, KeyError> {
        let path = self.path(name)?;
        // Opening a pipe would wait for good.
        let file = match fs::metadata(&path) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
            Ok(found) if !found.is_file() => Err(io::Error::other("it is not a plain file")),
            _ => File::open(&path),
        };
        let (file, limit) = (file.map_err(at(&path))?, MAX_FILE_BYTES + 1);
        let mut text = Zeroizing::new(Vec::with_capacity(limit));
        file.take(limit as u64).read_to_end(&mut text).map_err(at(&path))?;
        let entry = Entry::decode(normal_name(name)?, &text, self.scheme);
        entry.map(Some).map_err(|reason| KeyError::Format { path, reason })
    }

    /// The secret key of that name. The passphrase is ignored unless the entry is encrypted.
    pub fn unlock(&self, name: &str, passphrase: Option<&str>) -> Result<SecretKey, KeyError> {
        let entry = self.get(name)?.ok_or(KeyError::Missing(normal_name(name)?))?;
        entry.secret_key(self.scheme, passphrase)
    }

    /// The names of the entries, in order. A damaged file is listed too, and fails in
    /// [`Keyring::get`], so that it hides no other key.
    pub fn names(&self) -> Result<Vec<String>, KeyError> {
        let files = match fs::read_dir(&self.folder) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(Vec::new()),
            files => files.map_err(at(&self.folder))?,
        };
        let mut names = Vec::new();
        for file in files {
            let path = file.map_err(at(&self.folder))?.path();
            let name = path.file_stem().and_then(|stem| stem.to_str()).unwrap_or_default();
            if self.path(name).is_ok_and(|expected| expected == path) {
                names.push(name.to_owned());
            }
        }
        names.sort();
        Ok(names)
    }

    /// Removes the entry of that name.
    pub fn delete(&self, name: &str) -> Result<(), KeyError> {
        let path = self.path(name)?;
        match fs::remove_file(&path) {
            Ok(()) => sync_folder(&self.folder).map_err(at(&self.folder)),
            Err(error) if error.kind() == ErrorKind::NotFound => {
                Err(KeyError::Missing(normal_name(name)?))
            }
            Err(error) => Err(at(&path)(error)),
        }
    }

    fn path(&self, name: &str) -> Result<PathBuf, KeyError> {
        Ok(self.folder.join(format!("{}.{EXTENSION}", normal_name(name)?)))
    }

    /// Writes the entry under a hidden name beside its place.
    fn stage(&self, entry: &Entry, path: &Path) -> Result<NewFile, KeyError> {
        if entry.can_sign() && !entry.is_encrypted() && !self.allows_plain {
            return Err(KeyError::Unencrypted(entry.name().to_owned()));
        }
        let text = entry.encode();
        // What could not be read back must not be written.
        Entry::decode(entry.name().to_owned(), &text, self.scheme)
            .map_err(|reason| KeyError::Format { path: self.folder.join(entry.name()), reason })?;
        let write = || {
            create_private_folder(&self.folder)?;
            let mut new = NewFile::new(path)?;
            new.file().write_all(&text)?;
            Ok(new)
        };
        write().map_err(at(&self.folder))
    }
}

fn at(path: &Path) -> impl Fn(io::Error) -> KeyError {
    move |cause| KeyError::Io { path: path.to_owned(), cause }
}
