//! The one way in which a node stops, whatever the cause: engines first, then the servers that
//! they depend on, then the database.

use std::time::Duration;

use tokio::runtime::Runtime;
use tokio::sync::watch;
use tokio::task::{JoinError, JoinSet};
use tracing::Instrument;

use super::signals;
use crate::Result;

/// How long a stuck handler may hold up the exit once the servers are gone.
const PARTING: Duration = Duration::from_secs(10);

/// Completes when a task is to stop.
pub(crate) struct Stop(watch::Receiver<()>);

impl Stop {
    pub(crate) async fn requested(mut self) {
        // Nothing is ever sent: the sender's drop is the request.
        let _ = self.0.changed().await;
    }
}

/// Tasks that are stopped together.
#[derive(Default)]
pub(crate) struct Stage {
    stop: watch::Sender<()>,
    tasks: JoinSet<Result<()>>,
}

impl Stage {
    /// Starts a task. If it ends before it is told to, the whole node stops.
    pub(crate) fn spawn<F>(&mut self, task: impl FnOnce(Stop) -> F)
    where
        F: Future<Output = Result<()>> + Send + 'static,
    {
        self.tasks.spawn(task(Stop(self.stop.subscribe())).in_current_span());
    }

    /// Starts a task that is simply dropped when it is told to stop.
    pub(super) fn spawn_until_stopped(&mut self, task: impl Future + Send + 'static) {
        self.spawn(|stop| async move {
            tokio::select! {
                () = stop.requested() => Ok(()),
                _ = task => Ok(()),
            }
        });
    }

    async fn finish(self, mut outcome: Result<()>) -> Result<()> {
        let Self { stop, mut tasks } = self;
        drop(stop);
        while let Some(ended) = tasks.join_next().await {
            outcome = outcome.and(flatten(ended));
        }
        outcome
    }
}

fn flatten(ended: Result<Result<()>, JoinError>) -> Result<()> {
    ended?
}

#[derive(Default)]
pub(crate) struct Tasks {
    pub(crate) engines: Stage,
    pub(crate) servers: Stage,
}

/// Lets `launch` start tasks, and runs them until a signal comes or one of them ends.
pub(crate) fn supervise(launch: impl FnOnce(&mut Tasks) -> Result<()>) -> Result<()> {
    let runtime = Runtime::new().map_err(|error| format!("cannot start threads: {error}"))?;
    let outcome = runtime.block_on(async {
        let mut signalled = signals::signalled()?;
        let mut tasks = Tasks::default();
        let (mut engine_outcome, mut server_outcome) = (Ok(()), launch(&mut tasks));
        let Tasks { mut engines, mut servers } = tasks;
        if server_outcome.is_ok() {
            tokio::select! {
                biased;
                _ = signalled.wait_for(|signalled| *signalled) => tracing::info!("stopping"),
                Some(ended) = engines.tasks.join_next() => engine_outcome = flatten(ended),
                Some(ended) = servers.tasks.join_next() => server_outcome = flatten(ended),
            }
        }
        let engine_outcome = engines.finish(engine_outcome).await;
        // An engine goes down when its application does, so the application's reason comes first.
        servers.finish(server_outcome).await.and(engine_outcome)
    });
    runtime.shutdown_timeout(PARTING);
    outcome
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc;

    use super::*;

    #[test]
    fn engines_stop_first_and_the_applications_reason_is_the_one_reported() {
        let (log, order) = mpsc::channel();
        let outcome = supervise(|tasks| {
            let engine_log = log.clone();
            tasks.servers.spawn(|stop| async move {
                stop.requested().await;
                log.send("server")?;
                Err("the disk is full".into())
            });
            tasks.engines.spawn(|stop| async move {
                stop.requested().await;
                tokio::time::sleep(Duration::from_millis(50)).await;
                Ok(engine_log.send("engine")?)
            });
            tasks.engines.spawn(|_| async { Err("CometBFT exited".into()) });
            Ok(())
        });
        assert_eq!(outcome.unwrap_err().to_string(), "the disk is full");
        assert_eq!(order.iter().collect::<Vec<_>>(), ["engine", "server"]);
    }
}
