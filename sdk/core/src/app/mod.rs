//! The ABCI application: an assembled app running on a core.

mod abci;
mod ahead;
mod block;
mod check;
mod core;
mod export;
mod extensions;
mod genesis;
mod halt;
mod head;
mod options;
mod proposal;
mod query;
mod requests;
mod retention;
mod sync;
mod upgrade;

use std::sync::{Arc, OnceLock};

use orrery_store::Store;
use parking_lot::{Mutex, RwLock};
use tendermint_proto::v0_38::abci::ValidatorUpdate;

pub use self::core::{Core, PureCore};
pub(crate) use export::Encoded;
pub use export::{Export, Exporter, IntoExport};
pub use halt::{Halt, HaltKind};
pub(crate) use head::Head;
pub(crate) use options::Stopwatch;
pub use options::{BlockReport, Options, Telemetry};
pub use proposal::Proposal;
pub(crate) use query::{NODE_PATHS, run_query};
pub use upgrade::Migration;

use crate::consensus::Sdk;
use crate::context::Context;
use crate::crypto::VerifyFn;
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
    assembly: Arc<Assembly>,
    store: Store,
    workers: usize,
    verify: Option<VerifyFn>,
    /// `None` until there is a genesis.
    head: RwLock<Option<Arc<Head>>>,
    /// The head's state, with the fees and sequences of the mempool's transactions.
    check: Mutex<Option<(Arc<Head>, Context)>>,
    /// The block that has been finalised and not yet committed.
    pending: Mutex<Option<block::Pending>>,
    known: Mutex<ahead::KnownTxs>,
    halted: OnceLock<Halt>,
}

impl App {
    pub(crate) fn new(assembly: Arc<Assembly>, core: &impl Core) -> Result<Self, Halt> {
        let verify = core.verifier(assembly.profile.scheme);
        let app = Self::on(assembly, core.store(), core.workers(), verify);
        app.reload()?;
        tracing::info!(
            fingerprint = hex::encode(app.description().fingerprint()),
            "assembled the app"
        );
        Ok(app)
    }

    fn on(assembly: Arc<Assembly>, store: Store, workers: usize, verify: Option<VerifyFn>) -> Self {
        let shared = Shared {
            assembly,
            store,
            workers,
            verify,
            head: RwLock::default(),
            check: Mutex::default(),
            pending: Mutex::default(),
            known: Mutex::default(),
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
        Description(self.shared.assembly.clone())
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
        cx.vital(HaltKind::Storage, ("sdk", "validators"), || Sdk::read_validators(&Sdk::fx(&cx)))
    }

    /// Why the app has stopped, if it has.
    pub fn halted(&self) -> Option<&Halt> {
        self.shared.halted.get()
    }

    /// An independent copy of the committed chain, in constant time. Only a pure core can be forked.
    pub fn fork(&self) -> Option<Self> {
        let shared = &self.shared;
        let fork =
            Self::on(shared.assembly.clone(), shared.store.fork()?, shared.workers, shared.verify);
        if let Some(head) = self.head() {
            fork.set_head(head.moved_to(fork.store().latest()));
        }
        Some(Self { options: self.options.clone(), ..fork })
    }

    pub(crate) fn assembly(&self) -> &Arc<Assembly> {
        &self.shared.assembly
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
    fn latching<T>(&self, run: impl FnOnce() -> Result<T, Halt>) -> Result<T, Halt> {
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
