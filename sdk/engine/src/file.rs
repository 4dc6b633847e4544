//! Text files: read however an editor saved them, and replaced whole or not at all.

use std::fs::{self, File, Permissions};
use std::io::{self, Read, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use tempfile::NamedTempFile;
use zeroize::Zeroizing;

use crate::Error;

/// The most bytes in a file of settings or a key file.
pub const MAX_SETTINGS_BYTES: u64 = 1 << 20;

const PRIVATE: u32 = 0o600;
const PUBLIC: u32 = 0o644;

/// How a file's text was saved.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Encoding {
    /// The only one that CometBFT reads.
    Utf8,
    /// UTF-8 after a byte order mark, as Notepad saves it.
    MarkedUtf8,
    /// As PowerShell's `>` writes it.
    Utf16,
}

/// A file's text, without any byte order mark. It leaves no copy of the text in freed memory.
pub fn read(path: &Path, max_bytes: u64) -> Result<(String, Encoding), Error> {
    let invalid = |reason| Error::Invalid(path.to_owned(), reason);
    let too_large = || invalid(format!("the file is over the limit of {max_bytes} bytes"));
    let file = File::open(path).map_err(Error::file(path))?;
    let length = file.metadata().map_err(Error::file(path))?.len();
    if length > max_bytes {
        return Err(too_large());
    }
    let mut bytes = Zeroizing::new(Vec::new());
    bytes.try_reserve_exact(length as usize + 1).map_err(|error| invalid(error.to_string()))?;
    // A pipe has no length.
    if file.take(max_bytes + 1).read_to_end(&mut bytes).map_err(Error::file(path))? as u64
        > max_bytes
    {
        return Err(too_large());
    }
    decode(std::mem::take(&mut bytes)).map_err(invalid)
}

pub(crate) fn decode(bytes: Vec<u8>) -> Result<(String, Encoding), String> {
    let mut bytes = Zeroizing::new(bytes);
    // No file of ours has a NUL, so one beside the first character shows UTF-16 that has no mark.
    let unit: fn([u8; 2]) -> u16 = match bytes[..] {
        [0xff, 0xfe, 0, 0, ..] | [0, 0, ..] | [_, 0, 0, 0, ..] => {
            return Err("this is UTF-32, or not text; save it as UTF-8".to_owned());
        }
        [0xff, 0xfe, ..] | [_, 0, ..] => u16::from_le_bytes,
        [0xfe, 0xff, ..] | [0, _, ..] => u16::from_be_bytes,
        _ => {
            if let Err(error) = str::from_utf8(&bytes) {
                let line = 1 + bytes[..error.valid_up_to()].iter().filter(|b| **b == b'\n').count();
                return Err(format!("line {line} is not UTF-8; save the file in that encoding"));
            }
            let mut text = String::from_utf8(std::mem::take(&mut bytes)).expect("it was checked");
            let encoding = if unmark(&mut text) { Encoding::MarkedUtf8 } else { Encoding::Utf8 };
            return Ok((text, encoding));
        }
    };
    let broken = || "this is broken UTF-16; save it as UTF-8".to_owned();
    let (units, []) = bytes.as_chunks() else { return Err(broken()) };
    let mut text = Zeroizing::new(String::with_capacity(3 * units.len()));
    for decoded in char::decode_utf16(units.iter().copied().map(unit)) {
        text.push(decoded.map_err(|_| broken())?);
    }
    unmark(&mut text);
    Ok((std::mem::take(&mut text), Encoding::Utf16))
}

/// Removes byte order marks, and says whether there were any.
fn unmark(text: &mut String) -> bool {
    let marks = text.len() - text.trim_start_matches('\u{feff}').len();
    text.drain(..marks);
    marks > 0
}

/// Replaces a file whole and durably, or not at all. It keeps its permissions, and a link stays one.
pub fn write(path: &Path, text: &str) -> Result<(), Error> {
    let replace = || {
        let target = path.canonicalize().unwrap_or_else(|_| path.to_owned());
        let permissions = match target.metadata() {
            Ok(old) if old.is_file() => old.permissions(),
            Ok(_) => return Err(io::Error::other("this is not a regular file")),
            Err(_) => Permissions::from_mode(PUBLIC),
        };
        draft(&target, text, permissions)?.persist(&target)?;
        File::open(folder(&target))?.sync_all()
    };
    replace().map_err(Error::file(path))
}

/// Makes a file that only its owner can read, unless there is one already.
pub(crate) fn create_private(path: &Path, text: &str) -> Result<(), Error> {
    let create = || match draft(path, text, Permissions::from_mode(PRIVATE))?
        .persist_noclobber(path)
    {
        Err(failure) if failure.error.kind() != io::ErrorKind::AlreadyExists => Err(failure.error),
        _ => File::open(folder(path))?.sync_all(),
    };
    create().map_err(Error::file(path))
}

/// The text on disk beside `path`, in a file that is private until it is whole.
fn draft(path: &Path, text: &str, permissions: Permissions) -> io::Result<NamedTempFile> {
    fs::create_dir_all(folder(path))?;
    let mut draft = NamedTempFile::new_in(folder(path))?;
    draft.write_all(text.as_bytes())?;
    draft.as_file().set_permissions(permissions)?;
    draft.as_file().sync_all()?;
    Ok(draft)
}

fn folder(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}
