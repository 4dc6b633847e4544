//! Consensus engines for local Orrery chains: supervised CometBFT, or an embedded producer
