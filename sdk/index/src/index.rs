//! The index's handle, and the order in which blocks become durable and visible.

use std::path::Path;
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, Sender};
use std::thread;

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
    background: Arc<Background>,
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
    /// Whether the last block has its postings and the keys of its hashes, besides its records.
    pub(crate) is_listed: bool,
}

/// The height of the block that a thread has staged, if that was its work.
type Staged = Result<Option<i64>>;

/// The one thread that writes. It lasts, since starting one would be much of an empty block's time.
struct Background {
    jobs: Sender<Box<dyn FnOnce() + Send>>,
    outcome: Mutex<Option<Receiver<Staged>>>,
}

impl Background {
    fn spawn() -> std::io::Result<Self> {
        let (jobs, inbox) = mpsc::channel::<Box<dyn FnOnce() + Send>>();
        thread::Builder::new()
            .name("index".into())
            .spawn(|| inbox.into_iter().for_each(|job| job()))?;
        Ok(Self { jobs, outcome: Mutex::default() })
    }

    /// Runs `work` after any earlier work, unless that has failed.
    fn start(&self, work: impl FnOnce() -> Staged + Send + 'static) {
        let (earlier, (done, outcome)) = (self.join(), mpsc::channel());
        // If the thread has panicked, the job is dropped, and `join` says so.
        let _ = self.jobs.send(Box::new(move || drop(done.send(earlier.and_then(|_| work())))));
        *self.outcome.lock() = Some(outcome);
    }

    fn join(&self) -> Staged {
        let panicked = |_| Error::Storage("the thread that writes the index panicked".to_owned());
        let Some(outcome) = self.outcome.lock().take() else { return Ok(None) };
        outcome.recv().map_err(panicked)?
    }
}

impl Drop for Background {
    /// The database is closed, and can be opened again, once the last clone is gone.
    fn drop(&mut self) {
        // The next start does again whatever has failed.
        let _ = self.join();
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
        // A kill may have come before the last block was listed, unless a segment has it.
        let is_listed = layout.last < layout.tail_from.max(1);
        let state = RwLock::new(State { height: 0, layout, tail: Tail::default(), is_listed });
        let shared = Shared { database, terms, state, committed: watch::Sender::new(0) };
        let tail = shared.read_tail(&shared.state.read().layout)?;
        shared.state.write().tail = tail;
        let background = Background::spawn().map_err(|cause| shared.database.failure(cause))?;
        Ok(Self { shared: Arc::new(shared), background: Arc::new(background) })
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
        self.background.join()?;
        self.shared.resume(height, app_hash)?;
        self.shared.committed.send_replace(height);
        Ok(())
    }

    /// Starts to write the block that the application has run. It replaces any that is not committed.
    pub fn stage(&self, block: Block) {
        self.start(move |shared| shared.append(&block).map(|()| Some(block.height)));
    }

    /// Starts to list the block that was just committed. Otherwise that is left to the first reader
    /// that needs it, or to the next block.
    pub fn list_early(&self) {
        self.start(|shared| shared.catch_up(&mut shared.state.upgradable_read()).map(|()| None));
    }

    /// Runs `work` after any earlier work. A failure of either fails the next commit.
    fn start(&self, work: impl FnOnce(&Shared) -> Staged + Send + 'static) {
        let shared = self.shared.clone();
        self.background.start(move || work(&shared));
    }

    /// Calls `commit` once the staged block is durable, and then shows the block.
    ///
    /// Readers wait meanwhile. So whoever sees a block's state finds its transactions, and whoever
    /// finds a transaction sees its state. After an error, the node must stop.
    pub fn commit<T>(&self, commit: impl FnOnce() -> T) -> Result<T> {
        let Some(height) = self.background.join()? else { return Ok(commit()) };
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
