//! IBC core: light clients of other chains, connections, channels and packets.
//!
//! A *client* follows another chain's headers, and so can check proofs of its state. A *connection*
//! ties two chains' clients together, and a *channel* ties a *port* on each. A module binds the
//! port of its own name by implementing [`Port`], and sends on it through [`Packets`]. Relayers,
//! whom nobody has to trust, carry the packets and the proofs.
//!
//! ```
//! use orrery::prelude::*;
//! use orrery_ibc::IbcModule;
//!
//! // Modules that bind ports come after it.
//! let modules = ModuleList::new().with(IbcModule);
//! ```

#![deny(clippy::float_arithmetic, clippy::iter_over_hash_type)]

mod acknowledgement;
mod channel;
mod client;
mod connection;
mod errors;
mod events;
mod export;
mod genesis;
mod height;
mod ids;
mod invariants;
mod packet;
mod port;
mod queries;
mod routing;
mod store;

use orrery::full_prelude::*;
use orrery::tx::{Mode, Tx};

pub use self::acknowledgement::{Refusal, read_acknowledgement};
use self::channel::Claim;
pub use self::channel::{Channel, ChannelState, Order};
pub use self::client::ClientStatus;
pub use self::client::proof::proof_specs;
use self::client::{Client, Consensus};
use self::connection::{Connection, Counterparty, Params, Version};
pub use self::errors::{ChannelError, ClientError, ConnectionError, IdError, ProofError};
use self::genesis::{ConsensusAt, NamedClient};
pub use self::height::{Height, Timeout};
pub use self::ids::{ChannelId, ClientId, ConnectionId, Endpoint, PortId};
use self::packet::{Absence, RawPacket};
pub use self::port::{Done, Packet, Packets, Payload, Port};
use self::proto::ibc_core_types_v1::GenesisState;
use self::proto::*;
use self::queries::{Listed, Read, ReadConsensus, listed, read, shown};
use self::routing::Step;
pub use self::routing::{
    Callback, Ibc, IbcInterceptor, IbcInterpreter, OwnEnd, Ports, PortsHandler, Reply,
};

/// The module's messages.
pub mod proto {
    orrery::include_proto!();
}

/// The module `ibc`.
#[derive(Debug, Default)]
pub struct IbcModule;

type Cx<'a> = Fx<'a, IbcModule>;

#[module(
    name = "ibc",
    provides(Ibc),
    calls(Ports),
    types(ClientState, ConsensusState, Header, Misbehaviour),
    errors(
        ClientError = "client",
        ConnectionError = "connection",
        ChannelError = "channel",
        ProofError = "commitment",
        IdError = "host"
    )
)]
impl IbcModule {
    /// `store` has its keys.
    #[state(1)]
    const STATE: RawMap<Self>;

    #[msg(-> client_id)]
    fn create_client(
        fx: &mut Cx,
        client_state: Client,
        consensus_state: Consensus,
    ) -> Result<ClientId> {
        client::create(fx, &client_state, &consensus_state)
    }

    #[msg]
    fn update_client(fx: &mut Cx, client_id: ClientId, client_message: Any) -> Result<()> {
        client::update(fx, &client_id, &client_message)
    }

    #[msg]
    fn submit_misbehaviour(fx: &mut Cx, client_id: ClientId, misbehaviour: Any) -> Result<()> {
        client::update(fx, &client_id, &misbehaviour)
    }

    #[governed]
    fn recover_client(
        fx: &mut Cx,
        subject_client_id: ClientId,
        substitute_client_id: ClientId,
    ) -> Result<()> {
        client::recover(fx, &subject_client_id, &substitute_client_id)
    }

    #[msg]
    fn connection_open_init(
        fx: &mut Cx,
        client_id: ClientId,
        counterparty: Counterparty,
        version: Option<Version>,
        delay_period: u64,
    ) -> Result<()> {
        connection::open_init(fx, client_id, counterparty, version, delay_period)
    }

    #[msg]
    fn connection_open_try(
        fx: &mut Cx,
        client_id: ClientId,
        counterparty: Counterparty,
        delay_period: u64,
        counterparty_versions: Vec<Version>,
        proof_init: Vec<u8>,
        proof_height: Height,
    ) -> Result<()> {
        let (versions, state) = (counterparty_versions, connection::State::Tryopen);
        let proposed = Connection { client_id, versions, state, counterparty, delay_period };
        connection::open_try(fx, proposed, &proof_init, proof_height)
    }

    #[msg]
    fn connection_open_ack(
        fx: &mut Cx,
        connection_id: ConnectionId,
        counterparty_connection_id: ConnectionId,
        version: Version,
        proof_try: Vec<u8>,
        proof_height: Height,
    ) -> Result<()> {
        let (id, other_id) = (&connection_id, &counterparty_connection_id);
        connection::open_ack(fx, id, other_id, version, &proof_try, proof_height)
    }

    #[msg]
    fn connection_open_confirm(
        fx: &mut Cx,
        connection_id: ConnectionId,
        proof_ack: Vec<u8>,
        proof_height: Height,
    ) -> Result<()> {
        connection::open_confirm(fx, &connection_id, &proof_ack, proof_height)
    }

    #[governed]
    fn update_params(fx: &mut Cx, params: Params) -> Result<()> {
        store::params().set(fx, &params)
    }

    #[msg(-> channel_id, version)]
    fn channel_open_init(
        fx: &mut Cx,
        port_id: PortId,
        channel: Channel,
    ) -> Result<(ChannelId, String)> {
        channel::open_init(fx, port_id, channel)
    }

    #[msg(-> channel_id, version)]
    fn channel_open_try(
        fx: &mut Cx,
        port_id: PortId,
        previous_channel_id: String,
        mut channel: Channel,
        counterparty_version: String,
        proof_init: Vec<u8>,
        proof_height: Height,
    ) -> Result<(ChannelId, String)> {
        require!(previous_channel_id.is_empty(), "previous_channel_id: must be empty");
        channel.version = counterparty_version;
        let claim = Claim::new(ChannelState::Init, proof_init, proof_height);
        channel::open_try(fx, port_id, channel, &claim)
    }

    #[msg]
    fn channel_open_ack(
        fx: &mut Cx,
        port_id: PortId,
        channel_id: ChannelId,
        counterparty_channel_id: ChannelId,
        counterparty_version: String,
        proof_try: Vec<u8>,
        proof_height: Height,
    ) -> Result<()> {
        let end = Endpoint::new(port_id, channel_id);
        let claim = Claim::new(ChannelState::Tryopen, proof_try, proof_height);
        channel::open_ack(fx, &end, &counterparty_channel_id, counterparty_version, &claim)
    }

    #[msg]
    fn channel_open_confirm(
        fx: &mut Cx,
        port_id: PortId,
        channel_id: ChannelId,
        proof_ack: Vec<u8>,
        proof_height: Height,
    ) -> Result<()> {
        let claim = Claim::new(ChannelState::Open, proof_ack, proof_height);
        channel::open_confirm(fx, &Endpoint::new(port_id, channel_id), &claim)
    }

    #[msg]
    fn channel_close_init(
        fx: &mut Cx,
        signer: Signer,
        port_id: PortId,
        channel_id: ChannelId,
    ) -> Result<()> {
        let end = Endpoint::new(port_id, channel_id);
        routing::call(fx, &end, Step::MayClose(&signer))?;
        channel::close_init(fx, &end)
    }

    #[msg]
    fn channel_close_confirm(
        fx: &mut Cx,
        port_id: PortId,
        channel_id: ChannelId,
        counterparty_upgrade_sequence: u64,
        proof_init: Vec<u8>,
        proof_height: Height,
    ) -> Result<()> {
        let claim = Claim::closed(counterparty_upgrade_sequence, proof_init, proof_height);
        channel::close_confirm(fx, &Endpoint::new(port_id, channel_id), &claim)
    }

    #[msg(-> result)]
    fn recv_packet(
        fx: &mut Cx,
        packet: RawPacket,
        proof_commitment: Vec<u8>,
        proof_height: Height,
    ) -> Result<ResponseResultType> {
        packet::receive(fx, &packet, &proof_commitment, proof_height)
    }

    #[msg(-> result)]
    fn acknowledgement(
        fx: &mut Cx,
        packet: RawPacket,
        acknowledgement: Vec<u8>,
        proof_acked: Vec<u8>,
        proof_height: Height,
    ) -> Result<ResponseResultType> {
        packet::acknowledge(fx, &packet, &acknowledgement, &proof_acked, proof_height)
    }

    #[msg(-> result)]
    fn timeout(
        fx: &mut Cx,
        packet: RawPacket,
        proof_unreceived: Vec<u8>,
        proof_height: Height,
        next_sequence_recv: u64,
    ) -> Result<ResponseResultType> {
        let absence = Absence {
            proof: proof_unreceived,
            height: proof_height,
            next_to_receive: next_sequence_recv,
        };
        packet::time_out(fx, &packet, absence, None)
    }

    #[msg(-> result)]
    fn timeout_on_close(
        fx: &mut Cx,
        packet: RawPacket,
        proof_unreceived: Vec<u8>,
        proof_close: Vec<u8>,
        proof_height: Height,
        next_sequence_recv: u64,
        counterparty_upgrade_sequence: u64,
    ) -> Result<ResponseResultType> {
        let absence = Absence {
            proof: proof_unreceived,
            height: proof_height,
            next_to_receive: next_sequence_recv,
        };
        let closed = Claim::closed(counterparty_upgrade_sequence, proof_close, proof_height);
        packet::time_out(fx, &packet, absence, Some(closed))
    }

    /// Spares a relayer the fee for what another has done first.
    #[ante]
    fn refuse_relayed_packets(fx: &Cx, tx: &Tx, mode: Mode) -> Result<()> {
        let is_check = matches!(mode, Mode::Check { .. });
        ensure!(!is_check || !packet::are_redundant(fx, tx.messages())?, ChannelError::Redundant);
        Ok(())
    }

    #[query(-> client_state, proof, proof_height)]
    fn client_state(fx: &Cx, client_id: ClientId) -> Result<Read<Client>> {
        read(fx, store::client(&client_id).require(fx)?)
    }

    #[query(-> client_states, pagination)]
    fn client_states(fx: &Cx, pagination: Page) -> Result<Paged<NamedClient>> {
        shown(store::clients().page(fx, pagination)?, |id, _| queries::client(fx, id))
    }

    #[query(-> status)]
    fn client_status(fx: &Cx, client_id: ClientId) -> Result<String> {
        let client = store::client(&client_id).require(fx)?;
        let latest = store::consensus_states(&client_id).at(&client.latest_height).require(fx)?;
        Ok(format!("{:?}", client.status(&latest, fx.time())))
    }

    #[query(-> consensus_state, proof, proof_height)]
    fn consensus_state(
        fx: &Cx,
        client_id: ClientId,
        revision_number: u64,
        revision_height: u64,
        latest_height: bool,
    ) -> Result<Read<Consensus>> {
        let height = match latest_height {
            true => store::client(&client_id).require(fx)?.latest_height,
            false => Height { revision_number, revision_height },
        };
        read(fx, store::consensus_states(&client_id).at(&height).require(fx)?)
    }

    #[query(-> consensus_states, pagination)]
    fn consensus_states(
        fx: &Cx,
        client_id: ClientId,
        pagination: Page,
    ) -> Result<Paged<ConsensusAt>> {
        let page = store::arrivals(&client_id).page_from_last(fx, pagination)?;
        shown(page, |_, arrival| ConsensusAt::load(fx, &client_id, arrival.height))
    }

    #[query(-> consensus_state_heights, pagination)]
    fn consensus_state_heights(
        fx: &Cx,
        client_id: ClientId,
        pagination: Page,
    ) -> Result<Paged<Height>> {
        shown(store::arrivals(&client_id).page_from_last(fx, pagination)?, |_, it| Ok(it.height))
    }

    #[query(-> params.allowed_clients)]
    fn client_params(_fx: &Cx) -> Result<Vec<String>> {
        Ok(vec![store::CLIENT_IDS.0.into()])
    }

    #[query(-> connection, proof, proof_height)]
    fn connection(fx: &Cx, connection_id: ConnectionId) -> Result<Read<Connection>> {
        read(fx, store::connections().at(&connection_id).require(fx)?)
    }

    #[query(-> connections, pagination, height)]
    fn connections(fx: &Cx, pagination: Page) -> Result<Listed<IdentifiedConnection>> {
        let page = store::connections().page(fx, pagination)?;
        listed(fx, shown(page, |id, connection| Ok(connection.identified(id)))?)
    }

    #[query(-> connection_paths, proof, proof_height)]
    fn client_connections(fx: &Cx, client_id: ClientId) -> Result<Read<Vec<String>>> {
        let ids = store::connections_of(&client_id).list(fx, |id, _| Ok(id.to_string()))?;
        ensure!(!ids.is_empty(), Code::KEY_NOT_FOUND, "{client_id} has no connection");
        read(fx, ids)
    }

    #[query(-> identified_client_state, proof, proof_height)]
    fn connection_client_state(fx: &Cx, connection_id: ConnectionId) -> Result<Read<NamedClient>> {
        read(fx, queries::client(fx, queries::client_of(fx, &connection_id)?)?)
    }

    #[query(-> consensus_state, client_id, proof, proof_height)]
    fn connection_consensus_state(
        fx: &Cx,
        connection_id: ConnectionId,
        revision_number: u64,
        revision_height: u64,
    ) -> Result<ReadConsensus> {
        queries::consensus_of(fx, &connection_id, Height { revision_number, revision_height })
    }

    #[query(-> params)]
    fn connection_params(fx: &Cx) -> Result<Params> {
        store::params().require(fx)
    }

    #[query(-> channel, proof, proof_height)]
    fn channel(fx: &Cx, port_id: PortId, channel_id: ChannelId) -> Result<Read<Channel>> {
        read(fx, queries::channel(fx, port_id, channel_id)?.1)
    }

    #[query(-> channels, pagination, height)]
    fn channels(fx: &Cx, pagination: Page) -> Result<Listed<IdentifiedChannel>> {
        let page = store::channels().page(fx, pagination)?;
        listed(fx, shown(page, |end, channel| Ok(channel.identified(end)))?)
    }

    #[query(-> channels, pagination, height)]
    fn connection_channels(
        fx: &Cx,
        connection: ConnectionId,
        pagination: Page,
    ) -> Result<Listed<IdentifiedChannel>> {
        let page = store::channels_of(&connection).page(fx, pagination)?;
        listed(fx, shown(page, |end, _| Ok(Channel::load(fx, &end)?.identified(end)))?)
    }

    #[query(-> identified_client_state, proof, proof_height)]
    fn channel_client_state(
        fx: &Cx,
        port_id: PortId,
        channel_id: ChannelId,
    ) -> Result<Read<NamedClient>> {
        Self::connection_client_state(fx, queries::channel(fx, port_id, channel_id)?.1.connection)
    }

    #[query(-> consensus_state, client_id, proof, proof_height)]
    fn channel_consensus_state(
        fx: &Cx,
        port_id: PortId,
        channel_id: ChannelId,
        revision_number: u64,
        revision_height: u64,
    ) -> Result<ReadConsensus> {
        let (_, channel) = queries::channel(fx, port_id, channel_id)?;
        queries::consensus_of(fx, &channel.connection, Height { revision_number, revision_height })
    }

    #[query(-> commitment, proof, proof_height)]
    fn packet_commitment(
        fx: &Cx,
        port_id: PortId,
        channel_id: ChannelId,
        sequence: u64,
    ) -> Result<Read<Vec<u8>>> {
        let (end, _) = queries::channel(fx, port_id, channel_id)?;
        read(fx, store::commitments(&end).at(&sequence).require(fx)?.into())
    }

    #[query(-> commitments, pagination, height)]
    fn packet_commitments(
        fx: &Cx,
        port_id: PortId,
        channel_id: ChannelId,
        pagination: Page,
    ) -> Result<Listed<PacketState>> {
        let (end, _) = queries::channel(fx, port_id, channel_id)?;
        queries::hashes(fx, &end, &store::commitments(&end), pagination)
    }

    #[query(-> received, proof, proof_height)]
    fn packet_receipt(
        fx: &Cx,
        port_id: PortId,
        channel_id: ChannelId,
        sequence: NonZeroU64,
    ) -> Result<Read<bool>> {
        let (end, channel) = queries::channel(fx, port_id, channel_id)?;
        read(fx, packet::is_received(fx, &end, channel.ordering, sequence.get())?)
    }

    #[query(-> acknowledgement, proof, proof_height)]
    fn packet_acknowledgement(
        fx: &Cx,
        port_id: PortId,
        channel_id: ChannelId,
        sequence: u64,
    ) -> Result<Read<Vec<u8>>> {
        let (end, _) = queries::channel(fx, port_id, channel_id)?;
        read(fx, store::acknowledgements(&end).at(&sequence).require(fx)?.into())
    }

    #[query(-> acknowledgements, pagination, height)]
    fn packet_acknowledgements(
        fx: &Cx,
        port_id: PortId,
        channel_id: ChannelId,
        packet_commitment_sequences: Vec<u64>,
        pagination: Page,
    ) -> Result<Listed<PacketState>> {
        let (end, _) = queries::channel(fx, port_id, channel_id)?;
        let written = store::acknowledgements(&end);
        if packet_commitment_sequences.is_empty() {
            return queries::hashes(fx, &end, &written, pagination);
        }
        let mut found = Vec::new();
        for sequence in packet_commitment_sequences {
            let hash = written.at(&sequence).get(fx)?;
            found.extend(hash.map(|hash| queries::packet_state(&end, sequence, &hash)));
        }
        listed(fx, (found, None))
    }

    #[query(-> sequences, height)]
    fn unreceived_packets(
        fx: &Cx,
        port_id: PortId,
        channel_id: ChannelId,
        packet_commitment_sequences: Vec<NonZeroU64>,
    ) -> Result<(Vec<u64>, Height)> {
        let (end, channel) = queries::channel(fx, port_id, channel_id)?;
        let is_awaited = |sequence| Ok(!packet::is_received(fx, &end, channel.ordering, sequence)?);
        queries::select(fx, packet_commitment_sequences, is_awaited)
    }

    #[query(-> sequences, height)]
    fn unreceived_acks(
        fx: &Cx,
        port_id: PortId,
        channel_id: ChannelId,
        packet_ack_sequences: Vec<NonZeroU64>,
    ) -> Result<(Vec<u64>, Height)> {
        let in_flight = store::commitments(&queries::channel(fx, port_id, channel_id)?.0);
        queries::select(fx, packet_ack_sequences, |sequence| in_flight.at(&sequence).exists(fx))
    }

    #[query(-> next_sequence_receive, proof, proof_height)]
    fn next_sequence_receive(fx: &Cx, port_id: PortId, channel_id: ChannelId) -> Result<Read<u64>> {
        let (end, channel) = queries::channel(fx, port_id, channel_id)?;
        let next = store::next_to_receive().at(&end).require(fx)?;
        read(fx, if channel.ordering == Order::Ordered { next } else { 0 })
    }

    #[query(-> next_sequence_send, proof, proof_height)]
    fn next_sequence_send(fx: &Cx, port_id: PortId, channel_id: ChannelId) -> Result<Read<u64>> {
        read(fx, store::next_to_send().at(&Endpoint::new(port_id, channel_id)).require(fx)?)
    }

    /// It always writes the counters, since ibc-go takes no proof of absence from an empty store.
    #[genesis]
    fn genesis(
        fx: &mut Cx,
        client_genesis: genesis::Clients,
        connection_genesis: genesis::Connections,
        channel_genesis: genesis::Channels,
    ) -> Result<()> {
        client_genesis.import(fx).context("client_genesis")?;
        connection_genesis.import(fx).context("connection_genesis")?;
        genesis::import_channels(fx, channel_genesis).context("channel_genesis")
    }

    #[export]
    fn export<'a>(fx: &'a Cx) -> Result<Export<'a, GenesisState>> {
        export::export(fx)
    }

    #[invariant]
    fn each_id_was_issued_and_leads_to_a_client(fx: &Cx) -> Result<()> {
        invariants::clients(fx)?;
        invariants::connections(fx)?;
        invariants::channels(fx)
    }

    #[invariant]
    fn no_sequence_can_be_used_twice(fx: &Cx) -> Result<()> {
        invariants::packets(fx)
    }
}

#[cfg(doctest)]
#[doc = include_str!("../../../docs/ibc-modules.md")]
struct Manual;
