//! A page above the buckets: four levels of the tree, ending in sixteen slots.

use super::cache::Charge;
use super::{PageId, Slot};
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
        for node in (1..SLOTS).rev() {
            if changed[2 * node] || changed[2 * node + 1] {
                changed[node] = true;
                branch.inner[node] =
                    Summary::join(branch.node(2 * node), branch.node(2 * node + 1));
            }
        }
        branch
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
