//! Both engines, driven over their RPC. CometBFT is the real one, behind orrery-abci's server.
#![cfg(test)]

mod embedded;
mod files;
mod ledger;
mod node;
mod parity;
mod supervisor;
