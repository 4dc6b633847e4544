//! Test chains that are joined by IBC, in memory, with real signed headers and real proofs.
//!
//! A [`Network`] holds the chains, and is their relayer. It moves a packet only when it is told to,
//! so a test can hold, drop, repeat or reorder packets. The manual's page on testing IBC has samples.

mod clients;
mod forgery;
mod handshakes;
mod headers;
mod link;
mod log;
mod network;
mod packets;
mod path;

/// A block's header, as [`TestChain::header_with`](crate::TestChain::header_with) lets a test edit it.
pub use tendermint_proto::v0_38::types::Header as BlockHeader;

pub(crate) use self::link::Link;
pub use self::link::Proof;
pub(crate) use self::log::PacketLog;
pub use self::network::{A, B, C, Network};
pub use self::packets::TestPacket;
pub use self::path::{End, Path, Terms};
