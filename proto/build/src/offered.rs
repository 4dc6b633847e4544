//! How one crate's files reach the build scripts of the crates that depend on it.
//!
//! Cargo passes a value from the build script of a package that has a `links` key to those of its
//! direct dependents. That value is the path of an [`Offer`].

use std::collections::BTreeMap;
use std::{env, fs};

use prost::Message;

/// The key of the value. Cargo names its variable `DEP_<LINKS>_<KEY>`.
pub(crate) const KEY: &str = "ORRERY_PROTO";

/// A crate's own files, and those that it may import from other crates.
#[derive(Message)]
pub(crate) struct Offer {
    /// By import path.
    #[prost(btree_map = "string, message", tag = "1")]
    pub(crate) files: BTreeMap<String, Offered>,
}

#[derive(Clone, PartialEq, Message)]
pub(crate) struct Offered {
    #[prost(string, tag = "1")]
    pub(crate) text: String,
    /// The Rust module that holds the file's types, such as `::orrery_staking::proto`.
    #[prost(string, tag = "2")]
    pub(crate) module: String,
}

impl Offer {
    /// What each direct dependency of the crate that is being built offers.
    pub(crate) fn of_dependencies() -> Result<Vec<Self>, String> {
        let variables = BTreeMap::from_iter(env::vars_os());
        let is_offer = |name: &str| name.starts_with("DEP_") && name.ends_with(&format!("_{KEY}"));
        let paths = variables.iter().filter(|(name, _)| name.to_str().is_some_and(is_offer));
        let offers = paths.map(|(_, path)| {
            let unreadable = |why: String| format!("cannot read {}: {why}", path.display());
            let bytes = fs::read(path).map_err(|error| unreadable(error.to_string()))?;
            Self::decode(bytes.as_slice()).map_err(|error| unreadable(error.to_string()))
        });
        offers.collect()
    }
}
