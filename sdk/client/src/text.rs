//! Text as people save and type it. Orrery's own crates share this, and it is not part of the API.

use serde::{Deserialize, Serialize};
use serde_json::error::Category;
use zeroize::Zeroizing;

/// `text` without the spaces and invisible marks that copying and pasting leave around it.
pub fn bare(text: &str) -> &str {
    text.trim_matches(|c: char| c.is_whitespace() || is_invisible(c))
}

/// Whether editors and web pages put `c` inside text without showing it.
pub(crate) fn is_invisible(c: char) -> bool {
    matches!(c, '\u{feff}' | '\u{ad}' | '\u{200b}'..='\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{2060}')
}

/// What is wrong with a JSON file. Unlike serde's own text it quotes nothing, since the file may
/// hold a secret.
pub(crate) fn json_fault(error: &serde_json::Error) -> String {
    let said = Zeroizing::new(error.to_string());
    let names_our_field = said.starts_with("missing field") || said.starts_with("duplicate field");
    let what = match error.classify() {
        Category::Data if said.starts_with("unknown field") => "an unknown field",
        Category::Data if !names_our_field => "a value of the wrong kind or length",
        _ => return said.to_string(),
    };
    format!("{what} at line {} column {}", error.line(), error.column())
}

/// Refuses a file of another format than `known`, whatever else it holds.
pub(crate) fn check_format(format: &Number, known: u64) -> Result<(), String> {
    match format.get() {
        Some(format) if format == known => Ok(()),
        Some(format) if format > known => {
            Err(format!("its format is {format}, and this program reads {known}; upgrade"))
        }
        _ => Err("its format is not a number from 1 up".to_owned()),
    }
}

/// The one field that every version of a file has.
#[derive(Deserialize)]
pub(crate) struct Versioned {
    pub(crate) format: Number,
}

/// A whole number in JSON, with or without quotes.
#[derive(Serialize, Deserialize)]
#[serde(untagged)]
pub(crate) enum Number {
    Text(String),
    Bare(u64),
}

impl Number {
    pub(crate) fn get(&self) -> Option<u64> {
        match self {
            Self::Bare(number) => Some(*number),
            Self::Text(text) => bare(text).parse().ok(),
        }
    }
}
