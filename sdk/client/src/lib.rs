//! Keys, signing, typed queries and proof checks for Orrery chains.
//!
//! A [`Client`] joins an app's [`Description`](orrery::Description) to a [`Transport`]: a node's
//! RPC, or a chain in the same process. Every call blocks, and threads share a client by cloning it.
//!
//! - [`Client::query`] takes a request and gives its response. [`Client::prove`] gives a view whose
//!   answers are checked against an app hash.
//! - [`Client::send`] prices a [`Draft`](orrery::tx::Draft), has each [`Sender`] sign it, and waits
//!   for its block. [`Client::submit`] does not wait, so one account can have many in flight.
//! - A [`PartialTx`] carries a transaction between people who sign apart, or offline.
//! - [`Client::subscribe`] gives the events of one type as they happen.
//! - [`keys`] has recovery phrases and keyrings.
//!
//! ```
//! use orrery::proto::cosmos::bank::v1beta1::{MsgSend, QueryBalanceRequest, QueryBalanceResponse};
//! use orrery::tx::Draft;
//! use orrery::{Coins, Wire};
//! use orrery_client::keys::{HdPath, Phrase};
//! use orrery_client::{Client, Sender};
//! # mod chain { include!(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/client/chain.rs")); }
//! # fn main() -> Result<(), Box<dyn std::error::Error>> {
//! # let transport = chain::Chain::new();
//! # let app = transport.description();
//!
//! // For a node, the transport is `Rpc::new("tcp://127.0.0.1:26657")?`.
//! let client = Client::connect(transport, &app)?;
//! let key = Phrase::public_test().derive(app.profile(), &HdPath::new(app.profile(), 0)?)?;
//! let to = "cosmos1qqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqnrql8a".to_owned();
//!
//! let send = MsgSend {
//!     from_address: key.public_key().address(app.profile().prefix).to_string(),
//!     to_address: to.clone(),
//!     amount: "10stake".parse::<Coins>()?.to_wire(),
//! };
//! client.send(&Draft::new(&send), &[Sender::from(key)])?;
//!
//! let request = QueryBalanceRequest { address: to, denom: "stake".into() };
//! let proved: QueryBalanceResponse = client.prove(None)?.query(&request)?;
//! assert_eq!(proved.balance.expect("a balance is always set").amount, "10");
//! # Ok(())
//! # }
//! ```
//!
//! Implement [`Transport`] to reach a chain in another way. Without the default feature `network`
//! there is no `Rpc`, and the crate opens no sockets.

mod client;
mod error;
mod events;
pub mod keys;
mod pricing;
mod proof;
mod receipt;
#[cfg(feature = "network")]
mod rpc;
mod sending;
mod signing;
#[doc(hidden)]
pub mod text;
mod transport;
mod waiting;

pub use client::{Account, Client};
pub use error::{Error, Refusal, Result};
pub use events::{Observed, Subscription};
pub use pricing::Pricing;
pub use proof::Proved;
pub use receipt::{Receipt, TxHash};
#[cfg(all(feature = "network", feature = "fuzzing"))]
#[doc(hidden)]
pub use rpc::fuzzing;
#[cfg(feature = "network")]
pub use rpc::{Rpc, RpcError};
pub use signing::{PartialTx, Sender};
pub use transport::{BlockResults, BlockStream, Header, Transport};
pub use waiting::Pending;
