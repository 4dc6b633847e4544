//! Cosmos-compatible gRPC and REST servers for Orrery chains
