//! The finished snapshots: listing them, serving their chunks, and deleting them.

use super::{Metadata, Snapshot};
use crate::backend::{Batch, Durability, Table};
use crate::codec::{Reader, trailing_height};
use crate::format::tagged;
use crate::{Fault, Order, Store, hash};

const CHUNK: u8 = b'c';
const MANIFEST: u8 = b'm';

/// How many snapshots are listed. Peers that have not made the newer yet still share the older.
const LISTED: usize = 2;

pub(super) fn chunk_key(height: u64, index: u32) -> Vec<u8> {
    [&tagged(CHUNK, height)[..], &index.to_be_bytes()].concat()
}

impl Store {
    /// The newest two snapshots, newest first, which are then held for a while for the peer that
    /// asked. This is ABCI's `ListSnapshots`.
    pub fn list_snapshots(&self) -> Result<Vec<Snapshot>, Fault> {
        let mut listed = Vec::new();
        for height in self.snapshot_heights()?.into_iter().rev().take(LISTED) {
            listed.extend(self.manifest(height)?);
        }
        if let Some(now) = self.inner.shared.backend.uptime() {
            let mut demand = self.inner.demand.lock();
            listed.iter().for_each(|snapshot| demand.offered(snapshot.height, now));
        }
        Ok(listed)
    }

    /// A chunk of a finished snapshot, which is then held for a while; `None` for any other. This is
    /// ABCI's `LoadSnapshotChunk`.
    pub fn load_snapshot_chunk(
        &self,
        height: u64,
        format: u32,
        index: u32,
    ) -> Result<Option<Vec<u8>>, Fault> {
        let backend = &self.inner.shared.backend;
        if self.manifest(height)?.is_none_or(|made| made.format != format || made.chunks <= index) {
            return Ok(None);
        }
        backend.uptime().inspect(|&now| self.inner.demand.lock().fetched(height, now));
        backend.get(Table::Snapshots, &chunk_key(height, index))
    }

    /// The heights of the finished snapshots, listed or held, oldest first.
    pub fn snapshot_heights(&self) -> Result<Vec<u64>, Fault> {
        let mut heights = Vec::new();
        let range = (&[MANIFEST][..], &[MANIFEST + 1][..]);
        self.inner.shared.backend.walk(Table::Snapshots, range, Order::Ascending, |key, _| {
            heights.push(trailing_height(key)?);
            Ok(true)
        })?;
        Ok(heights)
    }

    /// Deletes the snapshots below `height` that no peer is using, and what is left of unfinished ones.
    pub fn retire_snapshots(&self, height: u64) -> Result<(), Fault> {
        let mut old = self.snapshot_heights()?;
        old.retain(|&made| made < height);
        self.delete_snapshots(&self.unused(old))
    }

    /// If another snapshot is in the making, the chunks wait for a later sweep.
    pub(crate) fn delete_snapshots(&self, heights: &[u64]) -> Result<(), Fault> {
        if !heights.is_empty() {
            self.inner.shared.backend.write(&unlisting(heights), Durability::Buffered)?;
        }
        self.inner.snapshotter.try_lock().map_or(Ok(()), |_alone| self.sweep_chunks())
    }

    fn unused(&self, mut heights: Vec<u64>) -> Vec<u64> {
        if let Some(now) = self.inner.shared.backend.uptime() {
            self.inner.demand.lock().spare(&mut heights, now);
        }
        heights
    }

    pub(super) fn manifest(&self, height: u64) -> Result<Option<Snapshot>, Fault> {
        let row = self.inner.shared.backend.get(Table::Snapshots, &tagged(MANIFEST, height))?;
        let Some(row) = row else { return Ok(None) };
        let mut reader = Reader(&row);
        let format = u32::from_be_bytes(reader.array()?);
        let chunks = u32::from_be_bytes(reader.array()?);
        let hash = reader.take(32)?.to_vec();
        Ok(Some(Snapshot { height, format, chunks, hash, metadata: reader.0.to_vec() }))
    }

    /// Checks that each finished snapshot has all its chunks, and roots that add up to its hash.
    pub(crate) fn check_snapshots(&self) -> Result<(), Fault> {
        for height in self.snapshot_heights()? {
            let Some(made) = self.manifest(height)? else { continue };
            let (start, end, mut chunks) =
                (chunk_key(height, 0), chunk_key(height, made.chunks), 0);
            self.inner.shared.backend.walk(
                Table::Snapshots,
                (&start, &end),
                Order::Ascending,
                |_, _| {
                    chunks += 1;
                    Ok(true)
                },
            )?;
            let roots = Metadata::decode(&made.metadata).map(|metadata| metadata.roots);
            if chunks != made.chunks
                || !roots.is_ok_and(|roots| made.hash == hash::app_hash(&roots))
            {
                return Err(Fault::damaged(format_args!(
                    "the snapshot of height {height} is not whole"
                )));
            }
        }
        Ok(())
    }

    /// Lists a snapshot whose chunks are written, in place of older ones that no peer is using.
    pub(super) fn put_manifest(&self, made: &Snapshot) -> Result<(), Fault> {
        let mut old = self.snapshot_heights()?;
        old.push(made.height);
        old.sort_unstable();
        old.truncate(old.len().saturating_sub(LISTED));
        old.retain(|&height| height != made.height);
        let mut batch = unlisting(&self.unused(old));
        let [format, chunks] = [made.format, made.chunks].map(u32::to_be_bytes);
        let row = [&format[..], &chunks, &made.hash, &made.metadata].concat();
        batch.put(Table::Snapshots, &tagged(MANIFEST, made.height), &row);
        self.inner.shared.backend.write(&batch, Durability::Synced)
    }

    /// Deletes the chunks of every snapshot that has no manifest. None may be in the making.
    pub(super) fn sweep_chunks(&self) -> Result<(), Fault> {
        let backend = &*self.inner.shared.backend;
        let finished = self.snapshot_heights()?;
        let mut start = vec![CHUNK];
        loop {
            let mut next = None;
            backend.walk(
                Table::Snapshots,
                (&start, &[CHUNK + 1]),
                Order::Ascending,
                |key, _| {
                    next = Some(u64::from_be_bytes(Reader(&key[1..]).array()?));
                    Ok(false)
                },
            )?;
            let Some(height) = next else { return Ok(()) };
            start = tagged(CHUNK, height + 1);
            if !finished.contains(&height) {
                backend.erase(Table::Snapshots, &tagged(CHUNK, height), &start)?;
            }
        }
    }
}

fn unlisting(heights: &[u64]) -> Batch {
    let mut batch = Batch::default();
    heights.iter().for_each(|&height| batch.delete(Table::Snapshots, &tagged(MANIFEST, height)));
    batch
}
