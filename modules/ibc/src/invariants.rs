//! What holds of the state after every block, and of a genesis.

use orrery::full_prelude::*;

use crate::connection::{Connection, State};
use crate::{ChannelState, Cx, Order, client, packet, store};

pub fn clients(fx: &Cx) -> Result<()> {
    store::clients().iter(fx).try_for_each(|entry| {
        let (id, _) = entry?;
        store::CLIENT_IDS.require_issued(fx, &id)?;
        let latest = client::load(fx, &id)?.0.latest_height;
        let [_, above] = store::arrivals(&id).around(fx, &store::sortable(latest))?;
        require!(above.is_none(), "{id} has a consensus state above its latest height, {latest}");
        let recovered = store::recovered_height(&id).get(fx)?.unwrap_or_default();
        require!(recovered <= latest, "{id} was recovered above its latest height, {latest}");
        Ok(())
    })
}

pub fn connections(fx: &Cx) -> Result<()> {
    store::connections().iter(fx).try_for_each(|entry| {
        let (id, connection) = entry?;
        store::CONNECTION_IDS.require_issued(fx, &id)?;
        client::load(fx, &connection.client_id).context(&id)?;
        let is_answered = !connection.counterparty.connection_id.is_empty();
        require!(is_answered || connection.state == State::Init, "{id} has no other end");
        require!(connection.versions.len() == 1, "{id} must have exactly one version");
        Ok(())
    })
}

pub fn channels(fx: &Cx) -> Result<()> {
    store::channels().iter(fx).try_for_each(|entry| {
        let (end, channel) = entry?;
        store::CHANNEL_IDS.require_issued(fx, &end.channel)?;
        Connection::load(fx, &channel.connection).context(&end)?;
        if matches!(channel.state, ChannelState::Tryopen | ChannelState::Open) {
            channel.other_end().and(channel.open_connection(fx)).context(&end)?;
        }
        Ok(())
    })
}

/// No sequence can be sent or received a second time.
pub fn packets(fx: &Cx) -> Result<()> {
    store::channels().iter(fx).try_for_each(|entry| {
        let (end, channel) = entry?;
        let next = store::next_to_send().at(&end).require(fx)?;
        let unsettled = store::next_to_acknowledge().at(&end).require(fx)?;
        store::next_to_receive().at(&end).require(fx)?;
        let first = if channel.ordering == Order::Ordered { unsettled } else { 1 };
        for entry in store::commitments(&end).iter(fx) {
            let (sequence, _) = entry?;
            let is_sent = (first..next).contains(&sequence);
            require!(is_sent, "{end} has packet {sequence} in flight, outside {first}..{next}");
        }
        for entry in store::acknowledgements(&end).iter(fx) {
            let (sequence, _) = entry?;
            let is_received = packet::is_received(fx, &end, channel.ordering, sequence)?;
            require!(is_received, "{end} has answered packet {sequence}, and not received it");
        }
        Ok(())
    })
}
