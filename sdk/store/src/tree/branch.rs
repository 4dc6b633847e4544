//! A page above the buckets: four levels of the tree, ending in sixteen slots.

use super::cache::Charge;
use super::{Page, PageId, Slot};
use crate::Hash;
use crate::codec::{Malformed, Reader};
use crate::hash::{Summary, bits};

pub(super) const TAG: u8 = 1;
pub(super) const LEVELS: usize = 4;
pub(super) const SLOTS: usize = 1 << LEVELS;

pub(crate) struct Branch {
    pub slots: [Slot; SLOTS],
    /// Node 1 is the root, node k has 2k and 2k + 1 below it, and the slots follow the last.
    inner: [Summary; SLOTS],
    pub charge: Charge,
}

impl Drop for Branch {
    fn drop(&mut self) {
        self.touch_children();
    }
}

/// The slot that `path` takes in a branch at `depth`.
pub(super) fn digit(path: &Hash, depth: usize) -> usize {
    usize::from(bits(path, depth) >> (16 - LEVELS))
}

impl Branch {
    /// A branch that hashes only what differs from `old`.
    pub fn new(slots: [Slot; SLOTS], old: Option<&Self>, charge: Charge) -> Self {
        let inner = old.map_or([Summary::default(); SLOTS], |old| old.inner);
        let mut branch = Self { slots, inner, charge };
        let mut changed = [false; 2 * SLOTS];
        for (index, slot) in branch.slots.iter().enumerate() {
            changed[SLOTS + index] = old.is_none_or(|old| old.slots[index].summary != slot.summary);
        }
        for level in (0..LEVELS).rev() {
            let (mut stale, mut count) = ([0; SLOTS / 2], 0);
            for node in 1 << level..2 << level {
                changed[node] = changed[2 * node] || changed[2 * node + 1];
                stale[count] = node;
                count += usize::from(changed[node]);
            }
            for nodes in stale[..count].chunks(2) {
                let pairs =
                    nodes.iter().map(|node| (branch.node(2 * node), branch.node(2 * node + 1)));
                for (&node, joined) in nodes.iter().zip(Summary::join_all::<2>(pairs)) {
                    branch.inner[node] = joined;
                }
            }
        }
        branch
    }

    /// Starts fetching the reference counts of the pages below. Counting them up or down would
    /// otherwise wait for each cache miss in turn.
    pub fn touch_children(&self) {
        self.slots.iter().filter_map(|slot| slot.page.get()).for_each(Page::touch);
    }

    fn node(&self, node: usize) -> &Summary {
        self.inner.get(node).unwrap_or_else(|| &self.slots[node - SLOTS].summary)
    }

    pub fn summary(&self) -> Summary {
        self.inner[1]
    }

    /// Lists the hash beside the way to a slot at each level, from the top.
    pub fn siblings(&self, slot: usize, out: &mut Vec<Summary>) {
        out.extend((0..LEVELS).rev().map(|up| *self.node(((SLOTS + slot) >> up) ^ 1)));
    }

    pub fn encode(&self, out: &mut Vec<u8>) {
        out.push(TAG);
        for slot in &self.slots {
            slot.summary.encode(out);
            if !slot.summary.is_empty() {
                out.extend_from_slice(&slot.id.0);
            }
        }
    }

    pub fn load(bytes: &[u8], charge: Charge) -> Result<Self, Malformed> {
        let mut reader = Reader(bytes);
        reader.byte()?;
        let mut slots: [Slot; SLOTS] = Default::default();
        for slot in &mut slots {
            let summary = Summary::decode(&mut reader)?;
            if !summary.is_empty() {
                *slot = Slot::stored(summary, PageId(reader.array()?));
            }
        }
        Ok(Self::new(slots, None, charge))
    }
}
