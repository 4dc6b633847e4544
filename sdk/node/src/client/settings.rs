//! The client's settings: flags, over variables, over the home's client.toml.
//!
//! The file and its keys are the Cosmos SDK's, so one that was written for another chain works.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use clap::parser::ValueSource;
use clap::{ArgMatches, ValueEnum};
use orrery::GasPrices;
use orrery_client::Rpc;
use orrery_client::text::bare;
use toml::Spanned;

use super::wallet::Wallet;
use crate::home;
use crate::program::Program;
use crate::terminal::failure::{Failure, Result, fail};
use crate::terminal::output::Format;

pub(super) type Entries = BTreeMap<Spanned<String>, Spanned<toml::Value>>;

/// One setting.
pub(super) struct Key {
    /// Its key in client.toml.
    pub(super) name: &'static str,
    /// The id of its flag.
    flag: &'static str,
    /// What follows the program's name in its variable.
    variable: &'static str,
    pub(super) check: fn(&str) -> Result<()>,
}

pub(super) const CHAIN_ID: Key =
    Key { name: "chain-id", flag: "chain-id", variable: "chain_id", check: |_| Ok(()) };
pub(super) const NODE: Key =
    Key { name: "node", flag: "node", variable: "node", check: |url| Ok(Rpc::new(url).map(drop)?) };
pub(super) const KEYRING: Key = Key {
    name: "keyring-backend",
    flag: "keyring",
    variable: "keyring_backend",
    check: |kind| Wallet::kind(kind).map(drop),
};
pub(super) const FROM: Key =
    Key { name: "keyring-default-keyname", flag: "from", variable: "from", check: |_| Ok(()) };
pub(super) const OUTPUT: Key = Key {
    name: "output",
    flag: "output",
    variable: "output",
    check: |text| format(text).map(drop),
};
pub(super) const BROADCAST_MODE: Key = Key {
    name: "broadcast-mode",
    flag: "broadcast-mode",
    variable: "broadcast_mode",
    check: |mode| waits(mode).map(drop),
};
pub(super) const GAS_PRICES: Key = Key {
    name: "gas-prices",
    flag: "gas-prices",
    variable: "gas_prices",
    check: |prices| Ok(prices.parse::<GasPrices>().map(drop)?),
};
pub(super) const KEYS: [Key; 7] =
    [CHAIN_ID, NODE, KEYRING, FROM, OUTPUT, BROADCAST_MODE, GAS_PRICES];

/// A setting's value, and where the user gave it.
#[derive(Clone)]
pub(super) struct Given {
    pub(super) value: String,
    pub(super) layer: Layer,
    /// The flag, the variable or the file, for a message.
    pub(super) place: String,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Layer {
    File,
    Variable,
    Flag,
}

#[derive(Clone, Default)]
pub(super) struct Settings {
    given: BTreeMap<&'static str, Given>,
    /// What is present and has no effect.
    pub(super) warnings: Vec<String>,
}

impl Settings {
    /// `flags` are those of the innermost command.
    pub(super) fn load(program: &Program, home: &Path, flags: &ArgMatches) -> Result<Self> {
        let mut settings = Self::default();
        let path = file(home);
        if let Some(text) = home::read(&path).map_err(Failure::new)? {
            settings.read_file(&path, &text)?;
        }
        for key in &KEYS {
            let name = program.variable(key.variable);
            if let Some(value) = std::env::var_os(&name) {
                settings.set(key, &value.to_string_lossy(), Layer::Variable, name);
            }
            let raw = flags.try_get_raw(key.flag).ok().flatten().and_then(|mut all| all.next());
            if let Some(value) =
                raw.filter(|_| flags.value_source(key.flag) == Some(ValueSource::CommandLine))
            {
                // A script's unset variable must not turn the check of the chain off.
                if key.name == CHAIN_ID.name && bare(&value.to_string_lossy()).is_empty() {
                    return Err(Failure::new("--chain-id is empty").in_usage());
                }
                settings.set(key, &value.to_string_lossy(), Layer::Flag, format!("--{}", key.flag));
            }
        }
        // A node's URL is checked where it is used, so that work offline needs none.
        for key in KEYS.iter().filter(|key| key.name != NODE.name) {
            if let Some(Given { value, place, .. }) = settings.get(key) {
                (key.check)(value).map_err(|failure| failure.within(place))?;
            }
        }
        if let Some(Given { value, place, .. }) = settings.get(&KEYRING)
            && let kind = Wallet::kind(value)?
            && !value.eq_ignore_ascii_case(kind)
        {
            let warning = format!("{place}: there is no {value} keyring, so `{kind}` is used");
            settings.warnings.push(warning);
        }
        Ok(settings)
    }

    fn read_file(&mut self, path: &Path, text: &str) -> Result<()> {
        for (name, value) in entries(path, text)? {
            let place = format!("{}:{}", path.display(), line_at(text, name.span().start));
            let (name, value) = (name.get_ref(), value.get_ref());
            match (key_named(name), value.as_str()) {
                (Some(key), _) if self.get(key).is_some() => {
                    fail!("{place}: {} is set twice", key.name)
                }
                (Some(key), Some(value)) => self.set(key, value, Layer::File, place),
                (Some(_), None) => fail!("{place}: the value of {name} must be text, in quotes"),
                // Going on without either of these could pay on another chain.
                (None, _) if names_chain(name, value) => fail!(
                    "{place}: unknown key {name:?}; write chain-id or node, outside any [section]"
                ),
                (None, _) => self.warnings.push(format!("{place}: the key {name:?} is ignored")),
            }
        }
        Ok(())
    }

    /// An empty value counts as unset: the Cosmos SDK writes one, and shells pass one on.
    fn set(&mut self, key: &Key, value: &str, layer: Layer, place: String) {
        if !bare(value).is_empty() {
            self.given.insert(key.name, Given { value: bare(value).to_owned(), layer, place });
        }
    }

    pub(super) fn get(&self, key: &Key) -> Option<&Given> {
        self.given.get(key.name)
    }

    pub(super) fn text(&self, key: &Key) -> Option<&str> {
        self.get(key).map(|given| given.value.as_str())
    }

    pub(super) fn format(&self) -> Result<Format> {
        self.text(&OUTPUT).map_or(Ok(Format::Text), format)
    }

    /// Refuses another chain than the one that the user named. `subject` is what is on `chain_id`.
    pub(super) fn check_chain(&self, chain_id: &str, subject: &str) -> Result<()> {
        match self.get(&CHAIN_ID) {
            Some(Given { value, place, .. }) if value != chain_id => {
                fail!("{place} names the chain {value}, and {subject} {chain_id}")
            }
            _ => Ok(()),
        }
    }
}

pub(super) fn file(home: &Path) -> PathBuf {
    home.join("config/client.toml")
}

/// The error quotes nothing, since a node's URL may hold a password.
pub(super) fn entries(path: &Path, text: &str) -> Result<Entries> {
    toml::from_str(text).map_err(|error| {
        let line = line_at(text, error.span().map_or(0, |span| span.start));
        Failure::new(format_args!("{}:{line}: {}", path.display(), error.message()))
    })
}

fn line_at(text: &str, offset: usize) -> usize {
    1 + text.bytes().take(offset).filter(|byte| *byte == b'\n').count()
}

/// app.toml has underscores, so they are taken here too.
pub(super) fn key_named(name: &str) -> Option<&'static Key> {
    let name = name.to_ascii_lowercase().replace('_', "-");
    KEYS.iter().find(|key| key.name == name)
}

/// Whether an unknown entry is a misspelt or misplaced chain id or node.
fn names_chain(name: &str, value: &toml::Value) -> bool {
    let name = name.to_ascii_lowercase();
    let is_near = |key: &Key| strsim::osa_distance(&name, key.name) <= key.name.len() / 4;
    let mut inner = value.as_table().into_iter().flatten();
    is_near(&CHAIN_ID)
        || name == "chain"
        || (name.starts_with('n') && is_near(&NODE) && name != "note")
        || inner.any(|(name, value)| names_chain(name, value))
}

fn format(text: &str) -> Result<Format> {
    Format::from_str(text, true).or_else(|_| fail!("{text:?} is neither text nor json"))
}

/// Whether a broadcast mode waits for the block. The Cosmos SDK's `sync` does not, but a script
/// that goes on to look the transaction up loses nothing if it does.
pub(super) fn waits(mode: &str) -> Result<bool> {
    match &*bare(mode).to_ascii_lowercase() {
        "sync" | "block" => Ok(true),
        "async" => Ok(false),
        _ => fail!("{mode:?} is not sync, async or block"),
    }
}
