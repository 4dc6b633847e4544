//! The index's handle, and the order in which blocks become durable and visible.

use std::path::Path;
use std::sync::Arc;
use std::thread::{self, JoinHandle};

use parking_lot::{Mutex, RwLock};
use tokio::sync::watch;

use crate::database::Database;
use crate::error::{Error, Result};
use crate::layout::Layout;
use crate::postings::Tail;
use crate::records::Block;
use crate::terms::Terms;

/// Each block's transactions, results and events. Clones share one database.
///
/// Reads block: on the disk, and while a block is being added or committed.
#[derive(Clone)]
pub struct Index {
    pub(crate) shared: Arc<Shared>,
    staged: Arc<Staged>,
}

pub(crate) struct Shared {
    pub(crate) database: Database,
    pub(crate) terms: Terms,
    /// A writer holds the upgradable lock throughout, which keeps other writers out. It upgrades for
    /// whatever a reader must see all or none of.
    pub(crate) state: RwLock<State>,
    committed: watch::Sender<i64>,
}

pub(crate) struct State {
    /// The application's height. Readers see nothing above it.
    pub(crate) height: i64,
    pub(crate) layout: Layout,
    pub(crate) tail: Tail,
}

/// The thread that is writing a block. It gives the block's height.
#[derive(Default)]
struct Staged(Mutex<Option<Result<JoinHandle<Result<i64>>>>>);

impl Staged {
    fn join(&self) -> Option<Result<i64>> {
        let panicked = |_| Error::Storage("the thread that writes the index panicked".to_owned());
        Some(self.0.lock().take()?.and_then(|thread| thread.join().map_err(panicked)?))
    }
}

impl Drop for Staged {
    /// The database is closed, and can be opened again, once the last clone is gone.
    fn drop(&mut self) {
        self.join();
    }
}

impl Index {
    /// Opens the index in `dir`, or creates it. It shows nothing until it is [resumed](Self::resume).
    pub fn open(dir: &Path) -> Result<Self> {
        Self::new(Some(dir))
    }

    /// An index that lasts as long as its clones.
    pub fn in_memory() -> Result<Self> {
        Self::new(None)
    }

    fn new(dir: Option<&Path>) -> Result<Self> {
        let (database, layout) = Database::open(dir)?;
        let terms = Terms::new([layout.key_0, layout.key_1]);
        let state = RwLock::new(State { height: 0, layout, tail: Tail::default() });
        let shared = Shared { database, terms, state, committed: watch::Sender::new(0) };
        let tail = shared.read_tail(&shared.state.read().layout)?;
        shared.state.write().tail = tail;
        Ok(Self { shared: Arc::new(shared), staged: Arc::default() })
    }

    /// The last height that the application has committed.
    pub fn height(&self) -> i64 {
        *self.shared.committed.borrow()
    }

    /// Follows [`height`](Self::height).
    pub fn watch(&self) -> watch::Receiver<i64> {
        self.shared.committed.subscribe()
    }

    /// Brings the index in step with an application that is at this height.
    ///
    /// Heights that the index lacks become [missing](Self::missing). Later ones are hidden, and are
    /// deleted only by the next block, so a start with the wrong application's database loses nothing.
    pub fn resume(&self, height: i64, app_hash: &[u8]) -> Result<()> {
        self.staged.join().transpose()?;
        self.shared.resume(height, app_hash)?;
        self.shared.committed.send_replace(height);
        Ok(())
    }

    /// Starts to write the block that the application has run. It replaces any that is not committed.
    pub fn stage(&self, block: Block) {
        let (earlier, shared) = (self.staged.join().transpose(), self.shared.clone());
        let thread = earlier.and_then(|_| {
            let thread = thread::Builder::new().name("index".into());
            let thread = thread.spawn(move || shared.append(&block).map(|()| block.height));
            thread.map_err(|cause| self.shared.database.failure(cause))
        });
        *self.staged.0.lock() = Some(thread);
    }

    /// Calls `commit` once the staged block is durable, and then shows the block.
    ///
    /// Readers wait meanwhile. So whoever sees a block's state finds its transactions, and whoever
    /// finds a transaction sees its state. After an error, the node must stop.
    pub fn commit<T>(&self, commit: impl FnOnce() -> T) -> Result<T> {
        let Some(height) = self.staged.join().transpose()? else { return Ok(commit()) };
        let mut state = self.shared.state.write();
        let answer = commit();
        state.height = height;
        self.shared.committed.send_replace(height);
        Ok(answer)
    }

    /// Gives up the heights below this one. They are hidden at once, and deleted with later blocks.
    pub fn prune(&self, retain_height: i64) {
        let mut state = self.shared.state.write();
        state.layout.pruned_until = state.layout.pruned_until.max(retain_height.min(state.height));
    }
}
