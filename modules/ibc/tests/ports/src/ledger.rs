use orrery::prelude::*;
use orrery_ibc::{ChannelId, Done, Height, Ibc, Packet, Packets, Port, Ports, Refusal, Timeout};

use crate::proto::*;

const MAX_POINTS: u64 = 10;

/// A mistake that a prompt relayer and an honest chain would never show.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    /// An answer is taken to be for the oldest pledge.
    AssumesOrder,
    /// A pledge that times out stays in the total.
    ForgetsTimeouts,
    /// A packet is taken to keep to the limit that the sender has.
    TrustsPackets,
}

/// Pledges of a few points, over one channel. With no fault it is the control.
pub struct Ledger(pub Option<Fault>);

#[module(name = "ledger", uses(Ibc), handles(Ports))]
impl Ledger {
    #[state(1)]
    const PENDING: Map<Self, u64, u64>;
    #[state(2)]
    const TOTAL: Var<Self, u64>;
    /// Of the pledges that have arrived.
    #[state(3)]
    const LARGEST: Var<Self, u64>;

    #[msg]
    fn pledge(
        fx: &mut (impl Store<Self> + Packets<Self>),
        channel: ChannelId,
        points: u64,
        timeout_height: Height,
        timeout_timestamp: u64,
    ) -> Result<()> {
        let points = points % MAX_POINTS + 1;
        let timeout = Timeout { height: timeout_height, timestamp: timeout_timestamp };
        let sequence = fx.send_packet(&channel, timeout, &Pledged { points })?;
        Self::PENDING.set(fx, &sequence, &points)?;
        let total = Self::TOTAL.require(fx)?;
        Self::TOTAL.set(fx, &(total + points))
    }

    fn settle(fx: &mut impl Store<Self>, sequence: u64, points: u64) -> Result<()> {
        Self::PENDING.remove(fx, &sequence)?;
        let total = Self::TOTAL.require(fx)?;
        Self::TOTAL.set(fx, &(total - points))
    }

    #[genesis]
    fn genesis(
        fx: &mut impl Store<Self>,
        pending: Vec<Pending>,
        total: u64,
        largest: u64,
    ) -> Result<()> {
        pending.iter().try_for_each(|it| Self::PENDING.set(fx, &it.sequence, &it.points))?;
        Self::TOTAL.set(fx, &total)?;
        Self::LARGEST.set(fx, &largest)
    }

    #[export]
    fn export(fx: &impl Store<Self>) -> Result<GenesisState> {
        let pending = Self::PENDING.all().to_vec(fx)?.into_iter();
        Ok(GenesisState {
            pending: pending.map(|(sequence, points)| Pending { sequence, points }).collect(),
            total: Self::TOTAL.require(fx)?,
            largest: Self::LARGEST.require(fx)?,
        })
    }

    #[invariant]
    fn pledges_add_up(fx: &impl Store<Self>) -> Result<()> {
        let sum: u64 = Self::PENDING.all().values().to_vec(fx)?.iter().sum();
        let total = Self::TOTAL.require(fx)?;
        ensure!(sum == total, Code::LOGIC, "{sum} points are pending, and the total is {total}");
        Ok(())
    }

    #[invariant]
    fn pledges_are_small(fx: &impl Store<Self>) -> Result<()> {
        let largest = Self::LARGEST.require(fx)?;
        ensure!(largest <= MAX_POINTS, Code::LOGIC, "a pledge had {largest} points");
        Ok(())
    }
}

impl Port for Ledger {
    const CHANNEL_VERSION: &str = "ledger-1";
    type Data = Pledged;
    type Answer = Done;

    fn receive(&self, fx: &mut Fx<Self>, packet: Packet<Pledged>) -> Result<Done> {
        let points = packet.data.points;
        let is_taken = points <= MAX_POINTS || self.0 == Some(Fault::TrustsPackets);
        ensure!(is_taken, Code::INVALID_REQUEST, "{points} points are too many");
        let largest = Self::LARGEST.require(fx)?;
        Self::LARGEST.set(fx, &largest.max(points)).map(|()| Done)
    }

    fn acknowledged(
        &self,
        fx: &mut Fx<Self>,
        packet: Packet<Pledged>,
        _: Result<Done, Refusal>,
    ) -> Result<()> {
        let sequence = match self.0 {
            Some(Fault::AssumesOrder) => Self::PENDING.all().to_vec(fx)?[0].0,
            _ => packet.sequence,
        };
        Self::settle(fx, sequence, packet.data.points)
    }

    fn timed_out(&self, fx: &mut Fx<Self>, packet: Packet<Pledged>) -> Result<()> {
        let is_forgotten = self.0 == Some(Fault::ForgetsTimeouts);
        Self::settle(fx, packet.sequence, if is_forgotten { 0 } else { packet.data.points })
    }
}
