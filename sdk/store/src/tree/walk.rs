//! Going through all of a subtree, in the order of its paths.

use super::branch::LEVELS;
use super::draft::BucketTree;
use super::{Page, Slot, Source};
use crate::{Fault, Hash};

impl Slot {
    /// Visits every entry.
    pub fn for_each(
        &self,
        source: Source<'_>,
        depth: usize,
        visit: &mut impl FnMut(&[u8], &[u8]) -> Result<(), Fault>,
    ) -> Result<(), Fault> {
        match self.page(source, depth)?.as_deref() {
            None => Ok(()),
            Some(Page::Bucket(bucket)) => {
                bucket.parts().entries().try_for_each(|(key, value)| visit(key, value))
            }
            Some(Page::Large(large)) => visit(&large.key, &large.value(self.id, source)?),
            Some(Page::Branch(branch)) => branch
                .slots
                .iter()
                .try_for_each(|slot| slot.for_each(source, depth + LEVELS, visit)),
        }
    }

    /// Visits every key, and loads no large value.
    pub fn for_each_key(
        &self,
        source: Source<'_>,
        depth: usize,
        visit: &mut impl FnMut(&[u8]) -> Result<(), Fault>,
    ) -> Result<(), Fault> {
        match self.page(source, depth)?.as_deref() {
            None => Ok(()),
            Some(Page::Bucket(bucket)) => {
                bucket.parts().entries().try_for_each(|(key, _)| visit(key))
            }
            Some(Page::Large(large)) => visit(&large.key),
            Some(Page::Branch(branch)) => branch
                .slots
                .iter()
                .try_for_each(|slot| slot.for_each_key(source, depth + LEVELS, visit)),
        }
    }

    /// Hashes again each entry in the pages written from height `since` on, and visits its path.
    /// Loading a page checks less than this, since it trusts a bucket's hints and memos.
    pub fn check(
        &self,
        source: Source<'_>,
        depth: usize,
        since: u64,
        visit: &mut impl FnMut(&Hash),
    ) -> Result<(), Fault> {
        if !self.dirty && self.id.0[..8] < since.to_be_bytes()[..] {
            return Ok(());
        }
        match self.page(source, depth)?.as_deref() {
            None => Ok(()),
            Some(Page::Bucket(bucket)) => {
                let paths = BucketTree::checked_paths(depth, &bucket.parts(), self.summary);
                let wrong = || Fault::damaged("a page's entries do not have its hash");
                paths.map(|paths| paths.iter().for_each(visit)).ok_or_else(wrong)
            }
            Some(Page::Large(large)) => large.value(self.id, source).map(|_| visit(&large.path)),
            Some(Page::Branch(branch)) => branch
                .slots
                .iter()
                .try_for_each(|slot| slot.check(source, depth + LEVELS, since, visit)),
        }
    }
}
