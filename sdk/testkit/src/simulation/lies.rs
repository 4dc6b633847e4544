//! A second chain whose validators vouch for packets and acknowledgements that it never wrote.

use orrery::proto::Described;

use super::counterparty::Relayed;
use super::random::Random;
use crate::ibc::Link;

const SUCCESS: &[u8] = br#"{"result":"AQ=="}"#;
const REFUSAL: &[u8] = br#"{"error":"forged"}"#;

/// A false packet or acknowledgement for the near chain, modelled on the channel's true ones.
pub(super) fn lie(link: Link<'_>, random: &mut Random) -> Option<Relayed> {
    let Link { path, near, far } = link;
    if link.trusted_height() >= far.height() || near.is_closed(&path.a) {
        return None;
    }
    let sent = || near.packets.sent_from(&path.a).map(|(packet, _)| packet);
    // On an ordered channel, a forged packet would take the place of a true one.
    let (action, mut messages, last) = if !path.is_ordered() && random.chance(65) {
        let models = far.packets.sent_from(&path.b).map(|(packet, _)| packet).chain(sent());
        let data = random.pick(&Vec::from_iter(models))?.data.clone();
        let (updates, message) = link.forge_receive(&link.invent(alter(data, random)));
        ("forge a packet", updates, message.to_any())
    } else {
        let waiting = Vec::from_iter(sent().filter(|packet| near.is_in_flight(&path.a, packet)));
        let packet = *random.pick(&waiting)?;
        let written = far.packets.acknowledgement(&path.b, packet.sequence);
        let model = written.map_or(SUCCESS, |(bytes, _)| bytes);
        let bytes = if random.chance(50) { REFUSAL.into() } else { alter(model.into(), random) };
        let (updates, message) = link.forge_acknowledge(packet, bytes);
        ("forge an acknowledgement", updates, message.to_any())
    };
    messages.push(last);
    Some((action, Link::transaction(messages)))
}

/// The bytes as they are, cut short, or with one changed. A digit stays a digit.
fn alter(mut bytes: Vec<u8>, random: &mut Random) -> Vec<u8> {
    let at = random.below(bytes.len() as u64) as usize;
    match (random.below(8), bytes.get_mut(at)) {
        (0 | 1, _) | (_, None) => {}
        (2, _) => bytes.truncate(at + 1),
        (_, Some(digit @ b'0'..=b'9')) => *digit = b'0' + random.below(10) as u8,
        (_, Some(byte)) => *byte = random.below(128) as u8,
    }
    bytes
}
