//! Exporting the state. Receipts and acknowledgements are never removed, so it is read as it is written.

use orrery::full_prelude::*;

use crate::genesis::{Channels, History};
use crate::proto::ibc_core_types_v1::GenesisState;
use crate::proto::{PacketSequence, PacketState, ibc_core_client_v1, ibc_core_connection_v1};
use crate::store::{self, Table};
use crate::{Cx, Endpoint, queries};

pub fn export<'a>(fx: &'a Cx) -> Result<Export<'a, GenesisState>> {
    let mut state = GenesisState::default();
    clients(&mut state).next_client_sequence = store::CLIENT_IDS.counter().require(fx)?;
    state.connection_genesis = Some(ibc_core_connection_v1::GenesisState {
        connections: store::connections().list(fx, |id, it| Ok(it.identified(id)))?,
        client_connection_paths: Vec::new(),
        next_connection_sequence: store::CONNECTION_IDS.counter().require(fx)?,
        params: store::params().get(fx)?.to_wire(),
    });
    state.channel_genesis = Some(Channels {
        channels: store::channels().list(fx, |end, channel| Ok(channel.identified(end)))?,
        send_sequences: counters(fx, store::next_to_send())?,
        recv_sequences: counters(fx, store::next_to_receive())?,
        ack_sequences: counters(fx, store::next_to_acknowledge())?,
        next_channel_sequence: store::CHANNEL_IDS.counter().require(fx)?,
        ..Channels::default()
    });
    let states = store::clients().iter(fx).map(|entry| queries::client(fx, entry?.0));
    let histories = store::clients().iter(fx).map(|entry| History::load(fx, entry?.0));
    Ok(Export::new(state)
        .wire_list(|it| &mut clients(it).clients, states)
        .wire_list(|it| &mut clients(it).clients_consensus, histories)
        .list(|it| &mut channels(it).commitments, packets(fx, store::commitments)?)
        .list(|it| &mut channels(it).receipts, packets(fx, store::receipts)?)
        .list(|it| &mut channels(it).acknowledgements, packets(fx, store::acknowledgements)?))
}

fn clients(state: &mut GenesisState) -> &mut ibc_core_client_v1::GenesisState {
    state.client_genesis.get_or_insert_default()
}

fn channels(state: &mut GenesisState) -> &mut Channels {
    state.channel_genesis.get_or_insert_default()
}

fn counters(fx: &Cx, table: Table<Endpoint, u64>) -> Result<Vec<PacketSequence>> {
    table.list(fx, |Endpoint { port, channel }, sequence| {
        Ok(PacketSequence { port_id: port.to_wire(), channel_id: channel.to_wire(), sequence })
    })
}

fn packets<const N: usize>(
    fx: &Cx,
    table: fn(&Endpoint) -> Table<u64, [u8; N]>,
) -> Result<impl Iterator<Item = Result<PacketState>>> {
    let ends = store::channels().list(fx, |end, _| Ok(end))?;
    Ok(ends.into_iter().flat_map(move |end| {
        let entries = table(&end).iter(fx);
        entries.map(move |entry| entry.map(|(at, data)| queries::packet_state(&end, at, &data)))
    }))
}
