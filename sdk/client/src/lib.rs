//! Keys, signing, typed queries and proof checks for Orrery chains.

#[cfg(feature = "network")]
mod rpc;

#[cfg(feature = "network")]
pub use rpc::{Rpc, RpcError, RpcSubscription};
