use orrery::full_prelude::*;
use orrery_ibc::{Channel, ChannelId, Height, Ibc, Packet, Packets, Port, Ports, Refusal, Timeout};

use crate::proto::*;
use crate::{Heard, Words};

/// An unordered port that answers a text with its capitals, and that anybody may close.
///
/// Each callback writes and emits. Then it does as the packet says: `fail in receive`,
/// `panic in timed_out` or `spin in acknowledged`, for example.
#[derive(Default)]
pub struct Echo {
    /// The callback for channels that fails.
    pub refuses: &'static str,
}

#[module(name = "echo", uses(Ibc, Dispatch), handles(Ports))]
impl Echo {
    #[state(1)]
    const CALLS: Array<Self, String>;
    #[state(2)]
    const ARMED: Var<Self, Option<Any>>;
    #[account("echo")]
    const ACCOUNT: ModuleAccount<Self>;

    #[msg]
    fn say(
        fx: &mut impl Packets<Self>,
        channel: ChannelId,
        text: String,
        timeout_height: Height,
        timeout_timestamp: u64,
    ) -> Result<()> {
        let timeout = Timeout { height: timeout_height, timestamp: timeout_timestamp };
        fx.send_packet(&channel, timeout, &Words(text)).map(drop)
    }

    #[msg]
    fn arm(fx: &mut impl Store<Self>, message: Any) -> Result<()> {
        Self::ARMED.set(fx, &Some(message))
    }

    fn hear(fx: &mut Fx<Self>, function: &str, subject: String, text: &str) -> Result<()> {
        let call = format!("{function} {subject}");
        Self::CALLS.push(fx, &call)?;
        fx.emit(Heard { call });
        if let Some(message) = Self::ARMED.get(fx)?.flatten() {
            Self::ARMED.set(fx, &None)?;
            let call = fx.parse_message(&message)?;
            fx.as_account(Self::ACCOUNT, |fx, own| fx.dispatch(&call, &[own]))?;
        }
        match text.strip_suffix(function) {
            Some("fail in ") => bail!(Code::CONFLICT, "words that no other chain should see"),
            Some("panic in ") => panic!("the packet asked for it"),
            Some("spin in ") => fx.charge(2_000_000, "spinning"),
            _ => Ok(()),
        }
    }

    fn hear_of_channel(&self, fx: &mut Fx<Self>, function: &str, id: &ChannelId) -> Result<()> {
        Self::hear(fx, function, id.to_string(), &format!("fail in {}", self.refuses))
    }
}

impl Port for Echo {
    const CHANNEL_VERSION: &str = "echo-1";
    type Data = Words;
    type Answer = Words;

    /// `reply, then TEXT` sends a packet back, and goes on as for that text.
    fn receive(&self, fx: &mut Fx<Self>, packet: Packet<Words>) -> Result<Words> {
        let rest = packet.data.0.strip_prefix("reply, then ");
        if rest.is_some() {
            let timeout = Timeout::at(fx.time().saturating_add(Duration::from_secs(3600)));
            fx.send_packet(&packet.destination.channel, timeout, &Words("reply".into()))?;
        }
        Self::hear(fx, "receive", packet.sequence.to_string(), rest.unwrap_or(&packet.data.0))?;
        Ok(Words(packet.data.0.to_uppercase()))
    }

    fn acknowledged(
        &self,
        fx: &mut Fx<Self>,
        packet: Packet<Words>,
        answer: Result<Words, Refusal>,
    ) -> Result<()> {
        let subject = format!("{} {:?}", packet.sequence, answer.map(|it| it.0).map_err(|it| it.0));
        Self::hear(fx, "acknowledged", subject, &packet.data.0)
    }

    fn timed_out(&self, fx: &mut Fx<Self>, packet: Packet<Words>) -> Result<()> {
        Self::hear(fx, "timed_out", packet.sequence.to_string(), &packet.data.0)
    }

    fn opening(&self, fx: &mut Fx<Self>, id: &ChannelId, _: &Channel) -> Result<()> {
        self.hear_of_channel(fx, "opening", id)
    }

    fn opened(&self, fx: &mut Fx<Self>, id: &ChannelId, _: &Channel) -> Result<()> {
        self.hear_of_channel(fx, "opened", id)
    }

    fn closed(&self, fx: &mut Fx<Self>, id: &ChannelId, _: &Channel) -> Result<()> {
        self.hear_of_channel(fx, "closed", id)
    }

    fn may_close(&self, _: &Fx<Self>, _: &Address, _: &ChannelId) -> Result<()> {
        Ok(())
    }
}

/// Another port with [`Echo`]'s protocol. It answers with the ends that it was told of.
pub struct Mirror;

#[module(name = "mirror", uses(Ibc), handles(Ports))]
impl Mirror {}

impl Port for Mirror {
    const CHANNEL_VERSION: &str = Echo::CHANNEL_VERSION;
    type Data = Words;
    type Answer = Words;

    fn receive(&self, _: &mut Fx<Self>, packet: Packet<Words>) -> Result<Words> {
        Ok(Words(format!("{} to {}", packet.source, packet.destination)))
    }

    fn acknowledged(
        &self,
        _: &mut Fx<Self>,
        _: Packet<Words>,
        _: Result<Words, Refusal>,
    ) -> Result<()> {
        unreachable!("it sends nothing")
    }

    fn timed_out(&self, _: &mut Fx<Self>, _: Packet<Words>) -> Result<()> {
        unreachable!("it sends nothing")
    }
}
