//! Pruning and snapshots, each on a thread of its own so that a commit waits for neither.

use std::error::Error;
use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread::{self, JoinHandle};

use orrery_store::{Fault, SnapshotJob, Store};
use parking_lot::{Condvar, Mutex};

use crate::Settings;

/// Starts the work that `settings` ask for, and returns the handle whose commits drive it.
pub(crate) fn start(store: &Store, settings: &Settings) -> Result<Store, Box<dyn Error>> {
    let &Settings { keep_recent, keep_blocks, snapshot_interval, .. } = settings;
    if snapshot_interval == 0 {
        // No next snapshot will clear away the chunks of one that a crash interrupted.
        store.retire_snapshots(0)?;
    }
    let pruned = store.clone();
    let prune = move |(), stop: &AtomicBool| {
        while !stop.load(Relaxed) {
            match prune_step(&pruned, keep_recent, snapshot_interval) {
                Ok(true) => {}
                Ok(false) => return,
                Err(fault) => return tracing::error!(%fault, "pruning failed"),
            }
        }
    };
    let pruner = (keep_recent > 0).then(|| Worker::spawn("store-prune", prune)).transpose()?;
    if let Some(pruner) = &pruner {
        store.keep_blocks(keep_blocks);
        // A quiet chain may bring no commit to prune a height that a reader or a snapshot held.
        let inbox = Arc::clone(&pruner.inbox);
        store.on_release(move || inbox.give(()));
    }
    let snapshotter = (snapshot_interval > 0)
        .then(|| Worker::spawn("store-snapshot", make_snapshot))
        .transpose()?;

    let committed = store.clone();
    Ok(store.observed(move || {
        if let Some(snapshotter) = &snapshotter
            && committed.latest().height().is_multiple_of(snapshot_interval)
        {
            snapshotter.inbox.give(committed.plan_snapshot());
        }
        pruner.iter().for_each(|pruner| pruner.inbox.give(()));
    }))
}

fn prune_step(store: &Store, keep_recent: u64, snapshot_interval: u64) -> Result<bool, Fault> {
    let more = store.prune(keep_recent)?;
    let earliest = store.earliest();
    // With snapshots turned off, nothing would replace an old one, and it would keep CometBFT from
    // ever deleting the blocks after it. So it goes when its height does.
    if snapshot_interval == 0 && store.retain_height()? < earliest {
        store.retire_snapshots(earliest)?;
    }
    if store.awaits_flush() {
        store.flush()?;
    }
    Ok(more)
}

fn make_snapshot(job: SnapshotJob, stop: &AtomicBool) {
    let height = job.height();
    match job.run(stop) {
        Ok(Some(made)) => tracing::info!(height, chunks = made.chunks, "made a snapshot"),
        Ok(None) => {}
        Err(fault) => tracing::error!(height, %fault, "making a snapshot failed"),
    }
}

/// A thread with room for one waiting job. Dropping it stops the thread and waits for it.
struct Worker<J> {
    inbox: Arc<Inbox<J>>,
    thread: Option<JoinHandle<()>>,
}

struct Inbox<J> {
    job: Mutex<Option<J>>,
    /// Set while `job` is locked, so that the thread cannot miss it and wait.
    stop: AtomicBool,
    changed: Condvar,
}

impl<J> Inbox<J> {
    /// A job that has not been started yet gives way to this one.
    fn give(&self, job: J) {
        let _replaced = self.job.lock().replace(job);
        self.changed.notify_one();
    }

    /// Waits for a job, or for the time to stop.
    fn take(&self) -> Option<J> {
        let mut job = self.job.lock();
        self.changed.wait_while(&mut job, |job| job.is_none() && !self.stop.load(Relaxed));
        job.take().filter(|_| !self.stop.load(Relaxed))
    }
}

impl<J: Send + 'static> Worker<J> {
    fn spawn(name: &str, work: impl Fn(J, &AtomicBool) + Send + 'static) -> io::Result<Self> {
        let inbox =
            Arc::new(Inbox { job: None.into(), stop: false.into(), changed: Condvar::new() });
        let own = Arc::clone(&inbox);
        let thread = thread::Builder::new().name(name.to_owned()).spawn(move || {
            while let Some(job) = own.take() {
                work(job, &own.stop);
            }
        })?;
        Ok(Self { inbox, thread: Some(thread) })
    }
}

impl<J> Drop for Worker<J> {
    fn drop(&mut self) {
        let job = self.inbox.job.lock();
        self.inbox.stop.store(true, Relaxed);
        drop(job);
        self.inbox.changed.notify_one();
        if self.thread.take().is_some_and(|thread| thread.join().is_err()) {
            tracing::error!("a background thread of the store panicked");
        }
    }
}
