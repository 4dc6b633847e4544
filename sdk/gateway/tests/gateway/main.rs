//! The gateway over real sockets, with a stand-in application and a real CometBFT.
#![cfg(test)]

mod app;
mod cometbft;
mod grpc;
mod limits;
mod rest;
mod server;
mod setup;
