//! A page at the bottom of a tree: a few dozen entries, in the order of their paths.
//!
//! Its bytes are the same in memory as on disk:
//! `0, n, m, n hints, n offsets, m node numbers, m hashes, n entries`.
//!
//! A hint is the first 16 bits of an entry's path below the bucket: hints find and order nearly all
//! entries without hashing their keys. The hashes are memos of some of the bucket's inner nodes.

use std::hint::black_box;

use triomphe::{Arc, HeaderSlice};

use super::Source;
use super::cache::Charge;
use crate::Hash;
use crate::codec::{Malformed, Reader};

pub(super) const TAG: u8 = 0;
const CACHE_LINE_BYTES: usize = 64;

/// Fetching more than this ahead would mostly be fetching one large value.
const MAX_PREFETCH_BYTES: usize = 4096;

/// The count, the charge and the bytes are one allocation: each pointer followed is a cache miss.
#[derive(Clone)]
pub(super) struct Bucket(Arc<HeaderSlice<Charge, [u8]>>);

/// The sections of a bucket's bytes.
#[derive(Default)]
pub(super) struct Parts<'a> {
    pub hints: &'a [[u8; 2]],
    pub offsets: &'a [[u8; 2]],
    pub nodes: &'a [[u8; 2]],
    pub hashes: &'a [Hash],
    pub entries: &'a [u8],
}

/// Splits an entry into its key and value.
pub(super) fn split_entry(entry: &[u8]) -> Result<(&[u8], &[u8]), Malformed> {
    let mut reader = Reader(entry);
    Ok((reader.bytes()?, reader.0))
}

impl<'a> Parts<'a> {
    fn parse(bytes: &'a [u8]) -> Result<Self, Malformed> {
        let mut reader = Reader(bytes);
        let [_, entries, memos] = reader.array()?.map(usize::from);
        Ok(Self {
            hints: reader.take(2 * entries)?.as_chunks().0,
            offsets: reader.take(2 * entries)?.as_chunks().0,
            nodes: reader.take(2 * memos)?.as_chunks().0,
            hashes: reader.take(32 * memos)?.as_chunks().0,
            entries: reader.0,
        })
    }

    pub fn len(&self) -> usize {
        self.hints.len()
    }

    pub fn hint(&self, index: usize) -> u16 {
        u16::from_be_bytes(self.hints[index])
    }

    /// Where an entry starts; for the index after the last, where they all end.
    pub fn start(&self, index: usize) -> usize {
        self.offsets.get(index).map_or(self.entries.len(), |at| u16::from_be_bytes(*at).into())
    }

    fn try_entry(&self, index: usize) -> Result<(&'a [u8], &'a [u8]), Malformed> {
        split_entry(self.entries.get(self.start(index)..self.start(index + 1)).ok_or(Malformed)?)
    }

    pub fn entry(&self, index: usize) -> (&'a [u8], &'a [u8]) {
        self.try_entry(index).expect("a bucket is checked when it is loaded")
    }

    pub fn entries(self) -> impl DoubleEndedIterator<Item = (&'a [u8], &'a [u8])> {
        (0..self.len()).map(move |index| self.entry(index))
    }
}

impl Bucket {
    pub fn new(bytes: &[u8], source: Source<'_>) -> Self {
        Self(Arc::from_header_and_slice(source.cache.charge(source.shard, bytes.len()), bytes))
    }

    pub fn load(bytes: &[u8], source: Source<'_>) -> Result<Self, Malformed> {
        let parts = Parts::parse(bytes)?;
        (0..parts.len()).try_for_each(|index| parts.try_entry(index).map(drop))?;
        if parts.nodes.contains(&[0, 0]) {
            return Err(Malformed);
        }
        Ok(Self::new(bytes, source))
    }

    pub fn bytes(&self) -> &[u8] {
        &self.0.slice
    }

    pub fn charge(&self) -> &Charge {
        &self.0.header
    }

    pub fn parts(&self) -> Parts<'_> {
        Parts::parse(self.bytes()).expect("a bucket is checked when it is loaded")
    }

    /// Starts fetching the reference count from memory.
    pub fn touch(&self) {
        black_box(Arc::strong_count(&self.0));
    }

    /// Starts fetching the bytes from memory, all at once rather than one miss after another.
    pub fn prefetch(&self) {
        let lines = self.bytes().iter().take(MAX_PREFETCH_BYTES).step_by(CACHE_LINE_BYTES);
        black_box(lines.fold(0, |sum, byte| sum ^ byte));
    }

    pub fn get(&self, hint: u16, key: &[u8]) -> Option<&[u8]> {
        self.prefetch();
        let parts = self.parts();
        let alike = (0..parts.len()).filter(|&index| parts.hint(index) == hint);
        alike.map(|index| parts.entry(index)).find(|entry| entry.0 == key).map(|entry| entry.1)
    }
}
