//! What an operator may choose. None of it affects a hash or a result.

use std::thread;

/// How much a [`RocksCore`](crate::RocksCore) keeps, and what it may use.
///
/// ```
/// let mut settings = orrery_rocksdb::Settings::default();
/// settings.snapshot_interval = 1000;
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Settings {
    /// How many of the latest heights stay readable; 0, the default, keeps them all.
    pub keep_recent: u64,
    /// With `keep_recent`, CometBFT keeps at least this many of the latest blocks. Even at 0, the
    /// default, it keeps every block that evidence, a snapshot, a readable height or recovery needs.
    pub keep_blocks: u64,
    /// A snapshot is made of each height that is a multiple of this; 0, the default, makes none.
    pub snapshot_interval: u64,
    /// The most bytes of state kept in memory. It fills only as state is used. The default is 1 GiB.
    pub cache_bytes: usize,
    /// How many threads verify and hash a block, up to 32; 0, the default, is one for each core.
    pub threads: usize,
}

impl Settings {
    /// More threads than this would only wait for each other.
    #[doc(hidden)]
    pub const MAX_THREADS: usize = 32;

    pub(crate) fn thread_count(&self) -> usize {
        let cores = || thread::available_parallelism().map_or(1, usize::from);
        if self.threads == 0 { cores() } else { self.threads }.min(Self::MAX_THREADS)
    }
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            keep_recent: 0,
            keep_blocks: 0,
            snapshot_interval: 0,
            cache_bytes: 1 << 30,
            threads: 0,
        }
    }
}
