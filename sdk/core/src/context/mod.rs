//! Everything that running code can change: the overlay, the gas meter and what it emitted.
//!
//! The cells make a context shareable down a chain of effect calls. Who may write is decided above
//! it, by whether a handler holds its [`Fx`] by `&` or by `&mut`.

mod access;
mod event_log;
mod fx;
mod meter;
mod trace;
mod versions;

use std::cell::{Cell, RefCell};
use std::collections::BTreeSet;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use orrery_store::{Changes, Fault, Fetched, Overlay, Read};

pub use access::Access;
pub(crate) use event_log::Attribute;
use event_log::EventLog;
pub use fx::{Fx, ReadCall, WriteCall};
pub(crate) use meter::Meter;
pub use trace::{Step, Trace};
use versions::VersionCheck;

use crate::effects::{BlockInfo, Emitted, LogLine, Sample};
use crate::error::{Code, Error, Result};
use crate::halt::{Halt, HaltKind};
use crate::wiring::Assembly;

/// How many effect calls may be open at once. It keeps recursion far from the end of the stack.
const MAX_CALL_DEPTH: u32 = 64;
/// How many hook calls may be open at once.
const MAX_HOOK_DEPTH: u32 = 8;
/// How many dispatched messages may be open at once.
const MAX_MESSAGE_DEPTH: u32 = 16;

pub(crate) struct Context {
    pub app: Arc<Assembly>,
    pub block: Arc<BlockInfo>,
    pub gas: Meter,
    pub events: RefCell<EventLog>,
    /// Set where nobody will see the events, so that they need not be written out.
    pub muted: Cell<bool>,
    /// `None` where metrics are not wanted.
    pub samples: Option<RefCell<Vec<Sample>>>,
    pub trace: Option<RefCell<Trace>>,
    /// Holds back modules' log lines, for a block that may never be decided.
    pub held_logs: Option<RefCell<Vec<LogLine>>>,
    /// Whether a module has read the block's hash or its transactions, which a proposer's run lacks.
    pub read_whole_block: Cell<bool>,
    /// The height whose state a query has asked for, or 0.
    pub wanted_height: Cell<u64>,
    /// How far the transaction has come through the ante-handler.
    pub ante: Cell<AnteProgress>,
    /// Set while a function runs whose failure would halt the chain.
    pub failure_halts: Cell<bool>,
    /// Set in InitChain.
    pub starts_chain: bool,
    /// The heights whose upgrades the operator skips. Empty but while `#[upgrade]` functions run.
    pub skipped_upgrades: RefCell<BTreeSet<u64>>,
    /// Likewise unset but while they run.
    pub upgrade_is_forced: Cell<bool>,
    /// Set once a query's handler runs here.
    pub is_query: Cell<bool>,
    /// Set for a query on state that another program may have written.
    versions: Option<VersionCheck>,
    overlay: RefCell<Overlay>,
    /// Changes with every write and rollback, so that a cursor knows when its read-ahead is stale.
    epoch: Cell<u64>,
    fault: RefCell<Option<Fault>>,
    /// Set while the store's own code runs: a panic there is this node's fault, not the handler's.
    in_store: Cell<bool>,
    call_depth: Cell<u32>,
    hook_depth: Cell<u32>,
    message_depth: Cell<u32>,
}

/// What the ante-handler has established. It is undone together with the writes that back it, such
/// as the fee and the sequence.
#[derive(Clone, Copy, Default)]
pub(crate) struct AnteProgress {
    /// One bit for each signer that has been authenticated.
    pub authenticated: u128,
    pub stages_passed: usize,
}

/// A point to which writes, events and metrics can be rolled back.
#[derive(Clone, Copy)]
pub(crate) struct Savepoint {
    writes: orrery_store::Savepoint,
    events: usize,
    samples: usize,
    ante: AnteProgress,
}

impl Context {
    pub fn new(app: &Arc<Assembly>, base: Arc<dyn Read>, block: Arc<BlockInfo>) -> Self {
        Self {
            overlay: RefCell::new(Overlay::new(base, app.names.clone())),
            app: app.clone(),
            block,
            gas: Meter::default(),
            events: RefCell::default(),
            muted: Cell::new(false),
            samples: None,
            trace: None,
            held_logs: None,
            read_whole_block: Cell::new(false),
            wanted_height: Cell::new(0),
            ante: Cell::default(),
            failure_halts: Cell::new(false),
            starts_chain: false,
            skipped_upgrades: RefCell::default(),
            upgrade_is_forced: Cell::new(false),
            is_query: Cell::new(false),
            versions: None,
            epoch: Cell::new(0),
            fault: RefCell::new(None),
            in_store: Cell::new(false),
            call_depth: Cell::new(0),
            hook_depth: Cell::new(0),
            message_depth: Cell::new(0),
        }
    }

    pub fn apply(&mut self, changes: &Changes) {
        self.overlay.get_mut().apply(changes);
    }

    /// Runs `run`, and gives what it read of the base.
    pub fn fetch(&self, run: impl FnOnce()) -> Fetched {
        self.overlay.borrow_mut().start_fetching();
        run();
        self.overlay.borrow_mut().take_fetched()
    }

    pub fn use_fetched(&self, fetched: Fetched) {
        self.overlay.borrow_mut().use_fetched(fetched);
    }

    pub fn into_changes(self) -> Changes {
        self.overlay.into_inner().into_changes()
    }

    /// The net writes so far.
    pub fn changes(&self) -> Changes {
        self.overlay.borrow().clone().into_changes()
    }

    /// Ends a unit of work, whose writes can then no longer be undone, and gives its events.
    pub fn settle(&self) -> Vec<Emitted> {
        self.settle_writes();
        self.events.take().since(0).into_iter().map(Emitted::from).collect()
    }

    pub fn settle_writes(&self) {
        self.overlay.borrow_mut().settle();
    }

    pub fn take_trace(&self) -> Trace {
        self.trace.as_ref().map(RefCell::take).unwrap_or_default()
    }

    #[inline]
    pub fn savepoint(&self) -> Savepoint {
        Savepoint {
            writes: self.overlay.borrow_mut().savepoint(),
            events: self.events.borrow().end(),
            samples: self.samples.as_ref().map_or(0, |samples| samples.borrow().len()),
            ante: self.ante.get(),
        }
    }

    pub fn rollback(&self, to: Savepoint) {
        self.overlay.borrow_mut().rollback(to.writes);
        self.epoch.set(self.epoch.get() + 1);
        self.events.borrow_mut().truncate(to.events);
        self.ante.set(to.ante);
        if let Some(samples) = &self.samples {
            samples.borrow_mut().truncate(to.samples);
        }
    }

    /// Runs `run`, and undoes it if it fails.
    #[inline]
    pub fn atomically<T>(&self, run: impl FnOnce() -> Result<T>) -> Result<T> {
        let savepoint = self.savepoint();
        run().inspect_err(|_| self.rollback(savepoint))
    }

    /// The boundary between the SDK and a module. It turns a panic into an error, and reports
    /// out-of-gas or a storage fault even if the module ignored it. After any outcome the caller
    /// must still look at [`fault`](Self::fault).
    pub fn guarded<T>(&self, run: impl FnOnce() -> Result<T>) -> Result<T> {
        let result = self.catching_panics(run);
        if let Some(fault) = self.fault() {
            return Err(Code::INTERNAL.because(fault));
        }
        self.gas.check()?;
        result
    }

    /// Runs a closure whose failure the module handles. Where a failure would halt the chain, a
    /// panic is that closure's error. Elsewhere a panic goes on, and fails the whole transaction.
    #[inline]
    pub fn recoverable<T>(&self, run: impl FnOnce() -> Result<T>) -> Result<T> {
        if self.failure_halts.get() { self.catching_panics(run) } else { run() }
    }

    fn catching_panics<T>(&self, run: impl FnOnce() -> Result<T>) -> Result<T> {
        let (limit, calls, hooks) =
            (self.gas.limit(), self.call_depth.get(), self.hook_depth.get());
        let (muted, tags) = (self.muted.get(), self.events.borrow().tags.len());
        catch_unwind(AssertUnwindSafe(run)).unwrap_or_else(|payload| {
            let error = Error::from_panic(&*payload);
            if self.in_store.replace(false) {
                self.latch(Fault::new(format_args!("the store panicked: {}", error.detail())));
            }
            self.call_depth.set(calls);
            self.hook_depth.set(hooks);
            self.gas.unwind_to(limit);
            self.muted.set(muted);
            self.events.borrow_mut().tags.truncate(tags);
            Err(error)
        })
    }

    /// The storage fault that has occurred, if any. Nothing computed after one may be used.
    pub fn fault(&self) -> Option<Fault> {
        self.fault.borrow().clone()
    }

    /// Halts if there has been a storage fault.
    pub fn check_fault(&self) -> Result<(), Halt> {
        self.fault().map_or(Ok(()), |fault| Err(fault.into()))
    }

    /// Runs a module's function whose failure is no sender's doing, and so halts the app.
    pub fn run_or_halt<T>(
        &self,
        kind: HaltKind,
        (module, function): (&'static str, &str),
        run: impl FnOnce() -> Result<T>,
    ) -> Result<T, Halt> {
        let outer = self.failure_halts.replace(true);
        let result = self.guarded(|| self.step(module, function, run));
        self.failure_halts.set(outer);
        self.check_fault()?;
        let height = self.block.height;
        result.map_err(|error| {
            Halt::new(kind, format_args!("{module}::{function} failed at height {height}: {error}"))
        })
    }

    fn latch(&self, fault: Fault) -> Error {
        let error = Code::INTERNAL.because(&fault);
        self.fault.borrow_mut().get_or_insert(fault);
        error
    }

    #[inline]
    fn nested<T>(&self, run: impl FnOnce() -> Result<T>) -> Result<T> {
        deeper(&self.call_depth, MAX_CALL_DEPTH, "effect calls", run)
    }

    fn nested_hook<T>(&self, run: impl FnOnce() -> Result<T>) -> Result<T> {
        deeper(&self.hook_depth, MAX_HOOK_DEPTH, "hooks", run)
    }

    /// Runs a dispatched message behind the boundary that a transaction's own have, so that it
    /// behaves the same whoever dispatches it.
    pub fn nested_message<T>(&self, run: impl FnOnce() -> Result<T>) -> Result<T> {
        deeper(&self.message_depth, MAX_MESSAGE_DEPTH, "messages", || {
            let outer = self.failure_halts.replace(false);
            let result = self.guarded(run);
            self.failure_halts.set(outer);
            result
        })
    }
}

#[inline]
fn deeper<T>(
    depth: &Cell<u32>,
    max: u32,
    what: &str,
    run: impl FnOnce() -> Result<T>,
) -> Result<T> {
    let before = depth.get();
    if before >= max {
        return Err(too_deep(what, max));
    }
    depth.set(before + 1);
    let result = run();
    depth.set(before);
    result
}

#[cold]
fn too_deep(what: &str, max: u32) -> Error {
    Code::LOGIC.because(format_args!("{what} are nested more than {max} deep"))
}
