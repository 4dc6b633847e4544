//! The chains, and their common clock.

use std::ops::{Index, IndexMut};
use std::time::Duration;

use orrery::proto::Any;
use orrery::{Core, HandlersContext, PureCore, Time};
use orrery_ibc::proto::Height;
use serde_json::json;

use super::link::{RELAYER, STORE};
use super::{Link, Path, Terms};
use crate::{ChainBuilder, Outcome, TestChain, TestTx, given};

/// A network's first chain.
pub const A: usize = 0;
/// Its second.
pub const B: usize = 1;
/// Its third.
pub const C: usize = 2;

/// How much higher a chain's first client, connection and channel are numbered than the last chain's.
const ID_SPACING: usize = 10;

/// Test chains, with a relayer between them. `net[A]` is the first [`TestChain`].
///
/// Each step of the relayer runs a few blocks on both chains. None of those is earlier than the
/// last block of any chain, which keeps the clocks together.
#[derive(Debug, Default)]
pub struct Network {
    pub(crate) chains: Vec<TestChain>,
    /// Every channel whose ends have both their ids, seen from each end.
    pub(crate) paths: Vec<Path>,
}

impl Network {
    /// A network with no chains.
    pub fn new() -> Self {
        Self::default()
    }

    /// Two chains of an app, [`A`] and [`B`], with an open channel between them.
    #[track_caller]
    pub fn pair<S>(app: impl Fn() -> HandlersContext<S>, terms: impl Into<Terms>) -> (Self, Path) {
        let mut net = Self::new();
        let [a, b] = [app(), app()].map(|app| net.add(TestChain::builder(app)));
        let path = net.open(a, b, terms);
        (net, path)
    }

    /// Starts one more chain, and gives its place.
    ///
    /// The chains' ids are `chain-a-1`, `chain-b-2` and so on. Unless its genesis says otherwise,
    /// the first numbers its clients, connections and channels from 0, and the second from 10.
    /// alice is the validator, unless the builder names some.
    #[track_caller]
    pub fn add<S>(&mut self, builder: ChainBuilder<S>) -> usize {
        self.add_on(builder, PureCore::new())
    }

    /// Starts a chain as [`add`](Self::add) does, on this core.
    #[track_caller]
    pub fn add_on<S>(&mut self, builder: ChainBuilder<S>, core: impl Core) -> usize {
        let place = self.chains.len();
        let letter = given(('a'..='z').nth(place).ok_or("a network has at most 26 chains"));
        let first = (place * ID_SPACING).to_string();
        let numbering = json!({
            "client_genesis": {"next_client_sequence": first},
            "connection_genesis": {"next_connection_sequence": first},
            "channel_genesis": {"next_channel_sequence": first},
        });
        let builder = builder.chain_id(&format!("chain-{letter}-{}", place + 1)).fund(RELAYER, "");
        let builder = builder.default_genesis(STORE, numbering).with_signing_validators();
        let mut chain = given(builder.start_on(core));
        // A header holds the app hash of the block before it, so the first block has none to prove.
        chain.advance_blocks(1);
        self.chains.push(chain);
        place
    }

    /// An independent copy of every chain.
    #[must_use]
    pub fn fork(&self) -> Self {
        Self {
            chains: self.chains.iter().map(TestChain::fork).collect(),
            paths: self.paths.clone(),
        }
    }

    /// The account that signs the relayer's messages on a chain, as a message takes it.
    pub fn relayer(&self, chain: usize) -> String {
        self[chain].account(RELAYER).into()
    }

    /// The time of the latest block of any chain.
    pub fn time(&self) -> Time {
        self.chains.iter().map(TestChain::time).max().unwrap_or(Time::MIN)
    }

    /// The time that is this far off, in nanoseconds since 1970, as a packet's timeout has it.
    #[track_caller]
    pub fn time_in(&self, duration: Duration) -> u64 {
        given(self.time().saturating_add(duration).unix_nanos().try_into())
    }

    /// The height that a chain has after this many more blocks, as a packet's timeout has it.
    pub fn height_in(&self, chain: usize, blocks: u64) -> Height {
        self[chain].ibc_height(self[chain].height() + blocks)
    }

    /// Runs one empty block on every chain, this much later. It updates no client.
    #[track_caller]
    pub fn advance_time(&mut self, duration: Duration) {
        let time = given(self.time().try_add(duration));
        for chain in &mut self.chains {
            chain.advance_to(time);
        }
    }

    pub(super) fn link<'a>(&'a self, path: &'a Path) -> Link<'a> {
        Link { path, near: &self[path.a.chain], far: &self[path.b.chain] }
    }

    /// A chain whose next block is no earlier than any other chain's last.
    pub(super) fn on_time(&mut self, chain: usize) -> &mut TestChain {
        let now = self.time();
        let chain = &mut self[chain];
        if chain.next_time() < now {
            chain.set_next_time(now);
        }
        chain
    }

    /// Runs an empty block, whose header makes all that went before provable.
    #[track_caller]
    pub(super) fn advance(&mut self, chain: usize) {
        self.on_time(chain).block([] as [TestTx; 0]);
    }

    #[track_caller]
    pub(super) fn submit(&mut self, chain: usize, messages: Vec<Any>) -> Outcome {
        self.on_time(chain).try_send(Link::transaction(messages))
    }
}

impl Index<usize> for Network {
    type Output = TestChain;

    fn index(&self, chain: usize) -> &TestChain {
        &self.chains[chain]
    }
}

impl IndexMut<usize> for Network {
    fn index_mut(&mut self, chain: usize) -> &mut TestChain {
        &mut self.chains[chain]
    }
}

#[track_caller]
pub(super) fn succeeded(outcome: Outcome) -> Outcome {
    assert!(outcome.is_ok(), "the relayer's transaction failed\n{outcome}");
    outcome
}

/// The first value that a transaction's events have for an attribute.
pub(super) fn attribute(outcome: &Outcome, key: &str) -> Option<String> {
    outcome.emitted().iter().find_map(|event| event.get(key).map(String::from))
}
