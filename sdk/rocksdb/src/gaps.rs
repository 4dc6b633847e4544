//! Stretches of the ordered keys that are known to have no rows.
//!
//! RocksDB keeps a tombstone for each deleted row until a compaction, and every iterator steps over
//! every one. A range pays only for what it finds, so a long run of them is crossed once, and
//! remembered.

use std::collections::BTreeMap;
use std::ops::Bound;

use orrery_store::Order;
use parking_lot::{Mutex, RwLock};

/// Past this, every gap is forgotten.
const MAX_BYTES: usize = 16 << 20;

/// What a gap takes in memory besides its two keys.
const GAP_OVERHEAD_BYTES: usize = 96;

/// The keys from `start` up to but excluding `end`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Span {
    pub start: Vec<u8>,
    pub end: Vec<u8>,
}

impl Span {
    pub fn is_empty(&self) -> bool {
        self.start >= self.end
    }

    /// Leaves what a scan has yet to cover once it has visited `key`.
    pub fn pass(&mut self, key: &[u8], order: Order) {
        let front = if order == Order::Ascending { &mut self.start } else { &mut self.end };
        key.clone_into(front);
        front.extend((order == Order::Ascending).then_some(0));
    }

    /// Leaves what a scan covers before it reaches `key`.
    fn stop_at(&mut self, key: &[u8], order: Order) {
        match order {
            Order::Ascending => self.end = key.to_vec(),
            Order::Descending => self.start = [key, &[0]].concat(),
        }
    }
}

pub(crate) type Row = (Vec<u8>, Vec<u8>);

#[derive(Default)]
pub(crate) struct Gaps {
    known: RwLock<Known>,
    /// Held while rows are put.
    writer: Mutex<()>,
}

#[derive(Default)]
struct Known {
    /// The end of each gap, by its start. No two touch.
    gaps: BTreeMap<Vec<u8>, Vec<u8>>,
    bytes: usize,
    /// Goes up before rows are put and again after, so it is odd meanwhile.
    version: u64,
}

impl Gaps {
    /// Runs `write`, which puts rows at `keys`.
    pub fn putting<'a, T>(
        &self,
        keys: impl Iterator<Item = &'a [u8]>,
        write: impl FnOnce() -> T,
    ) -> T {
        let mut keys = keys.peekable();
        if keys.peek().is_none() {
            return write();
        }
        let _alone = self.writer.lock();
        let mut known = self.known.write();
        known.version += 1;
        keys.for_each(|key| known.split(key));
        drop(known);
        let outcome = write();
        self.known.write().version += 1;
        outcome
    }

    /// The first row in `span`. It asks `search` for the first in each part that is not a known gap.
    pub fn first<E>(
        &self,
        span: &Span,
        order: Order,
        mut search: impl FnMut(&Span) -> Result<Option<Row>, E>,
    ) -> Result<Option<Row>, E> {
        let version = self.known.read().version;
        let (mut rest, mut found) = (span.clone(), None);
        while found.is_none() {
            let part = self.known.read().first_unknown(rest.clone(), order);
            if part.is_empty() {
                break;
            }
            found = search(&part)?;
            match order {
                Order::Ascending => rest.start = part.end,
                Order::Descending => rest.end = part.start,
            }
        }
        let mut gap = span.clone();
        found.iter().for_each(|(key, _)| gap.stop_at(key, order));
        let mut known = self.known.write();
        // Otherwise a row may have come since the search passed its place.
        if known.version == version && version.is_multiple_of(2) {
            known.add(gap);
        }
        Ok(found)
    }
}

impl Known {
    /// The last gap that starts within `bound`.
    fn before(&self, bound: Bound<&[u8]>) -> Option<(&Vec<u8>, &Vec<u8>)> {
        self.gaps.range::<[u8], _>((Bound::Unbounded, bound)).next_back()
    }

    fn first_unknown(&self, mut span: Span, order: Order) -> Span {
        if order == Order::Ascending {
            if let Some((_, end)) = self.before(Bound::Included(&span.start)) {
                span.start = span.start.max(end.clone());
            }
            let later = (Bound::Excluded(&span.start[..]), Bound::Unbounded);
            if let Some((start, _)) = self.gaps.range::<[u8], _>(later).next() {
                span.end = span.end.min(start.clone());
            }
        } else {
            if let Some((start, end)) = self.before(Bound::Excluded(&span.end))
                && *end >= span.end
            {
                span.end = start.clone();
            }
            if let Some((_, end)) = self.before(Bound::Excluded(&span.end)) {
                span.start = span.start.max(end.clone());
            }
        }
        span
    }

    fn add(&mut self, mut gap: Span) {
        while !gap.is_empty()
            && let Some(other) = self.take(&gap.end, |end| *end >= *gap.start)
        {
            gap = Span { start: gap.start.min(other.start), end: gap.end.max(other.end) };
        }
        self.insert(gap);
    }

    fn split(&mut self, key: &[u8]) {
        if let Some(Span { start, end }) = self.take(key, |end| key < end) {
            self.insert(Span { start, end: key.to_vec() });
            self.insert(Span { start: [key, &[0]].concat(), end });
        }
    }

    /// Removes the last gap that starts at or before `key`, if its end `reaches` far enough.
    fn take(&mut self, key: &[u8], reaches: impl Fn(&[u8]) -> bool) -> Option<Span> {
        let start = self.before(Bound::Included(key)).filter(|(_, end)| reaches(end))?.0.clone();
        let end = self.gaps.remove(&start)?;
        self.bytes -= start.len() + end.len() + GAP_OVERHEAD_BYTES;
        Some(Span { start, end })
    }

    fn insert(&mut self, gap: Span) {
        if self.bytes > MAX_BYTES {
            (self.gaps, self.bytes) = Default::default();
        }
        if !gap.is_empty() {
            self.bytes += gap.start.len() + gap.end.len() + GAP_OVERHEAD_BYTES;
            self.gaps.insert(gap.start, gap.end);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn span(start: &str, end: &str) -> Span {
        Span { start: start.into(), end: end.into() }
    }

    /// The parts that are searched for a first row, of which there is none.
    fn searched(gaps: &Gaps, whole: &Span, order: Order) -> Vec<Span> {
        let mut parts = Vec::new();
        let search = |part: &Span| {
            parts.push(part.clone());
            Ok::<_, ()>(None)
        };
        gaps.first(whole, order, search).unwrap();
        parts
    }

    #[test]
    fn a_stretch_is_searched_once_and_again_only_where_a_row_is_put() {
        for order in [Order::Ascending, Order::Descending] {
            let gaps = Gaps::default();
            assert_eq!(searched(&gaps, &span("c", "e"), order), [span("c", "e")]);
            let mut parts = searched(&gaps, &span("a", "g"), order);
            parts.sort_by_key(|part| part.start.clone());
            assert_eq!(parts, [span("a", "c"), span("e", "g")]);
            assert_eq!(searched(&gaps, &span("a", "g"), order), []);
            gaps.putting([&b"d"[..]].into_iter(), || ());
            assert_eq!(searched(&gaps, &span("b", "f"), order), [span("d", "d\0")]);
        }
    }

    #[test]
    fn a_search_that_overlaps_a_write_teaches_nothing() {
        let (gaps, all, key) = (Gaps::default(), span("a", "z"), || [&b"d"[..]].into_iter());
        gaps.putting(key(), || searched(&gaps, &all, Order::Ascending));
        let overtaken = |_: &Span| gaps.putting(key(), || Ok::<_, ()>(None));
        gaps.first(&all, Order::Ascending, overtaken).unwrap();
        assert_eq!(searched(&gaps, &all, Order::Ascending), [all]);
    }

    #[test]
    fn the_gaps_take_bounded_memory() {
        let gaps = Gaps::default();
        searched(&gaps, &span("", "z"), Order::Ascending);
        let keys = Vec::from_iter((0..40u8).map(|n| vec![n; 1 << 19]));
        gaps.putting(keys.iter().map(Vec::as_slice), || ());
        let known = gaps.known.read();
        let bytes: usize = known.gaps.iter().map(|(start, end)| start.len() + end.len()).sum();
        assert!(bytes <= MAX_BYTES + (2 << 20), "{bytes}");
    }
}
