//! A part of Orrery, with no API of its own to depend on: any release may change it.
//!
//! It has the consensus engines. Both run from a [`Home`], and both serve
//! CometBFT's RPC.
//!
//! - [`CometBft`] runs the real program as a child, which reaches the application over ABCI. It
//!   notices every way in which CometBFT stops working, and the child never outlives its parent.
//! - [`Embedded`] calls the application in this process, and makes a block as soon as a
//!   transaction arrives. It is a single producer for development: no peers, and no consensus.
//!
//! Each has a `run` that reports when the chain has a block, and ends on a failure or when told to.
//!
//! ```
//! use orrery_engine::{Embedded, Genesis, Home};
//!
//! #[derive(Clone)]
//! struct Idle;
//! impl tendermint_abci::Application for Idle {}
//!
//! # #[tokio::main]
//! # async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! # let dir = tempfile::tempdir()?;
//! let home = Home::create(dir.path())?;
//! Genesis::new("example-1", std::slice::from_ref(&home))?.write(&home.genesis_file())?;
//!
//! let engine = Embedded::open(&home, "127.0.0.1:0".parse()?, Idle)?;
//! let (ready, first_block) = tokio::sync::oneshot::channel();
//! engine.run(|height| ready.send(height).unwrap_or_default(), async {
//!     assert_eq!(first_block.await, Ok(1));
//! }).await?;
//! # Ok(())
//! # }
//! ```

mod cometbft;
mod embedded;
mod error;
pub mod file;
#[cfg(feature = "fuzzing")]
#[doc(hidden)]
pub mod fuzzing;
mod genesis;
mod home;
pub mod json;
mod key;
mod params;
mod strict;
mod time;

pub use cometbft::{COMETBFT_VERSION, Cause, CometBft, Data, Settings, SigningRecord, remove};
pub use embedded::Embedded;
pub use error::Error;
pub use genesis::Genesis;
pub use home::{Home, Kind};
pub use time::parse_time;
