//! Writing a shard's dirty pages out.

use std::sync::Arc;

use once_cell::sync::OnceCell;

use super::branch::Branch;
use super::{Cache, Page, PageId, Slot};
use crate::backend::{Batch, Table};
use crate::format::Garbage;

/// The batch of one height as it is put together.
pub(crate) struct HeightBatch<'a> {
    pub height: u64,
    pub batch: Batch,
    pub garbage: Garbage,
    /// How many pages this height has written.
    pub pages: u32,
    pub cache: &'a Cache,
}

impl<'a> HeightBatch<'a> {
    pub fn new(height: u64, cache: &'a Cache) -> Self {
        Self { height, batch: Batch::default(), garbage: Garbage::default(), pages: 0, cache }
    }

    /// Writes the dirty pages under `slot`, and returns its clean equal.
    pub fn write(&mut self, shard: u8, slot: &Slot) -> Slot {
        if !slot.dirty {
            return slot.clone();
        }
        if slot.id != PageId::default() {
            self.garbage.add(Table::Pages, &slot.id.0);
        }
        if slot.id.is_large() {
            self.garbage.add(Table::Pages, &slot.id.value_key());
        }
        let page = slot.page.get().map(|page| match page {
            Page::Bucket(_) | Page::Large(_) => page.clone(),
            Page::Branch(old) => {
                old.touch_children();
                let slots = old.slots.each_ref().map(|slot| self.write(shard, slot));
                let charge = self.cache.charge(shard, size_of::<Branch>());
                Page::Branch(Arc::new(Branch::new(slots, Some(old), charge)))
            }
        });
        // An emptied branch lasts until now only so that the pages below it are found obsolete.
        let Some(page) = page.filter(|_| !slot.summary.is_empty()) else { return Slot::default() };
        let id = PageId::new(self.height, self.pages, matches!(page, Page::Large(_)));
        self.pages += 1;
        self.batch.put_with(Table::Pages, &id.0, |out| match &page {
            Page::Bucket(bucket) => out.extend_from_slice(bucket.bytes()),
            Page::Branch(branch) => branch.encode(out),
            Page::Large(large) => large.encode(out),
        });
        if let Page::Large(large) = &page {
            self.batch.put(Table::Pages, &id.value_key(), large.unwritten_value());
        }
        Slot { summary: slot.summary, id, dirty: false, page: OnceCell::from(page) }
    }
}
