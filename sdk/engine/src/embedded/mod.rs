//! A development engine in this process.
//!
//! One thread makes blocks. RPC calls read the block store and feed the mempool. A block and its
//! results are on disk before the application commits it, and visible only after, so the
//! application is never ahead of the store, and a client never ahead of the application.

mod block;
mod chain;
mod mempool;
mod producer;
mod rpc;
mod state;
mod store;

use std::net::{SocketAddr, TcpListener};
use std::sync::Arc;
use std::time::Duration;

use orrery_index::Index;
use orrery_rpc_server::{Engine, Listener};
use tendermint_abci::Application;
use tokio::sync::oneshot;

use self::chain::Chain;
use crate::{Error, Home};

/// As much stack as a main thread has.
const STACK_BYTES: usize = 8 << 20;
/// How long RPC calls in progress have to finish when the engine stops.
const PARTING: Duration = Duration::from_secs(5);

/// A single block producer for development, with CometBFT 0.38's RPC in front of it.
///
/// It makes a block when it starts, when a transaction arrives, and when a client needs the next
/// header to check a proof against. Its blocks are hashed and signed as CometBFT's are.
pub struct Embedded<A> {
    chain: Arc<Chain<A>>,
    listener: TcpListener,
    /// Completes when the last user of the chain has dropped it.
    released: oneshot::Receiver<()>,
}

impl<A: Application> Embedded<A> {
    /// Listens at `rpc`, and opens the blocks in `home`, or begins the chain of its genesis.
    /// Its index is in memory, and is made from the blocks at each start.
    pub fn open(home: &Home, rpc: SocketAddr, app: A) -> Result<Self, Error> {
        Self::open_indexed(home, rpc, app, Index::in_memory().map_err(index_failure)?)
    }

    /// As [`open`](Self::open), with an index that the engine brings up to date and then feeds.
    pub fn open_indexed(home: &Home, rpc: SocketAddr, app: A, index: Index) -> Result<Self, Error> {
        let listener = TcpListener::bind(rpc).map_err(Error::listen(rpc))?;
        let rpc = listener.local_addr().map_err(Error::listen(rpc))?;
        let (release, released) = oneshot::channel();
        Ok(Self {
            chain: Arc::new(Chain::open(home, rpc, app, index, release)?),
            listener,
            released,
        })
    }

    /// Also makes a block whenever there has been none for this long.
    pub fn tick_every(&self, period: Duration) {
        self.chain.agenda.lock().tick = Some(period);
    }

    /// Where the RPC listens. If it was given port 0, this has the real one.
    pub fn rpc_address(&self) -> SocketAddr {
        self.chain.rpc
    }

    /// Runs until `stop` completes or the chain fails. `ready` gets the height of the first new block.
    ///
    /// It begins by replaying whichever blocks the application lacks.
    pub async fn run(
        self,
        ready: impl FnOnce(u64),
        stop: impl Future<Output = ()>,
    ) -> Result<(), Error> {
        let Self { chain, listener, released } = self;
        let (finish, finished) = oneshot::channel();
        let producing = chain.clone();
        std::thread::Builder::new()
            .name("producer".into())
            .stack_size(STACK_BYTES)
            .spawn(move || {
                let outcome = producer::run(&producing);
                producing.close();
                finish.send(outcome)
            })
            .map_err(|error| Error::Chain(format!("cannot start a thread: {error}")))?;

        let stopper = StopOnDrop(chain.clone());
        let serving = async {
            if let Some(height) = chain.reach(1).await {
                tokio::spawn(serve(listener, chain.clone()));
                ready(height.unsigned_abs());
                chain.closed().await;
            }
        };
        tokio::select! {
            () = stop => {}
            () = serving => {}
        }
        drop((stopper, chain));
        let outcome = finished.await;
        // Past the limit, a client that never finishes its request is left to the runtime.
        let _ = tokio::time::timeout(PARTING, released).await;
        outcome.unwrap_or_else(|_| Err(Error::Chain("the block producer panicked".to_owned())))
    }
}

async fn serve<A: Application>(listener: TcpListener, chain: Arc<Chain<A>>) {
    let (listeners, index) = (vec![Listener::Tcp(listener)], chain.index.clone());
    let engine = Engine::Local(Box::new(rpc::Served(chain.clone())));
    let served =
        orrery_rpc_server::serve(listeners, rpc::settings(), index, engine, chain.closed());
    if let Err(reason) = served.await {
        chain.stop(Some(&reason));
    }
}

fn index_failure(error: orrery_index::Error) -> Error {
    Error::Chain(error.to_string())
}

/// Stops the producer even if [`Embedded::run`] is cancelled.
struct StopOnDrop<A: Application>(Arc<Chain<A>>);

impl<A: Application> Drop for StopOnDrop<A> {
    fn drop(&mut self) {
        self.0.stop(None);
    }
}
