//! Accepting connections, and stopping them all together.

use std::fmt;
use std::sync::Arc;
use std::time::{Duration, Instant};

use tendermint_proto::v0_38::abci::{RequestFinalizeBlock, RequestInitChain};
use tokio::sync::watch;
use tokio::task::{JoinError, JoinSet};
use tracing::Instrument;

use crate::dispatch::{CheckTxs, Overrides};
use crate::listener::Bound;
use crate::{Application, Endpoint, Error, connection};

/// The default cap on one request, 1.25 GiB: a proposal can carry CometBFT's whole 1 GiB mempool.
pub const DEFAULT_MAX_FRAME_BYTES: usize = 1280 << 20;
/// CometBFT opens this many connections.
const ENGINE_CONNECTIONS: usize = 4;
/// The default cap on open connections.
const DEFAULT_MAX_CONNECTIONS: usize = 64;

/// The most surplus connections being told why they are refused. Any more are just closed.
const MAX_REFUSALS: usize = 16;
/// The pause after a failed accept, which usually means that file descriptors have run out.
const ACCEPT_BACKOFF: Duration = Duration::from_millis(100);
/// The least time between two warnings about connections that were not taken.
const WARNING_INTERVAL: Duration = Duration::from_secs(10);

/// Serves an [`Application`] to CometBFT 0.38, 0.39 or 0.40.
pub struct Server<A> {
    app: A,
    bound: Bound,
    endpoint: Endpoint,
    overrides: Overrides<A>,
    on_departure: Box<dyn Fn() + Send + Sync>,
    max_frame_bytes: usize,
    max_connections: usize,
}

impl<A: Application> Server<A> {
    /// Starts listening; connections wait until [`serve`](Self::serve) runs. Needs no runtime.
    ///
    /// A unix socket's file that a dead server left behind is replaced.
    pub fn bind(endpoint: &Endpoint, app: A) -> Result<Self, Error> {
        let (bound, endpoint) = Bound::new(endpoint)?;
        Ok(Self {
            app,
            bound,
            endpoint,
            overrides: Overrides::default(),
            on_departure: Box::new(|| {}),
            max_frame_bytes: DEFAULT_MAX_FRAME_BYTES,
            max_connections: DEFAULT_MAX_CONNECTIONS,
        })
    }

    /// Where the server listens. If it was given port 0, this has the real one.
    pub fn endpoint(&self) -> &Endpoint {
        &self.endpoint
    }

    /// Caps the size of one request. A larger one ends its connection with an Exception.
    #[must_use]
    pub fn max_frame_bytes(self, max_frame_bytes: usize) -> Self {
        Self { max_frame_bytes, ..self }
    }

    /// Caps the number of open connections, at 64 by default. A further one gets an Exception.
    #[must_use]
    pub fn max_connections(self, max_connections: usize) -> Self {
        Self { max_connections, ..self }
    }

    /// Gives each run of pipelined CheckTx requests to `check` at once, so that an application can
    /// use all its cores. It must answer them in order, as its `check_tx` would.
    #[doc(hidden)]
    #[must_use]
    pub fn batch_checks(mut self, check: CheckTxs<A>) -> Self {
        self.overrides.check_txs = Some(check);
        self
    }

    /// Calls `finalize` in place of `finalize_block`. It gives the response already encoded.
    #[doc(hidden)]
    #[must_use]
    pub fn encoded_blocks(
        mut self,
        finalize: fn(&A, RequestFinalizeBlock) -> bytes::Bytes,
    ) -> Self {
        self.overrides.finalize_block = Some(finalize);
        self
    }

    /// Shows each InitChain to `check` first. An error halts the server, as the application can.
    #[doc(hidden)]
    #[must_use]
    pub fn check_genesis(
        mut self,
        check: impl Fn(&RequestInitChain) -> Result<(), String> + Send + Sync + 'static,
    ) -> Self {
        self.overrides.check_genesis = Some(Arc::new(check));
        self
    }

    /// Turns down each proposal past this height without asking the application, which would halt.
    /// The engine then stays up for the peers that still need its last block.
    #[doc(hidden)]
    #[must_use]
    pub fn last_height(mut self, height: i64) -> Self {
        self.overrides.last_height = height;
        self
    }

    /// Calls `notify` whenever the last open connection closes, after there were as many as an engine has.
    #[doc(hidden)]
    #[must_use]
    pub fn on_departure(self, notify: impl Fn() + Send + Sync + 'static) -> Self {
        Self { on_departure: Box::new(notify), ..self }
    }

    /// Serves until `stop` completes or the application halts. It outlives any one engine.
    ///
    /// Calls that have begun are finished and answered first, and every clone of the application
    /// has been dropped by the time this returns. Its calls run in the caller's tracing span.
    pub async fn serve(self, stop: impl Future<Output = ()>) -> Result<(), Error> {
        let Self {
            app,
            bound,
            endpoint,
            overrides,
            on_departure,
            max_frame_bytes,
            max_connections,
        } = self;
        let listener = bound.register().map_err(|error| Error::Listen(endpoint, error))?;
        let (stopping, stopped) = watch::channel(false);
        let mut connections = JoinSet::new();
        let mut refusals = JoinSet::new();
        let mut warned = None::<Instant>;
        let mut warn = |warning: String| {
            if warned.is_none_or(|at| at.elapsed() >= WARNING_INTERVAL) {
                warned = Some(Instant::now());
                tracing::warn!("{warning}");
            }
        };
        tokio::pin!(stop);

        let (mut outcome, mut has_engine) = (Ok(()), false);
        while outcome.is_ok() {
            has_engine |= connections.len() >= ENGINE_CONNECTIONS;
            if connections.is_empty() && std::mem::take(&mut has_engine) {
                on_departure();
            }
            tokio::select! {
                biased;
                () = &mut stop => break,
                Some(ended) = connections.join_next() => outcome = verdict(ended),
                Some(_) = refusals.join_next() => {}
                accepted = listener.accept() => match accepted {
                    Ok(socket) if connections.len() < max_connections => {
                        let (app, overrides, stopped) = (app.clone(), overrides.clone(), stopped.clone());
                        let connection = connection::serve(socket, app, overrides, max_frame_bytes, stopped);
                        connections.spawn(connection.in_current_span());
                    }
                    Ok(mut socket) if refusals.len() < MAX_REFUSALS => {
                        let error = Error::Protocol(format!(
                            "too many ABCI connections; max_connections is {max_connections}"
                        ));
                        warn(error.to_string());
                        refusals.spawn(async move { connection::refuse(&mut socket, Vec::new(), &error).await });
                    }
                    Ok(_) => {}
                    Err(error) => {
                        warn(format!("cannot accept an ABCI connection: {error}"));
                        tokio::time::sleep(ACCEPT_BACKOFF).await;
                    }
                },
            }
        }

        drop(listener);
        stopping.send_replace(true);
        while let Some(ended) = connections.join_next().await {
            outcome = outcome.and(verdict(ended));
        }
        outcome
    }
}

impl<A> fmt::Debug for Server<A> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Server").field("endpoint", &self.endpoint).finish_non_exhaustive()
    }
}

/// Only a halt stops the server. Any other failure was its connection's alone.
fn verdict(ended: Result<Result<(), Error>, JoinError>) -> Result<(), Error> {
    match ended {
        Ok(Ok(())) => {}
        Ok(Err(halt @ Error::Halted(_))) => return Err(halt),
        Ok(Err(error @ Error::Io(_))) => tracing::debug!("{error}"),
        Ok(Err(error)) => tracing::error!("closed an ABCI connection: {error}"),
        Err(error) => return Err(Error::Halted(format!("an ABCI connection failed: {error}"))),
    }
    Ok(())
}
