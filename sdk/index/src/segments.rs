//! Postings as they are stored.
//!
//! A segment has one row for each bucket of terms, since a row for each term would cost more than
//! running the transaction. Keys begin with the bucket, so a search reads neighbouring rows.

use std::ops::RangeInclusive;

use prost::encoding::encode_varint;

use crate::database::{Batch, Table, View};
use crate::error::Result;
use crate::postings::{self, Span, Tail};
use crate::terms::{BUCKETS, Term};
use crate::wire::take_varint;

/// A longer list has a row of its own, and its bucket has only its count.
const MAX_INLINE_BYTES: usize = 48;

/// A range of heights whose postings are stored together.
#[derive(Clone, Copy)]
pub(crate) struct Segment {
    pub(crate) first: i64,
    pub(crate) last: i64,
}

impl Segment {
    /// The last height leads, so a seek finds the segment that has a height.
    fn key(self) -> Vec<u8> {
        [self.last.to_be_bytes(), self.first.to_be_bytes()].concat()
    }

    fn at_end_of(key: &[u8]) -> Option<Self> {
        let (rest, first) = key.split_last_chunk()?;
        Some(Self {
            first: i64::from_be_bytes(*first),
            last: i64::from_be_bytes(*rest.last_chunk()?),
        })
    }

    fn bucket_key(self, bucket: u16) -> Vec<u8> {
        [&bucket.to_be_bytes()[..], &self.key()].concat()
    }

    fn list_key(self, term: Term) -> Vec<u8> {
        [&self.key()[..], &term.bucket().to_be_bytes(), &term.name()].concat()
    }

    /// Each term of a bucket is its name and a number: twice the length of the list that follows,
    /// or twice its count plus one if the list is apart.
    pub(crate) fn write(self, tail: &Tail, batch: &mut Batch<'_>) {
        let (mut sorted, mut row, mut list) = (Vec::new(), Vec::new(), Vec::new());
        for (entries, bucket) in tail.buckets.iter().zip(0..).filter(|(all, _)| !all.is_empty()) {
            sorted.clone_from(entries);
            sorted.sort_by_key(|(term, _)| *term);
            row.clear();
            for same in sorted.chunk_by(|a, b| a.0 == b.0) {
                let term = same[0].0;
                list.clear();
                postings::encode(self.first, same.iter().map(|(_, span)| span.clone()), &mut list);
                row.extend_from_slice(&term.name());
                if list.len() <= MAX_INLINE_BYTES {
                    encode_varint((list.len() as u64) << 1, &mut row);
                    row.extend_from_slice(&list);
                } else {
                    let spans = postings::decode(self.first, &list, self.first..=self.last);
                    encode_varint(postings::count(spans) << 1 | 1, &mut row);
                    batch.put(Table::Lists, &self.list_key(term), &list);
                }
            }
            batch.put(Table::Buckets, &self.bucket_key(bucket), &row);
        }
        batch.put(Table::Segments, &self.key(), &[]);
    }

    pub(crate) fn delete(self, batch: &mut Batch<'_>) {
        (0..BUCKETS as u16)
            .for_each(|bucket| batch.delete(Table::Buckets, &self.bucket_key(bucket)));
        batch.delete_range(Table::Lists, &self.key(), &[&self.key()[..], &[0xff]].concat());
        batch.delete(Table::Segments, &self.key());
    }

    /// The segments that end at these heights.
    pub(crate) fn ending_in(view: &View<'_>, heights: RangeInclusive<i64>) -> Result<Vec<Self>> {
        let (from, until) =
            (heights.start().to_be_bytes(), Self { first: -1, last: *heights.end() });
        let mut found = Vec::new();
        view.walk(Table::Segments, (&from, &until.key()), |key, _| {
            found.extend(Self::at_end_of(key));
            Ok(true)
        })?;
        Ok(found)
    }
}

/// A term's postings at some heights of one segment, or of the tail.
pub(crate) struct Part {
    pub(crate) count: u64,
    heights: RangeInclusive<i64>,
    first: i64,
    list: List,
}

enum List {
    Here(Vec<u8>),
    /// The key of its row.
    Apart(Vec<u8>),
}

impl Part {
    /// The part of a list, encoded from `first`, that is at these heights.
    pub(crate) fn of_list(first: i64, list: Vec<u8>, heights: RangeInclusive<i64>) -> Self {
        let count = postings::count(postings::decode(first, &list, heights.clone()));
        Self { count, heights, first, list: List::Here(list) }
    }

    /// A term's parts in the segments, in order. Only a list that the heights cut is read.
    pub(crate) fn stored(
        view: &View<'_>,
        term: Term,
        heights: &RangeInclusive<i64>,
    ) -> Result<Vec<Self>> {
        let from = Segment { first: 0, last: *heights.start() }.bucket_key(term.bucket());
        let mut parts = Vec::new();
        view.walk(Table::Buckets, (&from, &(term.bucket() + 1).to_be_bytes()), |key, row| {
            let unreadable = || view.database.damaged("a row of postings does not decode");
            let segment = Segment::at_end_of(key).ok_or_else(unreadable)?;
            let (Segment { first, last }, heights) = (segment, heights.clone());
            if first > *heights.end() {
                return Ok(false);
            }
            match find(row, term).ok_or_else(unreadable)? {
                Listed::Absent => {}
                Listed::Here(list) => parts.push(Self::of_list(first, list.to_vec(), heights)),
                Listed::Apart(count) => {
                    let is_whole = heights.contains(&first) && heights.contains(&last);
                    let list = List::Apart(segment.list_key(term));
                    let mut part = Self { count, heights, first, list };
                    if !is_whole {
                        part.count = part.read(view, |spans| postings::count(spans))?;
                    }
                    parts.push(part);
                }
            }
            Ok(true)
        })?;
        Ok(parts)
    }

    pub(crate) fn read<T>(
        &self,
        view: &View<'_>,
        read: impl FnOnce(&mut dyn Iterator<Item = Span>) -> T,
    ) -> Result<T> {
        let stored;
        let list = match &self.list {
            List::Here(list) => list,
            List::Apart(key) => {
                stored = view.get(Table::Lists, key)?;
                stored.as_ref().ok_or_else(|| view.database.damaged("a list is missing"))?
            }
        };
        Ok(read(&mut postings::decode(self.first, list, self.heights.clone())))
    }
}

enum Listed<'a> {
    Absent,
    Here(&'a [u8]),
    Apart(u64),
}

/// What a bucket's row has for a term, or `None` if the row does not decode.
fn find(mut row: &[u8], term: Term) -> Option<Listed<'_>> {
    while !row.is_empty() {
        let (name, number) = (row.split_off(..term.name().len())?, take_varint(&mut row)?);
        let listed = match number & 1 {
            0 => Listed::Here(row.split_off(..(number >> 1).try_into().ok()?)?),
            _ => Listed::Apart(number >> 1),
        };
        if name == term.name() {
            return Some(listed);
        }
    }
    Some(Listed::Absent)
}
