//! The handle on a store, and the heights that it has.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use parking_lot::Mutex;

use crate::backend::{Backend, LoadError, Memory};
use crate::blocks::Blocks;
use crate::format::{Record, check_format};
use crate::index::FreshGraves;
use crate::pins::Pins;
use crate::snapshot::{Demand, Restore};
use crate::tree::{Cache, Source};
use crate::{Fault, Faults, Order, View};

/// A chain of committed heights. Clones are handles on the same store.
#[derive(Clone)]
pub struct Store {
    pub(crate) inner: Arc<Inner>,
    pub(crate) observer: Option<Arc<dyn Fn() + Send + Sync>>,
}

/// Locks are taken in the order `writer`, `pruner`, `heights`, `blocks`.
pub(crate) struct Inner {
    pub shared: Arc<Shared>,
    /// Held throughout anything that changes the latest height.
    pub writer: Mutex<Writer>,
    /// The key up to which garbage has been collected. Held by a step of pruning.
    pub pruner: Mutex<Vec<u8>>,
    /// Never held across a commit's I/O.
    pub heights: Mutex<Heights>,
    pub blocks: Mutex<Blocks>,
    /// Held, before any other lock, while a snapshot is being made.
    pub snapshotter: Mutex<()>,
    /// No other lock is taken while this is held.
    pub demand: Mutex<Demand>,
}

/// What views need of their store.
pub(crate) struct Shared {
    pub backend: Box<dyn Backend>,
    pub cache: Cache,
    pub faults: Option<Faults>,
    /// The highest height whose batch the back end may have.
    pub frontier: AtomicU64,
    /// Set before the frontier moves.
    pub fresh_graves: Mutex<Arc<FreshGraves>>,
    pub rollbacks: AtomicU64,
}

impl Shared {
    pub fn source(&self, shard: u8) -> Source<'_> {
        Source { backend: &*self.backend, cache: &self.cache, shard, keep: true }
    }
}

#[derive(Default)]
pub(crate) struct Writer {
    /// Goes round the shards of all modules, picking the next to evict.
    pub eviction_hand: usize,
    pub restore: Option<Restore>,
}

pub(crate) struct Heights {
    pub latest: View,
    pub earliest: u64,
    pub pins: Pins,
}

/// Why a height cannot be read.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum HeightError {
    /// The height is older than any that the store keeps.
    #[error("height {height} is pruned; this node has heights {earliest} to {latest}")]
    Pruned {
        /// The height asked for.
        height: u64,
        /// The lowest height available.
        earliest: u64,
        /// The highest height available.
        latest: u64,
    },
    /// The height has not been committed yet.
    #[error("height {height} is in the future; this node has heights {earliest} to {latest}")]
    Future {
        /// The height asked for.
        height: u64,
        /// The lowest height available.
        earliest: u64,
        /// The highest height available.
        latest: u64,
    },
    /// The database could not be read.
    #[error(transparent)]
    Fault(#[from] Fault),
}

impl Store {
    /// An empty store that uses no disk, clock or threads.
    pub fn memory() -> Self {
        let backend = Box::new(Memory::default());
        Self::assemble(backend, Cache::new(usize::MAX), None, 0, Record::default())
    }

    /// An empty memory store, and the means to make it fail.
    pub fn faulty() -> (Self, Faults) {
        let (backend, faults) = (Box::new(Memory::default()), Faults::default());
        let cache = Cache::new(usize::MAX);
        (Self::assemble(backend, cache, Some(faults.clone()), 0, Record::default()), faults)
    }

    /// The store that `backend` holds, with about `cache_bytes` of its state kept in memory.
    pub fn open(backend: impl Backend, cache_bytes: usize) -> Result<Self, LoadError> {
        check_format(&backend)?;
        let earliest = Record::first(&backend, Order::Ascending)?.height;
        let latest = Record::first(&backend, Order::Descending)?;
        Ok(Self::assemble(Box::new(backend), Cache::new(cache_bytes), None, earliest, latest))
    }

    fn assemble(
        backend: Box<dyn Backend>,
        cache: Cache,
        faults: Option<Faults>,
        earliest: u64,
        latest: Record,
    ) -> Self {
        let frontier = latest.height.into();
        let (fresh_graves, rollbacks) = Default::default();
        let shared = Arc::new(Shared { backend, cache, faults, frontier, fresh_graves, rollbacks });
        let mut pins = Pins::default();
        let pin = pins.pin(latest.height);
        let heights = Heights { latest: View::unread(&shared, latest, pin), earliest, pins };
        let inner = Inner {
            shared,
            writer: Mutex::default(),
            pruner: Mutex::default(),
            heights: heights.into(),
            blocks: Mutex::default(),
            snapshotter: Mutex::default(),
            demand: Mutex::default(),
        };
        Self { inner: Arc::new(inner), observer: None }
    }

    /// A handle that calls `observer` at the end of each commit made through it or its clones.
    ///
    /// A back end starts its background work from here. The observer must be quick, must not write
    /// to the store, and is dropped with the last such handle.
    #[must_use]
    pub fn observed(&self, observer: impl Fn() + Send + Sync + 'static) -> Self {
        let earlier = self.observer.clone();
        let both = move || {
            earlier.iter().for_each(|earlier| earlier());
            observer();
        };
        Self { inner: Arc::clone(&self.inner), observer: Some(Arc::new(both)) }
    }

    /// An independent copy of a memory store, made in constant time. `None` for any other store.
    pub fn fork(&self) -> Option<Self> {
        let _still = (self.inner.writer.lock(), self.inner.pruner.lock());
        let backend = self.inner.shared.backend.fork()?;
        let (latest, cache) = (self.latest(), self.inner.shared.cache.clone());
        let fork = Self::assemble(backend, cache, None, self.earliest(), latest.0.record.clone());
        let pin = fork.latest().0.pin.clone();
        let (record, modules) = (latest.0.record.clone(), latest.0.modules.clone());
        fork.inner.heights.lock().latest = View::new(&fork.inner.shared, record, modules, pin);
        Some(fork)
    }

    /// The last committed height; before the first commit, the empty height 0.
    pub fn latest(&self) -> View {
        self.inner.heights.lock().latest.clone()
    }

    /// The lowest height that can be read; 0 before the first commit.
    pub fn earliest(&self) -> u64 {
        self.inner.heights.lock().earliest
    }

    /// The state as it was after the block at `height`.
    pub fn at(&self, height: u64) -> Result<View, HeightError> {
        let mut heights = self.inner.heights.lock();
        let (current, earliest) = (heights.latest.clone(), heights.earliest);
        let latest = current.height();
        if height == latest {
            return Ok(current);
        } else if height > latest {
            return Err(HeightError::Future { height, earliest, latest });
        } else if height < earliest {
            return Err(HeightError::Pruned { height, earliest, latest });
        }
        let pin = heights.pins.pin(height);
        drop(heights);
        let shared = &self.inner.shared;
        let record = Record::read(&*shared.backend, height);
        Ok(current.checked(record.map(|record| View::unread(shared, record, pin)))?)
    }

    /// How many bytes of state are in memory.
    pub fn cached_bytes(&self) -> usize {
        self.inner.shared.cache.used()
    }
}

impl fmt::Debug for Store {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Store").field("latest", &self.latest().height()).finish_non_exhaustive()
    }
}
