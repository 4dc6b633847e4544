//! Cosmos transactions, valid and invalid, built with none of Orrery's own encoders.
//!
//! A [`Sketch`] is a transaction that can be bent in any way before `cosmrs` encodes and signs it.
//! A [`Case`] is one such bend, with what Orrery must make of it. This crate's tests hold Orrery to
//! every case in one process, and its program `compare` gives the same cases to the Cosmos SDK too.
//!
//! ```
//! use orrery_compat::{Cast, Verdict, cases};
//!
//! let cast = Cast::new(0);
//! let case = cases().into_iter().find(|case| case.name == "a sequence ahead").unwrap();
//! assert!(matches!(case.verdict, Verdict::Refused("sdk 32", _)));
//! assert_eq!(case.sketch(&cast.scene(2, 100)).signers[0].sequence, 1);
//! ```

mod amino;
mod cases;
mod cast;
mod key;
mod node;
mod sketch;

pub use cases::{Case, Verdict, cases};
pub use cast::{CHAIN_ID, Cast, FEE_COLLECTOR, FUNDS, MIN_GAS_PRICES, Scene, app_state};
pub use key::Key;
pub use node::{
    GENESIS_TIME, Holding, Node, SIMULATE, block_request, code, events, init_request, text,
};
pub use sketch::{AMINO, DIRECT, Seat, Sketch, any, coins, field, multi_send, send};
