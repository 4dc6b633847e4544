//! Reading one committed height.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;

use crate::budget::Budget;
use crate::format::{NO_TIME, Record};
use crate::module::{ModuleTree, Tree};
use crate::pins::Pin;
use crate::read::{is_void, with_values};
use crate::scan::Scan;
use crate::store::Shared;
use crate::tree::SHARD_DEPTH;
use crate::{Entry, Fault, Hash, KeyRange, Order, Read, hash};

/// One committed height. Later commits do not change it, and pruning spares it while it is held.
///
/// [`Store::rollback`](crate::Store::rollback) ends every view: their reads fail from then on.
#[derive(Clone)]
pub struct View(pub(crate) Arc<Version>);

pub(crate) struct Version {
    pub shared: Arc<Shared>,
    pub record: Record,
    /// Every module that has a root, and perhaps some that have been emptied.
    pub modules: Vec<Arc<ModuleTree>>,
    pub pin: Pin,
    pub budget: Budget,
    app_hash: Hash,
    rollbacks: u64,
}

impl Drop for Version {
    fn drop(&mut self) {
        // Freeing the pages that a block replaced takes milliseconds.
        self.shared.backend.discard(Box::new(std::mem::take(&mut self.modules)));
    }
}

impl View {
    pub(crate) fn new(
        shared: &Arc<Shared>,
        record: Record,
        modules: Vec<Arc<ModuleTree>>,
        pin: Pin,
    ) -> Self {
        let app_hash = hash::app_hash(&record.roots);
        let rollbacks = shared.rollbacks.load(SeqCst);
        Self(Arc::new(Version {
            shared: Arc::clone(shared),
            record,
            modules,
            pin,
            budget: Budget::default(),
            app_hash,
            rollbacks,
        }))
    }

    /// A view that has nothing in memory yet.
    pub(crate) fn unread(shared: &Arc<Shared>, record: Record, pin: Pin) -> Self {
        let modules =
            record.roots.iter().map(|(name, _)| Arc::new(ModuleTree::unread(name))).collect();
        Self::new(shared, record, modules, pin)
    }

    /// This height, with a limit on the work of all its reads together.
    ///
    /// A step is one row of history, or 256 bytes of one, and takes a fraction of a microsecond. A
    /// seek or a replayed change counts as several. Past the limit, reads fail. Steps differ from node
    /// to node, so a block must never run on such a view.
    #[must_use]
    pub fn limited(&self, steps: u64) -> Self {
        Self(Arc::new(Version {
            shared: Arc::clone(&self.0.shared),
            record: self.0.record.clone(),
            modules: self.0.modules.clone(),
            pin: self.0.pin.clone(),
            budget: Budget::new(steps),
            ..*self.0
        }))
    }

    /// Whether a read has failed for passing the [limit](Self::limited).
    pub fn is_spent(&self) -> bool {
        self.0.budget.is_spent()
    }

    /// The block's height; 0 before the first commit.
    pub fn height(&self) -> u64 {
        self.0.record.height
    }

    /// The block's time, in nanoseconds since the Unix epoch. A height that was restored from a
    /// snapshot has the time of the block after it, and 0 until there is one.
    pub fn time(&self) -> i128 {
        if self.0.record.time == NO_TIME { 0 } else { self.0.record.time }
    }

    /// Whether this height came from a snapshot, and no block has followed it.
    pub fn is_restored(&self) -> bool {
        self.0.record.time == NO_TIME
    }

    /// The hash of the whole state.
    pub fn app_hash(&self) -> Hash {
        self.0.app_hash
    }

    /// The root of each module that has any state, sorted by name.
    pub fn roots(&self) -> &[(String, Hash)] {
        &self.0.record.roots
    }

    /// Visits every entry of a module, in the order of the keys' hashes. That takes one pass over the
    /// module's pages, and leaves nothing in the cache.
    pub fn for_each(
        &self,
        module: &str,
        mut visit: impl FnMut(&[u8], &[u8]) -> Result<(), Fault>,
    ) -> Result<(), Fault> {
        let Some(tree) = self.tree(module) else { return Ok(()) };
        self.checked(tree.top(self.root(module)).and_then(|top| {
            (0..=u8::MAX).filter(|&shard| !top.shard(shard.into()).is_empty()).try_for_each(
                |shard| {
                    let log = tree.log(shard);
                    let source = log.source.passing();
                    log.replay()?.root.for_each(source, SHARD_DEPTH, &mut visit)
                },
            )
        }))
    }

    /// A module's root; zeros if it has no state.
    pub(crate) fn root(&self, module: &str) -> Hash {
        self.roots().iter().find(|(name, _)| name == module).map_or([0; 32], |(_, root)| *root)
    }

    pub(crate) fn tree(&self, name: &str) -> Option<Tree<'_>> {
        let module = self.0.modules.iter().find(|module| &*module.name == name)?;
        Some(Tree { module, shared: &self.0.shared, height: self.height(), budget: &self.0.budget })
    }

    /// Vouches for the outcome of a read, which a rollback may have overtaken.
    pub(crate) fn checked<T, E: From<Fault>>(&self, outcome: Result<T, E>) -> Result<T, E> {
        if self.0.shared.rollbacks.load(SeqCst) == self.0.rollbacks {
            return outcome;
        }
        let height = self.height();
        Err(Fault::new(format_args!("this view of height {height} was taken before a rollback"))
            .into())
    }

    pub(crate) fn inject(&self, module: &str, key: &[u8]) -> Result<(), Fault> {
        self.0.shared.faults.as_ref().map_or(Ok(()), |faults| faults.read(module, key))
    }
}

impl Read for View {
    fn get(&self, module: &str, key: &[u8]) -> Result<Option<Vec<u8>>, Fault> {
        self.inject(module, key)?;
        self.checked(self.tree(module).map_or(Ok(None), |tree| tree.get(key)))
    }

    fn scan(
        &self,
        module: &str,
        range: KeyRange<'_>,
        order: Order,
        limit: usize,
    ) -> Result<Vec<Entry>, Fault> {
        with_values(self.keys(module, range, order, limit)?, |key| self.get(module, key))
    }

    fn keys(
        &self,
        module: &str,
        range: KeyRange<'_>,
        order: Order,
        limit: usize,
    ) -> Result<Vec<Vec<u8>>, Fault> {
        self.inject(module, &[])?;
        let tree = self.tree(module).filter(|_| !is_void(range));
        self.checked(tree.map_or(Ok(Vec::new()), |tree| Scan { tree, range, order, limit }.keys()))
    }
}

impl fmt::Debug for View {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("View").field("height", &self.height()).finish_non_exhaustive()
    }
}
