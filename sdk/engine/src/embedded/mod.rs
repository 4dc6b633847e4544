//! A development engine in this process.
//!
//! One thread makes blocks. RPC calls read the block store and feed the mempool. A block and its
//! results are on disk before the application commits it, and visible only after, so the
//! application is never ahead of the store, and a client never ahead of the application.

mod block;
mod chain;
#[cfg(feature = "fuzzing")]
pub(crate) mod fuzzing;
mod mempool;
mod merkle;
mod producer;
mod query;
mod rpc;
mod state;
mod store;

use std::net::{SocketAddr, TcpListener};
use std::sync::Arc;
use std::time::Duration;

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
    pub fn open(home: &Home, rpc: SocketAddr, app: A) -> Result<Self, Error> {
        let listener = TcpListener::bind(rpc).map_err(Error::listen(rpc))?;
        let rpc = listener.local_addr().map_err(Error::listen(rpc))?;
        let (release, released) = oneshot::channel();
        Ok(Self { chain: Arc::new(Chain::open(home, rpc, app, release)?), listener, released })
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
        let listener = listener.set_nonblocking(true).and_then(|()| listener.try_into());
        let listener = listener.map_err(Error::listen(chain.rpc))?;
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
        let serve = async {
            if let Some(height) = chain.reach(1).await {
                tokio::spawn(rpc::serve(listener, chain.clone()));
                ready(height.unsigned_abs());
                chain.closed().await;
            }
        };
        tokio::select! {
            () = stop => {}
            () = serve => {}
        }
        drop((stopper, chain));
        let outcome = finished.await;
        // Past the limit, a client that never finishes its request is left to the runtime.
        let _ = tokio::time::timeout(PARTING, released).await;
        outcome.unwrap_or_else(|_| Err(Error::Chain("the block producer panicked".to_owned())))
    }
}

/// Stops the producer even if [`Embedded::run`] is cancelled.
struct StopOnDrop<A: Application>(Arc<Chain<A>>);

impl<A: Application> Drop for StopOnDrop<A> {
    fn drop(&mut self) {
        self.0.stop(None);
    }
}
