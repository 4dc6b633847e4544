//! A page at the bottom of a tree: a few dozen entries, in the order of their paths.
//!
//! Its bytes are the same in memory as on disk:
//! `0, n, m, n hints, n offsets, m node numbers, m hashes, n entries`.

use super::cache::Charge;
use crate::Hash;
use crate::codec::{Malformed, Reader, put_bytes};
use crate::hash::{Summary, goes_right, sha256};

pub(super) const TAG: u8 = 0;
const HEADER_BYTES: usize = 3;

/// A bucket splits beyond this many entries...
const MAX_ENTRIES: usize = 40;
/// ...or this many bytes of keys and values, unless it has just one entry.
const MAX_BYTES: usize = 8 << 10;

/// The hash of a smaller subtree is cheaper to work out again than to keep.
const MIN_MEMO_ENTRIES: usize = 3;

const HINT_BITS: usize = 16;

pub(crate) struct Bucket {
    pub bytes: Box<[u8]>,
    pub charge: Charge,
}

/// An entry of a bucket.
#[derive(Clone, Copy)]
pub(super) struct Item<'a> {
    /// The first bits of the path below the bucket. They order nearly all entries without hashing.
    pub hint: u16,
    pub path: Option<&'a Hash>,
    pub key: &'a [u8],
    pub value: &'a [u8],
}

impl Item<'_> {
    pub fn path(&self) -> Hash {
        self.path.copied().unwrap_or_else(|| sha256(self.key))
    }
}

/// The hash of an inner node. The bucket's root is number 1, and node k has 2k and 2k + 1 below it.
#[derive(Clone, Copy)]
pub(super) struct Memo<'a> {
    node: u16,
    hash: MemoHash<'a>,
}

#[derive(Clone, Copy)]
enum MemoHash<'a> {
    Stored(&'a Hash),
    Fresh(usize),
}

impl Memo<'_> {
    /// Whether a path with this hint passes through the node.
    pub fn covers(&self, hint: u16) -> bool {
        let level = self.node.ilog2() as usize;
        (1 << HINT_BITS | u32::from(hint)) >> (HINT_BITS - level) == u32::from(self.node)
    }
}

/// The sections of a bucket's bytes.
pub(super) struct Parts<'a> {
    hints: &'a [[u8; 2]],
    offsets: &'a [[u8; 2]],
    nodes: &'a [[u8; 2]],
    hashes: &'a [Hash],
    entries: &'a [u8],
}

impl<'a> Parts<'a> {
    fn parse(bytes: &'a [u8]) -> Result<Self, Malformed> {
        let mut reader = Reader(bytes);
        let [_, entries, memos] = reader.array::<HEADER_BYTES>()?.map(usize::from);
        Ok(Self {
            hints: reader.take(2 * entries)?.as_chunks().0,
            offsets: reader.take(2 * entries)?.as_chunks().0,
            nodes: reader.take(2 * memos)?.as_chunks().0,
            hashes: reader.take(32 * memos)?.as_chunks().0,
            entries: reader.0,
        })
    }

    fn try_item(&self, index: usize) -> Result<Item<'a>, Malformed> {
        let offset = |bytes: &[u8; 2]| usize::from(u16::from_be_bytes(*bytes));
        let end = self.offsets.get(index + 1).map_or(self.entries.len(), offset);
        let entry = self.entries.get(offset(&self.offsets[index])..end).ok_or(Malformed)?;
        let mut reader = Reader(entry);
        let key = reader.bytes()?;
        Ok(Item { hint: u16::from_be_bytes(self.hints[index]), path: None, key, value: reader.0 })
    }

    fn item(&self, index: usize) -> Item<'a> {
        self.try_item(index).expect("a bucket is checked when it is loaded")
    }

    pub fn items(&self) -> impl ExactSizeIterator<Item = Item<'a>> {
        (0..self.hints.len()).map(|index| self.item(index))
    }

    pub fn memos(&self) -> impl Iterator<Item = Memo<'a>> {
        std::iter::zip(self.nodes, self.hashes).map(|(node, hash)| Memo {
            node: u16::from_be_bytes(*node),
            hash: MemoHash::Stored(hash),
        })
    }
}

impl Bucket {
    pub fn load(bytes: Vec<u8>, charge: Charge) -> Result<Self, Malformed> {
        let parts = Parts::parse(&bytes)?;
        (0..parts.hints.len()).try_for_each(|index| parts.try_item(index).map(drop))?;
        if parts.nodes.contains(&[0, 0]) {
            return Err(Malformed);
        }
        Ok(Self { bytes: bytes.into(), charge })
    }

    pub(super) fn parts(&self) -> Parts<'_> {
        Parts::parse(&self.bytes).expect("a bucket is checked when it is loaded")
    }

    pub fn get(&self, hint: u16, key: &[u8]) -> Option<&[u8]> {
        let parts = self.parts();
        let hint = hint.to_be_bytes();
        let alike = parts.hints.iter().enumerate().filter(|(_, other)| **other == hint);
        alike
            .map(|(index, _)| parts.item(index))
            .find(|item| item.key == key)
            .map(|item| item.value)
    }

    /// Lists the hash beside `path` at each level from `depth` down, until the path is alone.
    pub fn siblings(&self, depth: usize, path: &Hash, out: &mut Vec<Summary>) {
        let parts = self.parts();
        let items: Vec<Item<'_>> = parts.items().collect();
        let mut hasher = Hasher::new(depth, parts.memos().collect());
        let (mut rest, mut level, mut node) = (&items[..], 0, Some(1));
        while rest.len() > 1 {
            let (left, right) = hasher.split(rest, level);
            let turn = goes_right(path, depth + level);
            let (near, far) = if turn { (right, left) } else { (left, right) };
            out.push(hasher.subtree(far, level + 1, child(node, !turn), false));
            (rest, level, node) = (near, level + 1, child(node, turn));
        }
    }
}

pub(super) fn fits(items: &[Item<'_>]) -> bool {
    let bytes = || items.iter().map(|item| item.key.len() + item.value.len()).sum::<usize>();
    items.len() <= 1 || (items.len() <= MAX_ENTRIES && bytes() <= MAX_BYTES)
}

/// The number of a node's child, while numbers last.
fn child(node: Option<u16>, right: bool) -> Option<u16> {
    Some(node?.checked_mul(2)? + u16::from(right))
}

/// Hashes a bucket's items, using the memos that still hold and adding to them.
pub(super) struct Hasher<'a> {
    depth: usize,
    memos: Vec<Memo<'a>>,
    fresh: smallvec::SmallVec<[Hash; 8]>,
}

impl<'a> Hasher<'a> {
    pub fn new(depth: usize, memos: Vec<Memo<'a>>) -> Self {
        Self { depth, memos, fresh: smallvec::SmallVec::new() }
    }

    pub fn root(&mut self, items: &[Item<'_>]) -> Summary {
        self.subtree(items, 0, Some(1), false)
    }

    fn split<'i, 'k>(
        &self,
        items: &'i [Item<'k>],
        level: usize,
    ) -> (&'i [Item<'k>], &'i [Item<'k>]) {
        items.split_at(if level < HINT_BITS {
            items.iter().filter(|item| item.hint & (0x8000 >> level) == 0).count()
        } else {
            items.partition_point(|item| !goes_right(&item.path(), self.depth + level))
        })
    }

    fn hash<'s>(&'s self, memo: &'s Memo<'a>) -> &'s Hash {
        match memo.hash {
            MemoHash::Stored(hash) => hash,
            MemoHash::Fresh(index) => &self.fresh[index],
        }
    }

    /// A hash is worth a memo only if it `has_sibling`, whose changes will ask for it.
    fn subtree(
        &mut self,
        items: &[Item<'_>],
        level: usize,
        node: Option<u16>,
        has_sibling: bool,
    ) -> Summary {
        match items {
            [] => return Summary::default(),
            [item] => return Summary::leaf(&item.path(), item.value),
            // Only a corrupt page repeats a path, and no parent expects this of it.
            _ if self.depth + level >= 256 => return Summary::default(),
            _ => {}
        }
        let memoized = node.filter(|_| items.len() >= MIN_MEMO_ENTRIES);
        if let Some(node) = memoized
            && let Some(memo) = self.memos.iter().find(|memo| memo.node == node)
        {
            return Summary::inner(*self.hash(memo));
        }
        let (left, right) = self.split(items, level);
        let summary = Summary::join(
            &self.subtree(left, level + 1, child(node, false), !right.is_empty()),
            &self.subtree(right, level + 1, child(node, true), !left.is_empty()),
        );
        if let Some(node) = memoized.filter(|_| has_sibling) {
            self.memos.push(Memo { node, hash: MemoHash::Fresh(self.fresh.len()) });
            self.fresh.push(summary.hash);
        }
        summary
    }

    /// The bytes of a bucket of `items`, which must [fit](fits).
    pub fn encode(&self, items: &[Item<'_>]) -> Box<[u8]> {
        let entry_len = |item: &Item<'_>| {
            (item.key.len() | 1).ilog2() as usize / 7 + 1 + item.key.len() + item.value.len()
        };
        let memos = &self.memos[..self.memos.len().min(u8::MAX.into())];
        let entries_len: usize = items.iter().map(entry_len).sum();
        let mut out =
            Vec::with_capacity(HEADER_BYTES + 4 * items.len() + 34 * memos.len() + entries_len);
        out.extend_from_slice(&[TAG, items.len() as u8, memos.len() as u8]);
        for item in items {
            out.extend_from_slice(&item.hint.to_be_bytes());
        }
        let mut offset = 0;
        for item in items {
            out.extend_from_slice(&(offset as u16).to_be_bytes());
            offset += entry_len(item);
        }
        for memo in memos {
            out.extend_from_slice(&memo.node.to_be_bytes());
        }
        for memo in memos {
            out.extend_from_slice(self.hash(memo));
        }
        for item in items {
            put_bytes(&mut out, item.key);
            out.extend_from_slice(item.value);
        }
        out.into()
    }
}
