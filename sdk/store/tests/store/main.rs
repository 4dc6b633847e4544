//! The store over its memory back end.
#![allow(clippy::unwrap_used)]

mod format;
mod history;
mod model;
mod overlay;
mod proofs;
mod roots;
mod snapshots;
