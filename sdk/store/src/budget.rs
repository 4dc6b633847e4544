//! A bound on the work of reading history, which the number of reads says little about.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::Fault;

/// A row costs one step, and another for each of this many bytes.
const BYTES_PER_STEP: usize = 256;

/// Finding the first row of a range may read a block from each of a dozen table files.
pub(crate) const STEPS_PER_SEEK: usize = 96;

/// Replaying a change hashes it, and shares in loading a page.
const STEPS_PER_REPLAYED_CHANGE: usize = 16;

/// The default has no limit.
#[derive(Default)]
pub(crate) struct Budget {
    limit: Option<u64>,
    used: AtomicU64,
}

impl Budget {
    pub fn new(steps: u64) -> Self {
        Self { limit: Some(steps), used: 0.into() }
    }

    pub fn row(&self, bytes: usize) -> Result<(), Fault> {
        self.spend(1 + bytes / BYTES_PER_STEP)
    }

    pub fn seek(&self) -> Result<(), Fault> {
        self.spend(STEPS_PER_SEEK)
    }

    pub fn replay(&self, changes: usize) -> Result<(), Fault> {
        self.spend(changes * STEPS_PER_REPLAYED_CHANGE)
    }

    pub fn used(&self) -> usize {
        self.used.load(Relaxed) as usize
    }

    pub fn is_spent(&self) -> bool {
        self.limit.is_some_and(|limit| self.used.load(Relaxed) > limit)
    }

    fn spend(&self, steps: usize) -> Result<(), Fault> {
        let Some(limit) = self.limit else { return Ok(()) };
        self.used.fetch_add(steps as u64, Relaxed);
        if self.is_spent() {
            return Err(Fault::new(format_args!(
                "reading this much of an old height takes more than the limit of {limit} steps; ask for less"
            )));
        }
        Ok(())
    }
}
