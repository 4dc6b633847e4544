//! A chain's packets and acknowledgements. Its state has only their hashes, so they come from its events.

use imbl::OrdMap;
use orrery::Emitted;
use orrery::abci::{Event, ResponseFinalizeBlock};
use orrery_ibc::proto::{Height, Packet};

use super::End;

/// A port, a channel and a sequence.
type Key = (String, String, u64);

/// What a chain has sent and acknowledged, each with the height at which it did.
#[derive(Clone, Default)]
pub(crate) struct PacketLog {
    sent: OrdMap<Key, (Packet, u64)>,
    acknowledgements: OrdMap<Key, (Vec<u8>, u64)>,
}

impl PacketLog {
    pub fn read(&mut self, height: u64, block: &ResponseFinalizeBlock) {
        let events = || block.tx_results.iter().flat_map(|tx| &tx.events).chain(&block.events);
        for packet in sent_in(events()) {
            let key = (packet.source_port.clone(), packet.source_channel.clone(), packet.sequence);
            self.sent.insert(key, (packet, height));
        }
        for event in of_kind(events(), "write_acknowledgement") {
            if let Some((packet, bytes)) = packet_of(&event).zip(bytes(&event, "packet_ack_hex")) {
                let key = (packet.destination_port, packet.destination_channel, packet.sequence);
                self.acknowledgements.insert(key, (bytes, height));
            }
        }
    }

    /// In the order of their sequences.
    pub fn sent_from(&self, end: &End) -> impl Iterator<Item = &(Packet, u64)> + use<'_> {
        self.sent.range(key(end, 0)..=key(end, u64::MAX)).map(|(_, sent)| sent)
    }

    pub fn acknowledgement(&self, end: &End, sequence: u64) -> Option<&(Vec<u8>, u64)> {
        self.acknowledgements.get(&key(end, sequence))
    }
}

fn key(end: &End, sequence: u64) -> Key {
    (end.port.clone(), end.channel.clone(), sequence)
}

pub(super) fn sent_in<'a>(events: impl IntoIterator<Item = &'a Event>) -> Vec<Packet> {
    of_kind(events, "send_packet").iter().filter_map(packet_of).collect()
}

fn of_kind<'a>(events: impl IntoIterator<Item = &'a Event>, kind: &str) -> Vec<Emitted> {
    events.into_iter().filter(|event| event.r#type == kind).cloned().map(Emitted::from).collect()
}

fn bytes(event: &Emitted, attribute: &str) -> Option<Vec<u8>> {
    hex::decode(event.get(attribute)?).ok()
}

fn packet_of(event: &Emitted) -> Option<Packet> {
    let (revision, height) = event.get("packet_timeout_height")?.split_once('-')?;
    Some(Packet {
        sequence: event.get("packet_sequence")?.parse().ok()?,
        source_port: event.get("packet_src_port")?.into(),
        source_channel: event.get("packet_src_channel")?.into(),
        destination_port: event.get("packet_dst_port")?.into(),
        destination_channel: event.get("packet_dst_channel")?.into(),
        data: bytes(event, "packet_data_hex")?,
        timeout_height: Some(Height {
            revision_number: revision.parse().ok()?,
            revision_height: height.parse().ok()?,
        }),
        timeout_timestamp: event.get("packet_timeout_timestamp")?.parse().ok()?,
    })
}
