//! Rebuilding a store from a snapshot's chunks, of which nothing is trusted but the app hash.
//!
//! Rows are written as the chunks come, but without a height's record no reader can reach them.

use super::Snapshot;
use crate::backend::{Batch, Durability, Table};
use crate::codec::{Malformed, Reader};
use crate::format::{MAX_HEIGHT, Record, WHOLE_TABLE, put_format};
use crate::hash::{app_hash, sha256};
use crate::module::Top;
use crate::shard::Shard;
use crate::store::{Shared, Writer};
use crate::tree::{Change, Checkpoint};
use crate::{Fault, Hash, MAX_ENTRY_BYTES, MAX_MODULE_NAME_BYTES, Store, index};

/// The most modules that a snapshot may hold.
const MAX_MODULES: usize = 10_000;

/// How often one chunk is asked for again before the fault is taken to be the snapshot's.
const MAX_REFETCHES: u32 = 10;

/// The most bytes that the two lengths in an entry take.
const MAX_LENGTH_BYTES: usize = 10;

/// The answer to a snapshot on offer.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum OfferVerdict {
    /// Send its chunks, in order.
    Accept,
    /// This release cannot read snapshots of that format.
    RejectFormat,
    /// Try another snapshot, for the reason given.
    Reject(String),
    /// Give up on state sync, for the reason given.
    Abort(String),
}

/// The answer to a chunk.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum ChunkVerdict {
    /// Send the next chunk.
    Accept,
    /// That was the last. The state matched the trusted hash, and is now the latest height.
    Complete,
    /// The chunk is not the one that the snapshot describes: fetch it again, from another peer.
    Refetch,
    /// Try another snapshot, for the reason given. The store is still empty.
    Reject(String),
}

pub(crate) struct Restore {
    snapshot: Snapshot,
    trusted: Hash,
    applied: u32,
    /// How often the next chunk has been asked for again.
    refetches: u32,
    /// The end of the last chunk, which stops in the middle of something.
    unparsed: Vec<u8>,
    time: Option<i128>,
    roots: Vec<(String, Hash)>,
    module: Option<OpenModule>,
    pages: u32,
}

/// The module whose entries are arriving.
struct OpenModule {
    name: String,
    top: Top,
    last_path: Option<Hash>,
    /// The shard that the last entries went to, and its number.
    shard: (u8, Shard),
}

enum Failure {
    Invalid(String),
    Fault(Fault),
}

impl From<Fault> for Failure {
    fn from(fault: Fault) -> Self {
        Self::Fault(fault)
    }
}

fn ensure(holds: bool, otherwise: &str) -> Result<(), Failure> {
    if holds { Ok(()) } else { Err(Failure::Invalid(otherwise.to_owned())) }
}

impl Store {
    /// Starts restoring `snapshot` into an empty store, in place of any unfinished restore.
    /// `app_hash` is the trusted hash of its height. This is ABCI's `OfferSnapshot`.
    pub fn offer_snapshot(
        &self,
        snapshot: Snapshot,
        app_hash: &[u8],
    ) -> Result<OfferVerdict, Fault> {
        let mut writer = self.inner.writer.lock();
        let latest = self.latest().height();
        if latest != 0 {
            return Ok(OfferVerdict::Abort(format!(
                "the store is already at height {latest}; state sync needs an empty data directory"
            )));
        }
        self.abandon_restore(&mut writer)?;
        let reject = |reason: &str| Ok(OfferVerdict::Reject(reason.to_owned()));
        if snapshot.format != Snapshot::FORMAT {
            return Ok(OfferVerdict::RejectFormat);
        } else if !(1..=MAX_HEIGHT).contains(&snapshot.height) {
            return reject("its height is out of range");
        } else if !(1..=Snapshot::MAX_CHUNKS).contains(&snapshot.chunks) {
            return reject("it has no chunks, or too many");
        } else if snapshot.metadata.len() != 32 * snapshot.chunks as usize
            || snapshot.hash != sha256(&snapshot.metadata)
        {
            return reject("its metadata does not match its hash and its number of chunks");
        }
        let Ok(trusted) = app_hash.try_into() else {
            return reject("the trusted app hash is not 32 bytes long");
        };
        writer.restore = Some(Restore {
            snapshot,
            trusted,
            applied: 0,
            refetches: 0,
            unparsed: Vec::new(),
            time: None,
            roots: Vec::new(),
            module: None,
            pages: 0,
        });
        Ok(OfferVerdict::Accept)
    }

    /// Takes the next chunk of the accepted snapshot. This is ABCI's `ApplySnapshotChunk`.
    pub fn apply_snapshot_chunk(&self, index: u32, chunk: &[u8]) -> Result<ChunkVerdict, Fault> {
        let mut writer = self.inner.writer.lock();
        // Taken out, so that no failure below can leave a half-applied chunk to be continued.
        let Some(mut restore) = writer.restore.take() else {
            return Ok(ChunkVerdict::Reject("no snapshot is being restored".to_owned()));
        };
        match restore.chunk(self, index, chunk) {
            Ok(verdict) => {
                writer.restore = (verdict != ChunkVerdict::Complete).then_some(restore);
                Ok(verdict)
            }
            Err(Failure::Invalid(reason)) => {
                self.abandon_restore(&mut writer)?;
                Ok(ChunkVerdict::Reject(reason))
            }
            Err(Failure::Fault(fault)) => Err(fault),
        }
    }

    /// Clears whatever a restore has left, in this process or an earlier one, in a store at height 0.
    pub(crate) fn abandon_restore(&self, writer: &mut Writer) -> Result<(), Fault> {
        writer.restore = None;
        let (start, end) = WHOLE_TABLE;
        [Table::Log, Table::Pages, Table::Keys]
            .into_iter()
            .try_for_each(|table| self.inner.shared.backend.erase(table, start, end))
    }
}

impl Restore {
    fn chunk(&mut self, store: &Store, index: u32, chunk: &[u8]) -> Result<ChunkVerdict, Failure> {
        if index < self.applied {
            return Ok(ChunkVerdict::Accept);
        }
        ensure(index == self.applied, "its chunks came out of order")?;
        if self.snapshot.metadata.as_chunks().0[index as usize] != sha256(chunk) {
            ensure(self.refetches < MAX_REFETCHES, "no peer has sent a chunk that matches it")?;
            self.refetches += 1;
            return Ok(ChunkVerdict::Refetch);
        }
        self.refetches = 0;
        ensure(chunk.len() <= Snapshot::CHUNK_BYTES, "a chunk is too long")?;

        let shared = &*store.inner.shared;
        let mut out = Checkpoint::new(self.snapshot.height, &shared.cache);
        out.pages = self.pages;
        let mut bytes = std::mem::take(&mut self.unparsed);
        bytes.extend_from_slice(chunk);
        let mut reader = Reader(&bytes);
        while self.advance(&mut reader, shared, &mut out)? {}
        let parsed = bytes.len() - reader.0.len();
        bytes.drain(..parsed);
        ensure(bytes.len() <= MAX_ENTRY_BYTES + MAX_LENGTH_BYTES, "an entry is too long")?;
        (self.unparsed, self.pages, self.applied) = (bytes, out.pages, index + 1);

        out.garbage.collect(&mut out.batch).map_err(Fault::from)?;
        shared.backend.write(&out.batch, Durability::Buffered)?;
        if self.applied < self.snapshot.chunks {
            return Ok(ChunkVerdict::Accept);
        }
        self.finish(store)?;
        Ok(ChunkVerdict::Complete)
    }

    /// Consumes the next part of the stream, and returns whether another may follow in this chunk.
    fn advance(
        &mut self,
        reader: &mut Reader<'_>,
        shared: &Shared,
        out: &mut Checkpoint<'_>,
    ) -> Result<bool, Failure> {
        if self.time.is_none() {
            self.time = whole(reader, Reader::array).map(i128::from_be_bytes);
            return Ok(self.time.is_some());
        }
        let Some(module) = &mut self.module else {
            let Some(name) = whole(reader, Reader::bytes) else { return Ok(false) };
            let name = str::from_utf8(name).unwrap_or_default();
            ensure(
                (1..=MAX_MODULE_NAME_BYTES).contains(&name.len()),
                "a module's name is invalid",
            )?;
            let ascends = self.roots.last().is_none_or(|(last, _)| last.as_str() < name);
            ensure(ascends, "its modules are out of order")?;
            ensure(self.roots.len() < MAX_MODULES, "it has too many modules")?;
            let (top, shard) = Default::default();
            self.module = Some(OpenModule { name: name.to_owned(), top, last_path: None, shard });
            return Ok(true);
        };
        module.entries(reader, shared, out)?;
        if reader.0.first() != Some(&0) {
            return Ok(false);
        }
        reader.0 = &reader.0[1..];
        ensure(!module.top.root().is_empty(), "a module has no entries")?;
        self.roots.push((std::mem::take(&mut module.name), module.top.root().hash));
        self.module = None;
        Ok(true)
    }

    fn finish(&mut self, store: &Store) -> Result<(), Failure> {
        let complete = self.module.is_none() && self.unparsed.is_empty();
        let Some(time) = self.time.filter(|_| complete) else {
            return ensure(false, "it is cut short");
        };
        ensure(
            app_hash(&self.roots) == self.trusted,
            "its state does not have the trusted app hash",
        )?;
        let roots = std::mem::take(&mut self.roots);
        let record = Record { height: self.snapshot.height, time, roots, logged: Vec::new() };
        let mut batch = Batch::default();
        put_format(&mut batch);
        Ok(store.publish(batch, record, None)?)
    }
}

impl OpenModule {
    /// Stores the whole entries that come next.
    fn entries(
        &mut self,
        reader: &mut Reader<'_>,
        shared: &Shared,
        out: &mut Checkpoint<'_>,
    ) -> Result<(), Failure> {
        let mut changes = Vec::new();
        while reader.0.first() != Some(&0)
            && let Some((key, value)) = whole(reader, |entry| Ok((entry.bytes()?, entry.bytes()?)))
        {
            let path = sha256(key);
            ensure(!key.is_empty() && !value.is_empty(), "a key or value is empty")?;
            ensure(key.len() + value.len() <= MAX_ENTRY_BYTES, "an entry is too long")?;
            ensure(self.last_path.replace(path) < Some(path), "its entries are out of order")?;
            changes.push(Change { path, key, value: Some(value) });
        }
        for group in changes.chunk_by(|a, b| a.path[0] == b.path[0]) {
            let number = group[0].path[0];
            let (open, shard) = &self.shard;
            // Only the shard that the last chunk ended in has any entries yet.
            let before = Shard::rooted(if *open == number {
                shard.root.clone()
            } else {
                Default::default()
            });
            let after = before.apply(shared.source(number), group, &mut |effect, change| {
                index::record(&self.name, effect, change.key, out);
            })?;
            let mut shard = after.unwrap_or(before);
            shard.checkpoint(&self.name, number, &[], out);
            shard.evict();
            self.top.update([(number, shard.root.summary)]);
            self.shard = (number, shard);
        }
        Ok(())
    }
}

/// Parses something, unless the chunk ends before it does.
fn whole<'a, T>(
    reader: &mut Reader<'a>,
    parse: impl FnOnce(&mut Reader<'a>) -> Result<T, Malformed>,
) -> Option<T> {
    let mut ahead = *reader;
    let parsed = parse(&mut ahead).ok()?;
    *reader = ahead;
    Some(parsed)
}
