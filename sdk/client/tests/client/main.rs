//! The client's behaviour, from outside the crate.
#![allow(clippy::unwrap_used)]

mod keys;
mod rpc;
mod vectors;
