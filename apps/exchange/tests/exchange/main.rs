//! The exchange on the test chain.

mod chain;
mod group;
mod orders;
mod pools;
mod upgrade;
mod whole;
