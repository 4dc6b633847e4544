//! The second chain of an app that binds a port, and what the simulation asks of its relayer.

use std::rc::Rc;

use serde_json::Value;

use super::random::Random;
use crate::{TestChain, TestTx};

/// The place of the chain that is under test.
pub(super) const FIRST: usize = 0;
/// The place of its counterparty.
pub(super) const SECOND: usize = 1;

/// What one step of the relayer does, such as `deliver again`, and its transaction.
pub(super) type Relayed = (&'static str, TestTx);

/// All that the simulation knows of IBC. Only the feature `ibc` has one.
pub(super) trait Relayer {
    /// Whether a module's port has a channel.
    fn serves(&self, module: &str) -> bool;

    /// Transactions for the next block of one chain, at most one for each seed. They follow from
    /// the seeds and both states.
    fn steps(&self, chains: [&TestChain; 2], to: usize, seeds: &[u64]) -> Vec<Relayed>;

    /// A value for a field whose name shows it to be a port, a channel or a packet's timeout,
    /// in a message for the chain in this place.
    fn field(
        &self,
        name: &str,
        place: usize,
        other: &TestChain,
        random: &mut Random,
    ) -> Option<Value>;
}

/// The chain under test, and the second chain with the relayer if it has them.
pub(super) struct Chains {
    pub first: TestChain,
    pub second: Option<(TestChain, Rc<dyn Relayer>)>,
}

/// The channels, as the chain in one place has them.
pub(super) struct Side<'a> {
    pub relayer: &'a dyn Relayer,
    pub place: usize,
    pub other: &'a TestChain,
}

impl Chains {
    pub fn fork(&self) -> Self {
        let second = self.second.as_ref().map(|(chain, relayer)| (chain.fork(), relayer.clone()));
        Self { first: self.first.fork(), second }
    }

    pub fn side(&self, place: usize) -> Option<Side<'_>> {
        let (second, relayer) = self.second.as_ref()?;
        let other = if place == FIRST { second } else { &self.first };
        Some(Side { relayer: &**relayer, place, other })
    }

    /// The relayer's transactions for the next block of one chain.
    pub fn relay(&self, to: usize, seeds: &[u64]) -> Vec<Relayed> {
        let Some((second, relayer)) = &self.second else { return Vec::new() };
        relayer.steps([&self.first, second], to, seeds)
    }
}
