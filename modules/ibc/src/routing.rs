//! The calls between IBC and the module that binds a port.
//!
//! Any module can name an effect or a hook. So each call takes or gives a value that only this
//! crate can make: no module can send on another's port, feed it a packet, or answer in its place.

use orrery::Module;
use orrery::prelude::*;

use crate::packet::{self, RawPacket};
use crate::{
    Channel, ChannelError, ChannelId, ChannelState, Cx, Endpoint, IbcModule, Packet, Payload, Port,
    Refusal, Timeout, channel,
};

/// The end of a channel on the port of the module that is calling.
#[derive(Debug)]
pub struct OwnEnd(Endpoint);

impl OwnEnd {
    pub(crate) fn of<M: Module>(channel: &ChannelId) -> Result<Self> {
        Ok(Self(Endpoint::new(M::NAME.parse()?, channel.clone())))
    }
}

/// The effect that a module with a [`Port`] names in `uses(..)`. It calls it as [`Packets`](crate::Packets).
#[effect]
pub trait Ibc {
    /// Sends a packet, and gives its sequence.
    fn send_from(&mut self, end: &OwnEnd, timeout: Timeout, data: Vec<u8>) -> Result<u64>;
    /// Reads a channel.
    fn channel_at(&self, end: &OwnEnd) -> Result<Channel>;
    /// Closes a channel.
    fn close_at(&mut self, end: &OwnEnd) -> Result<()>;
}

impl IbcInterpreter for IbcModule {
    fn send_from(&self, fx: &mut Cx, end: &OwnEnd, timeout: Timeout, data: Vec<u8>) -> Result<u64> {
        packet::send(fx, &end.0, timeout, data)
    }

    fn channel_at(&self, fx: &Cx, end: &OwnEnd) -> Result<Channel> {
        Channel::load(fx, &end.0)
    }

    fn close_at(&self, fx: &mut Cx, end: &OwnEnd) -> Result<()> {
        channel::close_init(fx, &end.0)
    }
}

/// The hook that a module with a [`Port`] names in `handles(..)`. The `Port` is its handler.
#[hook]
pub trait Ports {
    /// Gives `None` unless the call is for this module's port.
    fn on_port(&mut self, call: &Callback<'_>) -> Result<Option<Reply>>;
}

/// What IBC tells or asks a port.
#[derive(Debug)]
pub struct Callback<'a>(&'a Endpoint, Step<'a>);

/// What the port says to it.
#[derive(Debug)]
pub struct Reply(Vec<u8>);

#[derive(Clone, Copy, Debug)]
pub enum Step<'a> {
    /// The reply is the port's version.
    Version,
    /// A channel has been made, opened or closed.
    Changed(&'a Channel),
    MayClose(&'a Address),
    /// The reply is the port's answer.
    Receive(&'a RawPacket),
    Acknowledged(&'a RawPacket, &'a Result<Vec<u8>, Refusal>),
    TimedOut(&'a RawPacket),
}

pub fn call(fx: &mut Cx, end: &Endpoint, step: Step) -> Result<Vec<u8>> {
    let reply = fx.on_port(&Callback(end, step))?;
    Ok(reply.ok_or_else(|| ChannelError::UnboundPort(end.port.clone()))?.0)
}

/// The version that a port speaks.
pub fn version(fx: &mut Cx, end: &Endpoint) -> Result<String> {
    Ok(String::from_utf8_lossy(&call(fx, end, Step::Version)?).into())
}

impl<M: Port> PortsHandler for M {
    fn on_port(&self, fx: &mut Fx<Self>, call: &Callback<'_>) -> Result<Option<Reply>> {
        let Callback(Endpoint { port, channel: id }, step) = *call;
        if port.as_str() != M::NAME {
            return Ok(None);
        }
        let mut reply = Vec::new();
        match step {
            Step::Version => reply = M::CHANNEL_VERSION.into(),
            Step::Changed(channel) if channel.state == ChannelState::Closed => {
                self.closed(fx, id, channel)?;
            }
            Step::Changed(channel) => {
                let Channel { state, ordering, version, .. } = channel;
                ensure!(*ordering == M::ORDER, ChannelError::WrongOrder("port", *ordering));
                let wanted = M::CHANNEL_VERSION;
                ensure!(version == wanted, ChannelError::WrongVersion(wanted));
                match state {
                    ChannelState::Open => self.opened(fx, id, channel)?,
                    _ => self.opening(fx, id, channel)?,
                }
            }
            Step::MayClose(signer) => self.may_close(fx, signer, id)?,
            Step::Receive(packet) => reply = self.receive(fx, typed(packet)?)?.to_bytes(),
            Step::Acknowledged(packet, answer) => {
                let invalid =
                    |error: Error| ChannelError::InvalidAcknowledgement(error.to_string());
                let answer = match answer {
                    Ok(bytes) => Ok(M::Answer::from_bytes(bytes).map_err(invalid)?),
                    Err(refusal) => Err(refusal.clone()),
                };
                self.acknowledged(fx, typed(packet)?, answer)?;
            }
            Step::TimedOut(packet) => self.timed_out(fx, typed(packet)?)?,
        }
        Ok(Some(Reply(reply)))
    }
}

fn typed<T: Payload>(raw: &RawPacket) -> Result<Packet<T>> {
    let (source, destination, data) = (raw.source(), raw.destination(), T::from_bytes(&raw.data)?);
    Ok(Packet { sequence: raw.sequence, source, destination, timeout: raw.timeout(), data })
}
