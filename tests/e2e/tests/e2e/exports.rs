//! Exports and snapshot files.
