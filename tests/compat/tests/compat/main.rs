//! The nameservice app on the pure core, held to what Cosmos clients expect.

#![allow(clippy::unwrap_used, reason = "a test fails by panicking")]

mod catalogue;
mod chain;
mod ed25519;
mod genesis;
mod queries;
mod results;
mod simulate;
mod vectors;
