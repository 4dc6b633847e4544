//! The private parsers, for the fuzz targets.

use crate::Genesis;
pub use crate::cometbft::log::fuzzing::*;
use crate::file::Encoding;
use crate::key::Key;

/// The text of a file with these bytes.
pub fn text(bytes: &[u8]) -> Result<(String, Encoding), String> {
    orrery_files::decode(bytes).map_err(|error| error.to_string())
}

/// The genesis in a file with this text.
pub fn genesis(text: &str) -> Result<Genesis, String> {
    Genesis::parse(text.to_owned())
}

/// The address of the key in a file with this text.
pub fn key_address(text: &str) -> Result<Vec<u8>, &'static str> {
    Key::parse(text).map(|key| key.address())
}
