//! The gateway over real sockets, with a stand-in application and a real CometBFT.
#![cfg(test)]

mod app;
mod cometbft;
mod connections;
mod grpc;
mod limits;
mod rare_answers;
mod rest;
mod server;
mod setup;
