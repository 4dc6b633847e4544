//! Making a snapshot, one shard at a time.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::{MANIFEST, Snapshot, chunk_key};
use crate::backend::{Backend, Batch, Durability, Table};
use crate::codec::put_bytes;
use crate::format::tagged;
use crate::hash::sha256;
use crate::tree::{SHARD_DEPTH, Source};
use crate::{Fault, Store, View};

/// A snapshot that is yet to be made. Its height is kept from pruning until the job is gone.
#[derive(Debug)]
#[must_use = "no snapshot is made until the job is run"]
pub struct SnapshotJob {
    store: Store,
    view: View,
}

impl Store {
    /// Plans a snapshot of the latest height. This is quick; the job can then run on any thread.
    pub fn plan_snapshot(&self) -> SnapshotJob {
        let heights = self.inner.heights.lock();
        let latest = &heights.latest.0;
        // A view of its own, so that a long job does not hold on to pages that blocks replace.
        let view = View::unread(&latest.shared, latest.record.clone(), Arc::clone(&latest.pin));
        SnapshotJob { store: Self { inner: Arc::clone(&self.inner), observer: None }, view }
    }
}

impl SnapshotJob {
    /// The height that the snapshot will hold.
    pub fn height(&self) -> u64 {
        self.view.height()
    }

    /// Makes and lists the snapshot, and deletes all but the newest [`Snapshot::KEPT`].
    ///
    /// Returns `None`, with nothing listed, if `cancel` is set meanwhile or the height is 0.
    pub fn run(self, cancel: &AtomicBool) -> Result<Option<Snapshot>, Fault> {
        let (store, height) = (&self.store, self.height());
        let _alone = store.inner.snapshotter.lock();
        let made = store.list_snapshots()?.into_iter().find(|made| made.height == height);
        if height == 0 || made.is_some() {
            return self.view.checked(Ok(made));
        }
        store.sweep_chunks()?;
        let outcome = self.make(cancel);
        let swept = store.sweep_chunks();
        outcome.and_then(|made| swept.map(|()| made))
    }

    fn make(&self, cancel: &AtomicBool) -> Result<Option<Snapshot>, Fault> {
        let (store, height) = (&self.store, self.height());
        let Some(metadata) = self.view.checked(self.write_chunks(cancel))? else { return Ok(None) };

        // A rollback holds this lock, so it either is seen here or will see the manifest.
        let _no_rollback = store.inner.pruner.lock();
        let mut batch = self.view.checked(Ok::<_, Fault>(Batch::default()))?;
        batch.put(Table::Snapshots, &tagged(MANIFEST, height), &metadata);
        let mut heights = store.snapshot_heights()?;
        heights.push(height);
        heights.sort_unstable();
        for &old in heights.iter().rev().skip(Snapshot::KEPT) {
            batch.delete(Table::Snapshots, &tagged(MANIFEST, old));
        }
        store.inner.shared.backend.write(&batch, Durability::Synced)?;
        Ok(Some(Snapshot::new(height, metadata)))
    }

    /// Writes the chunks and returns their hashes.
    fn write_chunks(&self, cancel: &AtomicBool) -> Result<Option<Vec<u8>>, Fault> {
        let mut stream = Stream {
            backend: &*self.store.inner.shared.backend,
            height: self.height(),
            pending: self.view.time().to_be_bytes().to_vec(),
            hashes: Vec::new(),
        };
        for (name, _) in self.view.roots() {
            let tree = self.view.tree(name).expect("a view has every module that has a root");
            put_bytes(&mut stream.pending, name.as_bytes());
            for shard in 0..=u8::MAX {
                if cancel.load(Relaxed) {
                    return Ok(None);
                }
                let log = tree.log(shard);
                let source = Source { keep: false, ..log.source };
                log.replay()?.root.for_each(source, SHARD_DEPTH, &mut |key, value| {
                    put_bytes(&mut stream.pending, key);
                    put_bytes(&mut stream.pending, value);
                    stream.cut(Snapshot::CHUNK_BYTES)
                })?;
            }
            stream.pending.push(0);
        }
        stream.cut(1)?;
        Ok(Some(stream.hashes))
    }
}

struct Stream<'a> {
    backend: &'a dyn Backend,
    height: u64,
    pending: Vec<u8>,
    hashes: Vec<u8>,
}

impl Stream<'_> {
    /// Writes chunks for as long as `at_least` bytes are pending.
    fn cut(&mut self, at_least: usize) -> Result<(), Fault> {
        let mut written = 0;
        for chunk in self.pending.chunks(Snapshot::CHUNK_BYTES).filter(|c| c.len() >= at_least) {
            let index = (self.hashes.len() / 32) as u32;
            if index == Snapshot::MAX_CHUNKS {
                return Err(Fault::new(format_args!(
                    "the state needs more than the {index} chunks that state sync allows; turn snapshots off"
                )));
            }
            let mut batch = Batch::default();
            batch.put(Table::Snapshots, &chunk_key(self.height, index), chunk);
            self.backend.write(&batch, Durability::Buffered)?;
            self.hashes.extend_from_slice(&sha256(chunk));
            written += chunk.len();
        }
        self.pending.drain(..written);
        Ok(())
    }
}
