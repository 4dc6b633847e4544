//! The text files of a home, with errors that name the file.

use std::fs::{File, Permissions};
use std::io::{self, ErrorKind, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

pub use orrery_files::Encoding;
use orrery_files::NewFile;

use crate::Error;

/// The most bytes in a file of settings or a key file.
pub const MAX_SETTINGS_BYTES: u64 = 1 << 20;

const PRIVATE: u32 = 0o600;
const PUBLIC: u32 = 0o644;

/// A file's text, without any byte order mark. It leaves no copy of the text in freed memory.
pub fn read(path: &Path, max_bytes: u64) -> Result<(String, Encoding), Error> {
    orrery_files::read(path, max_bytes).map_err(|error| match error.kind() {
        ErrorKind::InvalidData => Error::Invalid(path.to_owned(), error.to_string()),
        _ => Error::File(path.to_owned(), error),
    })
}

/// Replaces a file whole and durably, or not at all. It keeps its permissions, and a link stays one.
pub fn write(path: &Path, text: &str) -> Result<(), Error> {
    write_with(path, |file| file.write_all(text.as_bytes()).map_err(Error::file(path)))
}

/// As [`write()`], with whatever `fill` writes. Nothing changes if `fill` fails.
pub fn write_with<T, E: From<Error>>(
    path: &Path,
    fill: impl FnOnce(&mut File) -> Result<T, E>,
) -> Result<T, E> {
    let (mut new, permissions) = replacement(path).map_err(Error::file(path))?;
    let filled = fill(new.file())?;
    let replaced = new.file().set_permissions(permissions).and_then(|()| new.replace());
    replaced.map_err(Error::file(path))?;
    Ok(filled)
}

/// As [`write()`], but only the owner can read the file, whatever its permissions were.
pub fn write_private(path: &Path, text: &str) -> Result<(), Error> {
    let replace = || fill_private(replacement(path)?.0, text)?.replace();
    replace().map_err(Error::file(path))
}

/// Makes a file that only its owner can read, unless there is one already.
pub fn create_private(path: &Path, text: &str) -> Result<(), Error> {
    match NewFile::new(path).and_then(|new| fill_private(new, text)?.create()) {
        Err(error) if error.kind() == ErrorKind::AlreadyExists && path.is_file() => Ok(()),
        created => created.map_err(Error::file(path)),
    }
}

/// The file that will replace what `path` leads to, and the permissions to give it.
fn replacement(path: &Path) -> io::Result<(NewFile, Permissions)> {
    let target = path.canonicalize().unwrap_or_else(|_| path.to_owned());
    let permissions = match target.metadata() {
        Ok(old) if old.is_file() => old.permissions(),
        Ok(_) => return Err(io::Error::other("this is not a regular file")),
        Err(_) => Permissions::from_mode(PUBLIC),
    };
    Ok((NewFile::new(&target)?, permissions))
}

fn fill_private(mut new: NewFile, text: &str) -> io::Result<NewFile> {
    new.file().set_permissions(Permissions::from_mode(PRIVATE))?;
    new.file().write_all(text.as_bytes())?;
    Ok(new)
}
