//! Making a snapshot, one shard at a time.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::serve::chunk_key;
use super::{END_OF_MODULE, Metadata, Snapshot};
use crate::backend::{Backend, Batch, Durability, Table};
use crate::codec::{put_bytes, put_varint};
use crate::hash::{goes_right, sha256};
use crate::tree::{SHARD_DEPTH, Source};
use crate::{Fault, Hash, Store, View};

/// A snapshot that is yet to be made. Its height is kept from pruning until the job is gone.
#[derive(Debug)]
#[must_use = "no snapshot is made until the job is run"]
pub struct SnapshotJob {
    store: Store,
    view: View,
    chunk_bytes: usize,
}

impl Store {
    /// Plans a snapshot of the latest height. This is quick; the job can then run on any thread.
    pub fn plan_snapshot(&self) -> SnapshotJob {
        let heights = self.inner.heights.lock();
        let latest = &heights.latest.0;
        // A view of its own, so that a long job does not hold on to pages that blocks replace.
        let view = View::unread(&latest.shared, latest.record.clone(), Arc::clone(&latest.pin));
        let store = Self { inner: Arc::clone(&self.inner), observer: None };
        SnapshotJob { store, view, chunk_bytes: Snapshot::CHUNK_BYTES }
    }
}

impl SnapshotJob {
    /// The height that the snapshot will hold.
    pub fn height(&self) -> u64 {
        self.view.height()
    }

    /// Makes chunks smaller than [`Snapshot::CHUNK_BYTES`], so that a small state has several.
    pub fn with_chunk_bytes(self, bytes: usize) -> Self {
        Self { chunk_bytes: bytes.clamp(1, Snapshot::CHUNK_BYTES), ..self }
    }

    /// Makes and lists the snapshot, and deletes those that are neither listed nor in use.
    ///
    /// Returns `None`, with nothing listed, if `cancel` is set meanwhile or the height is 0.
    pub fn run(self, cancel: &AtomicBool) -> Result<Option<Snapshot>, Fault> {
        let (store, height) = (&self.store, self.height());
        let _alone = store.inner.snapshotter.lock();
        let made = store.manifest(height)?;
        if height == 0 || made.is_some() {
            return self.view.checked(Ok(made));
        }
        store.sweep_chunks()?;
        let outcome = self.make(cancel);
        let swept = store.sweep_chunks();
        outcome.and_then(|made| swept.map(|()| made))
    }

    fn make(&self, cancel: &AtomicBool) -> Result<Option<Snapshot>, Fault> {
        let Some(chunks) = self.view.checked(self.write_chunks(cancel))? else { return Ok(None) };
        let roots = self.view.roots().to_vec();
        let made = Snapshot {
            height: self.height(),
            format: Snapshot::FORMAT,
            chunks,
            hash: self.view.app_hash().to_vec(),
            metadata: Metadata { chunk_bytes: self.chunk_bytes, roots }.encode(),
        };
        // A rollback holds this lock, so it either is seen here or will see the manifest.
        let _no_rollback = self.store.inner.pruner.lock();
        self.view.checked(Ok::<_, Fault>(()))?;
        self.store.put_manifest(&made)?;
        Ok(Some(made))
    }

    /// Writes the chunks and returns how many there are.
    fn write_chunks(&self, cancel: &AtomicBool) -> Result<Option<u32>, Fault> {
        let backend = &*self.store.inner.shared.backend;
        let mut out = Chunks { backend, height: self.height(), open: Vec::new(), written: 0 };
        for (name, root) in self.view.roots() {
            let tree = self.view.tree(name).expect("a view has every module that has a root");
            let top = tree.top(*root)?;
            for number in (0..=u8::MAX).filter(|&number| !top.shard(number.into()).is_empty()) {
                if cancel.load(Relaxed) {
                    return Ok(None);
                }
                let log = tree.log(number);
                let (source, shard) = (Source { keep: false, ..log.source }, log.replay()?);
                shard.root.for_each(source, SHARD_DEPTH, &mut |key, value| {
                    put_bytes(&mut out.open, key);
                    put_bytes(&mut out.open, value);
                    if out.open.len() < self.chunk_bytes {
                        return Ok(());
                    }
                    let path = sha256(key);
                    let siblings = top.siblings(&shard, source, &path)?.into_iter().enumerate();
                    let edge = siblings
                        .filter(|(depth, sibling)| {
                            !sibling.is_empty() && !goes_right(&path, *depth)
                        })
                        .map(|(depth, sibling)| (depth as u8, sibling.hash));
                    out.close(&Vec::from_iter(edge))
                })?;
            }
            out.open.push(END_OF_MODULE);
        }
        out.close(&[])?;
        Ok(Some(out.written))
    }
}

struct Chunks<'a> {
    backend: &'a dyn Backend,
    height: u64,
    open: Vec<u8>,
    written: u32,
}

impl Chunks<'_> {
    fn close(&mut self, edge: &[(u8, Hash)]) -> Result<(), Fault> {
        if self.written == Snapshot::MAX_CHUNKS {
            return Err(Fault::new(format_args!(
                "the state needs more than the {} chunks that state sync allows; turn snapshots off",
                self.written
            )));
        }
        put_varint(&mut self.open, edge.len());
        for (depth, hash) in edge {
            self.open.push(*depth);
            self.open.extend_from_slice(hash);
        }
        let mut batch = Batch::default();
        batch.put(Table::Snapshots, &chunk_key(self.height, self.written), &self.open);
        self.open.clear();
        self.written += 1;
        self.backend.write(&batch, Durability::Buffered)
    }
}
