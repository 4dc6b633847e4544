//! Real processes, end to end. `tests/e2e/run --help` has the long forms and other CometBFTs.

#![cfg(test)]

mod api;
mod clients;
mod coins;
mod crashes;
mod crowding;
mod damage;
mod delegating;
mod dev;
mod docker;
mod engine;
mod exports;
mod genesis;
mod habits;
mod hub;
mod manual;
mod membership;
mod observing;
mod proposals;
mod recovery;
mod relayer;
mod repair;
mod rig;
mod run;
mod search;
mod settings;
mod staking;
mod stopping;
mod surface;
mod transfers;
mod upgrade;
mod web_client;
