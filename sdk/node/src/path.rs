//! Paths as people type them, and as a shell would need them typed.

use std::path::{Path, PathBuf};

use clap::builder::{PathBufValueParser, TypedValueParser};

/// Parses an argument with [`typed`].
pub(crate) fn arg() -> impl TypedValueParser<Value = PathBuf> {
    PathBufValueParser::new().try_map(typed)
}

/// The path that was meant. A shell leaves the tilde in `--home=~/x` alone, and a file of variables
/// can leave quotes, spaces or a carriage return around a value. A path that exists is as it is.
pub(crate) fn typed(given: PathBuf) -> Result<PathBuf, String> {
    let Some(text) = given.to_str().filter(|_| !given.exists()) else { return Ok(given) };
    let text = text.trim();
    let unquoted = ['"', '\''].iter().find_map(|q| text.strip_prefix(*q)?.strip_suffix(*q));
    match unquoted.unwrap_or(text) {
        "" => Err("the path is empty".to_owned()),
        path if !path.starts_with('~') => Ok(path.into()),
        path => match (Path::new(path).strip_prefix("~"), std::env::home_dir()) {
            (Ok(rest), Some(user)) => Ok(user.join(rest)),
            _ => Err(format!("cannot expand the ~ of {path:?}; write the whole path")),
        },
    }
}

/// A path as one word of a shell's command.
pub(crate) fn quoted(path: &Path) -> String {
    let text = path.to_string_lossy();
    let is_plain = |c: char| c.is_ascii_alphanumeric() || "/._-".contains(c);
    if text.chars().all(is_plain) {
        text.into_owned()
    } else {
        format!("'{}'", text.replace('\'', r"'\''"))
    }
}
