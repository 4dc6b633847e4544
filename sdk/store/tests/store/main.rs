//! The store over its memory back end.
#![allow(clippy::unwrap_used)]

mod blocks;
mod costs;
mod damage;
mod format;
mod history;
mod model;
mod overlay;
mod probe;
mod proofs;
mod roots;
mod snapshots;
