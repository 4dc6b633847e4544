//! The client's behaviour, from outside the crate.
#![allow(clippy::unwrap_used)]

mod bank;
mod chain;
mod engines;
mod exported;
mod keys;
mod queries;
mod rpc;
mod sending;
mod server;
mod signing;
mod tls;
mod vectors;
