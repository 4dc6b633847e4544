//! The account of how much memory the pages take.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// Threads work on different shards, so several meters keep them off each other's cache lines.
const METERS: usize = 8;

/// A commit evicts until this fraction of the budget is free, for the next block's reads.
const HEADROOM_DIVISOR: usize = 16;

/// What the allocator and a reference count add to a page.
const PAGE_OVERHEAD_BYTES: usize = 40;

/// A budget for pages. The pages themselves hang in the trees that use them.
#[derive(Clone)]
pub(crate) struct Cache {
    budget: usize,
    meters: [Arc<Meter>; METERS],
}

#[derive(Default)]
#[repr(align(64))]
struct Meter(AtomicUsize);

/// A page's share of the budget, given back when the last view that can reach the page is gone.
pub(crate) struct Charge {
    meter: Arc<Meter>,
    pub bytes: usize,
}

impl Cache {
    pub fn new(budget: usize) -> Self {
        Self { budget, meters: Default::default() }
    }

    pub fn charge(&self, shard: u8, bytes: usize) -> Charge {
        let meter = Arc::clone(&self.meters[usize::from(shard) * METERS / 256]);
        let bytes = bytes + PAGE_OVERHEAD_BYTES;
        meter.0.fetch_add(bytes, Relaxed);
        Charge { meter, bytes }
    }

    pub fn used(&self) -> usize {
        self.meters.iter().map(|meter| meter.0.load(Relaxed)).sum()
    }

    pub fn has_room(&self) -> bool {
        self.used() < self.budget
    }

    /// How many bytes a commit should evict.
    pub fn excess(&self) -> usize {
        self.used().saturating_sub(self.budget - self.budget / HEADROOM_DIVISOR)
    }
}

impl Drop for Charge {
    fn drop(&mut self) {
        self.meter.0.fetch_sub(self.bytes, Relaxed);
    }
}
