//! Turning a chunk into rows, and proving that it is the next part of the trusted state.

use super::{END_OF_MODULE, Metadata};
use crate::codec::{Malformed, Reader};
use crate::hash::{Summary, goes_right, sha256};
use crate::module::Top;
use crate::shard::Shard;
use crate::store::Shared;
use crate::tree::{Change, HeightBatch};
use crate::{Fault, Hash, MAX_ENTRY_BYTES, index};

/// The bits in a path.
const DEPTHS: usize = 256;

pub(super) enum Failure {
    Invalid,
    Fault(Fault),
}

impl From<Fault> for Failure {
    fn from(fault: Fault) -> Self {
        Self::Fault(fault)
    }
}

impl From<Malformed> for Failure {
    fn from(_: Malformed) -> Self {
        Self::Invalid
    }
}

fn ensure(holds: bool) -> Result<(), Failure> {
    if holds { Ok(()) } else { Err(Failure::Invalid) }
}

/// How far the chunks so far have come.
#[derive(Clone, Default)]
pub(super) struct Rebuilt {
    /// How many modules are whole. The other fields are of the next.
    modules: usize,
    top: Top,
    last_path: Option<Hash>,
    /// The shard that the last entry went to, and its number.
    shard: (u8, Shard),
}

impl Rebuilt {
    pub fn is_whole(&self, metadata: &Metadata) -> bool {
        self.modules == metadata.roots.len()
    }

    /// How far `chunk` takes it. The rows in `out` are of the trusted state only if this succeeds.
    pub fn extended(
        &self,
        chunk: &[u8],
        metadata: &Metadata,
        shared: &Shared,
        out: &mut HeightBatch<'_>,
    ) -> Result<Self, Failure> {
        let (mut next, mut reader) = (self.clone(), Reader(chunk));
        while let Some((name, root)) = metadata.roots.get(next.modules) {
            let mut entries = Vec::new();
            let mut is_full = false;
            while !is_full && reader.0.first() != Some(&END_OF_MODULE) {
                entries.push(next.entry(&mut reader)?);
                is_full = chunk.len() - reader.0.len() >= metadata.chunk_bytes;
            }
            next.store(name, &entries, shared, out)?;
            if let Some(last) = entries.last().filter(|_| is_full) {
                let edge = read_edge(reader, &last.path)?;
                ensure(next.root_with(last, &edge, shared)? == *root)?;
                next.shard.1.evict();
                return Ok(next);
            }
            reader.byte()?;
            ensure(next.top.root().hash == *root)?;
            next = Self { modules: next.modules + 1, ..Self::default() };
        }
        // Nothing lies beyond the last module, so the edge has no hashes.
        ensure(reader.0 == [0])?;
        Ok(next)
    }

    fn entry<'a>(&mut self, reader: &mut Reader<'a>) -> Result<Change<'a>, Failure> {
        let (key, value) = (reader.bytes()?, reader.bytes()?);
        ensure(!value.is_empty() && key.len() + value.len() <= MAX_ENTRY_BYTES)?;
        let path = sha256(key);
        ensure(self.last_path.replace(path) < Some(path))?;
        Ok(Change { path, key, value: Some(value) })
    }

    fn store(
        &mut self,
        module: &str,
        entries: &[Change<'_>],
        shared: &Shared,
        out: &mut HeightBatch<'_>,
    ) -> Result<(), Fault> {
        let mut summaries = Vec::new();
        for group in entries.chunk_by(|a, b| a.path[0] == b.path[0]) {
            let number = group[0].path[0];
            // Only the shard that the last chunk ended in has any entries yet.
            let (open, shard) = std::mem::take(&mut self.shard);
            let before = if open == number { Shard::rooted(shard.root) } else { Shard::default() };
            let after = before.apply(shared.source(number), group, &mut |_, change| {
                index::create(module, change.key, out);
            })?;
            let mut shard = after.unwrap_or(before);
            shard.checkpoint(module, number, &[], out);
            summaries.push((number, shard.root.summary));
            self.shard = (number, shard);
        }
        self.top.update(summaries);
        Ok(())
    }

    /// The root of a module that has the entries up to `last`, and then the subtrees in `edge`.
    fn root_with(
        &self,
        last: &Change<'_>,
        edge: &[Summary; DEPTHS],
        shared: &Shared,
    ) -> Result<Hash, Fault> {
        let (number, shard) = &self.shard;
        let earlier = self.top.siblings(shard, shared.source(*number), &last.path)?;
        let leaf = Summary::leaf(&last.path, &sha256(last.value.unwrap_or_default()));
        let root = (0..DEPTHS).rev().fold(leaf, |below, depth| {
            if goes_right(&last.path, depth) {
                Summary::join(&earlier.get(depth).copied().unwrap_or_default(), &below)
            } else {
                Summary::join(&below, &edge[depth])
            }
        });
        Ok(root.hash)
    }
}

/// Reads the rest of a chunk as the subtrees to the right of `path`, in their one encoding.
fn read_edge(mut reader: Reader<'_>, path: &Hash) -> Result<[Summary; DEPTHS], Failure> {
    let (mut edge, mut above) = ([Summary::default(); DEPTHS], None);
    for _ in 0..reader.varint()? {
        let (depth, hash) = (usize::from(reader.byte()?), reader.array()?);
        ensure(above.replace(depth) < Some(depth))?;
        ensure(!goes_right(path, depth) && hash != Hash::default())?;
        edge[depth] = Summary::inner(hash);
    }
    ensure(reader.is_empty())?;
    Ok(edge)
}
