//! A node's gRPC and REST, as clients call them.
