//! One module's tree at one height: 256 shards, and the eight levels of hashes above them.

use std::sync::atomic::{AtomicU8, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use crate::budget::Budget;
use crate::hash::{Summary, sha256};
use crate::shard::{Log, Shard};
use crate::store::Shared;
use crate::tree::{SHARD_DEPTH, Source, onward};
use crate::{Entry, Fault, Hash, Order};

pub(crate) const SHARDS: usize = 1 << SHARD_DEPTH;

/// After this many reads through its log, a shard is likely to repay being rebuilt in memory.
const READS_BEFORE_REPLAY: u8 = 16;

/// Whatever is not in memory is found in the log on first use, so opening a height reads nothing.
#[derive(Clone)]
pub(crate) struct ModuleTree {
    pub name: Arc<str>,
    pub shards: Vec<OnceLock<Arc<Shard>>>,
    top: OnceLock<Top>,
    log_reads: Arc<[AtomicU8; SHARDS]>,
}

/// Node 1 is the module's root, node k has 2k and 2k + 1 below it, and the last 256 are the shards.
#[derive(Clone)]
pub(crate) struct Top(Vec<Summary>);

impl Default for Top {
    fn default() -> Self {
        Self(vec![Summary::default(); 2 * SHARDS])
    }
}

impl Top {
    pub fn root(&self) -> Summary {
        self.0[1]
    }

    pub fn shard(&self, shard: usize) -> Summary {
        self.0[SHARDS + shard]
    }

    /// The hash beside `path`, which is in `shard`, at each level from the module's root down.
    pub fn siblings(
        &self,
        shard: &Shard,
        source: Source<'_>,
        path: &Hash,
    ) -> Result<Vec<Summary>, Fault> {
        let node = SHARDS + usize::from(path[0]);
        let mut siblings = (0..SHARD_DEPTH).rev().map(|up| self.0[(node >> up) ^ 1]).collect();
        shard.root.siblings(source, SHARD_DEPTH, path, &mut siblings)?;
        Ok(siblings)
    }

    /// Sets some shards, given in order, and hashes the nodes above them.
    pub fn update(&mut self, shards: impl IntoIterator<Item = (u8, Summary)>) {
        let mut nodes = Vec::new();
        for (shard, summary) in shards {
            nodes.push(SHARDS + usize::from(shard));
            self.0[SHARDS + usize::from(shard)] = summary;
        }
        for _ in 0..SHARD_DEPTH {
            nodes.iter_mut().for_each(|node| *node /= 2);
            nodes.dedup();
            for &node in &nodes {
                self.0[node] = Summary::join(&self.0[2 * node], &self.0[2 * node + 1]);
            }
        }
    }
}

impl ModuleTree {
    pub fn unread(name: &str) -> Self {
        Self {
            name: name.into(),
            shards: vec![OnceLock::new(); SHARDS],
            top: OnceLock::new(),
            log_reads: Arc::new([const { AtomicU8::new(0) }; SHARDS]),
        }
    }

    pub fn set_top(&mut self, top: Top) {
        self.top = top.into();
    }
}

/// A module with the means to read it. The height must be pinned.
#[derive(Clone, Copy)]
pub(crate) struct Tree<'a> {
    pub module: &'a ModuleTree,
    pub shared: &'a Shared,
    pub height: u64,
    pub budget: &'a Budget,
}

impl<'a> Tree<'a> {
    pub fn log(&self, shard: u8) -> Log<'a> {
        let Self { module, shared, height, budget } = *self;
        Log { source: shared.source(shard), module: &module.name, height, budget }
    }

    /// The shard, rebuilt if need be, and kept if the cache has room.
    pub fn shard(&self, shard: u8) -> Result<Arc<Shard>, Fault> {
        let cell = &self.module.shards[usize::from(shard)];
        if let Some(resident) = cell.get() {
            return Ok(Arc::clone(resident));
        }
        // Asked first, or the shard that fills the cache would be rebuilt for every read of it.
        let keep = self.shared.cache.has_room();
        let replayed = Arc::new(self.log(shard).replay()?);
        Ok(if keep { Arc::clone(cell.get_or_init(|| replayed)) } else { replayed })
    }

    /// The levels above the shards, which must add up to the `root` that the height records.
    pub fn top(&self, root: Hash) -> Result<&'a Top, Fault> {
        if let Some(top) = self.module.top.get() {
            return Ok(top);
        }
        let mut top = Top::default();
        if root != Hash::default() {
            let summaries = (0..=u8::MAX).map(|shard| Ok((shard, self.log(shard).summary()?)));
            top.update(summaries.collect::<Result<Vec<_>, Fault>>()?);
        }
        if top.root().hash != root {
            let (name, height) = (&self.module.name, self.height);
            return Err(Fault::damaged(format_args!(
                "the shards of {name} do not add up to its root at height {height}"
            )));
        }
        Ok(self.module.top.get_or_init(|| top))
    }

    pub fn get(&self, key: &[u8]) -> Result<Option<Vec<u8>>, Fault> {
        let path = sha256(key);
        let (shard, source) = (usize::from(path[0]), self.shared.source(path[0]));
        if let Some(resident) = self.module.shards[shard].get() {
            return resident.root.get(source, SHARD_DEPTH, &path, key);
        }
        let reads = self.module.log_reads[shard].fetch_add(1, Relaxed);
        if reads >= READS_BEFORE_REPLAY && self.shared.cache.has_room() {
            return self.shard(path[0])?.root.get(source, SHARD_DEPTH, &path, key);
        }
        self.log(path[0]).get(&path, key)
    }

    /// The entry whose path comes next after `path`, in `order`.
    pub fn neighbour(&self, top: &Top, path: &Hash, order: Order) -> Result<Option<Entry>, Fault> {
        let shards = onward(Some(path[0].into()), SHARDS, order);
        for shard in shards.filter(|&shard| !top.shard(shard).is_empty()).map(|shard| shard as u8) {
            let from = (shard == path[0]).then_some(path);
            let source = self.shared.source(shard);
            if let Some(entry) = self.shard(shard)?.root.next(source, SHARD_DEPTH, from, order)? {
                return Ok(Some(entry));
            }
        }
        Ok(None)
    }
}
