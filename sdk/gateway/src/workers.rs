//! A fixed set of threads for work that blocks, behind a queue of bounded length.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::thread;

use crossbeam_channel::{Receiver, Sender, bounded};
use tokio::sync::{mpsc, oneshot};
use tonic::Status;

use crate::GatewayError;

type Job<S> = Box<dyn FnOnce(&S) + Send>;

/// Threads that each own an `S`. They end when this is dropped.
pub(crate) struct Workers<S> {
    queue: Sender<Job<S>>,
}

/// Tells when all the threads have ended and dropped their state.
pub(crate) struct Ended(mpsc::Receiver<()>);

impl Ended {
    pub(crate) async fn wait(mut self) {
        self.0.recv().await;
    }
}

impl<S: Send + 'static> Workers<S> {
    /// Starts a thread for each of `states`.
    pub(crate) fn start(
        name: &str,
        states: impl Iterator<Item = S>,
        max_waiting: usize,
    ) -> Result<(Self, Ended), GatewayError> {
        let (queue, jobs) = bounded(max_waiting);
        let (alive, ended) = mpsc::channel(1);
        for state in states {
            let (jobs, alive) = (jobs.clone(), alive.clone());
            let run = move || {
                work(state, &jobs);
                drop(alive);
            };
            thread::Builder::new()
                .name(name.to_owned())
                .spawn(run)
                .map_err(GatewayError::Threads)?;
        }
        Ok((Self { queue }, Ended(ended)))
    }

    /// Runs `job` on one of the threads, or refuses at once if the queue is full.
    pub(crate) async fn run<T: Send + 'static>(
        &self,
        job: impl FnOnce(&S) -> Result<T, Status> + Send + 'static,
    ) -> Result<T, Status> {
        let (answer, answered) = oneshot::channel();
        let job = Box::new(move |state: &S| {
            // The client may give up, before the job starts or while it runs.
            if !answer.is_closed() {
                let _ = answer.send(job(state));
            }
        });
        let busy = |_| {
            let max = self.queue.capacity().unwrap_or_default();
            Status::resource_exhausted(format!(
                "this node lets {max} requests of this kind wait: try again shortly"
            ))
        };
        self.queue.try_send(job).map_err(busy)?;
        answered.await.unwrap_or_else(|_| Err(Status::internal("the request's handler panicked")))
    }
}

fn work<S>(state: S, jobs: &Receiver<Job<S>>) {
    for job in jobs {
        if catch_unwind(AssertUnwindSafe(|| job(&state))).is_err() {
            tracing::error!("a request's handler panicked");
        }
    }
}
