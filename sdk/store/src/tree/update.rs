//! Making a shard's next version: new pages along the changed paths, hashed as they are built.

use std::cmp::Ordering;
use std::sync::{Arc, OnceLock};

use super::branch::{Branch, LEVELS, SLOTS, digit};
use super::bucket::{Bucket, Hasher, Item, Memo, fits};
use super::{Page, Slot, Source};
use crate::hash::{Summary, bits};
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
pub(crate) enum Effect {
    Replaced = 0,
    Created = 1,
    Deleted = 2,
}

pub(crate) struct Update<'a> {
    pub source: Source<'a>,
    /// Hears of each change that made a difference, in the order of their paths.
    pub effects: &'a mut dyn FnMut(Effect, &Change<'_>),
    /// The memory taken by the pages that no checkpoint has written.
    pub dirty_bytes: usize,
}

type Built = (Summary, Option<Page>);

impl Update<'_> {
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
            Some(Page::Bucket(bucket)) => self.bucket(Some(bucket), depth, changes),
            None => self.bucket(None, depth, changes),
        };
        let Some(built) = built else { return Ok(None) };
        if slot.dirty {
            self.dirty_bytes -= old.map_or(0, |page| page.bytes());
        }
        Ok(Some(Slot { id: slot.id, ..self.dirty(built) }))
    }

    fn dirty(&mut self, (summary, page): Built) -> Slot {
        self.dirty_bytes += page.as_ref().map_or(0, Page::bytes);
        let page = page.map_or_else(OnceLock::new, OnceLock::from);
        Slot { summary, id: Default::default(), dirty: true, page }
    }

    fn branch(
        &mut self,
        old: &Branch,
        depth: usize,
        changes: &[Change<'_>],
    ) -> Result<Option<Built>, Fault> {
        let mut changed: [Option<Slot>; SLOTS] = Default::default();
        for group in changes.chunk_by(|a, b| digit(&a.path, depth) == digit(&b.path, depth)) {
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

    fn new_branch(&self, slots: [Slot; SLOTS], old: Option<&Branch>) -> Built {
        let charge = self.source.cache.charge(self.source.shard, size_of::<Branch>());
        let branch = Arc::new(Branch::new(slots, old, charge));
        (branch.summary(), Some(Page::Branch(branch)))
    }

    fn bucket(
        &mut self,
        old: Option<&Bucket>,
        depth: usize,
        changes: &[Change<'_>],
    ) -> Option<Built> {
        let mut items = Vec::new();
        let mut memos = Vec::new();
        if let Some(parts) = old.map(Bucket::parts) {
            items.reserve(parts.items().len() + changes.len());
            items.extend(parts.items());
            memos.reserve(items.capacity());
            memos.extend(parts.memos());
        }
        let mut differs = false;
        let mut at = 0;
        for change in changes {
            let hint = bits(&change.path, depth);
            let place = |item: &Item<'_>| {
                let same = item.hint == hint && item.key == change.key;
                let by_path = || if same { Ordering::Equal } else { item.path().cmp(&change.path) };
                item.hint.cmp(&hint).then_with(by_path)
            };
            at += items[at..].iter().take_while(|item| place(item).is_lt()).count();
            let present = items.get(at).filter(|item| item.key == change.key);
            let item = |value| Item { hint, path: Some(&change.path), key: change.key, value };
            let effect = match (present.map(|item| item.value), change.value) {
                (before, after) if before == after => continue,
                (Some(_), Some(value)) => {
                    items[at] = item(value);
                    at += 1;
                    Effect::Replaced
                }
                (None, Some(value)) => {
                    items.insert(at, item(value));
                    at += 1;
                    Effect::Created
                }
                (_, None) => {
                    items.remove(at);
                    Effect::Deleted
                }
            };
            (self.effects)(effect, change);
            memos.retain(|memo| !memo.covers(hint));
            differs = true;
        }
        differs.then(|| self.build(&items, memos, depth))
    }

    /// A bucket of `items` if they fit in one, and otherwise a branch over several.
    fn build(&mut self, items: &[Item<'_>], memos: Vec<Memo<'_>>, depth: usize) -> Built {
        if items.is_empty() {
            return (Summary::default(), None);
        }
        if fits(items) {
            let mut hasher = Hasher::new(depth, memos);
            let summary = hasher.root(items);
            let bytes = hasher.encode(items);
            let size = size_of::<Bucket>() + bytes.len();
            let charge = self.source.cache.charge(self.source.shard, size);
            return (summary, Some(Page::Bucket(Arc::new(Bucket { bytes, charge }))));
        }
        let mut slots: [Slot; SLOTS] = Default::default();
        for group in items.chunk_by(|a, b| (a.hint ^ b.hint) >> (16 - LEVELS) == 0) {
            let paths: Vec<Hash> = group.iter().map(Item::path).collect();
            let lower: Vec<Item<'_>> = std::iter::zip(group, &paths)
                .map(|(item, path)| Item {
                    hint: bits(path, depth + LEVELS),
                    path: Some(path),
                    ..*item
                })
                .collect();
            let built = self.build(&lower, Vec::new(), depth + LEVELS);
            slots[digit(&paths[0], depth)] = self.dirty(built);
        }
        self.new_branch(slots, None)
    }
}
