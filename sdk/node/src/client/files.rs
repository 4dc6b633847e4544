//! Text files that a command line names.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use super::failure::{Result, fail};
use super::secrets::refuse_phrase;

/// Well above the JSON of the largest transaction that CometBFT takes.
const MAX_FILE_BYTES: u64 = 16 << 20;

/// Reads a file, or stdin for `-`. It may be UTF-8 or, as PowerShell's `>` writes it, UTF-16.
pub(crate) fn read(path: &Path) -> Result<String> {
    let (mut bytes, shown) = (Vec::new(), path.display());
    let mut read = |source: &mut dyn Read| source.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes);
    let length = match path.to_str() {
        Some("-") => read(&mut io::stdin()),
        _ => File::open(path).and_then(|mut file| read(&mut file)),
    };
    match length {
        Err(error) => fail!("cannot read {shown}: {error}"),
        Ok(length) if length as u64 > MAX_FILE_BYTES => {
            fail!("{shown} is over the limit of {MAX_FILE_BYTES} bytes")
        }
        Ok(_) => {}
    }
    match orrery_client::text::decode(&bytes) {
        Some(mut text) => Ok(std::mem::take(&mut *text)),
        None => fail!("{shown} is not UTF-8 or UTF-16 text"),
    }
}

/// Reads a file whose text may go into a transaction, or be quoted in a message.
pub(super) fn read_public(path: &Path) -> Result<String> {
    let text = read(path)?;
    refuse_phrase(&text).map_err(|failure| failure.within(path.display()))?;
    Ok(text)
}
