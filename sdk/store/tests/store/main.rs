//! The store over its memory back end.
#![allow(clippy::unwrap_used)]

mod costs;
mod format;
mod history;
mod model;
mod overlay;
mod probe;
mod proofs;
mod roots;
mod snapshots;
