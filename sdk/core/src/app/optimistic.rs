//! Running a block while the validators still vote on it.
//!
//! FinalizeBlock takes the result only for the very same state and the very same block, field by
//! field. A run that fails or is not taken leaves nothing behind: FinalizeBlock then runs the block
//! itself, and so meets any halt for real.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::{self, JoinHandle};

use super::runner::{Finalized, Runner};
use super::{App, Head};
use crate::effects::BlockInfo;
use crate::machine::{Built, Execution};

/// As much as a main thread has.
const STACK_BYTES: usize = 8 << 20;

/// Work on the next block from before it was decided.
#[derive(Default)]
pub(super) struct EarlyWork {
    /// This node's own proposal, with the state that it was built on.
    built: Option<(Arc<Head>, Built)>,
    attempt: Option<Attempt>,
}

/// A block that is running on another thread. Dropping it stops that thread, and waits for it.
struct Attempt {
    head: Arc<Head>,
    block: Arc<BlockInfo>,
    cancelled: Arc<AtomicBool>,
    thread: Option<JoinHandle<Option<Finalized>>>,
}

impl Attempt {
    fn start(runner: Runner, built: Option<Execution>) -> Self {
        let (head, block) = (runner.head.clone(), runner.block.clone());
        let cancelled = Arc::<AtomicBool>::default();
        let flag = cancelled.clone();
        let thread = thread::Builder::new().name("orrery-early".into()).stack_size(STACK_BYTES);
        let thread = thread.spawn(move || runner.run(built, &flag).ok().flatten()).ok();
        Self { head, block, cancelled, thread }
    }

    fn is_of(&self, head: &Arc<Head>, block: &BlockInfo) -> bool {
        Arc::ptr_eq(&self.head, head) && *self.block == *block
    }

    fn wait(&mut self) -> Option<Finalized> {
        self.thread.take()?.join().ok()?
    }
}

impl Drop for Attempt {
    fn drop(&mut self) {
        self.cancelled.store(true, Ordering::Relaxed);
        self.wait();
    }
}

impl EarlyWork {
    fn take_built(&mut self, head: &Arc<Head>, block: &Arc<BlockInfo>) -> Option<Execution> {
        let (built_on, built) = self.built.take()?;
        built.into_run_of(block).filter(|_| Arc::ptr_eq(&built_on, head))
    }
}

/// At `debug` a node logs each step of a block, and those lines must be of the block that counts.
fn is_logging_steps() -> bool {
    tracing::enabled!(tracing::Level::DEBUG)
}

impl App {
    /// Keeps the run that built this node's proposal, which then need not run again.
    pub(super) fn keep_built(&self, head: &Arc<Head>, built: Built) {
        self.shared.early.lock().built = (!is_logging_steps()).then(|| (head.clone(), built));
    }

    /// Starts a proposal on another thread, if the core has any, in place of an earlier round's.
    pub(super) fn start_early(&self, head: &Arc<Head>, block: Arc<BlockInfo>) {
        if self.shared.workers.count == 0 || is_logging_steps() {
            return;
        }
        let mut early = self.shared.early.lock();
        if early.attempt.as_ref().is_some_and(|attempt| attempt.is_of(head, &block)) {
            return;
        }
        early.attempt = None;
        let built = early.take_built(head, &block);
        let mut runner = self.runner(head.clone(), block);
        runner.settings.hold_logs = true;
        early.attempt = Some(Attempt::start(runner, built));
    }

    /// What was done early for this very block: all of it, or else its transactions, or nothing.
    pub(super) fn take_early_work(
        &self,
        head: &Arc<Head>,
        block: &Arc<BlockInfo>,
    ) -> (Option<Finalized>, Option<Execution>) {
        let mut early = std::mem::take(&mut *self.shared.early.lock());
        let attempt = early.attempt.take().filter(|attempt| attempt.is_of(head, block));
        (attempt.and_then(|mut attempt| attempt.wait()), early.take_built(head, block))
    }

    pub(super) fn drop_early_work(&self) {
        drop(std::mem::take(&mut *self.shared.early.lock()));
    }
}
