//! A bucket while it is being put together and hashed. One draft serves many buckets in turn.

use std::ops::Range;

use super::bucket::{Parts, TAG, split_entry};
use crate::Hash;
use crate::codec::put_bytes;
use crate::hash::{LEAVES_AT_ONCE, Summary, bits, goes_right, sha256};

/// A bucket splits beyond this many entries...
const MAX_ENTRIES: usize = 40;
/// ...or this many bytes of them, unless it has just one. A longer value is in no bucket.
const MAX_BYTES: usize = 8 << 10;

/// The hash of a smaller subtree is cheaper to work out again than to keep.
const MIN_MEMO_ENTRIES: usize = 3;

const HINT_BITS: usize = 16;

#[derive(Default)]
pub(super) struct BucketTree {
    depth: usize,
    hints: Vec<u16>,
    starts: Vec<usize>,
    entries: Vec<u8>,
    /// Hashes by node. The bucket's root is number 1, and node k has 2k and 2k + 1 below it.
    memos: Vec<(u16, Hash)>,
    /// The paths that are known already, by index.
    paths: Vec<(usize, Hash)>,
    steps: Vec<Step>,
    leaves: Vec<usize>,
    hashed: Vec<Summary>,
    stack: Vec<Summary>,
    encoded: Vec<u8>,
}

/// Hashing is planned first, in post-order, so that the leaves can be hashed side by side.
#[derive(Clone, Copy)]
enum Step {
    Empty,
    Leaf,
    Memo(usize),
    /// Joins the last two subtrees, and keeps the hash under this number if there is one.
    Join(Option<u16>),
}

/// A node of the bucket's tree.
struct Node {
    entries: Range<usize>,
    level: usize,
    /// `None` below the levels that have numbers.
    number: Option<u16>,
}

impl BucketTree {
    /// Begins a bucket at `depth` with no entries, and the memos of `old`.
    pub fn begin(&mut self, depth: usize, old: &Parts<'_>) {
        self.depth = depth;
        self.hints.clear();
        self.starts.clear();
        self.entries.clear();
        self.paths.clear();
        self.memos.clear();
        let nodes = old.nodes.iter().map(|node| u16::from_be_bytes(*node));
        self.memos.extend(nodes.zip(old.hashes.iter().copied()));
    }

    /// A draft of the whole of a bucket.
    pub fn of(depth: usize, bucket: &Parts<'_>) -> Self {
        let mut draft = Self::default();
        draft.begin(depth, bucket);
        draft.keep(bucket, 0..bucket.len());
        draft
    }

    /// The paths of a bucket's entries, if its order, hints and memos are right and it has `summary`.
    pub fn checked_paths(depth: usize, bucket: &Parts<'_>, summary: Summary) -> Option<Vec<Hash>> {
        let mut draft = Self::of(depth, bucket);
        let paths = Vec::from_iter((0..draft.len()).map(|index| draft.path(index)));
        draft.paths.extend(paths.iter().copied().enumerate());
        let stored = std::mem::take(&mut draft.memos);
        let is_sound = paths.is_sorted_by(|a, b| a < b)
            && paths.iter().map(|path| bits(path, depth)).eq(draft.hints.iter().copied())
            && draft.summary() == summary
            && stored.iter().all(|&(node, hash)| draft.hash_of(node) == hash);
        is_sound.then_some(paths)
    }

    fn hash_of(&mut self, number: u16) -> Hash {
        let node = (0..number.ilog2()).rev().fold(self.root(), |node, bit| {
            let [left, right] = self.children(&node);
            if number >> bit & 1 == 0 { left } else { right }
        });
        self.hash(&node).hash
    }

    /// Appends some of the entries of `old`.
    pub fn keep(&mut self, old: &Parts<'_>, kept: Range<usize>) {
        let (from, to) = (old.start(kept.start), self.entries.len());
        self.hints.extend(old.hints[kept.clone()].iter().map(|hint| u16::from_be_bytes(*hint)));
        let starts =
            old.offsets[kept.clone()].iter().map(|at| usize::from(u16::from_be_bytes(*at)));
        self.starts.extend(starts.map(|start| start - from + to));
        self.entries.extend_from_slice(&old.entries[from..old.start(kept.end)]);
    }

    pub fn push(&mut self, hint: u16, path: Hash, key: &[u8], value: &[u8]) {
        self.paths.push((self.len(), path));
        self.hints.push(hint);
        self.starts.push(self.entries.len());
        put_bytes(&mut self.entries, key);
        self.entries.extend_from_slice(value);
    }

    /// Drops the memos of the nodes that a path with this hint passes through.
    pub fn invalidate(&mut self, hint: u16) {
        let bottom = 1 << HINT_BITS | u32::from(hint);
        let above = |node: u16| bottom >> (HINT_BITS as u32 - node.ilog2()) == u32::from(node);
        self.memos.retain(|(node, _)| !above(*node));
    }

    pub fn len(&self) -> usize {
        self.hints.len()
    }

    pub fn fits(&self) -> bool {
        self.len() <= 1 || (self.len() <= MAX_ENTRIES && self.entries.len() <= MAX_BYTES)
    }

    /// The only entry, if its value is too long for a bucket.
    pub fn large_entry(&self) -> Option<(&[u8], &[u8])> {
        (self.len() == 1).then(|| self.entry(0)).filter(|(_, value)| value.len() > MAX_BYTES)
    }

    pub fn entry(&self, index: usize) -> (&[u8], &[u8]) {
        let end = self.starts.get(index + 1).copied().unwrap_or(self.entries.len());
        split_entry(&self.entries[self.starts[index]..end]).expect("a draft holds whole entries")
    }

    fn known_path(&self, index: usize) -> Option<&Hash> {
        self.paths.binary_search_by_key(&index, |known| known.0).ok().map(|at| &self.paths[at].1)
    }

    pub fn path(&self, index: usize) -> Hash {
        self.known_path(index).copied().unwrap_or_else(|| sha256(self.entry(index).0))
    }

    /// Keys can be ground to share many levels below their hints, so each is hashed only once.
    fn remembered_path(&mut self, index: usize) -> &Hash {
        let at = self.paths.binary_search_by_key(&index, |known| known.0).unwrap_or_else(|at| {
            self.paths.insert(at, (index, sha256(self.entry(index).0)));
            at
        });
        &self.paths[at].1
    }

    fn root(&self) -> Node {
        Node { entries: 0..self.len(), level: 0, number: Some(1) }
    }

    fn children(&mut self, node: &Node) -> [Node; 2] {
        let Range { start, end } = node.entries;
        let on_the_left = if node.level < HINT_BITS {
            self.hints[start..end].iter().filter(|&hint| hint & (0x8000 >> node.level) == 0).count()
        } else {
            let depth = self.depth + node.level;
            (start..end).filter(|&index| !goes_right(self.remembered_path(index), depth)).count()
        };
        let middle = start + on_the_left;
        let (level, left) = (node.level + 1, node.number.and_then(|number| number.checked_mul(2)));
        [
            Node { entries: start..middle, level, number: left },
            Node { entries: middle..end, level, number: left.map(|left| left + 1) },
        ]
    }

    /// A hash is worth a memo only if it `has_sibling`, whose changes will ask for it.
    fn plan(&mut self, node: &Node, has_sibling: bool) {
        let number = node.number.filter(|_| node.entries.len() >= MIN_MEMO_ENTRIES);
        let memo = number.and_then(|number| self.memos.iter().position(|memo| memo.0 == number));
        let step = if let Some(memo) = memo {
            Step::Memo(memo)
        } else if node.entries.len() == 1 {
            self.leaves.push(node.entries.start);
            Step::Leaf
        } else if node.entries.is_empty() || self.depth + node.level >= 256 {
            // Only a corrupt page repeats a path, and its parent will not expect this hash of it.
            Step::Empty
        } else {
            let [left, right] = self.children(node);
            self.plan(&left, !right.entries.is_empty());
            self.plan(&right, !left.entries.is_empty());
            Step::Join(number.filter(|_| has_sibling))
        };
        self.steps.push(step);
    }

    fn hash(&mut self, node: &Node) -> Summary {
        self.steps.clear();
        self.leaves.clear();
        self.hashed.clear();
        self.plan(node, false);
        for some in self.leaves.chunks(LEAVES_AT_ONCE) {
            let entries = some.iter().map(|&index| (self.known_path(index), self.entry(index)));
            let hashed = Summary::leaves(entries);
            self.hashed.extend_from_slice(&hashed[..some.len()]);
        }
        let mut hashed = self.hashed.iter().copied();
        let expected = "each step has what it was planned with";
        for &step in &self.steps {
            let summary = match step {
                Step::Empty => Summary::default(),
                Step::Leaf => hashed.next().expect(expected),
                Step::Memo(memo) => Summary::inner(self.memos[memo].1),
                Step::Join(number) => {
                    let [left, right] = self.stack.last_chunk().expect(expected);
                    let joined = Summary::join(left, right);
                    self.stack.truncate(self.stack.len() - 2);
                    self.memos.extend(number.map(|number| (number, joined.hash)));
                    joined
                }
            };
            self.stack.push(summary);
        }
        self.stack.pop().expect(expected)
    }

    /// Hashes the bucket, using the memos that still hold and adding to them.
    pub fn summary(&mut self) -> Summary {
        self.hash(&self.root())
    }

    /// Lists the hash beside `path` at each level of the bucket, until the path is alone.
    pub fn siblings(&mut self, path: &Hash, out: &mut Vec<Summary>) {
        let mut node = self.root();
        while node.entries.len() > 1 && self.depth + node.level < 256 {
            let [left, right] = self.children(&node);
            let turn = goes_right(path, self.depth + node.level);
            let (near, far) = if turn { (right, left) } else { (left, right) };
            out.push(self.hash(&far));
            node = near;
        }
    }

    /// The bytes of the bucket, which must [fit](Self::fits).
    pub fn encode(&mut self) -> &[u8] {
        self.memos.truncate(u8::MAX.into());
        let out = &mut self.encoded;
        out.clear();
        out.extend_from_slice(&[TAG, self.hints.len() as u8, self.memos.len() as u8]);
        out.extend(self.hints.iter().flat_map(|hint| hint.to_be_bytes()));
        out.extend(self.starts.iter().flat_map(|&start| (start as u16).to_be_bytes()));
        out.extend(self.memos.iter().flat_map(|(node, _)| node.to_be_bytes()));
        self.memos.iter().for_each(|(_, hash)| out.extend_from_slice(hash));
        out.extend_from_slice(&self.entries);
        out
    }
}
