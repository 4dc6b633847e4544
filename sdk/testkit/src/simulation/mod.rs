//! Random histories of any app, checked after every block.

mod checks;
mod draw;
mod genesis;
mod messages;
mod report;
mod shrink;
mod traffic;

use std::collections::BTreeMap;
use std::time::Duration;

use orrery::HandlersContext;
use orrery::abci::RequestQuery;
use orrery::crypto::Secp256k1;
use orrery::proto::{Any, Described};

use self::checks::Stop;
pub use self::draw::Draw;
use self::draw::Memory;
pub use self::report::{Finding, FindingKind, Report, Tally};
use crate::{ChainBuilder, TestTx};

const DEFAULT_BLOCKS: u64 = 60;
/// After this many blocks a simulation starts a new chain, which keeps histories short to shrink.
const DEFAULT_CHAIN_LENGTH: u64 = 30;
/// Export and import are checked at this interval, and at a chain's end.
const EXPORT_INTERVAL: u64 = 5;

type Generator = Box<dyn Fn(&mut Draw<'_>) -> Option<Any>>;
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
    app: Box<dyn Fn() -> HandlersContext<S>>,
    setup: Setup<S>,
    generators: BTreeMap<&'static str, Vec<Generator>>,
    seed: u64,
    blocks: u64,
    chain_length: u64,
}

/// One block of a history, with the queries that the twin serves before it.
#[derive(Clone)]
struct Planned {
    after: Duration,
    txs: Vec<TestTx>,
    queries: Vec<RequestQuery>,
}

impl<S> Simulation<S> {
    /// A simulation of 60 blocks with the seed 0. `app` is called again for every restart.
    pub fn new(app: impl Fn() -> HandlersContext<S> + 'static) -> Self {
        Self {
            app: Box::new(app),
            setup: Box::new(|builder| builder),
            generators: BTreeMap::new(),
            seed: 0,
            blocks: DEFAULT_BLOCKS,
            chain_length: DEFAULT_CHAIN_LENGTH,
        }
    }

    /// Sets the seed.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Sets how many blocks run in all.
    pub fn blocks(self, blocks: u64) -> Self {
        Self { blocks, ..self }
    }

    /// Sets after how many blocks a new chain starts. The default is 30, and the least is 1.
    pub fn chain_length(self, blocks: u64) -> Self {
        Self { chain_length: blocks.max(1), ..self }
    }

    /// Changes the balances or the genesis that each chain starts with.
    ///
    /// Before this runs, alice, bob, carol and dave are rich in the app's denom and in `atom`. Each
    /// module's genesis has alice in its address fields and funds in its coin fields, if it takes that.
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
        let start = self.start();
        let app = start.primary().app().description();
        let methods: Vec<_> =
            app.modules().into_iter().flat_map(|module| module.messages).collect();
        let mut report =
            Report::new(self.seed, methods.iter().map(|method| method.input().full_name().into()));
        for name in self.generators.keys() {
            assert!(
                report.messages().contains_key(*name),
                "a generator makes {name}, which no module handles"
            );
        }

        let mut random = draw::Random::new(self.seed);
        let mut left = self.blocks;
        while left > 0 {
            let (mut nodes, mut history) = (start.fork(), Vec::new());
            let mut memory = Memory::of_genesis(nodes.primary());
            report.chains += 1;
            let length = left.min(self.chain_length);
            for number in 1..=length {
                left -= 1;
                let scout = nodes.primary().fork();
                let planned = self.plan(&mut Draw::new(&scout, &mut random, &memory));
                let exports = number % EXPORT_INTERVAL == 0 || number == length;
                let ran = nodes.step(&planned, |kind| exports || kind != FindingKind::Export);
                history.push(planned);
                match ran {
                    Ok(block) => {
                        report.count(&block);
                        memory.learn(&block);
                    }
                    Err(Stop::Fault(fault)) => return Err(self.shrink(&start, history, fault)),
                    Err(Stop::Upgrade) => {
                        report.upgrade_halts += 1;
                        break;
                    }
                }
            }
        }
        Ok(report)
    }
}
