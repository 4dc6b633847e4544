//! The module's events, as ibc-go emits them and relayers read them.

use orrery::Emitted;
use orrery::prelude::*;

use crate::connection::Connection;
use crate::packet::RawPacket;
use crate::store::CLIENT_IDS;
use crate::{Channel, ClientId, ConnectionId, Cx, Endpoint, Height};

/// For each byte of a packet or an acknowledgement that an event holds. It covers their hashing too.
const DATA_BYTE_GAS: u64 = 10;

type Attribute = (&'static str, String);

/// Emits an event, and then the `message` event by whose `module` a relayer subscribes to it.
/// An attribute that is empty is left out.
fn emit(
    fx: &mut Cx,
    module: &str,
    kind: &str,
    attributes: impl IntoIterator<Item = Attribute>,
) -> Result<()> {
    let attributes = attributes.into_iter().filter(|(_, value)| !value.is_empty());
    fx.emit_raw(&Emitted::new(kind, attributes.map(|(key, value)| (key.into(), value))))?;
    fx.emit_raw(&Emitted::new("message", [("module".into(), module.into())]))
}

pub fn client(fx: &mut Cx, kind: &str, own: impl IntoIterator<Item = Attribute>) -> Result<()> {
    emit(fx, "ibc_client", kind, own.into_iter().chain([("client_type", CLIENT_IDS.0.into())]))
}

/// With the header, a relayer can compare it with the one that its own node has.
pub fn client_updated(fx: &mut Cx, id: &ClientId, height: Height, header: &[u8]) -> Result<()> {
    let attributes = [
        ("client_id", id.to_string()),
        ("consensus_height", height.to_string()),
        ("consensus_heights", height.to_string()),
        ("header", hex::encode(header)),
    ];
    client(fx, "update_client", attributes)
}

pub fn connection(fx: &mut Cx, kind: &str, id: &ConnectionId, end: &Connection) -> Result<()> {
    let attributes = [
        ("connection_id", id.to_string()),
        ("client_id", end.client_id.to_string()),
        ("counterparty_client_id", end.counterparty.client_id.to_string()),
        ("counterparty_connection_id", end.counterparty.connection_id.clone()),
    ];
    emit(fx, "ibc_connection", kind, attributes)
}

pub fn channel(fx: &mut Cx, kind: &str, end: &Endpoint, channel: &Channel) -> Result<()> {
    let attributes = [
        ("port_id", end.port.to_string()),
        ("channel_id", end.channel.to_string()),
        ("counterparty_port_id", channel.counterparty_port.to_string()),
        ("counterparty_channel_id", channel.counterparty_channel.clone()),
        ("connection_id", channel.connection.to_string()),
        ("version", channel.version.clone()),
    ];
    emit(fx, "ibc_channel", kind, attributes)
}

pub fn packet(
    fx: &mut Cx,
    kind: &str,
    packet: &RawPacket,
    channel: &Channel,
    own: impl IntoIterator<Item = Attribute>,
) -> Result<()> {
    let (source, destination, timeout) = (packet.source(), packet.destination(), packet.timeout());
    let attributes = [
        ("packet_timeout_height", timeout.height.to_string()),
        ("packet_timeout_timestamp", timeout.timestamp.to_string()),
        ("packet_sequence", packet.sequence.to_string()),
        ("packet_src_port", source.port.to_wire()),
        ("packet_src_channel", source.channel.to_wire()),
        ("packet_dst_port", destination.port.to_wire()),
        ("packet_dst_channel", destination.channel.to_wire()),
        ("packet_channel_ordering", channel.ordering.name().into()),
        ("connection_id", channel.connection.to_string()),
    ];
    emit(fx, "ibc_channel", kind, own.into_iter().chain(attributes))
}

/// The state has only hashes, so these events are where a relayer finds what to carry.
pub fn packet_with_data(
    fx: &mut Cx,
    kind: &str,
    raw: &RawPacket,
    channel: &Channel,
    acknowledgement: Option<&[u8]>,
) -> Result<()> {
    let (data, written) = (&raw.data, acknowledgement.unwrap_or_default());
    fx.charge(DATA_BYTE_GAS * (data.len() + written.len()) as u64, "PacketData")?;
    let own = [("packet_data_hex", hex::encode(data)), ("packet_ack_hex", hex::encode(written))];
    packet(fx, kind, raw, channel, own)
}
