//! Running module code outside a transaction, and seeing what it did. For tests and diagnosis.
//!
//! `orrery-testkit` is built on this. A [`Rig`] makes signers for any address, so nothing that
//! runs on a chain should ever touch one.

use std::cell::RefCell;
use std::sync::Arc;

use orrery_proto::Any;
use orrery_store::{Changes, Store};
use tendermint_proto::v0_38::abci::RequestInitChain;

#[doc(hidden)]
pub use crate::app::Replay;
use crate::app::{App, Core};
use crate::context::{Context, Fx};
pub use crate::context::{Step, Trace};
use crate::effects::{BlockInfo, Emitted, Signer};
use crate::error::{Code, Result};
use crate::halt::Halt;
use crate::machine::Head;
use crate::tx::message::run_unsigned;
use crate::types::{Address, Time};
use crate::wiring::{Description, HandlersContext, Module};

/// What one [`Rig::run`] did.
#[derive(Debug)]
#[non_exhaustive]
pub struct Run<T> {
    /// What the code returned, or the error that latched.
    pub result: Result<T>,
    /// The gas that it used.
    pub gas: u64,
    /// Its events, which are none if it failed.
    pub events: Vec<Emitted>,
    /// Its effect calls, unless tracing is off.
    pub trace: Trace,
}

/// Modules over some state, with no ante-handler and no blocks.
///
/// ```
/// use orrery::harness::Rig;
/// use orrery::prelude::*;
///
/// pub struct Notes;
///
/// #[module(name = "notes")]
/// impl Notes {
///     #[state(1)]
///     const LAST: Var<Self, String>;
/// }
///
/// let app: HandlersContext<Secp256k1, _> = HandlersContext::new(ModuleList::new().with(Notes));
/// let mut rig = Rig::new(app, PureCore::new(), "{}")?;
/// let run = rig.run(&[], |fx, _| Notes::LAST.set(fx, &"hi".into()));
/// assert_eq!(run.trace.to_string(), "notes: set last = \"hi\" (2150 gas)\n");
/// # Ok::<(), orrery::Halt>(())
/// ```
pub struct Rig {
    cx: Context,
    head: Head,
    /// Where to commit, if the store is the rig's own.
    store: Option<Store>,
    gas_limit: u64,
}

impl Rig {
    /// Imports an `app_state` on an empty core. The app needs no ante-handler.
    pub fn new<S, R>(
        app: HandlersContext<S, R>,
        core: impl Core,
        app_state: &str,
    ) -> Result<Self, Halt> {
        let app = App::new(app.assemble(false)?, &core)?;
        let app_state_bytes = app_state.to_owned().into();
        app.try_init_chain(RequestInitChain {
            chain_id: "rig".into(),
            app_state_bytes,
            ..Default::default()
        })?;
        Ok(Self { store: Some(core.store()), ..Self::over(&app).expect("the app has a genesis") })
    }

    /// A disposable branch of an app's committed state, if it has a genesis.
    pub fn over(app: &App) -> Option<Self> {
        let head = Head::clone(&*app.head()?);
        let mut cx = head.block_context(app.assembly(), Arc::new(head.block(head.next_height)));
        cx.trace = Some(RefCell::default());
        Some(Self { cx, head, store: None, gas_limit: u64::MAX })
    }

    /// Runs code as module `M`, with a [`Signer`] for each address. If it fails, it is undone.
    pub fn run<M: Module, T>(
        &mut self,
        signers: &[Address],
        run: impl FnOnce(&mut Fx<'_, M>, Vec<Signer<'_>>) -> Result<T>,
    ) -> Run<T> {
        self.metered(|cx| match cx.app.index_of::<M>() {
            Some(index) => run(&mut Fx::new(cx, index), signers.iter().map(Signer::new).collect()),
            None => Err(Code::LOGIC.because(format_args!("the rig has no module {}", M::NAME))),
        })
    }

    /// Runs a message as if its signers had signed it, with no ante-handler, and gives its
    /// response. If it fails, it is undone.
    pub fn run_message(&mut self, message: &Any) -> Run<Any> {
        self.metered(|cx| run_unsigned(cx, message))
    }

    fn metered<T>(&mut self, run: impl FnOnce(&Context) -> Result<T>) -> Run<T> {
        let cx = &self.cx;
        cx.gas.reset(Some(self.gas_limit));
        let result = cx.atomically(|| cx.guarded(|| run(cx)));
        let events = cx.settle();
        Run { result, gas: cx.gas.used(), events, trace: cx.take_trace() }
    }

    /// Sets the gas that each run may use. At first there is no limit.
    pub fn set_gas_limit(&mut self, limit: u64) {
        self.gas_limit = limit;
    }

    /// Turns the recording of effect calls on or off. At first it is on.
    pub fn set_tracing(&mut self, on: bool) {
        self.cx.trace = on.then(RefCell::default);
    }

    /// Sets the height and the time that the code sees.
    pub fn set_block(&mut self, height: u64, time: Time) {
        self.cx.block = Arc::new(BlockInfo { time, ..self.head.block(height) });
    }

    /// The net writes since the last commit, with those of a genesis that is not committed.
    #[doc(hidden)]
    pub fn changes(&self) -> Changes {
        self.cx.changes()
    }

    /// What the modules serve, by which stored entries can be shown.
    #[doc(hidden)]
    pub fn description(&self) -> Description {
        Description(self.cx.app.clone())
    }

    /// An independent copy, which cannot commit.
    #[doc(hidden)]
    pub fn branch(&self) -> Self {
        let mut cx =
            Context::new(&self.cx.app, Arc::new(self.head.view.clone()), self.cx.block.clone());
        cx.apply(&self.changes());
        cx.trace = self.cx.trace.as_ref().map(|_| RefCell::default());
        Self { cx, head: self.head.clone(), store: None, gas_limit: self.gas_limit }
    }

    /// Commits the writes to the core that [`new`](Self::new) was given, so that later runs read
    /// them from there. Gives the app hash.
    #[doc(hidden)]
    pub fn commit(&mut self) -> Result<[u8; 32], Halt> {
        self.cx.check_fault()?;
        let Some(store) = &self.store else {
            return Err(Halt::new(crate::HaltKind::Protocol, "a branch cannot commit"));
        };
        store.commit(
            store.prepare(self.changes())?,
            self.head.next_height,
            self.cx.block.time.unix_nanos(),
        )?;
        self.head = Head::committed(&self.cx.app, store.latest())?;
        let trace = self.cx.trace.take();
        self.cx = Context::new(&self.cx.app, self.head.state(), self.cx.block.clone());
        self.cx.trace = trace;
        Ok(self.head.view.app_hash())
    }
}
