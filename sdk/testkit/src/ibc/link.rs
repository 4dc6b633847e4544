//! What a relayer tells one chain about another as it stands. Nothing here runs a block.

use orrery::Time;
use orrery::proto::prost::Message;
use orrery::proto::{Any, Described};
use orrery::store::{Read, View};
use orrery_ibc::proto::ibc_core_channel_v1::State;
use orrery_ibc::proto::{
    Channel, ClientState, Header, Height, MerkleProof, MsgAcknowledgement, MsgChannelCloseConfirm,
    MsgRecvPacket, MsgTimeout, MsgTimeoutOnClose, MsgUpdateClient, Packet,
    QueryClientStatusRequest, QueryClientStatusResponse,
};

use super::{BlockHeader, End, Path};
use crate::{TestChain, TestTx, given};

/// The module whose state is proved.
pub(super) const STORE: &str = "ibc";
/// The account that signs the relayer's transactions.
pub(super) const RELAYER: &str = "relayer";
/// Enough for a header of 150 validators, and then a packet.
const RELAYER_GAS: u64 = 10_000_000;

/// A proof that a key has some value or none, as a message takes it.
#[derive(Clone, Debug, PartialEq)]
pub struct Proof {
    /// The encoded `MerkleProof`.
    pub bytes: Vec<u8>,
    /// The height of the header that it holds under.
    pub height: Height,
}

impl Proof {
    #[track_caller]
    pub(super) fn of(state: &View, key: &str, height: Height) -> Self {
        let (_, ops) = given(state.prove(STORE, key.as_bytes()));
        let proofs = ops.into_iter().map(|op| op.data).collect();
        Self { bytes: MerkleProof { proofs }.encode_to_vec(), height }
    }
}

impl TestChain {
    /// The value of a key in the `ibc` module's state, such as `connections/connection-0`.
    pub fn ibc_value(&self, key: &str) -> Option<Vec<u8>> {
        given(self.app().store().latest().get(STORE, key.as_bytes()))
    }

    /// A client's status: `Active`, `Expired` or `Frozen`. Panics if there is no such client.
    #[track_caller]
    pub fn client_status(&self, client: &str) -> String {
        let request = QueryClientStatusRequest { client_id: client.into() };
        given(self.query::<QueryClientStatusResponse>(&request)).status
    }

    pub(crate) fn channel(&self, end: &End) -> Channel {
        given(Channel::decode(&*self.ibc_value(&end.key("channelEnds")).unwrap_or_default()))
    }

    pub(crate) fn is_closed(&self, end: &End) -> bool {
        self.channel(end).state() == State::Closed
    }

    pub(crate) fn is_in_flight(&self, end: &End, packet: &Packet) -> bool {
        self.ibc_value(&end.packet_key("commitments", packet.sequence)).is_some()
    }

    /// Whether a block of this chain with this height and time is too late for a packet.
    pub(crate) fn is_late(&self, packet: &Packet, height: u64, time: Time) -> bool {
        let order = |height: Height| (height.revision_number, height.revision_height);
        let (limit, deadline) =
            (order(packet.timeout_height.unwrap_or_default()), packet.timeout_timestamp);
        (limit != (0, 0) && order(self.ibc_height(height)) >= limit)
            || (deadline != 0 && time.unix_nanos() >= deadline.into())
    }
}

/// A path with its chains. Its messages are for `near`, and prove `far` under its last header.
#[derive(Clone, Copy)]
pub(crate) struct Link<'a> {
    pub path: &'a Path,
    pub near: &'a TestChain,
    pub far: &'a TestChain,
}

impl Link<'_> {
    pub fn signer(self) -> String {
        self.near.account(RELAYER).into()
    }

    pub fn transaction(messages: Vec<Any>) -> TestTx {
        TestTx::of(messages).gas(RELAYER_GAS)
    }

    /// The latest height of `far` that the client has.
    #[track_caller]
    pub fn trusted_height(self) -> u64 {
        let client = &self.path.a.client;
        let stored = self.near.ibc_value(&format!("clients/{client}/clientState"));
        let state = stored.and_then(|bytes| ClientState::from_any(&Any::decode(&*bytes).ok()?));
        let state = given(state.ok_or_else(|| format!("there is no client {client:?}")));
        state.latest_height.unwrap_or_default().revision_height
    }

    /// The updates that take the client to the last header, halving each step that is too long.
    pub fn updates(self) -> Vec<Any> {
        self.updates_with(|_| ())
    }

    /// The same, with the last header edited before it is signed.
    pub fn updates_with(self, edit: impl Fn(&mut BlockHeader)) -> Vec<Any> {
        let (mut trusted, mut updates) = (self.trusted_height(), Vec::new());
        while trusted < self.far.height() {
            let mut height = self.far.height();
            while !self.far.can_skip(trusted, height) {
                height = trusted.midpoint(height);
            }
            let header = match height == self.far.height() {
                true => self.far.header_with(height, trusted, &edit),
                false => self.far.header(height, trusted),
            };
            updates.push(self.update(&header).to_any());
            trusted = height;
        }
        updates
    }

    pub fn update(self, header: &Header) -> MsgUpdateClient {
        let client_id = self.path.a.client.clone();
        MsgUpdateClient { client_id, client_message: Some(header.to_any()), signer: self.signer() }
    }

    /// The state that the last header commits to.
    fn proved_state(self) -> View {
        given(self.far.app().store().at(self.far.height() - 1))
    }

    #[track_caller]
    pub fn proof(self, key: &str) -> Proof {
        Proof::of(&self.proved_state(), key, self.far.ibc_height(self.far.height()))
    }

    pub fn receive(self, packet: &Packet) -> MsgRecvPacket {
        let proof = self.proof(&self.path.b.packet_key("commitments", packet.sequence));
        self.receive_with(packet, proof)
    }

    pub fn receive_with(self, packet: &Packet, proof: Proof) -> MsgRecvPacket {
        MsgRecvPacket {
            packet: Some(packet.clone()),
            proof_commitment: proof.bytes,
            proof_height: Some(proof.height),
            signer: self.signer(),
        }
    }

    pub fn acknowledge(self, packet: &Packet) -> MsgAcknowledgement {
        let proof = self.proof(&self.path.b.packet_key("acks", packet.sequence));
        let written = self.far.packets.acknowledgement(&self.path.b, packet.sequence);
        let bytes = written.map(|(bytes, _)| bytes.clone()).unwrap_or_default();
        self.acknowledge_with(packet, bytes, proof)
    }

    pub fn acknowledge_with(
        self,
        packet: &Packet,
        acknowledgement: Vec<u8>,
        proof: Proof,
    ) -> MsgAcknowledgement {
        MsgAcknowledgement {
            packet: Some(packet.clone()),
            acknowledgement,
            proof_acked: proof.bytes,
            proof_height: Some(proof.height),
            signer: self.signer(),
        }
    }

    pub fn timeout(self, packet: &Packet) -> MsgTimeout {
        let (key, next_sequence_recv) = if self.path.is_ordered() {
            (
                self.path.b.key("nextSequenceRecv"),
                next_to_receive(&self.proved_state(), &self.path.b),
            )
        } else {
            (self.path.b.packet_key("receipts", packet.sequence), packet.sequence)
        };
        let proof = self.proof(&key);
        MsgTimeout {
            packet: Some(packet.clone()),
            proof_unreceived: proof.bytes,
            proof_height: Some(proof.height),
            next_sequence_recv,
            signer: self.signer(),
        }
    }

    pub fn timeout_on_close(self, packet: &Packet) -> MsgTimeoutOnClose {
        let MsgTimeout { packet, proof_unreceived, proof_height, next_sequence_recv, signer } =
            self.timeout(packet);
        MsgTimeoutOnClose {
            packet,
            proof_unreceived,
            proof_close: self.proof(&self.path.b.key("channelEnds")).bytes,
            proof_height,
            next_sequence_recv,
            signer,
            ..Default::default()
        }
    }

    /// Whichever timeout fits the state of the far end.
    pub fn any_timeout(self, packet: &Packet) -> Any {
        match self.far.is_closed(&self.path.b) {
            true => self.timeout_on_close(packet).to_any(),
            false => self.timeout(packet).to_any(),
        }
    }

    pub fn confirm_close(self) -> MsgChannelCloseConfirm {
        let proof = self.proof(&self.path.b.key("channelEnds"));
        MsgChannelCloseConfirm {
            port_id: self.path.a.port.clone(),
            channel_id: self.path.a.channel.clone(),
            proof_init: proof.bytes,
            proof_height: Some(proof.height),
            signer: self.signer(),
            ..Default::default()
        }
    }
}

/// The sequence that the end of an ordered channel awaits.
pub(super) fn next_to_receive(state: &View, end: &End) -> u64 {
    let stored = given(state.get(STORE, end.key("nextSequenceRecv").as_bytes()));
    stored.and_then(|bytes| bytes.try_into().ok()).map_or(1, u64::from_be_bytes)
}
