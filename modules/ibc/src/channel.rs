//! Opening and closing channels (ICS-4), each of which ties a port here to one on the other chain.

use orrery::full_prelude::*;

use crate::client::Active;
use crate::connection::{self, Connection};
use crate::ids::is_empty_or;
use crate::proto::{self, ibc_core_channel_v1 as v1};
use crate::routing::{self, Step};
use crate::store::{self, MARK};
use crate::{ChannelError, ChannelId, ConnectionId, Cx, Endpoint, Height, PortId, events};

/// Whether a channel's packets arrive in the order in which they were sent.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Wire)]
#[wire(proto::Order)]
pub enum Order {
    /// Each packet arrives or times out by itself.
    Unordered,
    /// Each packet waits for the one before it, and a timeout closes the channel.
    Ordered,
}

impl Order {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Unordered => proto::Order::Unordered.as_str_name(),
            Self::Ordered => proto::Order::Ordered.as_str_name(),
        }
    }
}

/// How far a channel's handshake has come, or that it has closed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Wire)]
#[wire(v1::State)]
pub enum ChannelState {
    /// This end has proposed the channel.
    Init,
    /// This end has answered a proposal.
    Tryopen,
    /// It carries packets.
    Open,
    /// It sends and receives no more. What it has sent can still be settled.
    Closed,
}

/// One chain's end of a channel.
#[derive(Clone, Debug, PartialEq, Eq, Wire)]
#[wire(proto::Channel)]
#[wire(proto::IdentifiedChannel, ignore(port_id, channel_id))]
pub struct Channel {
    /// Whether it is open.
    pub state: ChannelState,
    /// Whether its packets keep their order.
    pub ordering: Order,
    /// The port at the other end.
    #[wire(name = counterparty.port_id)]
    pub counterparty_port: PortId,
    /// Empty until the other chain has answered.
    #[wire(name = counterparty.channel_id, check = is_empty_or::<ChannelId>)]
    pub(crate) counterparty_channel: String,
    /// Its connection, which decides what chain is at the other end.
    #[wire(name = connection_hops)]
    pub connection: ConnectionId,
    /// The protocol that the two ports speak.
    pub version: String,
    upgrade_sequence: u64,
}

impl Channel {
    /// The other end, once that chain has answered.
    pub fn counterparty(&self) -> Option<Endpoint> {
        Some(Endpoint::new(self.counterparty_port.clone(), self.counterparty_channel.parse().ok()?))
    }

    pub(crate) fn load(fx: &Cx, end: &Endpoint) -> Result<Self> {
        store::channels().at(end).get(fx)?.ok_or_else(|| ChannelError::NotFound(end.clone()).into())
    }

    pub(crate) fn add(&self, fx: &mut Cx, end: &Endpoint) -> Result<()> {
        store::channels_of(&self.connection).at(end).set(fx, &MARK)?;
        store::channels().at(end).set(fx, self)
    }

    pub(crate) fn identified(self, end: Endpoint) -> proto::IdentifiedChannel {
        let (port_id, channel_id) = (end.port.to_wire(), end.channel.to_wire());
        proto::IdentifiedChannel { port_id, channel_id, ..self.to_wire() }
    }

    pub(crate) fn require_state(&self, wanted: ChannelState) -> Result<()> {
        ensure!(self.state == wanted, ChannelError::WrongState(self.state));
        Ok(())
    }

    pub(crate) fn other_end(&self) -> Result<Endpoint> {
        let missing = ChannelError::InvalidCounterparty("its channel_id is missing");
        Ok(self.counterparty().ok_or(missing)?)
    }

    pub(crate) fn open_connection(&self, fx: &Cx) -> Result<Connection> {
        Connection::load_in(fx, &self.connection, connection::State::Open)
    }

    /// Fails unless the proof shows the other end as this one's mirror image, in the state claimed.
    pub(crate) fn require_other_end(&self, fx: &Cx, end: &Endpoint, claim: &Claim) -> Result<()> {
        let connection = self.open_connection(fx)?;
        let knows_id = claim.state != ChannelState::Init;
        let other = Self {
            state: claim.state,
            counterparty_port: end.port.clone(),
            counterparty_channel: if knows_id { end.channel.to_string() } else { String::new() },
            connection: connection.counterparty.connection_id.parse()?,
            upgrade_sequence: claim.upgrade_sequence,
            ..self.clone()
        };
        let remote = connection.remote(fx, claim.height)?;
        remote.holds(fx, &claim.proof, &store::channels().at(&self.other_end()?), &other)
    }

    /// Stores a new state, and tells the port.
    pub(crate) fn enter(
        self,
        fx: &mut Cx,
        end: &Endpoint,
        to: ChannelState,
        event: &str,
    ) -> Result<()> {
        let channel = Self { state: to, ..self };
        store::channels().at(end).set(fx, &channel)?;
        events::channel(fx, event, end, &channel)?;
        routing::call(fx, end, Step::Changed(&channel)).map(drop)
    }
}

/// What a relayer says of a channel's other end, and its proof.
pub struct Claim {
    pub state: ChannelState,
    /// How often that chain has tried to upgrade the channel.
    pub upgrade_sequence: u64,
    pub proof: Vec<u8>,
    pub height: Height,
}

impl Claim {
    pub fn new(state: ChannelState, proof: Vec<u8>, height: Height) -> Self {
        Self { state, upgrade_sequence: 0, proof, height }
    }

    pub fn closed(upgrade_sequence: u64, proof: Vec<u8>, height: Height) -> Self {
        Self { state: ChannelState::Closed, upgrade_sequence, proof, height }
    }
}

pub fn open_init(fx: &mut Cx, port: PortId, mut channel: Channel) -> Result<(ChannelId, String)> {
    channel.require_state(ChannelState::Init)?;
    let too_soon = ChannelError::InvalidCounterparty("its channel_id must be empty");
    ensure!(channel.counterparty_channel.is_empty(), too_soon);
    let end = Endpoint::new(port, store::CHANNEL_IDS.next(fx)?);
    if channel.version.is_empty() {
        channel.version = routing::version(fx, &end)?;
    }
    create(fx, "channel_open_init", end, channel)
}

/// `channel` is this end, with the version that the other chain proposes.
pub fn open_try(
    fx: &mut Cx,
    port: PortId,
    channel: Channel,
    claim: &Claim,
) -> Result<(ChannelId, String)> {
    channel.require_state(ChannelState::Tryopen)?;
    let end = Endpoint::new(port, store::CHANNEL_IDS.next(fx)?);
    channel.require_other_end(fx, &end, claim)?;
    create(fx, "channel_open_try", end, channel)
}

fn create(
    fx: &mut Cx,
    event: &str,
    end: Endpoint,
    channel: Channel,
) -> Result<(ChannelId, String)> {
    let connection = Connection::load(fx, &channel.connection)?;
    Active::load(fx, &connection.client_id)?;
    let order = channel.ordering;
    ensure!(connection.allows(order), ChannelError::WrongOrder("connection", order));
    let channel = Channel { upgrade_sequence: 0, ..channel };
    channel.add(fx, &end)?;
    for counters in [store::next_to_send(), store::next_to_receive(), store::next_to_acknowledge()]
    {
        counters.at(&end).set(fx, &1)?;
    }
    events::channel(fx, event, &end, &channel)?;
    routing::call(fx, &end, Step::Changed(&channel))?;
    Ok((end.channel, channel.version))
}

pub fn open_ack(
    fx: &mut Cx,
    end: &Endpoint,
    other_id: &ChannelId,
    version: String,
    claim: &Claim,
) -> Result<()> {
    let channel = Channel::load(fx, end)?;
    channel.require_state(ChannelState::Init)?;
    let channel = Channel { counterparty_channel: other_id.to_string(), version, ..channel };
    channel.require_other_end(fx, end, claim)?;
    channel.enter(fx, end, ChannelState::Open, "channel_open_ack")
}

pub fn open_confirm(fx: &mut Cx, end: &Endpoint, claim: &Claim) -> Result<()> {
    let channel = Channel::load(fx, end)?;
    channel.require_state(ChannelState::Tryopen)?;
    channel.require_other_end(fx, end, claim)?;
    channel.enter(fx, end, ChannelState::Open, "channel_open_confirm")
}

pub fn close_init(fx: &mut Cx, end: &Endpoint) -> Result<()> {
    let channel = unclosed(fx, end)?;
    Active::load(fx, &channel.open_connection(fx)?.client_id)?;
    channel.enter(fx, end, ChannelState::Closed, "channel_close_init")
}

pub fn close_confirm(fx: &mut Cx, end: &Endpoint, claim: &Claim) -> Result<()> {
    let channel = unclosed(fx, end)?;
    channel.require_other_end(fx, end, claim)?;
    channel.enter(fx, end, ChannelState::Closed, "channel_close_confirm")
}

fn unclosed(fx: &Cx, end: &Endpoint) -> Result<Channel> {
    let channel = Channel::load(fx, end)?;
    ensure!(channel.state != ChannelState::Closed, ChannelError::WrongState(channel.state));
    Ok(channel)
}
