//! A tokio server for ABCI applications, and a client to test them with.
//!
//! CometBFT opens four connections to one address and pipelines requests on each. [`Server`] gives
//! each connection a thread and a clone of the [`Application`], and answers in order. ABCI has no
//! authentication, and whoever can connect can commit blocks: listen where only CometBFT can reach.
//!
//! CometBFT stops as soon as any of its connections closes, so what a panic costs depends on who
//! can cause it:
//!
//! | A panic in | Outcome |
//! |---|---|
//! | `query` | a response with a non-zero code |
//! | `list_snapshots`, `load_snapshot_chunk` | an empty response |
//! | any other call | an Exception; the server stops and [`Server::serve`] returns [`Error::Halted`] |
//!
//! The trait's methods cannot fail. An application that must not go on, say after a failed write,
//! unwinds with its reason: `std::panic::resume_unwind(Box::new(reason))`, where `reason` is a `String`.
//!
//! ```
//! use orrery_abci::messages::RequestEcho;
//! use orrery_abci::{Application, Client, Server};
//!
//! #[derive(Clone)]
//! struct Parrot;
//! impl Application for Parrot {}
//!
//! # fn main() -> Result<(), Box<dyn std::error::Error>> {
//! let server = Server::bind(&"tcp://127.0.0.1:0".parse()?, Parrot)?;
//! let endpoint = server.endpoint().clone();
//! let (stop, stopped) = tokio::sync::oneshot::channel::<()>();
//! let runtime = tokio::runtime::Runtime::new()?;
//! let serving = runtime.spawn(server.serve(async { stopped.await.unwrap_or_default() }));
//!
//! let reply = Client::connect(&endpoint)?.echo(RequestEcho { message: "hello".into() })?;
//! assert_eq!(reply.message, "hello");
//!
//! drop(stop);
//! runtime.block_on(serving)??;
//! # Ok(())
//! # }
//! ```

mod client;
mod connection;
mod dispatch;
mod endpoint;
mod error;
mod frame;
#[cfg(feature = "fuzzing")]
#[doc(hidden)]
pub mod fuzzing;
mod listener;
mod server;

pub use client::Client;
pub use endpoint::Endpoint;
pub use error::Error;
pub use server::{DEFAULT_MAX_FRAME_BYTES, Server};
pub use tendermint_abci::Application;
/// The requests and responses of ABCI 2.0.
pub use tendermint_proto::v0_38::abci as messages;
