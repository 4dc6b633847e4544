//! Orrery's versioned, Merkle-committed key-value store
