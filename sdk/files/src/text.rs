//! From bytes to text.

use std::fs::File;
use std::io::{self, ErrorKind, Read};
use std::path::Path;

use encoding_rs::UTF_8;
use zeroize::Zeroizing;

/// How a text was saved.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Encoding {
    /// The only one that CometBFT reads.
    Utf8,
    /// UTF-8 after a byte order mark, as Notepad saves it.
    MarkedUtf8,
    /// UTF-16 after a byte order mark, as PowerShell's `>` writes it.
    Utf16,
}

/// The text of `bytes`, which are UTF-8 unless a byte order mark says otherwise. The mark is left
/// out. The error has the kind [`ErrorKind::InvalidData`], and quotes nothing.
pub fn decode(bytes: &[u8]) -> io::Result<(String, Encoding)> {
    let (text, encoding, is_malformed) = UTF_8.decode(bytes);
    let text = text.into_owned();
    if is_malformed {
        let text = Zeroizing::new(text);
        let before = text.split(char::REPLACEMENT_CHARACTER).next().unwrap_or_default();
        let (line, name) = (before.split('\n').count(), encoding.name());
        return Err(invalid(format!("line {line} is not {name}; save it as UTF-8")));
    }
    let encoding = match encoding == UTF_8 {
        true if text.len() == bytes.len() => Encoding::Utf8,
        true => Encoding::MarkedUtf8,
        false => Encoding::Utf16,
    };
    Ok((text, encoding))
}

/// The text of a file of at most `max_bytes`. No copy of the text is left in freed memory.
pub fn read(path: &Path, max_bytes: u64) -> io::Result<(String, Encoding)> {
    let file = File::open(path)?;
    match file.metadata()?.len() {
        length if length > max_bytes => Err(too_large(max_bytes)),
        length => read_from(file, length, max_bytes),
    }
}

/// The text of a stream of at most `max_bytes`. No copy is left in freed memory unless the stream
/// is longer than `expected_bytes`.
pub fn read_from(
    source: impl Read,
    expected_bytes: u64,
    max_bytes: u64,
) -> io::Result<(String, Encoding)> {
    let mut bytes = Zeroizing::new(Vec::new());
    bytes.try_reserve_exact(usize::try_from(expected_bytes + 1).unwrap_or(usize::MAX))?;
    if source.take(max_bytes.saturating_add(1)).read_to_end(&mut bytes)? as u64 > max_bytes {
        return Err(too_large(max_bytes));
    }
    decode(&bytes)
}

fn too_large(max_bytes: u64) -> io::Error {
    invalid(format!("the file is over the limit of {max_bytes} bytes"))
}

fn invalid(reason: String) -> io::Error {
    io::Error::new(ErrorKind::InvalidData, reason)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_mark_names_the_encoding_and_nothing_is_guessed() {
        for (bytes, text, encoding) in [
            (&b"\xc3\xa9"[..], "\u{e9}", Encoding::Utf8),
            (b"\xef\xbb\xbf\xc3\xa9", "\u{e9}", Encoding::MarkedUtf8),
            (b"\xff\xfe\xe9\0", "\u{e9}", Encoding::Utf16),
            (b"\xfe\xff\0\xe9", "\u{e9}", Encoding::Utf16),
            (b"a\0b\0", "a\0b\0", Encoding::Utf8),
        ] {
            assert_eq!(decode(bytes).ok(), Some((text.to_owned(), encoding)));
        }
    }
}
