//! The answers of CometBFT's JSON-RPC, as types.
