//! The nameservice app on the pure core, held to what Cosmos clients expect.

mod catalogue;
mod chain;
mod ed25519;
mod genesis;
mod queries;
mod results;
mod simulate;
mod vectors;
