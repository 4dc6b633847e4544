//! The program's name, and what follows from it.

use std::path::{Path, PathBuf};

use clap::ArgMatches;

use crate::{Result, path};

/// Names the commands' help, the default home and the environment variables.
#[derive(Clone, Debug)]
pub(crate) struct Program {
    pub(crate) name: String,
}

impl Program {
    /// Takes the name that the binary was run by.
    pub(crate) fn current() -> Self {
        let path = std::env::args_os().next().unwrap_or_default();
        let name = Path::new(&path).file_name().and_then(|name| name.to_str());
        Self { name: name.unwrap_or("orrery").to_owned() }
    }

    /// The environment variable for a setting: `NAMESERVICE_HALT_HEIGHT`.
    pub(crate) fn variable(&self, key: &str) -> String {
        let name = format!("{}_{key}", self.name).to_ascii_uppercase();
        name.replace(|c: char| !c.is_ascii_alphanumeric(), "_")
    }

    /// The path that a flag gives, else its variable. An empty variable counts as unset.
    pub(crate) fn path(&self, flags: &ArgMatches, key: &str) -> Result<Option<PathBuf>> {
        if let Some(path) = flags.get_one::<PathBuf>(key) {
            return Ok(Some(path.clone()));
        }
        let name = self.variable(key);
        let value =
            std::env::var_os(&name).filter(|v| !v.as_encoded_bytes().trim_ascii().is_empty());
        let path = value.map(|value| path::typed(value.into())).transpose();
        Ok(path.map_err(|fault| format!("{name}: {fault}"))?)
    }

    pub(crate) fn default_home(&self) -> PathBuf {
        std::env::home_dir().unwrap_or_default().join(format!(".{}", self.name))
    }
}
