//! Text files that a command line names.

use std::io;
use std::path::Path;

use super::secrets::refuse_secret_in;
use super::wallet::Wallet;
use crate::terminal::failure::{Failure, Result};

/// Well above the JSON of the largest transaction that CometBFT takes.
const MAX_FILE_BYTES: u64 = 16 << 20;

/// Reads a file, or stdin for `-`.
pub(crate) fn read(path: &Path) -> Result<String> {
    let read = match path.to_str() {
        Some("-") => orrery_files::read_from(io::stdin(), 0, MAX_FILE_BYTES),
        _ => orrery_files::read(path, MAX_FILE_BYTES),
    };
    let unreadable = |error| Failure::new(format_args!("cannot read {}: {error}", path.display()));
    Ok(read.map_err(unreadable)?.0)
}

/// Reads a file whose text may go into a transaction, or be quoted in a message.
pub(super) fn read_public(path: &Path, wallet: &Wallet) -> Result<String> {
    let text = read(path)?;
    refuse_secret_in(&text, wallet).map_err(|failure| failure.within(path.display()))?;
    Ok(text)
}
