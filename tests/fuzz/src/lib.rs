//! A target for each parser that reads a stranger's bytes or a person's file.
//!
//! The same targets run under libFuzzer, by `tests/fuzz/run`, and on seeded mutations of their seeds
//! in the default tests.

mod chain;
mod client;
mod edges;
mod ibc;
mod node;
mod store;

/// One parser, and the properties that must hold for any input to it.
pub struct Target {
    /// What the command line calls it.
    pub name: &'static str,
    /// Parses the input, panics if a property fails, and says whether the parser accepted it.
    pub run: fn(&[u8]) -> bool,
    /// Inputs that the parser accepts, for mutations to start from.
    pub seeds: fn() -> Vec<Vec<u8>>,
}

/// Every target.
pub fn targets() -> impl Iterator<Item = &'static Target> {
    [chain::TARGETS, client::TARGETS, edges::TARGETS, ibc::TARGETS, node::TARGETS, store::TARGETS]
        .into_iter()
        .flatten()
}
