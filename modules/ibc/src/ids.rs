//! The names of clients, connections, ports and channels, as ICS-24 allows them on any chain.

use std::fmt::{self, Display};
use std::ops::RangeInclusive;
use std::str::FromStr;

use orrery::Parser;
use orrery::full_prelude::*;

use crate::IdError;

macro_rules! ids {
    ($($(#[$doc:meta])* $name:ident: $lengths:expr;)*) => {$(
        $(#[$doc])*
        #[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Text)]
        pub struct $name(String);

        impl FromStr for $name {
            type Err = IdError;

            fn from_str(text: &str) -> Result<Self, IdError> {
                checked(text, $lengths).map(Self)
            }
        }
    )*};
}

ids! {
    /// A light client's id, such as `07-tendermint-0`.
    ClientId: 4..=64;
    /// A connection's id, such as `connection-0`.
    ConnectionId: 10..=64;
    /// A port's id. On this chain it is the name of the module that binds it.
    PortId: 2..=128;
    /// A channel's id, such as `channel-0`.
    ChannelId: 8..=64;
}

/// An id has no slash, so it cannot pass for more than one part of a key.
fn checked(text: &str, lengths: RangeInclusive<usize>) -> Result<String, IdError> {
    let is_allowed = |byte: u8| byte.is_ascii_alphanumeric() || b"._+-#[]<>".contains(&byte);
    let is_id = lengths.contains(&text.len()) && text.bytes().all(is_allowed);
    ensure!(is_id, IdError::Invalid { shortest: *lengths.start(), longest: *lengths.end() });
    Ok(text.into())
}

/// Checks the id of the other end, which is empty until that chain has answered.
pub(crate) fn is_empty_or<Id: FromStr<Err = IdError>>(text: &str) -> Result<()> {
    if !text.is_empty() {
        text.parse::<Id>()?;
    }
    Ok(())
}

/// A channel's `connection_hops`.
impl Wire<Vec<String>> for ConnectionId {
    fn parse(hops: Vec<String>, parser: &mut Parser<'_>) -> Option<Self> {
        parser.check(match &hops[..] {
            [only] => only.parse().map_err(Error::from),
            _ => Err(Code::INVALID_REQUEST.because("must name exactly one connection")),
        })
    }

    fn to_wire(self) -> Vec<String> {
        vec![self.0]
    }
}

/// One chain's end of a channel. As text it is `ports/PORT/channels/CHANNEL`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Endpoint {
    /// The port.
    pub port: PortId,
    /// That chain's id for the channel.
    pub channel: ChannelId,
}

impl Endpoint {
    pub(crate) fn new(port: PortId, channel: ChannelId) -> Self {
        Self { port, channel }
    }
}

impl Display for Endpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "ports/{}/channels/{}", self.port, self.channel)
    }
}

impl FromStr for Endpoint {
    type Err = IdError;

    fn from_str(text: &str) -> Result<Self, IdError> {
        let ids = text.strip_prefix("ports/").and_then(|rest| rest.split_once("/channels/"));
        let (port, channel) = ids.unwrap_or_default();
        Ok(Self::new(port.parse()?, channel.parse()?))
    }
}
