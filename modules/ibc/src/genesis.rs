//! Importing a genesis, which has the shape of ibc-go's. The invariants then check it as a whole.

use orrery::full_prelude::*;

use crate::client::{self, Arrival, Client, Consensus};
use crate::connection::{Connection, Params};
use crate::proto::{
    self, PacketSequence, PacketState, ibc_core_channel_v1, ibc_core_client_v1,
    ibc_core_connection_v1,
};
use crate::store::{self, Stored, Table};
use crate::{Channel, ClientId, ConnectionId, Cx, Endpoint, Height, queries};

#[derive(Clone, Wire)]
#[wire(ibc_core_client_v1::GenesisState, ignore(clients_metadata, params, create_localhost))]
pub struct Clients {
    clients: Vec<NamedClient>,
    clients_consensus: Vec<History>,
    next_client_sequence: u64,
}

#[derive(Clone, Wire)]
#[wire(proto::IdentifiedClientState, unique = client_id)]
pub struct NamedClient {
    pub client_id: ClientId,
    pub client_state: Client,
}

#[derive(Clone, Wire)]
#[wire(proto::ClientConsensusStates, unique = client_id)]
pub struct History {
    client_id: ClientId,
    consensus_states: Vec<ConsensusAt>,
    arrivals: Vec<Arrival>,
    recovered_height: Option<Height>,
}

#[derive(Clone, Wire)]
#[wire(proto::ConsensusStateWithHeight)]
pub struct ConsensusAt {
    height: Height,
    consensus_state: Consensus,
}

impl ConsensusAt {
    pub fn load(fx: &Cx, id: &ClientId, height: Height) -> Result<Self> {
        Ok(Self { height, consensus_state: store::consensus_states(id).at(&height).require(fx)? })
    }
}

impl Clients {
    pub fn import(self, fx: &mut Cx) -> Result<()> {
        store::CLIENT_IDS.counter().set(fx, &self.next_client_sequence)?;
        for NamedClient { client_id, client_state } in &self.clients {
            client::add(fx, client_id, client_state)?;
        }
        for_each_item("clients_consensus", self.clients_consensus, |history| history.import(fx))
    }
}

impl History {
    fn import(self, fx: &mut Cx) -> Result<()> {
        let id = &self.client_id;
        store::client(id).require(fx)?;
        let mut arrivals = BTreeMap::from_iter(self.arrivals.into_iter().map(|it| (it.height, it)));
        for ConsensusAt { height, consensus_state } in self.consensus_states {
            require!(!store::consensus_states(id).at(&height).exists(fx)?, "repeats {height}");
            let arrival = arrivals.remove(&height).unwrap_or_else(|| Arrival::now(fx, height));
            client::add_consensus(fx, id, &consensus_state, &arrival)?;
        }
        require!(arrivals.is_empty(), "arrivals: one is of no consensus state");
        let recovered = self.recovered_height.filter(|height| *height != Height::ZERO);
        recovered.map_or(Ok(()), |height| store::recovered_height(id).set(fx, &height))
    }

    pub fn load(fx: &Cx, client_id: ClientId) -> Result<Self> {
        let arrivals = store::arrivals(&client_id).list(fx, |_, arrival| Ok(arrival))?;
        let states = arrivals.iter().map(|it| ConsensusAt::load(fx, &client_id, it.height));
        let consensus_states = states.collect::<Result<_>>()?;
        let recovered_height = store::recovered_height(&client_id).get(fx)?;
        Ok(Self { client_id, consensus_states, arrivals, recovered_height })
    }
}

#[derive(Clone, Wire)]
#[wire(ibc_core_connection_v1::GenesisState, ignore(client_connection_paths))]
pub struct Connections {
    connections: Vec<proto::IdentifiedConnection>,
    next_connection_sequence: u64,
    params: Option<Params>,
}

impl Connections {
    pub fn import(self, fx: &mut Cx) -> Result<()> {
        store::CONNECTION_IDS.counter().set(fx, &self.next_connection_sequence)?;
        store::params().set(fx, &self.params.unwrap_or_default())?;
        for_each_item("connections", self.connections, |form| {
            let id: ConnectionId = form.id.parse()?;
            require!(!store::connections().at(&id).exists(fx)?, "repeats {id}");
            parse::<Connection, _>(form, fx.profile())?.add(fx, &id)
        })
    }
}

pub type Channels = ibc_core_channel_v1::GenesisState;

pub fn import_channels(fx: &mut Cx, genesis: Channels) -> Result<()> {
    store::CHANNEL_IDS.counter().set(fx, &genesis.next_channel_sequence)?;
    for_each_item("channels", genesis.channels, |form| {
        let end = Endpoint::new(form.port_id.parse()?, form.channel_id.parse()?);
        require!(!store::channels().at(&end).exists(fx)?, "repeats {end}");
        parse::<Channel, _>(form, fx.profile())?.add(fx, &end)
    })?;
    for (field, counters, table) in [
        ("send_sequences", genesis.send_sequences, store::next_to_send()),
        ("recv_sequences", genesis.recv_sequences, store::next_to_receive()),
        ("ack_sequences", genesis.ack_sequences, store::next_to_acknowledge()),
    ] {
        for_each_item(field, counters, |PacketSequence { port_id, channel_id, sequence }| {
            let (end, _) = queries::channel(fx, port_id.parse()?, channel_id.parse()?)?;
            require!(sequence > 0 && !table.at(&end).exists(fx)?, "is 0, or repeats {end}");
            table.at(&end).set(fx, &sequence)
        })?;
    }
    import_packets(fx, "commitments", genesis.commitments, store::commitments)?;
    import_packets(fx, "receipts", genesis.receipts, store::receipts)?;
    import_packets(fx, "acknowledgements", genesis.acknowledgements, store::acknowledgements)
}

fn import_packets<const N: usize>(
    fx: &mut Cx,
    field: &str,
    states: Vec<PacketState>,
    table: fn(&Endpoint) -> Table<u64, [u8; N]>,
) -> Result<()> {
    for_each_item(field, states, |PacketState { port_id, channel_id, sequence, data }| {
        let (end, _) = queries::channel(fx, port_id.parse()?, channel_id.parse()?)?;
        let slot = table(&end).at(&sequence);
        require!(sequence > 0 && !slot.exists(fx)?, "sequence: is 0, or repeats an earlier one");
        let wrong = || Code::INVALID_REQUEST.because(format!("data: must have {N} bytes"));
        slot.set(fx, &Stored::from_bytes(&data, fx.profile()).ok_or_else(wrong)?)
    })
}
