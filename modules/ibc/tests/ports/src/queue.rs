use orrery::prelude::*;
use orrery_ibc::{
    ChannelId, Done, Height, Ibc, Order, Packet, Packets, Port, Ports, Refusal, Timeout,
};

use crate::Heard;
use crate::proto::*;

/// An ordered port, which only its own message closes.
pub struct Queue;

#[module(name = "queue", uses(Ibc), handles(Ports))]
impl Queue {
    #[msg]
    fn push(fx: &mut impl Packets<Self>, channel: ChannelId, timeout_timestamp: u64) -> Result<()> {
        let timeout = Timeout { height: Height::ZERO, timestamp: timeout_timestamp };
        fx.send_packet(&channel, timeout, &Done).map(drop)
    }

    #[msg]
    fn shut(fx: &mut impl Packets<Self>, id: ChannelId) -> Result<()> {
        fx.close_channel(&id)
    }
}

impl Port for Queue {
    const CHANNEL_VERSION: &str = "queue-1";
    const ORDER: Order = Order::Ordered;
    type Data = Done;
    type Answer = Done;

    fn receive(&self, fx: &mut Fx<Self>, packet: Packet<Done>) -> Result<Done> {
        fx.emit(Heard { call: format!("receive {}", packet.sequence) });
        Ok(Done)
    }

    fn acknowledged(
        &self,
        fx: &mut Fx<Self>,
        packet: Packet<Done>,
        _: Result<Done, Refusal>,
    ) -> Result<()> {
        fx.emit(Heard { call: format!("acknowledged {}", packet.sequence) });
        Ok(())
    }

    fn timed_out(&self, fx: &mut Fx<Self>, packet: Packet<Done>) -> Result<()> {
        fx.emit(Heard { call: format!("timed_out {}", packet.sequence) });
        Ok(())
    }
}
