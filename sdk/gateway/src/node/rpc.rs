//! Calls to CometBFT's RPC, and what their failures mean to a client.

use std::sync::Arc;

use orrery_client::{Rpc, RpcError};
use serde_json::Value;
use tonic::Status;

use crate::{Config, GatewayError};

/// Calls a method with named parameters. It blocks.
pub(crate) type CometBft = Arc<dyn Fn(&str, Value) -> Result<Value, Fault> + Send + Sync>;

pub(crate) enum Fault {
    /// CometBFT was reached, and answered with this JSON-RPC code and cause.
    Refused {
        code: i64,
        cause: String,
    },
    Other(Status),
}

pub(crate) fn connect(config: &Config) -> Result<CometBft, GatewayError> {
    let rpc = Rpc::new(&config.node_url).map_err(|e| GatewayError::Config(e.to_string()))?;
    let rpc = rpc.with_timeout(config.limits.timeout);
    Ok(Arc::new(move |method, params| rpc.call(method, params).map_err(Fault::of)))
}

impl Fault {
    /// The node's URL stays in the log.
    fn of(error: RpcError) -> Self {
        // Quoted, since CometBFT's errors repeat what a client sent.
        tracing::debug!(error = ?error.to_string(), "a call to CometBFT failed");
        Self::Other(match error {
            RpcError::Refused { code, message, data, .. } => {
                return Self::Refused { code, cause: if data.is_empty() { message } else { data } };
            }
            RpcError::Timeout { .. } => late(),
            RpcError::Malformed { reason, .. } => unreadable(reason),
            _ => Status::unavailable("this node cannot reach CometBFT's RPC: try again shortly"),
        })
    }

    /// What CometBFT gave as the cause, if it was reached and refused the call.
    pub(super) fn cause(&self) -> Option<&str> {
        match self {
            Self::Refused { cause, .. } => Some(cause),
            Self::Other(_) => None,
        }
    }
}

/// For a failure that is not the client's doing.
impl From<Fault> for Status {
    fn from(fault: Fault) -> Self {
        match fault {
            Fault::Other(status) => status,
            Fault::Refused { cause, .. } if cause.contains("indexing is disabled") => {
                Self::failed_precondition("this node does not index transactions: ask another")
            }
            Fault::Refused { cause, .. } if cause.contains("catching up") => {
                Self::unavailable("this node is catching up with the chain: ask another")
            }
            Fault::Refused { cause, .. } => {
                Self::internal(format!("CometBFT refused the call: {cause}"))
            }
        }
    }
}

pub(super) fn late() -> Status {
    Status::deadline_exceeded("CometBFT did not answer in time")
}

pub(super) fn unreadable(reason: impl std::fmt::Display) -> Status {
    Status::internal(format!("CometBFT's answer is unusable: {reason}"))
}
