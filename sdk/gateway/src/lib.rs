//! Cosmos-compatible gRPC and REST servers for Orrery chains.
//!
//! This crate is a part of Orrery, with no API of its own to depend on: `orrery-node` runs it.
//!
//! A [`Gateway`] knows nothing about any module. It is given an ABCI application, the paths of the
//! queries that it answers, and the [`Schema`] that describes them. The gRPC methods, the REST
//! routes, server reflection and the OpenAPI document all follow from those descriptors.
//!
//! Queries go straight to the application, on threads that do nothing else, so they wait neither
//! for consensus nor on the async runtime. Look-ups and searches read the node's index.
//! Broadcasts, blocks and validator sets go to CometBFT's RPC. Everything is bounded by [`Limits`].
//!
//! ```
//! use orrery_gateway::{Config, Gateway};
//! use orrery_proto::Schema;
//! use tokio::net::TcpListener;
//!
//! #[derive(Clone)]
//! struct App;
//! impl tendermint_abci::Application for App {}
//!
//! # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! let config = Config::new("shop", "1.0.0", "tcp://127.0.0.1:26657");
//! let queries = ["/cosmos.bank.v1beta1.Query/Balance"];
//! let gateway = Gateway::new(App, Schema::shared(&[])?, queries, config)?;
//!
//! let grpc = TcpListener::bind("127.0.0.1:0").await?;
//! let rest = TcpListener::bind("127.0.0.1:0").await?;
//! let shutdown = async { /* wait for a signal */ };
//! gateway.serve(Some(grpc), Some(rest), shutdown).await;
//! # Ok(()) }
//! ```

mod budget;
mod clients;
mod config;
mod dispatch;
#[cfg(feature = "fuzzing")]
#[doc(hidden)]
pub mod fuzzing;
mod grpc;
mod listener;
mod node;
mod query;
mod rest;
mod workers;

use std::fmt;
use std::sync::Arc;

use futures_util::FutureExt;
use futures_util::future::OptionFuture;
use orrery_client::Rpc;
use orrery_proto::Schema;
use tendermint_abci::Application;
use tokio::net::TcpListener;

pub use budget::Budget;
pub use clients::{Allowance, ClientLimits};
pub use config::{Config, GatewayError, Limits, Standing, StandingSource};
use dispatch::Dispatcher;
use listener::SHUTDOWN_GRACE;
pub use listener::{Duplex, Listener, Port, Stream};
pub use node::ask_cometbft;
use workers::Ended;

// Generated code reaches the shared types through `::orrery`, which this crate does without.
extern crate self as orrery;
use orrery_proto as proto;
macro_rules! nothing {
    ($($generated:tt)*) => {};
}
use {nothing as __described, nothing as __enumeration, nothing as __oneof};

/// The gRPC and REST servers of one node.
pub struct Gateway {
    grpc: Port,
    rest: Port,
    limits: Limits,
    queries_ended: Ended,
}

impl Gateway {
    /// Checks the configuration and the routes, and starts the threads that will run queries.
    ///
    /// `queries` are the ABCI query paths that `app` answers, such as
    /// `/cosmos.bank.v1beta1.Query/Balance`. CometBFT need not be running yet.
    pub fn new<A: Application>(
        app: A,
        schema: Arc<Schema>,
        queries: impl IntoIterator<Item = impl AsRef<str>>,
        config: Config,
    ) -> Result<Self, GatewayError> {
        let queries = queries.into_iter().map(|path| path.as_ref().to_owned()).collect();
        let rpc = config.rpc.clone().map_or_else(|| Rpc::new(&config.node_url), Ok);
        let rpc = rpc.map_err(|e| GatewayError::Config(e.to_string()))?;
        Self::over(app, rpc, schema, queries, &config)
    }

    fn over(
        app: impl Application,
        cometbft: Rpc,
        schema: Arc<Schema>,
        queries: Vec<String>,
        config: &Config,
    ) -> Result<Self, GatewayError> {
        config.limits.check()?;
        let (app, queries_ended) = query::App::start(app, config)?;
        let dispatcher = Arc::new(Dispatcher::new(app, cometbft, schema, queries, config)?);
        Ok(Self {
            grpc: grpc::port(Arc::clone(&dispatcher))?.configured(config),
            rest: rest::port(dispatcher, config)?.configured(config),
            limits: config.limits,
            queries_ended,
        })
    }

    /// Serves on each listener that is given, until `shutdown` completes.
    ///
    /// Requests under way then get two seconds to finish. When this returns the listeners are
    /// closed, and the application has been dropped unless one of its queries is stuck.
    pub async fn serve(
        self,
        grpc: Option<TcpListener>,
        rest: Option<TcpListener>,
        shutdown: impl Future<Output = ()>,
    ) {
        let stop = shutdown.shared();
        let grpc = grpc.map(|listener| self.grpc.serve(Listener::Tcp(listener), stop.clone()));
        let rest = rest.map(|listener| self.rest.serve(Listener::Tcp(listener), stop.clone()));
        tokio::join!(OptionFuture::from(grpc), OptionFuture::from(rest), stop);
        if tokio::time::timeout(SHUTDOWN_GRACE, self.queries_ended.wait()).await.is_err() {
            tracing::warn!("a query was still running when the gateway stopped");
        }
    }
}

impl fmt::Debug for Gateway {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Gateway").field("limits", &self.limits).finish_non_exhaustive()
    }
}
