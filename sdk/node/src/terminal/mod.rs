//! What every command prints: results, notes, progress and failures.

pub(crate) mod failure;
pub(crate) mod output;
pub(crate) mod progress;
