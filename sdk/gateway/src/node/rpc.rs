//! Calls to CometBFT's RPC, and what their failures mean to a client.

use std::time::{Duration, Instant};

use orrery_client::{Rpc, RpcError};
use orrery_proto::prost::Message;
use orrery_rpc::Cause;
use tonic::Status;

use super::Node;

impl Node {
    /// The RPC, once it has shown that it is of this node's chain. Every request checks anew, since
    /// another program can take over the address at any time.
    pub(super) fn own_rpc(&self) -> Result<Rpc, Status> {
        if self.standing.chain_id.is_some() {
            // A status costs CometBFT a walk through the proposers' priorities, and a header one read.
            match self.timed_rpc()?.block_header(None) {
                Ok(Some(header)) => self.check_chain(&header.chain_id)?,
                _ => _ = self.status()?,
            }
        }
        self.timed_rpc()
    }

    pub(super) fn status(&self) -> Result<orrery_rpc::Status, Status> {
        let status = self.timed_rpc()?.status().map_err(failure)?;
        self.check_chain(&status.node_info.network)?;
        Ok(status)
    }

    fn check_chain(&self, theirs: &str) -> Result<(), Status> {
        match &self.standing.chain_id {
            Some(ours) if ours != theirs => Err(Status::unavailable(format!(
                "this node is of the chain {ours:?}, and its setting `node` names an RPC of the \
                 chain {theirs:?}: set `node` to the rpc.laddr of this node's CometBFT"
            ))),
            _ => Ok(()),
        }
    }

    /// One request can take a hundred steps, which must not go on once its client has been failed.
    pub(super) fn time_left(&self) -> Result<Duration, Status> {
        self.deadline.checked_duration_since(Instant::now()).ok_or_else(late)
    }

    pub(super) fn timed_rpc(&self) -> Result<Rpc, Status> {
        Ok(self.rpc.clone().with_timeout(self.time_left()?))
    }
}

/// The status of a failure that is not the client's doing. The node's URL stays in the log.
pub(super) fn failure(error: RpcError) -> Status {
    // Quoted, since CometBFT's errors repeat what a client sent.
    tracing::debug!(error = ?error.to_string(), "a call to CometBFT failed");
    match (error.cause(), &error) {
        (Some(Cause::NoIndex), _) => {
            Status::failed_precondition("this node does not index transactions: ask another")
        }
        (Some(Cause::CatchingUp), _) => {
            Status::unavailable("this node is catching up with the chain: ask another")
        }
        (Some(Cause::Busy), _) => Status::unavailable(words(&error)),
        (_, RpcError::Refused { .. }) => {
            Status::internal(format!("CometBFT refused the call: {}", words(&error)))
        }
        (_, RpcError::Timeout { .. }) => late(),
        (_, RpcError::Malformed { reason, .. }) => unreadable(reason),
        _ => Status::unavailable("this node cannot reach CometBFT's RPC: try again shortly"),
    }
}

/// What CometBFT said, if it refused the call.
pub(super) fn words(error: &RpcError) -> &str {
    match error {
        RpcError::Refused { message, data, .. } if data.is_empty() => message,
        RpcError::Refused { data, .. } => data,
        _ => "",
    }
}

fn late() -> Status {
    Status::deadline_exceeded("CometBFT did not answer in time")
}

pub(super) fn unreadable(reason: impl std::fmt::Display) -> Status {
    Status::internal(format!("CometBFT's answer is unusable: {reason}"))
}

/// A message of `tendermint-proto`, as the type that `orrery-proto` has for the same message.
pub(super) fn convert<M: Message + Default>(message: &impl Message) -> Result<M, Status> {
    M::decode(message.encode_to_vec().as_slice()).map_err(unreadable)
}
