//! Both engines, driven over their RPC. CometBFT is the real one, behind orrery-abci's server.
#![cfg(test)]

mod embedded;
mod files;
mod genesis;
mod ledger;
mod limits;
mod node;
mod parity;
mod served;
mod stored;
mod supervisor;
