//! The state commitment: ICS-23's sparse Merkle tree for a module, CometBFT's simple tree above.

use sha2::block_api::compress256;

use crate::Hash;
use crate::codec::{Malformed, Reader, put_bytes};

pub(crate) const LEAF_PREFIX: u8 = 0;
pub(crate) const INNER_PREFIX: u8 = 1;

const INITIAL_STATE: [u32; 8] = [
    0x6a09e667, 0xbb67ae85, 0x3c6ef372, 0xa54ff53a, 0x510e527f, 0x9b05688c, 0x1f83d9ab, 0x5be0cd19,
];

/// How many leaves [`Summary::leaves`] takes.
pub(crate) const LEAVES_AT_ONCE: usize = 4;

/// A message whose last blocks are padded and ready.
///
/// Nearly every message is a block or two, where a streaming hasher's buffering would show. And
/// padding several before compressing any lets the CPU work on them side by side.
#[derive(Clone, Copy)]
struct Padded {
    state: [u32; 8],
    tail: [[u8; 64]; 2],
    /// How many blocks of `tail` are in use.
    blocks: usize,
}

impl Padded {
    const NONE: Self = Self { state: INITIAL_STATE, tail: [[0; 64]; 2], blocks: 0 };

    fn set(&mut self, bytes: &[u8]) {
        let (whole, rest) = bytes.as_chunks();
        if !whole.is_empty() {
            compress256(&mut self.state, whole);
        }
        self.tail[0][..rest.len()].copy_from_slice(rest);
        self.tail[0][rest.len()] = 0x80;
        self.blocks = if rest.len() < 56 { 1 } else { 2 };
        self.tail[self.blocks - 1][56..].copy_from_slice(&(bytes.len() as u64 * 8).to_be_bytes());
    }

    fn set_node(&mut self, prefix: u8, left: &Hash, right: &Hash) {
        let bytes = self.tail.as_flattened_mut();
        bytes[0] = prefix;
        bytes[1..33].copy_from_slice(left);
        bytes[33..65].copy_from_slice(right);
        bytes[65] = 0x80;
        bytes[126..].copy_from_slice(&(65u16 * 8).to_be_bytes());
        self.blocks = 2;
    }

    fn compress(&mut self) {
        if self.blocks > 0 {
            compress256(&mut self.state, &self.tail[..self.blocks]);
        }
    }
}

pub(crate) fn sha256(bytes: &[u8]) -> Hash {
    let mut message = Padded::NONE;
    message.set(bytes);
    message.compress();
    digest(message.state)
}

/// SHA-256(prefix ‖ left ‖ right).
fn node(prefix: u8, left: &Hash, right: &Hash) -> Hash {
    let mut message = Padded::NONE;
    message.set_node(prefix, left, right);
    message.compress();
    digest(message.state)
}

fn digest(state: [u32; 8]) -> Hash {
    let mut hash = [0; 32];
    hash.copy_from_slice(state.map(u32::to_be_bytes).as_flattened());
    hash
}

/// The 16 bits of `path` from bit `depth` on, padded with zeros.
pub(crate) fn bits(path: &Hash, depth: usize) -> u16 {
    let byte = |offset: usize| path.get(depth / 8 + offset).copied().unwrap_or(0);
    (u32::from_be_bytes([0, byte(0), byte(1), byte(2)]) >> (8 - depth % 8)) as u16
}

/// Whether `path` goes right at `depth`.
pub(crate) fn goes_right(path: &Hash, depth: usize) -> bool {
    bits(path, depth) >> 15 == 1
}

/// All that a parent needs to know of a subtree.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Summary {
    pub hash: Hash,
    /// How many entries the subtree has, counting no higher than two.
    entries: u8,
}

impl Summary {
    /// The leaves of up to [`LEAVES_AT_ONCE`] entries, each with its path if that is known.
    pub fn leaves<'a>(
        entries: impl Iterator<Item = (Option<&'a Hash>, (&'a [u8], &'a [u8]))>,
    ) -> [Self; LEAVES_AT_ONCE] {
        let mut known = [None; LEAVES_AT_ONCE];
        let mut halves = [[Padded::NONE; 2]; LEAVES_AT_ONCE];
        let mut count = 0;
        for (path, (key, value)) in entries {
            known[count] = path;
            if path.is_none() {
                halves[count][0].set(key);
            }
            halves[count][1].set(value);
            count += 1;
        }
        halves[..count].as_flattened_mut().iter_mut().for_each(Padded::compress);
        let mut leaves = [Padded::NONE; LEAVES_AT_ONCE];
        for (index, [key, value]) in halves[..count].iter().enumerate() {
            let path = known[index].copied().unwrap_or_else(|| digest(key.state));
            leaves[index].set_node(LEAF_PREFIX, &path, &digest(value.state));
        }
        leaves.iter_mut().for_each(Padded::compress);
        leaves.each_ref().map(|leaf| Self { hash: digest(leaf.state), entries: 1 })
    }

    pub fn leaf(path: &Hash, value_hash: &Hash) -> Self {
        Self { hash: node(LEAF_PREFIX, path, value_hash), entries: 1 }
    }

    pub fn inner(hash: Hash) -> Self {
        Self { hash, entries: 2 }
    }

    /// A lone entry stands for its whole subtree, so it rises until it has a sibling.
    fn lone<'a>(left: &'a Self, right: &'a Self) -> Option<&'a Self> {
        match (left.entries, right.entries) {
            (0 | 1, 0) => Some(left),
            (0, 1) => Some(right),
            _ => None,
        }
    }

    pub fn join(left: &Self, right: &Self) -> Self {
        let inner = || Self::inner(node(INNER_PREFIX, &left.hash, &right.hash));
        Self::lone(left, right).copied().unwrap_or_else(inner)
    }

    /// [`join`](Self::join) for up to `N` pairs at once.
    pub fn join_all<'a, const N: usize>(
        pairs: impl Iterator<Item = (&'a Self, &'a Self)>,
    ) -> [Self; N] {
        let mut joined = [Self::default(); N];
        let mut messages = [Padded::NONE; N];
        for (index, (left, right)) in pairs.enumerate() {
            match Self::lone(left, right) {
                Some(lone) => joined[index] = *lone,
                None => messages[index].set_node(INNER_PREFIX, &left.hash, &right.hash),
            }
        }
        messages.iter_mut().for_each(Padded::compress);
        for (joined, message) in joined.iter_mut().zip(&messages).filter(|(_, m)| m.blocks > 0) {
            *joined = Self::inner(digest(message.state));
        }
        joined
    }

    pub fn is_empty(&self) -> bool {
        self.entries == 0
    }

    pub fn encode(&self, out: &mut Vec<u8>) {
        out.push(self.entries);
        if !self.is_empty() {
            out.extend_from_slice(&self.hash);
        }
    }

    pub fn decode(reader: &mut Reader<'_>) -> Result<Self, Malformed> {
        match reader.byte()? {
            0 => Ok(Self::default()),
            entries @ (1 | 2) => Ok(Self { hash: reader.array()?, entries }),
            _ => Err(Malformed),
        }
    }
}

/// The simple Merkle root of (module, root) pairs that are sorted by name.
pub(crate) fn app_hash(roots: &[(String, Hash)]) -> Hash {
    match roots {
        [] => sha256(&[]),
        [(name, root)] => {
            let mut leaf = vec![LEAF_PREFIX];
            put_bytes(&mut leaf, name.as_bytes());
            put_bytes(&mut leaf, &sha256(root));
            sha256(&leaf)
        }
        _ => {
            let (left, right) = halves(roots);
            node(INNER_PREFIX, &app_hash(left), &app_hash(right))
        }
    }
}

/// Splits two or more leaves as CometBFT does: the left side is the largest full tree that leaves
/// something for the right.
pub(crate) fn halves<T>(leaves: &[T]) -> (&[T], &[T]) {
    leaves.split_at(leaves.len().next_power_of_two() / 2)
}
