//! The machine as an ABCI application, with all the locks, threads and telemetry that this takes.

mod abci;
mod consensus;
mod core;
mod development;
mod export;
mod extensions;
mod fork;
mod genesis;
mod mempool;
mod optimistic;
mod options;
mod pool;
mod proposal;
mod query;
mod replay;
mod requests;
mod response;
mod retention;
mod runner;
mod sync;
mod upgrade;
mod workers;

use std::sync::{Arc, OnceLock};

use orrery_store::Store;
use parking_lot::{Mutex, RwLock};
use tendermint_proto::v0_38::abci::ValidatorUpdate;

pub use self::core::{Core, PureCore};
pub use export::Exporter;
pub use fork::{ChangeCounts, Forked, Upgraded};
pub use options::{BlockReport, Options, Telemetry};
pub(crate) use query::{NODE_PATHS, run_query};
pub use replay::Replay;

use self::optimistic::EarlyWork;
use self::runner::PendingCommit;
use self::workers::Workers;
use crate::consensus::Sdk;
use crate::context::Context;
use crate::halt::{Halt, HaltKind};
use crate::machine::Head;
use crate::wiring::{Assembly, Description};

/// An app on a core. It implements [`Application`](crate::Application), and its clones are handles.
///
/// That trait cannot return an error, so where the app must stop, its methods unwind with the
/// message of a [`Halt`]. The `try_` methods here return the `Halt`. After a halt in a block, the
/// app refuses every further block.
#[derive(Clone)]
pub struct App {
    shared: Arc<Shared>,
    options: Arc<Options>,
}

struct Shared {
    store: Store,
    workers: Workers,
    /// `None` until there is a genesis.
    head: RwLock<Option<Arc<Head>>>,
    /// The head's state, with the fees and sequences of the mempool's transactions.
    check: Mutex<Option<(Arc<Head>, Context)>>,
    /// The block that has been finalised and not yet committed.
    pending: Mutex<Option<PendingCommit>>,
    early: Mutex<EarlyWork>,
    halted: OnceLock<Halt>,
}

impl App {
    pub(crate) fn new(assembly: Arc<Assembly>, core: &impl Core) -> Result<Self, Halt> {
        let verify = core.verifier(assembly.profile.scheme);
        let workers = Workers { assembly, count: core.workers(), verify, pool: Arc::default() };
        let app = Self::on(core.store(), workers);
        app.reload()?;
        tracing::info!(
            fingerprint = hex::encode(app.description().fingerprint()),
            "assembled the app"
        );
        Ok(app)
    }

    fn on(store: Store, workers: Workers) -> Self {
        let shared = Shared {
            store,
            workers,
            head: RwLock::default(),
            check: Mutex::default(),
            pending: Mutex::default(),
            early: Mutex::default(),
            halted: OnceLock::new(),
        };
        Self { shared: Arc::new(shared), options: Arc::default() }
    }

    /// This app with a node's own settings.
    #[must_use]
    pub fn with_options(self, options: Options) -> Self {
        Self { options: Arc::new(options), ..self }
    }

    /// What the app serves.
    pub fn description(&self) -> Description {
        Description(self.assembly().clone())
    }

    /// The committed state. After rolling it back, compile the app again.
    #[doc(hidden)]
    pub fn store(&self) -> &Store {
        &self.shared.store
    }

    /// The chain's id, once there is a genesis.
    pub fn chain_id(&self) -> Option<String> {
        self.head().map(|head| head.chain_id.to_string())
    }

    /// The validators after the block at a height, or after the latest. They first sign two blocks later.
    pub fn validators(&self, height: Option<u64>) -> Result<Vec<ValidatorUpdate>, Halt> {
        let view = height.map_or_else(|| Ok(self.store().latest()), |at| self.store().at(at))?;
        let cx = Head::committed(self.assembly(), view)?.read_context(self.assembly());
        cx.run_or_halt(HaltKind::Storage, ("sdk", "validators"), || {
            Sdk::read_validators(&Sdk::fx(&cx))
        })
    }

    /// Why the app has stopped, if it has.
    pub fn halted(&self) -> Option<&Halt> {
        self.shared.halted.get()
    }

    /// An independent copy of the committed chain, in constant time. Only a pure core can be forked.
    pub fn fork(&self) -> Option<Self> {
        let workers = Workers { pool: Arc::default(), ..self.shared.workers.clone() };
        let fork = Self::on(self.store().fork()?, workers);
        if let Some(head) = self.head() {
            fork.set_head(head.moved_to(fork.store().latest()));
        }
        Some(Self { options: self.options.clone(), ..fork })
    }

    pub(crate) fn assembly(&self) -> &Arc<Assembly> {
        &self.shared.workers.assembly
    }

    pub(crate) fn head(&self) -> Option<Arc<Head>> {
        self.shared.head.read().clone()
    }

    /// The one loader: it rebuilds all memory from the store, at start, Commit and state sync.
    fn reload(&self) -> Result<(), Halt> {
        let view = self.store().latest();
        if view.height() > 0 {
            self.set_head(Head::committed(self.assembly(), view)?);
        }
        Ok(())
    }

    fn set_head(&self, head: Head) {
        let head = Arc::new(head);
        let fresh = (head.clone(), head.next_context(self.assembly()));
        *self.shared.head.write() = Some(head);
        // The old state is dropped after the lock is released.
        let _old = self.shared.check.lock().replace(fresh);
    }

    /// Runs a step of consensus. If it halts, so does every later one.
    fn unless_halted<T>(&self, run: impl FnOnce() -> Result<T, Halt>) -> Result<T, Halt> {
        match self.halted() {
            Some(halt) => Err(halt.clone()),
            None => run().inspect_err(|halt| {
                // A request out of turn, or a bad genesis, has changed nothing.
                if !matches!(halt.kind(), HaltKind::Protocol | HaltKind::Genesis) {
                    self.shared.halted.get_or_init(|| halt.clone());
                }
            }),
        }
    }
}
