//! What the module's queries have in common.

use orrery::full_prelude::*;
use orrery::proto::cosmos::base::query::v1beta1::PageResponse;

use crate::client::Consensus;
use crate::genesis::NamedClient;
use crate::store::{self, Digest, Table};
use crate::{Channel, ChannelId, ClientId, ConnectionId, Cx, Endpoint, Height, PortId, proto};

/// A value, an empty proof, and the height that was read. Proofs come from `/store/ibc/key`.
pub type Read<T> = (T, Vec<u8>, Height);
/// One page of a list, and the height that was read.
pub type Listed<T> = (Vec<T>, Option<PageResponse>, Height);

pub fn read<T>(fx: &Cx, value: T) -> Result<Read<T>> {
    Ok((value, Vec::new(), Height::here(fx)))
}

/// What `show` makes of each entry on a page.
pub fn shown<K, T, U>(
    (entries, next): Paged<(K, T)>,
    mut show: impl FnMut(K, T) -> Result<U>,
) -> Result<Paged<U>> {
    Ok((entries.into_iter().map(|(key, value)| show(key, value)).collect::<Result<_>>()?, next))
}

pub fn listed<T>(fx: &Cx, (items, next): Paged<T>) -> Result<Listed<T>> {
    Ok((items, next, Height::here(fx)))
}

/// A channel that must exist.
pub fn channel(fx: &Cx, port: PortId, id: ChannelId) -> Result<(Endpoint, Channel)> {
    let end = Endpoint::new(port, id);
    store::channels().at(&end).require(fx).map(|channel| (end, channel))
}

pub fn client(fx: &Cx, client_id: ClientId) -> Result<NamedClient> {
    Ok(NamedClient { client_state: store::client(&client_id).require(fx)?, client_id })
}

pub fn client_of(fx: &Cx, connection: &ConnectionId) -> Result<ClientId> {
    Ok(store::connections().at(connection).require(fx)?.client_id)
}

/// A consensus state of a connection's client, with that client's id.
pub type ReadConsensus = (Consensus, ClientId, Vec<u8>, Height);

pub fn consensus_of(fx: &Cx, connection: &ConnectionId, height: Height) -> Result<ReadConsensus> {
    let id = client_of(fx, connection)?;
    Ok((store::consensus_states(&id).at(&height).require(fx)?, id, Vec::new(), Height::here(fx)))
}

pub fn packet_state(end: &Endpoint, sequence: u64, data: &[u8]) -> proto::PacketState {
    let (port_id, channel_id) = (end.port.to_string(), end.channel.to_string());
    proto::PacketState { port_id, channel_id, sequence, data: data.into() }
}

pub fn hashes(
    fx: &Cx,
    end: &Endpoint,
    table: &Table<u64, Digest>,
    page: Page,
) -> Result<Listed<proto::PacketState>> {
    let show = |sequence, hash: Digest| Ok(packet_state(end, sequence, &hash));
    listed(fx, shown(table.page(fx, page)?, show)?)
}

/// The sequences that pass a test, and the height that was read.
pub fn select(
    fx: &Cx,
    sequences: Vec<NonZeroU64>,
    test: impl Fn(u64) -> Result<bool>,
) -> Result<(Vec<u64>, Height)> {
    let kept = |sequence: u64| test(sequence).map(|passes| passes.then_some(sequence)).transpose();
    let kept = sequences.into_iter().map(u64::from).filter_map(kept);
    Ok((kept.collect::<Result<_>>()?, Height::here(fx)))
}
