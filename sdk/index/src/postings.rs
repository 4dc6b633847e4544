//! Lists of positions, and the tail that gathers them in memory.

use std::ops::{Range, RangeInclusive};

use prost::encoding::encode_varint;

use crate::terms::{BUCKETS, Subject, Term, Terms};
use crate::wire::take_varint;

/// The tail becomes a segment at any of these. They bound its memory, and the time that a start
/// takes to make it again. Larger segments would be fewer for a search to visit.
const MAX_TAIL_BLOCKS: i64 = if cfg!(test) { 7 } else { 1 << 14 };
const MAX_TAIL_POSTINGS: usize = 1 << 20;
const MAX_TAIL_RESULT_BYTES: usize = 96 << 20;

/// A transaction's height, and its index in the block. A block's own index is 0.
pub(crate) type Position = (i64, u32);

/// Consecutive positions in one block.
#[derive(Clone, Debug)]
pub(crate) struct Span {
    pub(crate) height: i64,
    pub(crate) indexes: Range<u32>,
}

/// Encodes spans that are in order, and may touch or overlap, at heights from `first`.
///
/// A span is three numbers: how much higher it is than the last, twice the indexes that it skips
/// plus one if it has several, and then how many.
pub(crate) fn encode(first: i64, spans: impl Iterator<Item = Span>, out: &mut Vec<u8>) {
    let (mut spans, mut height, mut next) = (spans.peekable(), first, 0);
    while let Some(mut span) = spans.next() {
        while let Some(touching) = spans
            .next_if(|other| other.height == span.height && other.indexes.start <= span.indexes.end)
        {
            span.indexes.end = span.indexes.end.max(touching.indexes.end);
        }
        let skipped = span.indexes.start - if span.height == height { next } else { 0 };
        let count = span.indexes.len() as u64;
        encode_varint(span.height.abs_diff(height), out);
        encode_varint(u64::from(skipped) << 1 | u64::from(count > 1), out);
        if count > 1 {
            encode_varint(count, out);
        }
        (height, next) = (span.height, span.indexes.end);
    }
}

/// The spans of an encoded list that are at these heights.
pub(crate) fn decode(
    first: i64,
    mut list: &[u8],
    heights: RangeInclusive<i64>,
) -> impl Iterator<Item = Span> {
    let (mut height, mut next) = (first, 0u32);
    let all = std::iter::from_fn(move || {
        list.first()?;
        let (rise, skip) = (take_varint(&mut list)?, take_varint(&mut list)?);
        let count = if skip & 1 == 1 { take_varint(&mut list)? } else { 1 };
        let start = if rise == 0 { next } else { 0 }.checked_add((skip >> 1).try_into().ok()?)?;
        height = height.checked_add_unsigned(rise)?;
        next = start.checked_add(count.try_into().ok()?)?;
        Some(Span { height, indexes: start..next })
    });
    let (low, high) = heights.into_inner();
    all.skip_while(move |span| span.height < low).take_while(move |span| span.height <= high)
}

pub(crate) fn count(spans: impl Iterator<Item = Span>) -> u64 {
    spans.map(|span| span.indexes.len() as u64).sum()
}

/// The postings that are in no segment yet. Each bucket has its own, in the order of positions.
pub(crate) struct Tail {
    pub(crate) buckets: Vec<Vec<(Term, Span)>>,
    /// No posting is at a later height.
    last: i64,
    blocks: i64,
    postings: usize,
    result_bytes: usize,
}

impl Default for Tail {
    fn default() -> Self {
        Self {
            buckets: vec![Vec::new(); BUCKETS],
            last: 0,
            blocks: 0,
            postings: 0,
            result_bytes: 0,
        }
    }
}

impl Tail {
    /// Lists an encoded result, whose position is after all others of its subject.
    pub(crate) fn add(&mut self, terms: &Terms, subject: Subject, at: Position, result: &[u8]) {
        let (height, index) = at;
        self.last = self.last.max(height);
        self.blocks += i64::from(subject == Subject::Block);
        self.result_bytes += result.len();
        terms.of(subject, result, |term| {
            let bucket = &mut self.buckets[usize::from(term.bucket())];
            match bucket.last_mut() {
                Some((last, span))
                    if *last == term && span.height == height && span.indexes.end >= index =>
                {
                    span.indexes.end = index + 1;
                }
                _ => {
                    bucket.push((term, Span { height, indexes: index..index + 1 }));
                    self.postings += 1;
                }
            }
        });
    }

    pub(crate) fn is_full(&self) -> bool {
        self.blocks >= MAX_TAIL_BLOCKS
            || self.postings >= MAX_TAIL_POSTINGS
            || self.result_bytes >= MAX_TAIL_RESULT_BYTES
    }

    /// A term's list, encoded from height 0.
    pub(crate) fn list(&self, term: Term) -> Vec<u8> {
        let bucket = self.buckets[usize::from(term.bucket())].iter();
        let mut list = Vec::new();
        encode(0, bucket.filter(|entry| entry.0 == term).map(|entry| entry.1.clone()), &mut list);
        list
    }

    /// Forgets the heights after this one.
    pub(crate) fn truncate(&mut self, last: i64) {
        // Each block asks, and to visit every bucket takes longer than to list a small block.
        if self.last <= last {
            return;
        }
        self.last = last;
        for bucket in &mut self.buckets {
            bucket.truncate(bucket.partition_point(|(_, span)| span.height <= last));
        }
    }
}
