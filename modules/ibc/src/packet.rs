//! Packets (ICS-4). Each is received or timed out, never both, and is settled once.
//!
//! A proof's key comes from ends that were checked against the stored channel. A packet is marked
//! as done before its port hears of it, so a port that relays it again finds nothing to do.

use orrery::full_prelude::*;
use orrery::proto::Described;
use sha2::{Digest as _, Sha256};

use crate::channel::Claim;
use crate::client::Active;
use crate::proto::ResponseResultType::{self as Outcome, Noop, Success};
use crate::routing::{self, Step};
use crate::store::{self, Digest, MARK, Slot};
use crate::{
    Channel, ChannelError, ChannelId, ChannelState, Cx, Endpoint, Height, Order, PortId, Timeout,
    acknowledgement, events, proto,
};

/// The most that ibc-go takes.
const MAX_DATA_BYTES: usize = 256 << 10;

/// A packet whose data its port has yet to read.
#[derive(Clone, Debug, Wire)]
#[wire(proto::Packet, check = Self::check)]
pub struct RawPacket {
    #[wire(range = 1..=u64::MAX)]
    pub sequence: u64,
    source_port: PortId,
    source_channel: ChannelId,
    destination_port: PortId,
    destination_channel: ChannelId,
    pub data: Vec<u8>,
    timeout_height: Height,
    timeout_timestamp: u64,
}

impl RawPacket {
    fn check(&self) -> Result<()> {
        let size = self.data.len();
        ensure!(
            (1..=MAX_DATA_BYTES).contains(&size),
            invalid(&format!("its data must have 1 to {MAX_DATA_BYTES} bytes, not {size}"))
        );
        let has_timeout = self.timeout_height != Height::ZERO || self.timeout_timestamp != 0;
        ensure!(has_timeout, invalid("it needs a timeout, by height or by time"));
        Ok(())
    }

    pub fn source(&self) -> Endpoint {
        Endpoint::new(self.source_port.clone(), self.source_channel.clone())
    }

    pub fn destination(&self) -> Endpoint {
        Endpoint::new(self.destination_port.clone(), self.destination_channel.clone())
    }

    pub fn timeout(&self) -> Timeout {
        Timeout { height: self.timeout_height, timestamp: self.timeout_timestamp }
    }

    /// What the sender stores.
    fn hash(&self) -> Digest {
        let Height { revision_number, revision_height } = self.timeout_height;
        let limits =
            [self.timeout_timestamp, revision_number, revision_height].map(u64::to_be_bytes);
        Sha256::digest([limits.as_flattened(), &Sha256::digest(&self.data)].concat()).into()
    }

    fn commitment(&self) -> Slot<Digest> {
        store::commitments(&self.source()).at(&self.sequence)
    }

    fn acknowledgement(&self) -> Slot<Digest> {
        store::acknowledgements(&self.destination()).at(&self.sequence)
    }

    /// The channel that the packet arrives by, or `None` if it has arrived already.
    fn awaited(&self, fx: &Cx) -> Result<Option<Channel>> {
        let (end, sequence) = (self.destination(), self.sequence);
        let channel = channel_between(fx, &end, self.source())?;
        Ok((!is_received(fx, &end, channel.ordering, sequence)?).then_some(channel))
    }

    /// The channel that the packet left by, or `None` if it is not in flight.
    fn in_flight(&self, fx: &Cx) -> Result<Option<Channel>> {
        let channel = channel_between(fx, &self.source(), self.destination())?;
        let Some(sent) = self.commitment().get(fx)? else { return Ok(None) };
        ensure!(sent == self.hash(), invalid("its data or its timeout is not what was sent"));
        Ok(Some(channel))
    }
}

fn invalid(why: &str) -> ChannelError {
    ChannelError::InvalidPacket(why.into())
}

fn channel_between(fx: &Cx, here: &Endpoint, there: Endpoint) -> Result<Channel> {
    let channel = Channel::load(fx, here)?;
    let wrong = |there| invalid(&format!("{here} does not lead to {there}"));
    ensure!(channel.counterparty().as_ref() == Some(&there), wrong(there));
    Ok(channel)
}

pub fn is_received(fx: &Cx, end: &Endpoint, order: Order, sequence: u64) -> Result<bool> {
    match order {
        Order::Unordered => store::receipts(end).at(&sequence).exists(fx),
        Order::Ordered => Ok(sequence < store::next_to_receive().at(end).require(fx)?),
    }
}

/// Moves an ordered channel's counter past a packet, which must be the next.
fn take_turn(fx: &mut Cx, counter: &Slot<u64>, got: u64) -> Result<()> {
    let expected = counter.require(fx)?;
    ensure!(got == expected, ChannelError::OutOfOrder { expected, got });
    counter.set(fx, &(got + 1))
}

pub fn send(fx: &mut Cx, end: &Endpoint, timeout: Timeout, data: Vec<u8>) -> Result<u64> {
    let channel = Channel::load(fx, end)?;
    channel.require_state(ChannelState::Open)?;
    let (destination, counter) = (channel.other_end()?, store::next_to_send().at(end));
    let packet = RawPacket {
        sequence: counter.require(fx)?,
        source_port: end.port.clone(),
        source_channel: end.channel.clone(),
        destination_port: destination.port,
        destination_channel: destination.channel,
        data,
        timeout_height: timeout.height,
        timeout_timestamp: timeout.timestamp,
    };
    packet.check()?;
    let client = Active::load(fx, &channel.open_connection(fx)?.client_id)?;
    let is_late = timeout.has_passed(client.state.latest_height, client.latest.timestamp);
    ensure!(!is_late, ChannelError::TimedOut(timeout));
    events::packet_with_data(fx, "send_packet", &packet, &channel, None)?;
    counter.set(fx, &(packet.sequence + 1))?;
    packet.commitment().set(fx, &packet.hash())?;
    Ok(packet.sequence)
}

pub fn receive(fx: &mut Cx, packet: &RawPacket, proof: &[u8], height: Height) -> Result<Outcome> {
    let Some(channel) = packet.awaited(fx)? else { return Ok(Noop) };
    channel.require_state(ChannelState::Open)?;
    let (end, timeout) = (packet.destination(), packet.timeout());
    ensure!(!timeout.has_passed(Height::here(fx), fx.time()), ChannelError::TimedOut(timeout));
    let remote = channel.open_connection(fx)?.remote_after_delay(fx, height)?;
    remote.holds(fx, proof, &packet.commitment(), &packet.hash())?;
    match channel.ordering {
        Order::Unordered => store::receipts(&end).at(&packet.sequence).set(fx, &MARK)?,
        Order::Ordered => take_turn(fx, &store::next_to_receive().at(&end), packet.sequence)?,
    }
    events::packet_with_data(fx, "recv_packet", packet, &channel, None)?;

    // If gas ran out, the writes below fail too. So a relayer cannot have a packet refused.
    let written = match fx.attempt(|fx| routing::call(fx, &end, Step::Receive(packet))) {
        Ok(answer) => acknowledgement::of_answer(&answer),
        Err(error) => {
            events::packet(
                fx,
                "packet_refused",
                packet,
                &channel,
                [("reason", error.to_string())],
            )?;
            acknowledgement::of_refusal(error.code())
        }
    };
    events::packet_with_data(fx, "write_acknowledgement", packet, &channel, Some(&written))?;
    packet.acknowledgement().set(fx, &Sha256::digest(&written).into())?;
    Ok(Success)
}

/// The channel may have closed. Otherwise a packet that was refused before then could not be undone.
pub fn acknowledge(
    fx: &mut Cx,
    packet: &RawPacket,
    written: &[u8],
    proof: &[u8],
    height: Height,
) -> Result<Outcome> {
    let Some(channel) = packet.in_flight(fx)? else { return Ok(Noop) };
    let remote = channel.open_connection(fx)?.remote_after_delay(fx, height)?;
    remote.holds(fx, proof, &packet.acknowledgement(), &Sha256::digest(written).into())?;
    let (end, answer) = (packet.source(), acknowledgement::read_acknowledgement(written)?);
    if channel.ordering == Order::Ordered {
        take_turn(fx, &store::next_to_acknowledge().at(&end), packet.sequence)?;
    }
    packet.commitment().remove(fx)?;
    events::packet(fx, "acknowledge_packet", packet, &channel, [])?;
    routing::call(fx, &end, Step::Acknowledged(packet, &answer))?;
    Ok(Success)
}

/// A relayer's proof that a packet had not arrived by some height.
pub struct Absence {
    pub proof: Vec<u8>,
    pub height: Height,
    /// The packet that the other end waits for, if the channel is ordered.
    pub next_to_receive: u64,
}

/// Settles a packet that can never arrive: its timeout has passed, or the other end has `closed`.
pub fn time_out(
    fx: &mut Cx,
    packet: &RawPacket,
    absence: Absence,
    closed: Option<Claim>,
) -> Result<Outcome> {
    let Some(channel) = packet.in_flight(fx)? else { return Ok(Noop) };
    let (end, there, timeout) = (packet.source(), packet.destination(), packet.timeout());
    let Absence { proof, height, next_to_receive: next } = absence;
    let remote = channel.open_connection(fx)?.remote_after_delay(fx, height)?;
    if let Some(claim) = closed {
        // Under an earlier header, the packet could have been absent and have arrived since.
        channel.require_other_end(fx, &end, &Claim { height, ..claim })?;
    } else {
        let is_late = timeout.has_passed(height, remote.header.timestamp);
        ensure!(is_late, ChannelError::NotTimedOut(timeout));
    }
    match channel.ordering {
        Order::Unordered => {
            remote.lacks(fx, &proof, &store::receipts(&there).at(&packet.sequence))?
        }
        Order::Ordered => {
            ensure!(next <= packet.sequence, ChannelError::AlreadyReceived(next));
            remote.holds(fx, &proof, &store::next_to_receive().at(&there), &next)?;
        }
    }
    packet.commitment().remove(fx)?;
    events::packet(fx, "timeout_packet", packet, &channel, [])?;
    if channel.ordering == Order::Ordered && channel.state != ChannelState::Closed {
        channel.enter(fx, &end, ChannelState::Closed, "channel_close")?;
    }
    routing::call(fx, &end, Step::TimedOut(packet))?;
    Ok(Success)
}

/// Whether a transaction only updates clients and relays packets, all of which have been relayed.
pub fn are_redundant(fx: &Cx, messages: &[Any]) -> Result<bool> {
    let mut has_packet = false;
    for any in messages {
        let packet = match &*any.type_url {
            proto::MsgUpdateClient::TYPE_URL => continue,
            proto::MsgRecvPacket::TYPE_URL => {
                proto::MsgRecvPacket::from_any(any).map(|it| it.packet)
            }
            proto::MsgAcknowledgement::TYPE_URL => {
                proto::MsgAcknowledgement::from_any(any).map(|it| it.packet)
            }
            proto::MsgTimeout::TYPE_URL => proto::MsgTimeout::from_any(any).map(|it| it.packet),
            _ => proto::MsgTimeoutOnClose::from_any(any).map(|it| it.packet),
        };
        let Some(packet) = packet else { return Ok(false) };
        let packet: RawPacket = parse(packet, fx.profile())?;
        let is_incoming = any.type_url == proto::MsgRecvPacket::TYPE_URL;
        let pending = if is_incoming { packet.awaited(fx) } else { packet.in_flight(fx) };
        // Any fault is for the block to find, since a transaction before this one may mend it.
        if !matches!(pending, Ok(None)) {
            return Ok(false);
        }
        has_packet = true;
    }
    Ok(has_packet)
}
