//! What some of a module's functions take and return.

use std::collections::BTreeMap;

use bytes::Bytes;

/// What an `#[upgrade]` function returns to say that this block brings the state up to date.
///
/// The SDK then runs, in list order, the `#[migrate]` functions of each module whose version has
/// risen, and after them the genesis of each module that is new.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Migration {
    /// An `app_state` for the new modules, as JSON. Those that it leaves out take their defaults.
    pub genesis: String,
    /// The modules that an earlier upgrade dropped and this one lists again, each with the version
    /// that it had then. Such a module migrates the state that it left, and its genesis does not run.
    pub resumed: BTreeMap<String, u32>,
}

/// A block in the making, for a `#[prepare_proposal]` function to change.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Proposal {
    /// The transactions, at first those that the node has chosen, best price first. Afterwards the
    /// SDK drops, from the back, what does not fit the block's bytes and gas.
    pub txs: Vec<Bytes>,
    /// How many bytes they may take, with their framing.
    pub max_bytes: u64,
}
