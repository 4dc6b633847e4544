//! A part of Orrery, with no API of its own to depend on: any release may change it.
//!
//! It serves CometBFT's JSON-RPC, with the same methods, shapes and error texts, by POST, GET and
//! WebSocket. Look-ups, searches, results and subscriptions come from the node's [`Index`]. The
//! rest goes to an [`Engine`]: a CometBFT on a private socket, or the embedded engine's [`Methods`].

mod args;
mod call;
mod cometbft;
mod events;
#[cfg(feature = "fuzzing")]
#[doc(hidden)]
pub mod fuzzing;
mod http;
mod lookups;
pub mod merkle;
mod settings;
mod socket;
mod tls;
mod urls;

use std::sync::Arc;

use futures_util::FutureExt;
use futures_util::future::join_all;
use orrery_gateway::Budget;
use orrery_index::Index;
use serde_json::value::RawValue;
use tokio::sync::{Semaphore, watch};

pub use self::args::{Args, Page};
pub use self::call::{Failure, Outcome};
pub use self::cometbft::CometBft;
use self::events::Feed;
pub use self::settings::{Listener, Settings, bind};

/// The most calls that run at once in this process. Past that, a call is refused.
const MAX_CALLS: usize = 256;
/// Once the blocks of a page, or the answers to a batch, come to this much, the rest are refused.
const MAX_ANSWER_BYTES: usize = 64 << 20;
/// The memory of the answers that were made here, and that clients have yet to read.
const MAX_UNREAD_BYTES: usize = 256 << 20;

/// The methods of an engine in this process.
pub trait Methods: Send + Sync {
    /// Answers a call. It may block.
    fn call(&self, method: &str, args: Args) -> Outcome;

    /// The page that lists the methods.
    fn listing(&self) -> String;
}

/// What answers the methods that the index does not.
pub enum Engine {
    /// It gets requests as they came, wherever that is possible.
    CometBft(CometBft),
    /// It gets one call at a time.
    Local(Box<dyn Methods>),
}

impl From<CometBft> for Engine {
    fn from(cometbft: CometBft) -> Self {
        Self::CometBft(cometbft)
    }
}

impl Engine {
    /// It blocks.
    fn call(&self, method: &str, args: Args) -> Outcome<Box<RawValue>> {
        match self {
            Self::CometBft(cometbft) => cometbft.call(method, args),
            Self::Local(methods) => call::written(&methods.call(method, args)?),
        }
    }
}

struct Server {
    settings: Settings,
    index: Index,
    engine: Engine,
    calls: Arc<Semaphore>,
    sockets: Arc<Semaphore>,
    unread: Budget,
    feed: Feed,
    /// Its sender is dropped when the server stops.
    running: watch::Receiver<()>,
}

impl Server {
    /// Runs `work` off the reactor: the index and the engine both block.
    async fn run<T: Send + 'static>(
        self: &Arc<Self>,
        work: impl FnOnce(&Self) -> Outcome<T> + Send + 'static,
    ) -> Outcome<T> {
        let permit = self.calls.clone().try_acquire_owned();
        let permit = permit.map_err(|_| format!("too many calls at once (max: {MAX_CALLS})"))?;
        let server = self.clone();
        let running = tokio::task::spawn_blocking(move || (work(&server), permit).0);
        running.await.map_err(|error| error.to_string())?
    }
}

/// Serves on each listener until `stop` completes.
pub async fn serve(
    listeners: Vec<Listener>,
    settings: Settings,
    index: Index,
    engine: Engine,
    stop: impl Future<Output = ()>,
) -> Result<(), String> {
    let listeners: Result<Vec<_>, _> = listeners.into_iter().map(Listener::register).collect();
    let listeners = listeners.map_err(|error| format!("cannot listen for the RPC: {error}"))?;
    let (alive, running) = watch::channel(());
    let sockets = settings.max_subscription_clients.min(Semaphore::MAX_PERMITS);
    let port = http::port(Server {
        settings,
        index,
        engine,
        calls: Semaphore::new(MAX_CALLS).into(),
        sockets: Semaphore::new(sockets).into(),
        unread: Budget::new(MAX_UNREAD_BYTES),
        feed: Feed::default(),
        running,
    });
    let stop = stop.map(|()| drop(alive)).shared();
    let ports = listeners.into_iter().map(|listener| port.clone().serve(listener, stop.clone()));
    tokio::join!(join_all(ports), stop.clone());
    Ok(())
}
