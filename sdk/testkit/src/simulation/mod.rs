//! Random histories of any app, checked after every block.
//!
//! | Files | Job |
//! |---|---|
//! | `run`, `genesis`, `conditions` | The chains, their start, their time and their validators |
//! | `forms`, `record`, `memory` | What is known of the app: from its descriptors, its state and its blocks |
//! | `odds`, `habits` | What is learned from the messages that succeeded |
//! | `values`, `messages`, `draw` | Making one candidate |
//! | `search`, `traffic`, `envelope` | Choosing a block's messages and transactions |
//! | `counterparty`, `relayer`, `lies` | The second chain of an app that binds a port, and the packets between the two |
//! | `checks`, `shrink`, `report`, `finding` | Judging a block, and saying what came of it |

mod checks;
mod conditions;
mod counterparty;
mod draw;
mod envelope;
mod finding;
mod forms;
mod genesis;
mod habits;
#[cfg(feature = "ibc")]
mod lies;
mod memory;
mod messages;
mod odds;
mod random;
mod record;
#[cfg(feature = "ibc")]
mod relayer;
mod report;
mod run;
mod search;
mod shrink;
mod traffic;
mod values;

use std::collections::BTreeMap;

use orrery::HandlersContext;
use orrery::abci::RequestQuery;
use orrery::crypto::Secp256k1;
use orrery::proto::{Any, Described};

use self::conditions::Conditions;
pub use self::draw::Draw;
pub use self::finding::{Finding, FindingKind};
pub use self::report::{Report, Tally};
use self::run::Run;
use crate::{ChainBuilder, TestTx};

/// After this many blocks a simulation starts a new chain, which keeps histories short to shrink.
const DEFAULT_CHAIN_LENGTH: u64 = 30;

type MakeApp<S> = Box<dyn Fn() -> HandlersContext<S>>;
type Generator = Box<dyn Fn(&mut Draw<'_>) -> Option<Any>>;
type Generators = BTreeMap<&'static str, Vec<Generator>>;
type Setup<S> = Box<dyn Fn(ChainBuilder<S>) -> ChainBuilder<S>>;

/// Runs an app on messages that are made from its descriptors, and checks it after every block.
///
/// ```
/// let report = orrery_testkit::Simulation::new(nameservice::app).blocks(5).run()?;
/// println!("{report}");
/// # Ok::<(), orrery_testkit::Finding>(())
/// ```
///
/// A [`FindingKind`] names each check. The same seed gives the same run.
#[must_use]
pub struct Simulation<S = Secp256k1> {
    app: MakeApp<S>,
    upgrade: Option<MakeApp<S>>,
    setup: Setup<S>,
    generators: Generators,
    seed: u64,
    length: Length,
    chain_length: u64,
}

/// When a simulation ends.
#[derive(Clone, Copy)]
enum Length {
    Default,
    Blocks(u64),
    Transactions(u64),
}

/// One block of a history, with the queries that the twin serves before it.
#[derive(Clone, Default)]
struct Planned {
    conditions: Conditions,
    /// Whether it is the first block of the new program. Then it has no transactions.
    upgrades: bool,
    txs: Vec<TestTx>,
    queries: Vec<RequestQuery>,
    /// The transactions of the second chain's block, which comes next and has the same time.
    second_txs: Vec<TestTx>,
    /// For each chain, the seeds of the relayer's steps. Those come last in its block.
    relays: [Vec<u64>; 2],
}

impl<S> Simulation<S> {
    /// A simulation with the seed 0. `app` is called again for every restart.
    ///
    /// It runs 60 blocks. While some message has never succeeded it goes on, to 120 blocks or to
    /// 12 for each of the app's messages, whichever is more.
    pub fn new(app: impl Fn() -> HandlersContext<S> + 'static) -> Self {
        Self {
            app: Box::new(app),
            upgrade: None,
            setup: Box::new(|builder| builder),
            generators: BTreeMap::new(),
            seed: 0,
            length: Length::Default,
            chain_length: DEFAULT_CHAIN_LENGTH,
        }
    }

    /// Sets the seed.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Sets how many blocks run in all.
    pub fn blocks(self, blocks: u64) -> Self {
        Self { length: Length::Blocks(blocks), ..self }
    }

    /// Makes it a long run, of at least this many transactions in blocks of about a hundred.
    ///
    /// The invariants are still checked after every block. The twin and the export are checked
    /// after every 25th, and after a chain's last.
    pub fn transactions(self, count: u64) -> Self {
        Self { length: Length::Transactions(count), ..self }
    }

    /// Has each chain change to this app halfway, as [`TestChain::upgrade`](crate::TestChain::upgrade)
    /// does, so that its migrations meet whatever state the first half has left.
    pub fn upgrade(self, app: impl Fn() -> HandlersContext<S> + 'static) -> Self {
        Self { upgrade: Some(Box::new(app)), ..self }
    }

    /// Sets after how many blocks a new chain starts. The default is 30, and the least is 1.
    pub fn chain_length(self, blocks: u64) -> Self {
        Self { chain_length: blocks.max(1), ..self }
    }

    /// Changes the balances or the genesis that each chain starts with.
    ///
    /// Before this runs, alice, bob, carol, dave, grace and heidi are rich in the app's denom and
    /// in `atom`, the first four are validators, and the modules have their development genesis.
    /// A module that has none gets alice in its address fields and funds in its coin fields, if it takes that.
    pub fn setup(self, setup: impl Fn(ChainBuilder<S>) -> ChainBuilder<S> + 'static) -> Self {
        Self { setup: Box::new(setup), ..self }
    }

    /// Adds a generator, which makes most messages of type `M` from now on. Where it gives `None`,
    /// one is made from the descriptor.
    pub fn generator<M: Described>(
        mut self,
        generate: impl Fn(&mut Draw<'_>) -> Option<M> + 'static,
    ) -> Self {
        let erased = move |draw: &mut Draw<'_>| Some(generate(draw)?.to_any());
        self.generators.entry(M::FULL_NAME).or_default().push(Box::new(erased));
        self
    }

    /// Runs it. Panics if the app does not start, or has no handler for a generator's messages.
    #[track_caller]
    pub fn run(&self) -> Result<Report, Finding> {
        Run::new(self).finish()
    }
}
