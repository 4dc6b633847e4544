//! Why a message was refused. The codespaces, and the codes below 100, are ibc-go's.
//!
//! Hermes acts on the words of client 26, and of channel 21 and 22.

use orrery::prelude::*;

use crate::{
    ChannelState, ClientId, ClientStatus, ConnectionId, Endpoint, Height, Order, PortId, Timeout,
};

/// A fault of a light client, or of what it was given. The codespace is `client`.
#[derive(Debug, ModuleError)]
#[non_exhaustive]
pub enum ClientError {
    /// A client's state breaks a rule.
    #[code(3, "{0}: light client is invalid")]
    Invalid(String),
    /// No client has this id.
    #[code(4, "{0}: light client not found")]
    NotFound(ClientId),
    /// The client never had this height, has pruned it, or has been recovered since.
    #[code(7, "{0} has no usable header at {1}: consensus state not found")]
    NoConsensusState(ClientId, Height),
    /// A consensus state breaks a rule.
    #[code(8, "{0}: invalid consensus state")]
    InvalidConsensusState(&'static str),
    /// An `Any` does not hold the type that is named here.
    #[code(10, "must be an {0}: invalid client type")]
    WrongType(&'static str),
    /// A header is malformed, or does not follow from what the client trusts.
    #[code(12, "{0}: invalid client header")]
    InvalidHeader(String),
    /// One honest chain could have made both headers.
    #[code(13, "the two headers do not conflict: invalid light client misbehaviour")]
    NoMisbehaviour,
    /// The client needs no recovery.
    #[code(24, "{0} is active: invalid recovery client")]
    StillActive(ClientId),
    /// A proof is for a height that the client has not reached.
    #[code(26, "verification failed: client state height < proof height ({0} < {1})")]
    Behind(Height, Height),
    /// The substitute cannot stand for the client.
    #[code(27, "{0}: invalid client state substitute")]
    InvalidSubstitute(&'static str),
    /// The client has expired, or is frozen.
    #[code(29, "{0} is {1:?}: client state is not active")]
    NotActive(ClientId, ClientStatus),
}

/// A fault of a connection. The codespace is `connection`.
#[derive(Debug, ModuleError)]
#[non_exhaustive]
pub enum ConnectionError {
    /// No connection has this id.
    #[code(3, "{0}: connection not found")]
    NotFound(ConnectionId),
    /// The handshake is at another step.
    #[code(6, "{0}: invalid connection state")]
    WrongState(String),
    /// The other end's id is missing, or is given too soon.
    #[code(7, "{0}: invalid counterparty connection")]
    InvalidCounterparty(&'static str),
    /// The version is not on offer.
    #[code(9, "{0}: invalid connection version")]
    InvalidVersion(&'static str),
    /// The client has not had the proof's header for long enough.
    #[code(100, "the connection's delay period lasts until height {0} and {1}")]
    Delayed(Height, Time),
}

/// A fault of a channel or a packet. The codespace is `channel`.
#[derive(Debug, ModuleError)]
#[non_exhaustive]
pub enum ChannelError {
    /// The port has no channel with this id.
    #[code(3, "{0}: channel not found")]
    NotFound(Endpoint),
    /// The channel is in this state, which does not allow the step.
    #[code(5, "the channel is {0:?}: invalid channel state")]
    WrongState(ChannelState),
    /// The port or the connection does not take channels of this order.
    #[code(6, "the {0} takes no {1:?} channel: invalid channel ordering")]
    WrongOrder(&'static str, Order),
    /// The other end's id is missing, or is given too soon.
    #[code(7, "{0}: invalid counterparty channel")]
    InvalidCounterparty(&'static str),
    /// A packet is malformed, or is not the one that was sent.
    #[code(13, "{0}: invalid packet")]
    InvalidPacket(String),
    /// An acknowledgement is not one answer or one error.
    #[code(16, "{0}: invalid acknowledgement")]
    InvalidAcknowledgement(String),
    /// The packet cannot time out, since the other end has got past it.
    #[code(19, "the other end waits for packet {0}: packet already received")]
    AlreadyReceived(u64),
    /// An ordered channel waits for another packet.
    #[code(21, "{expected} is next, and not {got}: packet sequence is out of order")]
    OutOfOrder {
        /// The sequence that is next.
        expected: u64,
        /// The packet's.
        got: u64,
    },
    /// Every packet in the transaction has been relayed already. Only CheckTx gives this.
    #[code(22, "packet messages are redundant")]
    Redundant,
    /// The port speaks only this version.
    #[code(24, "the port speaks only {0}: invalid channel version")]
    WrongVersion(&'static str),
    /// The packet can still be received.
    #[code(39, "the packet lasts until {0}: timeout not reached")]
    NotTimedOut(Timeout),
    /// The packet can no longer be received.
    #[code(40, "the packet lasted until {0}: timeout elapsed")]
    TimedOut(Timeout),
    /// No module binds the port.
    #[code(100, "no module binds the port {0}")]
    UnboundPort(PortId),
}

/// A fault of a proof. The codespace is `commitment`.
#[derive(Debug, ModuleError)]
#[non_exhaustive]
pub enum ProofError {
    /// The proof is malformed, or does not show what the message claims of this key.
    #[code(2, "verification failed for {0}: {1}: invalid proof")]
    Invalid(String, &'static str),
}

/// A fault of an id. The codespace is `host`.
#[derive(Debug, ModuleError)]
#[non_exhaustive]
pub enum IdError {
    /// The text is too short or too long, or has another character.
    #[code(2, "must be {shortest} to {longest} letters, digits or ._+-#[]<>: invalid identifier")]
    Invalid {
        /// The least length of that kind of id.
        shortest: usize,
        /// The greatest.
        longest: usize,
    },
}
