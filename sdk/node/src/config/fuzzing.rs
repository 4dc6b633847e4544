//! The parsers of settings, for the fuzz targets.

use std::path::Path;

use super::{Config, SETTINGS, file};

/// Settings, to compare.
#[derive(Debug, PartialEq)]
pub struct Settings(Config);

impl Settings {
    /// Each setting's key, default and example.
    pub fn all() -> Vec<[&'static str; 3]> {
        SETTINGS.iter().map(|setting| [setting.key, setting.default, setting.example]).collect()
    }

    /// Those of an app.toml.
    pub fn of_file(text: &str) -> Result<Self, String> {
        let mut config = Config::default();
        file::apply(&mut config, Path::new("app.toml"), text).map(|()| Self(config))
    }

    /// These, under a flag or a variable for the setting at this place in [`all`](Self::all).
    pub fn with(mut self, index: usize, value: &str) -> Result<Self, String> {
        (SETTINGS[index].apply)(&mut self.0, value).map(|()| self)
    }
}

/// An app.toml after `dev` has recorded its node there.
pub fn with_node(text: &str, url: &str) -> Option<String> {
    file::with_value(text.to_owned(), "node", url).ok()
}
