//! Asks another chain what a name stands for, and answers such questions.

use std::time::Duration;

use orrery::prelude::*;
use orrery_ibc::{ChannelId, Ibc, Packet, Packets, Port, Ports, Refusal, Timeout};
use orrery_nameservice::{Name, Names, Target};

use crate::proto::*;

const PATIENCE: Duration = Duration::from_mins(10);

/// A question got no value.
#[derive(Debug, Event)]
pub struct LookupFailed {
    /// The name that was asked about.
    pub name: String,
    /// The other chain's error, or that the question timed out.
    pub reason: String,
}

/// The module `lookup`, which binds the port of that name.
pub struct Lookup;

#[module(name = "lookup", uses(Ibc, Names), handles(Ports))]
impl Lookup {
    #[state(1)]
    const FOUND: Map<Self, (ChannelId, Name), Target>;

    #[msg]
    fn ask(fx: &mut (impl Packets<Self> + Block), channel: ChannelId, name: Name) -> Result<()> {
        let timeout = Timeout::at(fx.time().saturating_add(PATIENCE));
        fx.send_packet(&channel, timeout, &Question { name: name.to_string() })?;
        Ok(())
    }

    #[query]
    fn found(fx: &impl Store<Self>, channel: ChannelId, name: Name) -> Result<QueryFoundResponse> {
        let value = Self::FOUND.get(fx, &(channel, name))?;
        let value = value.ok_or_else(|| Code::KEY_NOT_FOUND.because("no value has arrived"))?;
        Ok(QueryFoundResponse { value: value.to_string() })
    }
}

impl Port for Lookup {
    const CHANNEL_VERSION: &str = "lookup-1";
    type Data = Question;
    type Answer = Reply;

    fn receive(&self, fx: &mut Fx<Self>, packet: Packet<Question>) -> Result<Reply> {
        let value = fx.resolve(&packet.data.name.parse()?)?;
        let value = value.ok_or_else(|| Code::KEY_NOT_FOUND.because("the name is free"))?;
        Ok(Reply { value: value.to_string() })
    }

    fn acknowledged(
        &self,
        fx: &mut Fx<Self>,
        packet: Packet<Question>,
        answer: Result<Reply, Refusal>,
    ) -> Result<()> {
        let key = (packet.source.channel, packet.data.name.parse()?);
        let reason = match answer.map(|reply| reply.value.parse::<Target>()) {
            Ok(Ok(value)) => return Self::FOUND.set(fx, &key, &value),
            Ok(Err(malformed)) => malformed.to_string(),
            Err(refusal) => refusal.to_string(),
        };
        fx.emit(LookupFailed { name: packet.data.name, reason });
        Self::FOUND.remove(fx, &key)
    }

    fn timed_out(&self, fx: &mut Fx<Self>, packet: Packet<Question>) -> Result<()> {
        fx.emit(LookupFailed { name: packet.data.name, reason: "timed out".into() });
        Ok(())
    }
}
