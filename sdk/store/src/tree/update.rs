//! Making a shard's next version: new pages along the changed paths, hashed as they are built.

use std::cmp::Ordering;
use std::sync::Arc;

use once_cell::sync::OnceCell;

use super::branch::{Branch, LEVELS, SLOTS, digit};
use super::bucket::{Bucket, Parts};
use super::draft::BucketTree;
use super::large::Large;
use super::{Page, Slot, Source};
use crate::codec::put_bytes;
use crate::hash::{Summary, bits, sha256};
use crate::{Fault, Hash};

/// A write to the key at `path`. `None` deletes it.
#[derive(Clone, Copy)]
pub(crate) struct Change<'a> {
    pub path: Hash,
    pub key: &'a [u8],
    pub value: Option<&'a [u8]>,
}

impl Change<'_> {
    pub fn by_path(a: &Self, b: &Self) -> Ordering {
        // Comparing integers settles nearly every pair without a call to compare bytes.
        let head = |change: &Self| change.path.first_chunk().copied().map(u64::from_be_bytes);
        head(a).cmp(&head(b)).then_with(|| a.path.cmp(&b.path))
    }
}

/// What a change did to its key. The numbers are stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ChangeKind {
    Replaced = 0,
    Created = 1,
    Deleted = 2,
}

pub(crate) struct Update<'a> {
    source: Source<'a>,
    effects: &'a mut dyn FnMut(ChangeKind, &Change<'_>),
    /// The memory taken by the pages that no checkpoint has written.
    pub dirty_bytes: usize,
    draft: BucketTree,
}

type Built = (Summary, Option<Page>);

impl<'a> Update<'a> {
    /// `effects` hears of each change that makes a difference, in the order of their paths.
    pub fn new(
        source: Source<'a>,
        dirty_bytes: usize,
        effects: &'a mut dyn FnMut(ChangeKind, &Change<'_>),
    ) -> Self {
        Self { source, effects, dirty_bytes, draft: BucketTree::default() }
    }

    /// The subtree after `changes`, which are in the order of their paths; `None` if it is the same.
    pub fn apply(
        &mut self,
        slot: &Slot,
        depth: usize,
        changes: &[Change<'_>],
    ) -> Result<Option<Slot>, Fault> {
        let old = slot.page(self.source, depth)?;
        let built = match old.as_deref() {
            Some(Page::Branch(branch)) => self.branch(branch, depth, changes)?,
            Some(Page::Bucket(bucket)) => self.bucket(&bucket.parts(), depth, changes),
            Some(Page::Large(large)) => {
                let alters = |change: &Change<'_>| {
                    change.path == large.path && !change.value.is_some_and(|v| large.has_value(v))
                };
                if !changes.iter().any(alters) {
                    return self.beside(slot, large, depth, changes);
                }
                self.over(large, depth, changes)
            }
            None => self.bucket(&Parts::default(), depth, changes),
        };
        let Some(built) = built else { return Ok(None) };
        if slot.dirty {
            self.dirty_bytes -= old.map_or(0, |page| page.bytes());
        }
        Ok(Some(Slot { id: slot.id, ..self.dirty(built) }))
    }

    fn dirty(&mut self, (summary, page): Built) -> Slot {
        self.dirty_bytes += page.as_ref().map_or(0, Page::bytes);
        let page = page.map_or_else(OnceCell::new, OnceCell::from);
        Slot { summary, id: Default::default(), dirty: true, page }
    }

    fn branch(
        &mut self,
        old: &Branch,
        depth: usize,
        changes: &[Change<'_>],
    ) -> Result<Option<Built>, Fault> {
        let groups = changes.chunk_by(|a, b| digit(&a.path, depth) == digit(&b.path, depth));
        old.touch_children();
        for group in groups.clone() {
            if let Some(Page::Bucket(bucket)) = old.slots[digit(&group[0].path, depth)].page.get() {
                bucket.prefetch();
            }
        }
        let mut changed: [Option<Slot>; SLOTS] = Default::default();
        for group in groups {
            let index = digit(&group[0].path, depth);
            changed[index] = self.apply(&old.slots[index], depth + LEVELS, group)?;
        }
        if changed.iter().all(Option::is_none) {
            return Ok(None);
        }
        let slots = std::array::from_fn(|index| {
            changed[index].take().unwrap_or_else(|| old.slots[index].clone())
        });
        Ok(Some(self.new_branch(slots, Some(old))))
    }

    /// Changes that leave a large entry as it is. Its page moves down whole, below a new branch.
    fn beside(
        &mut self,
        slot: &Slot,
        large: &Large,
        depth: usize,
        changes: &[Change<'_>],
    ) -> Result<Option<Slot>, Fault> {
        let creates = |change: &&Change<'_>| change.path != large.path && change.value.is_some();
        let created: Vec<Change<'_>> = changes.iter().filter(creates).copied().collect();
        if created.is_empty() {
            return Ok(None);
        }
        let mut slots: [Slot; SLOTS] = Default::default();
        slots[digit(&large.path, depth)] = slot.clone();
        let charge = self.source.cache.charge(self.source.shard, size_of::<Branch>());
        let built = self.branch(&Branch::new(slots, None, charge), depth, &created)?;
        Ok(built.map(|built| self.dirty(built)))
    }

    /// Changes that replace or delete a large entry. An empty value, which equals none, stands for it.
    fn over(&mut self, large: &Large, depth: usize, changes: &[Change<'_>]) -> Option<Built> {
        let mut entries = Vec::new();
        put_bytes(&mut entries, &large.key);
        let hints = &[bits(&large.path, depth).to_be_bytes()];
        let old = Parts { hints, offsets: &[[0; 2]], entries: &entries, ..Parts::default() };
        self.bucket(&old, depth, changes)
    }

    fn new_branch(&self, slots: [Slot; SLOTS], old: Option<&Branch>) -> Built {
        let charge = self.source.cache.charge(self.source.shard, size_of::<Branch>());
        let branch = Arc::new(Branch::new(slots, old, charge));
        (branch.summary(), Some(Page::Branch(branch)))
    }

    fn bucket(&mut self, old: &Parts<'_>, depth: usize, changes: &[Change<'_>]) -> Option<Built> {
        self.draft.begin(depth, old);
        let mut differs = false;
        // The entries before `kept` are dealt with, and those before `at` come before the change.
        let (mut kept, mut at) = (0, 0);
        for change in changes {
            let hint = bits(&change.path, depth);
            let is_before = |index: usize| match old.hint(index).cmp(&hint) {
                Ordering::Equal => {
                    let key = old.entry(index).0;
                    key != change.key && sha256(key) < change.path
                }
                order => order.is_lt(),
            };
            at += (at..old.len()).take_while(|&index| is_before(index)).count();
            let present =
                (at < old.len()).then(|| old.entry(at)).filter(|entry| entry.0 == change.key);
            let effect = match (present.map(|entry| entry.1), change.value) {
                (before, after) if before == after => continue,
                (Some(_), Some(_)) => ChangeKind::Replaced,
                (None, _) => ChangeKind::Created,
                (_, None) => ChangeKind::Deleted,
            };
            self.draft.keep(old, kept..at);
            at += usize::from(present.is_some());
            kept = at;
            if let Some(value) = change.value {
                self.draft.push(hint, change.path, change.key, value);
            }
            self.draft.invalidate(hint);
            (self.effects)(effect, change);
            differs = true;
        }
        differs.then(|| {
            self.draft.keep(old, kept..old.len());
            self.build(depth)
        })
    }

    /// A page of the draft's entries if they fit in one, and otherwise a branch over several.
    fn build(&mut self, depth: usize) -> Built {
        if self.draft.len() == 0 {
            return (Summary::default(), None);
        } else if let Some((key, value)) = self.draft.large_entry() {
            let large = Large::new(key, value, self.source);
            return (large.summary(), Some(Page::Large(Arc::new(large))));
        } else if self.draft.fits() {
            let summary = self.draft.summary();
            return (summary, Some(Page::Bucket(Bucket::new(self.draft.encode(), self.source))));
        }
        let full = std::mem::take(&mut self.draft);
        let paths: Vec<(usize, Hash)> = (0..full.len()).map(|at| (at, full.path(at))).collect();
        let mut slots: [Slot; SLOTS] = Default::default();
        for group in paths.chunk_by(|a, b| digit(&a.1, depth) == digit(&b.1, depth)) {
            self.draft.begin(depth + LEVELS, &Parts::default());
            for &(at, path) in group {
                let (key, value) = full.entry(at);
                self.draft.push(bits(&path, depth + LEVELS), path, key, value);
            }
            let built = self.build(depth + LEVELS);
            slots[digit(&group[0].1, depth)] = self.dirty(built);
        }
        self.new_branch(slots, None)
    }
}
