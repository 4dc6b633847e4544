//! A tokio server for ABCI applications
