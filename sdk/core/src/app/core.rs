use orrery_store::Store;

use crate::crypto::{Scheme, VerifyFn};

/// What the base effects are interpreted into: [`PureCore`], or `RocksCore` of `orrery-rocksdb`.
///
/// Every core gives the same results and app hashes. The trait is not for others to implement.
pub trait Core {
    /// Where state is committed.
    #[doc(hidden)]
    fn store(&self) -> Store;

    /// How many more threads may decode and verify transactions ahead of execution.
    #[doc(hidden)]
    fn workers(&self) -> usize {
        0
    }

    /// A faster way to reach this scheme's very verdicts.
    #[doc(hidden)]
    fn verifier(&self, _scheme: &dyn Scheme) -> Option<VerifyFn> {
        None
    }
}

/// The core that uses no disk, clock, threads or metrics.
///
/// Clones share their state, so compiling an app to a clone is a restart.
#[derive(Clone)]
pub struct PureCore(Store);

impl PureCore {
    /// An empty core.
    pub fn new() -> Self {
        Self(Store::memory())
    }

    /// A core that runs on one thread over any store, such as one that is made to fail.
    #[doc(hidden)]
    pub fn over(store: Store) -> Self {
        Self(store)
    }
}

impl Default for PureCore {
    fn default() -> Self {
        Self::new()
    }
}

impl Core for PureCore {
    fn store(&self) -> Store {
        self.0.clone()
    }
}
