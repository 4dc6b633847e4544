//! A counterparty that lies: its validators sign headers over state that it never had.

use std::sync::Arc;
use std::time::Duration;

use orrery::proto::{Any, Described};
use orrery::store::{Overlay, Store};
use orrery_ibc::proto::{Height, MsgAcknowledgement, MsgRecvPacket, Packet};
use sha2::{Digest, Sha256};

use super::link::{STORE, next_to_receive};
use super::network::succeeded;
use super::{Link, Network, Path, Proof, TestPacket};
use crate::{Outcome, given};

/// Forged packets on an unordered channel are numbered from here, clear of the true ones.
const FIRST_FORGED_SEQUENCE: u64 = 1 << 32;
const FORGED_LIFETIME: Duration = Duration::from_secs(24 * 3600);

/// The updates that make a client accept a lie, and the lie.
pub(crate) type Forged<T> = (Vec<Any>, T);

impl Network {
    /// A proof, which the client at `path.a` accepts, that a key of the `ibc` module at `path.b`
    /// has this value, or none. The state at `path.b` stays as it is.
    #[track_caller]
    pub fn forge_proof(&mut self, path: &Path, key: &str, value: Option<&[u8]>) -> Proof {
        self.deceive(path, |link| link.forge_proof(key, value))
    }

    /// Has `path.b` receive a packet with this data, which `path.a` never sent. Gives the
    /// transaction, and the acknowledgement that was written.
    #[track_caller]
    pub fn receive_forged(
        &mut self,
        path: &Path,
        data: impl Into<Vec<u8>>,
    ) -> (Outcome, Option<Vec<u8>>) {
        let back = path.reversed();
        let packet =
            TestPacket { packet: self.link(&back).invent(data.into()), path: path.clone() };
        let message = self.forge_receive_message(&packet);
        (self.submit_after_delay(&back, message.to_any()), self.acknowledgement(&packet))
    }

    /// The message that delivers a packet of any contents, with a forged proof that it was sent.
    #[track_caller]
    pub fn forge_receive_message(&mut self, packet: &TestPacket) -> MsgRecvPacket {
        self.deceive(&packet.path.reversed(), |link| link.forge_receive(packet))
    }

    /// Proves to a packet's sender that the receiver wrote this acknowledgement. The transaction may fail.
    #[track_caller]
    pub fn acknowledge_forged(
        &mut self,
        packet: &TestPacket,
        acknowledgement: impl Into<Vec<u8>>,
    ) -> Outcome {
        let forge = |link: Link<'_>| link.forge_acknowledge(packet, acknowledgement.into());
        let message = self.deceive(&packet.path, forge);
        self.submit_after_delay(&packet.path, message.to_any())
    }

    /// Gives the client at `path.a` two headers for one height, and gives the second transaction.
    #[track_caller]
    pub fn freeze(&mut self, path: &Path) -> Outcome {
        let trusted = self.update_client(path).revision_height;
        let height = self.update_client(path).revision_height;
        let header = self[path.b.chain].header_with(height, trusted, |header| {
            header.app_hash = vec![0xff; 32];
        });
        let update = self.update_message(path, &header);
        succeeded(self.submit(path.a.chain, vec![update.to_any()]))
    }

    /// Runs a block at `path.b`, and gives the client at `path.a` a false header for it.
    #[track_caller]
    fn deceive<T>(&mut self, path: &Path, forge: impl FnOnce(Link<'_>) -> Forged<T>) -> T {
        self.advance(path.b.chain);
        let (updates, lie) = forge(self.link(path));
        succeeded(self.submit(path.a.chain, updates));
        lie
    }
}

/// These lie in the last header of `far`. A client that gets the true one too is frozen.
impl Link<'_> {
    /// A packet that `far` never sent, and that `near` is ready for.
    pub fn invent(self, data: Vec<u8>) -> Packet {
        let Self { path, near, far } = self;
        let deadline = near.time().max(far.time()).saturating_add(FORGED_LIFETIME);
        Packet {
            sequence: match path.is_ordered() {
                true => next_to_receive(&near.app().store().latest(), &path.a),
                false => FIRST_FORGED_SEQUENCE + near.height(),
            },
            source_port: path.b.port.clone(),
            source_channel: path.b.channel.clone(),
            destination_port: path.a.port.clone(),
            destination_channel: path.a.channel.clone(),
            data,
            timeout_height: Some(Height::default()),
            timeout_timestamp: deadline.unix_nanos().try_into().unwrap_or(u64::MAX),
        }
    }

    pub fn forge_receive(self, packet: &Packet) -> Forged<MsgRecvPacket> {
        let key = self.path.b.packet_key("commitments", packet.sequence);
        let (updates, proof) = self.forge_proof(&key, Some(&commitment(packet)));
        (updates, self.receive_with(packet, proof))
    }

    pub fn forge_acknowledge(self, packet: &Packet, bytes: Vec<u8>) -> Forged<MsgAcknowledgement> {
        let key = self.path.b.packet_key("acks", packet.sequence);
        let (updates, proof) = self.forge_proof(&key, Some(&Sha256::digest(&bytes)));
        (updates, self.acknowledge_with(packet, bytes, proof))
    }

    fn forge_proof(self, key: &str, value: Option<&[u8]>) -> Forged<Proof> {
        let store = Store::memory();
        let mut writes = Overlay::new(Arc::new(store.latest()), [STORE].into());
        // An absence is proved by its neighbours.
        writes.set(0, b"neighbour", vec![1]);
        if let Some(value) = value {
            writes.set(0, key.as_bytes(), value.into());
        }
        given(store.commit(given(store.prepare(writes.into_changes())), 1, 0));
        let state = store.latest();
        let updates = self.updates_with(|header| header.app_hash = state.app_hash().into());
        (updates, Proof::of(&state, key, self.far.ibc_height(self.far.height())))
    }
}

/// What a sender stores of a packet.
fn commitment(packet: &Packet) -> Vec<u8> {
    let Height { revision_number, revision_height } = packet.timeout_height.unwrap_or_default();
    let timeout =
        [packet.timeout_timestamp, revision_number, revision_height].map(u64::to_be_bytes);
    Sha256::digest([timeout.as_flattened(), &Sha256::digest(&packet.data)].concat()).to_vec()
}
