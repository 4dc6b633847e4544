//! Making a snapshot, one shard at a time.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::serve::chunk_key;
use super::{END_OF_MODULE, Metadata, Snapshot};
use crate::backend::{Batch, Durability, Table};
use crate::codec::{put_bytes, put_varint};
use crate::hash::{goes_right, sha256};
use crate::tree::SHARD_DEPTH;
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
        let view = View::unread(&latest.shared, latest.record.clone(), latest.pin.clone());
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
        let (backend, height) = (&*self.store.inner.shared.backend, self.height());
        let made = make(&self.view, self.chunk_bytes, cancel, |index, chunk| {
            let mut batch = Batch::default();
            batch.put(Table::Snapshots, &chunk_key(height, index), chunk);
            backend.write(&batch, Durability::Buffered)
        });
        let Some(made) = self.view.checked(made)? else { return Ok(None) };
        // A rollback holds this lock, so it either is seen here or will see the manifest.
        let _no_rollback = self.store.inner.pruner.lock();
        self.view.checked(Ok::<_, Fault>(()))?;
        self.store.put_manifest(&made)?;
        Ok(Some(made))
    }
}

impl View {
    /// Makes a snapshot of this height and stores none of it: `take` is given each chunk in turn.
    pub fn snapshot(
        &self,
        mut take: impl FnMut(&[u8]) -> Result<(), Fault>,
    ) -> Result<Snapshot, Fault> {
        let made = make(self, Snapshot::CHUNK_BYTES, &false.into(), |_, chunk| take(chunk));
        Ok(self.checked(made)?.expect("nothing cancels it"))
    }
}

/// Gives `take` each chunk and its index. Returns `None` if `cancel` is set meanwhile.
fn make(
    view: &View,
    chunk_bytes: usize,
    cancel: &AtomicBool,
    take: impl FnMut(u32, &[u8]) -> Result<(), Fault>,
) -> Result<Option<Snapshot>, Fault> {
    let mut out = Chunks { take, open: Vec::new(), written: 0 };
    for (name, root) in view.roots() {
        let tree = view.tree(name).expect("a view has every module that has a root");
        let top = tree.top(*root)?;
        for number in (0..=u8::MAX).filter(|&number| !top.shard(number.into()).is_empty()) {
            if cancel.load(Relaxed) {
                return Ok(None);
            }
            let log = tree.log(number);
            let (source, shard) = (log.source.passing(), log.replay()?);
            shard.root.for_each(source, SHARD_DEPTH, &mut |key, value| {
                put_bytes(&mut out.open, key);
                put_bytes(&mut out.open, value);
                if out.open.len() < chunk_bytes {
                    return Ok(());
                }
                let path = sha256(key);
                let siblings = top.siblings(&shard, source, &path)?.into_iter().enumerate();
                let edge = siblings
                    .filter(|(depth, sibling)| !sibling.is_empty() && !goes_right(&path, *depth))
                    .map(|(depth, sibling)| (depth as u8, sibling.hash));
                out.close(&Vec::from_iter(edge))
            })?;
        }
        out.open.push(END_OF_MODULE);
    }
    out.close(&[])?;
    Ok(Some(Snapshot {
        height: view.height(),
        format: Snapshot::FORMAT,
        chunks: out.written,
        hash: view.app_hash().to_vec(),
        metadata: Metadata { chunk_bytes, roots: view.roots().to_vec() }.encode(),
    }))
}

struct Chunks<F> {
    take: F,
    open: Vec<u8>,
    written: u32,
}

impl<F: FnMut(u32, &[u8]) -> Result<(), Fault>> Chunks<F> {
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
        (self.take)(self.written, &self.open)?;
        self.open.clear();
        self.written += 1;
        Ok(())
    }
}
