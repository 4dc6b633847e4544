//! Pruning and snapshots, each on a thread of its own so that a commit waits for neither.

use std::error::Error;
use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread::{self, JoinHandle};

use orrery_store::{Fault, SnapshotJob, Store};
use parking_lot::Mutex;

use crate::Settings;

/// Starts the work that `settings` ask for, and returns the handle whose commits drive it.
pub(crate) fn start(store: &Store, settings: &Settings) -> Result<Store, Box<dyn Error>> {
    let &Settings { keep_recent, snapshot_interval, .. } = settings;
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
    let pruner = Arc::new(pruner);
    let wake_pruner = move || pruner.iter().for_each(|pruner| pruner.give(()));
    let released = wake_pruner.clone();
    let snapshot = move |job, stop: &AtomicBool| {
        make_snapshot(job, stop);
        // The job held its height, and a quiet chain may bring no commit to prune it.
        released();
    };
    let snapshotter =
        (snapshot_interval > 0).then(|| Worker::spawn("store-snapshot", snapshot)).transpose()?;

    let committed = store.clone();
    Ok(store.observed(move || {
        if let Some(snapshotter) = &snapshotter
            && committed.latest().height().is_multiple_of(snapshot_interval)
        {
            snapshotter.give(committed.plan_snapshot());
        }
        wake_pruner();
    }))
}

/// With snapshots turned off, nothing would replace an old one, and it would keep CometBFT from ever
/// deleting the blocks after it. So it goes when its height does.
fn prune_step(store: &Store, keep_recent: u64, snapshot_interval: u64) -> Result<bool, Fault> {
    let more = store.prune(keep_recent)?;
    let earliest = store.earliest();
    if snapshot_interval == 0 && store.retain_height()? < earliest {
        store.retire_snapshots(earliest)?;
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
    stop: AtomicBool,
}

impl<J: Send + 'static> Worker<J> {
    fn spawn(name: &str, work: impl Fn(J, &AtomicBool) + Send + 'static) -> io::Result<Self> {
        let inbox = Arc::new(Inbox { job: Mutex::new(None), stop: AtomicBool::new(false) });
        let own = Arc::clone(&inbox);
        let thread = thread::Builder::new().name(name.to_owned()).spawn(move || {
            while !own.stop.load(Relaxed) {
                let job = own.job.lock().take();
                job.map_or_else(thread::park, |job| work(job, &own.stop));
            }
        })?;
        Ok(Self { inbox, thread: Some(thread) })
    }

    /// A job that has not been started yet gives way to this one.
    fn give(&self, job: J) {
        *self.inbox.job.lock() = Some(job);
        self.thread.iter().for_each(|thread| thread.thread().unpark());
    }
}

impl<J> Drop for Worker<J> {
    fn drop(&mut self) {
        self.inbox.stop.store(true, Relaxed);
        if let Some(thread) = self.thread.take() {
            thread.thread().unpark();
            if thread.join().is_err() {
                tracing::error!("a background thread of the store panicked");
            }
        }
    }
}
