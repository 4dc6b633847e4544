//! A damaged, partial or pruned database.
