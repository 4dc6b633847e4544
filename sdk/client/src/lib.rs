//! Keys, signing, typed queries and proof checks for Orrery chains
