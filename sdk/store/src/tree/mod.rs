//! One shard of a module's Merkle tree, as copy-on-write pages that hold the entries themselves.
//!
//! A page never changes, so heights share the pages that they have in common, and whichever reader
//! loads one into a slot loads what every other reader of that slot would have.

mod branch;
mod bucket;
mod cache;
mod checkpoint;
mod draft;
mod large;
mod update;
mod walk;

use std::borrow::Cow;
use std::hint::black_box;
use std::sync::Arc;

use once_cell::sync::OnceCell;

use branch::{Branch, LEVELS, digit};
use bucket::Bucket;
pub(crate) use cache::Cache;
pub(crate) use checkpoint::HeightBatch;
use draft::BucketTree;
use large::Large;
pub(crate) use update::{Change, ChangeKind, Update};

use crate::backend::{Backend, Table};
use crate::hash::{Summary, bits, sha256};
use crate::{Entry, Fault, Hash, Order};

/// The depth of a shard's root in its module's tree: a path's first byte picks the shard.
pub(crate) const SHARD_DEPTH: usize = 8;

/// A page's key: the height that wrote it, and its number within that height. Zero is no page.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct PageId(pub [u8; 12]);

impl PageId {
    /// A page's number is odd if its value has a row of its own.
    fn new(height: u64, count: u32, is_large: bool) -> Self {
        let mut id = [0; 12];
        id[..8].copy_from_slice(&height.to_be_bytes());
        id[8..].copy_from_slice(&(2 * count + u32::from(is_large)).to_be_bytes());
        Self(id)
    }

    fn is_large(self) -> bool {
        self.0[11] % 2 == 1
    }

    fn value_key(self) -> Vec<u8> {
        [&self.0[..], &[0]].concat()
    }
}

#[derive(Clone)]
enum Page {
    Branch(Arc<Branch>),
    Bucket(Bucket),
    Large(Arc<Large>),
}

impl Page {
    fn touch(&self) {
        match self {
            Self::Branch(branch) => _ = black_box(Arc::strong_count(branch)),
            Self::Bucket(bucket) => bucket.touch(),
            Self::Large(_) => {}
        }
    }

    fn bytes(&self) -> usize {
        match self {
            Self::Branch(branch) => branch.charge.bytes,
            Self::Bucket(bucket) => bucket.charge().bytes,
            Self::Large(large) => large.bytes(),
        }
    }
}

/// Where a shard's pages come from.
#[derive(Clone, Copy)]
pub(crate) struct Source<'a> {
    pub backend: &'a dyn Backend,
    pub cache: &'a Cache,
    pub shard: u8,
    /// Whether a loaded page stays in its slot, if the cache has room.
    pub keep: bool,
}

impl Source<'_> {
    /// For a pass over pages that are not worth keeping.
    pub fn passing(self) -> Self {
        Self { keep: false, ..self }
    }
}

/// A subtree: its hash, and its top page in memory, on disk, or both.
#[derive(Clone, Default)]
pub(crate) struct Slot {
    pub summary: Summary,
    /// The stored page; if the slot is dirty, the one that its next checkpoint makes obsolete.
    pub id: PageId,
    dirty: bool,
    /// Unlike the standard library's cell, this one is cloned without running an initialiser.
    page: OnceCell<Page>,
}

impl Slot {
    pub fn stored(summary: Summary, id: PageId) -> Self {
        Self { summary, id, dirty: false, page: OnceCell::new() }
    }

    fn page(&self, source: Source<'_>, depth: usize) -> Result<Option<Cow<'_, Page>>, Fault> {
        if let Some(page) = self.page.get() {
            return Ok(Some(Cow::Borrowed(page)));
        }
        if self.summary.is_empty() {
            return Ok(None);
        }
        let page = self.load(source, depth)?;
        Ok(Some(if source.keep && source.cache.has_room() {
            Cow::Borrowed(self.page.get_or_init(|| page))
        } else {
            Cow::Owned(page)
        }))
    }

    #[inline(never)]
    fn load(&self, source: Source<'_>, depth: usize) -> Result<Page, Fault> {
        let bytes = source.backend.get(Table::Pages, &self.id.0)?;
        let bytes = bytes.ok_or_else(|| Fault::damaged("a page is missing"))?;
        let (summary, page) = if bytes.first() == Some(&branch::TAG) {
            let charge = source.cache.charge(source.shard, size_of::<Branch>());
            let branch = Branch::load(&bytes, charge)?;
            (branch.summary(), Page::Branch(Arc::new(branch)))
        } else if bytes.first() == Some(&large::TAG) {
            let large = Large::load(&bytes, source)?;
            (large.summary(), Page::Large(Arc::new(large)))
        } else {
            let bucket = Bucket::load(&bytes, source)?;
            (BucketTree::of(depth, &bucket.parts()).summary(), Page::Bucket(bucket))
        };
        if summary != self.summary || depth > 256 {
            return Err(Fault::damaged("a page does not have the hash that its parent records"));
        }
        Ok(page)
    }

    pub fn get(
        &self,
        source: Source<'_>,
        depth: usize,
        path: &Hash,
        key: &[u8],
    ) -> Result<Option<Vec<u8>>, Fault> {
        match self.page(source, depth)?.as_deref() {
            None => Ok(None),
            Some(Page::Bucket(bucket)) => {
                Ok(bucket.get(bits(path, depth), key).map(<[u8]>::to_vec))
            }
            Some(Page::Large(large)) if large.path != *path => Ok(None),
            Some(Page::Large(large)) => Ok(Some(large.value(self.id, source)?.into_owned())),
            Some(Page::Branch(branch)) => {
                branch.slots[digit(path, depth)].get(source, depth + LEVELS, path, key)
            }
        }
    }

    /// Lists the hash beside `path` at each level from `depth` down.
    pub fn siblings(
        &self,
        source: Source<'_>,
        depth: usize,
        path: &Hash,
        out: &mut Vec<Summary>,
    ) -> Result<(), Fault> {
        match self.page(source, depth)?.as_deref() {
            None | Some(Page::Large(_)) => {}
            Some(Page::Bucket(bucket)) => {
                BucketTree::of(depth, &bucket.parts()).siblings(path, out)
            }
            Some(Page::Branch(branch)) => {
                let slot = digit(path, depth);
                branch.siblings(slot, out);
                branch.slots[slot].siblings(source, depth + LEVELS, path, out)?;
            }
        }
        Ok(())
    }

    /// The first entry, in the `order` of paths, that comes after the path `from` if there is one.
    pub fn next(
        &self,
        source: Source<'_>,
        depth: usize,
        from: Option<&Hash>,
        order: Order,
    ) -> Result<Option<Entry>, Fault> {
        match self.page(source, depth)?.as_deref() {
            None => Ok(None),
            Some(Page::Bucket(bucket)) => {
                let mut beyond = bucket.parts().entries().filter(|(key, _)| {
                    from.is_none_or(|from| order.compare(from, &sha256(key)).is_lt())
                });
                let entry =
                    if order == Order::Ascending { beyond.next() } else { beyond.next_back() };
                Ok(entry.map(|(key, value)| (key.to_vec(), value.to_vec())))
            }
            Some(Page::Large(large)) => {
                if from.is_some_and(|from| order.compare(from, &large.path).is_ge()) {
                    return Ok(None);
                }
                Ok(Some((large.key.clone(), large.value(self.id, source)?.into_owned())))
            }
            Some(Page::Branch(branch)) => {
                let start = from.map(|from| digit(from, depth));
                for slot in onward(start, branch.slots.len(), order) {
                    let from = from.filter(|_| Some(slot) == start);
                    let entry = branch.slots[slot].next(source, depth + LEVELS, from, order)?;
                    if entry.is_some() {
                        return Ok(entry);
                    }
                }
                Ok(None)
            }
        }
    }

    /// The memory that the subtree's pages take.
    pub fn resident_bytes(&self) -> usize {
        match self.page.get() {
            None => 0,
            Some(Page::Branch(branch)) => {
                branch.charge.bytes + branch.slots.iter().map(Self::resident_bytes).sum::<usize>()
            }
            Some(page) => page.bytes(),
        }
    }

    pub fn is_resident(&self) -> bool {
        self.page.get().is_some()
    }

    pub fn is_dirty(&self) -> bool {
        self.dirty
    }
}

/// The positions below `count` in `order`, from `start` if there is one.
pub(crate) fn onward(
    start: Option<usize>,
    count: usize,
    order: Order,
) -> impl Iterator<Item = usize> {
    let flip = move |index| if order == Order::Ascending { index } else { count - 1 - index };
    (start.map_or(0, flip)..count).map(flip)
}
