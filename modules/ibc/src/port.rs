//! What a module implements and calls, to talk to modules on other chains.

use orrery::prelude::*;
use orrery::proto::Described;
use orrery::{Module, Uses, bail};

use crate::routing::OwnEnd;
use crate::{Channel, ChannelId, Endpoint, Ibc, Order, Refusal, Timeout};

/// A module that binds the port of its own name. It also lists `uses(Ibc)` and `handles(Ports)`.
///
/// Anybody may open a channel to the port from any chain, unless [`opening`](Self::opening) refuses.
/// So trust a packet no more than its channel. A function that fails leaves nothing behind.
pub trait Port: Module {
    /// The name of the protocol, which both ends of a channel must give.
    const CHANNEL_VERSION: &str;
    /// The order of the port's channels.
    const ORDER: Order = Order::Unordered;
    /// What a packet holds.
    type Data: Payload;
    /// What the receiver answers, which is [`Done`] if it has nothing to say.
    type Answer: Payload;

    /// Takes a packet from another chain. An error's code goes back to the sender as a [`Refusal`].
    fn receive(&self, fx: &mut Fx<Self>, packet: Packet<Self::Data>) -> Result<Self::Answer>;

    /// Takes the answer to a packet that this module sent. An error leaves the packet in flight.
    fn acknowledged(
        &self,
        fx: &mut Fx<Self>,
        packet: Packet<Self::Data>,
        answer: Result<Self::Answer, Refusal>,
    ) -> Result<()>;

    /// Takes back a packet that will never arrive. An error leaves the packet in flight.
    fn timed_out(&self, fx: &mut Fx<Self>, packet: Packet<Self::Data>) -> Result<()>;

    /// Hears of a channel that either chain has proposed. An error refuses it.
    fn opening(&self, _fx: &mut Fx<Self>, _id: &ChannelId, _channel: &Channel) -> Result<()> {
        Ok(())
    }

    /// Hears that a channel can now carry packets. An error keeps it from opening.
    fn opened(&self, _fx: &mut Fx<Self>, _id: &ChannelId, _channel: &Channel) -> Result<()> {
        Ok(())
    }

    /// Hears that a channel has closed, for any reason. An error keeps it open.
    fn closed(&self, _fx: &mut Fx<Self>, _id: &ChannelId, _channel: &Channel) -> Result<()> {
        Ok(())
    }

    /// Fails unless this signer of a `MsgChannelCloseInit` may close the channel. By default none may.
    fn may_close(&self, _fx: &Fx<Self>, _signer: &Address, _id: &ChannelId) -> Result<()> {
        bail!(Code::UNAUTHORIZED, "the port {} lets no user close a channel", Self::NAME)
    }
}

/// A packet, with its data as its port reads it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Packet<T> {
    /// Counts the packets that the source has sent, from 1.
    pub sequence: u64,
    /// The end that sent it.
    pub source: Endpoint,
    /// The end that is to receive it.
    pub destination: Endpoint,
    /// When the destination stops taking it.
    pub timeout: Timeout,
    /// What it holds.
    pub data: T,
}

/// What can be a packet's data or its answer. Every protobuf message can.
pub trait Payload: Sized {
    /// The bytes that travel. Those of a packet's data cannot be empty.
    fn to_bytes(&self) -> Vec<u8>;

    /// Reads bytes that the other chain chose, and which may be anything.
    fn from_bytes(bytes: &[u8]) -> Result<Self>;
}

impl<T: Described> Payload for T {
    fn to_bytes(&self) -> Vec<u8> {
        self.encode_to_vec()
    }

    fn from_bytes(bytes: &[u8]) -> Result<Self> {
        T::decode(bytes).map_err(|_| Code::INVALID_TYPE.because(format!("is no {}", T::FULL_NAME)))
    }
}

/// The answer that says only that a packet was taken. It travels as the byte 1, and any answer reads as it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Done;

impl Payload for Done {
    fn to_bytes(&self) -> Vec<u8> {
        vec![1]
    }

    fn from_bytes(_: &[u8]) -> Result<Self> {
        Ok(Self)
    }
}

/// What module `M` can do on its own port. No other module can have this.
#[diagnostic::on_unimplemented(
    message = "this code cannot use the port of module `{M}`",
    note = "in `{M}`'s own functions, add `Packets<Self>` to the type of `fx`",
    note = "the module must implement `Port`, and list `uses(Ibc)` and `handles(Ports)`"
)]
pub trait Packets<M: Port> {
    /// Sends a packet, and gives its sequence. Exactly one of [`Port::acknowledged`] and
    /// [`Port::timed_out`] follows, once a relayer brings the proof.
    fn send_packet(&mut self, channel: &ChannelId, timeout: Timeout, data: &M::Data)
    -> Result<u64>;

    /// One of the port's channels, or [`ChannelError::NotFound`](crate::ChannelError::NotFound).
    fn channel(&self, id: &ChannelId) -> Result<Channel>;

    /// Closes one of the port's channels, for good.
    fn close_channel(&mut self, id: &ChannelId) -> Result<()>;
}

impl<M: Port + Uses<dyn Ibc>> Packets<M> for Fx<'_, M> {
    fn send_packet(&mut self, id: &ChannelId, timeout: Timeout, data: &M::Data) -> Result<u64> {
        self.send_from(&OwnEnd::of::<M>(id)?, timeout, data.to_bytes())
    }

    fn channel(&self, id: &ChannelId) -> Result<Channel> {
        self.channel_at(&OwnEnd::of::<M>(id)?)
    }

    fn close_channel(&mut self, id: &ChannelId) -> Result<()> {
        self.close_at(&OwnEnd::of::<M>(id)?)
    }
}
