//! The port: a transfer's packet, and what happens when one arrives, is answered or times out.

use orrery::prelude::*;
use orrery_ibc::{Done, Endpoint, Packet, Payload, Port, Refusal};
use serde::{Deserialize, Serialize};
use serde_json::json;

use crate::events::{Acknowledged, Received, TimedOut, Verdict};
use crate::{DenomPath, TransferError, TransferModule, coins, forms};

/// What a transfer's packet holds. It travels as JSON.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PacketData {
    /// The coin's [path](DenomPath) on the sending chain.
    pub denom: String,
    /// How much of it. This is never zero.
    pub amount: Amount,
    /// An address on the sending chain.
    pub sender: String,
    /// An address on the receiving chain.
    pub receiver: String,
    /// Any text, or none.
    pub memo: String,
}

#[derive(Serialize, Deserialize)]
struct Json {
    denom: String,
    amount: String,
    sender: String,
    receiver: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    memo: Option<String>,
}

impl Payload for PacketData {
    fn to_bytes(&self) -> Vec<u8> {
        let Self { denom, amount, sender, receiver, memo } = self.clone();
        let memo = Some(memo).filter(|memo| !memo.is_empty());
        let json = Json { denom, amount: amount.to_string(), sender, receiver, memo };
        let text = serde_json::to_string(&json).expect("strings have a JSON form");
        // Go escapes these too, and so ibc-go's packet for the same transfer has the same bytes.
        let escape = |text: String, c: char| text.replace(c, &format!("\\u{:04x}", u32::from(c)));
        ['<', '>', '&', '\u{2028}', '\u{2029}'].into_iter().fold(text, escape).into_bytes()
    }

    fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let invalid = |why: &str| Code::INVALID_TYPE.because(format_args!("the packet {why}"));
        // Serde would also take a list of the values.
        ensure!(bytes.trim_ascii_start().starts_with(b"{"), invalid("is not a JSON object"));
        let Json { denom, amount, sender, receiver, memo } = serde_json::from_slice(bytes)
            .map_err(|_| invalid("needs one text each for denom, amount, sender and receiver"))?;
        let (amount, memo): (Amount, _) = (amount.parse()?, memo.unwrap_or_default());
        ensure!(!amount.is_zero(), invalid("has an amount of 0"));
        ensure!(!denom.is_empty() && !sender.trim().is_empty(), invalid("has no denom or sender"));
        forms::is_memo(&memo)?;
        Ok(Self { denom, amount, sender, receiver, memo })
    }
}

impl Port for TransferModule {
    const CHANNEL_VERSION: &str = "ics20-1";
    type Data = PacketData;
    type Answer = Done;

    fn receive(&self, fx: &mut Fx<Self>, packet: Packet<PacketData>) -> Result<Done> {
        ensure!(Self::PARAMS.require(fx)?.receive_enabled, TransferError::ReceiveDisabled);
        let PacketData { denom, amount, sender, receiver, memo } = packet.data;
        let to = Address::parse(&receiver, fx.profile().prefix);
        let to = to.map_err(|error| error.context("receiver"))?;
        // The other chain put its end of the channel before the path of each coin that it got here.
        if let Some(own) = denom.strip_prefix(&hop(&packet.source)) {
            let coin = Coin { amount, denom: own.parse::<DenomPath>()?.denom()? };
            coins::release(fx, &packet.destination.channel, &to, coin)?;
        } else {
            let path = (hop(&packet.destination) + &denom).parse()?;
            coins::issue_voucher(fx, &path, &to, amount)?;
        }
        fx.emit(Received { sender, receiver, denom, amount, memo, success: true });
        Ok(Done)
    }

    fn acknowledged(
        &self,
        fx: &mut Fx<Self>,
        packet: Packet<PacketData>,
        answer: Result<Done, Refusal>,
    ) -> Result<()> {
        let (acknowledgement, verdict) = match answer {
            Ok(Done) => {
                (r#"result:"\001" "#.into(), Verdict { success: Some("\x01".into()), error: None })
            }
            Err(Refusal(text)) => {
                refund(fx, &packet)?;
                (format!("error:{text:?} "), Verdict { success: None, error: Some(text) })
            }
        };
        let PacketData { denom, amount, sender, receiver, memo } = packet.data;
        fx.emit(Acknowledged { sender, receiver, denom, amount, memo, acknowledgement });
        fx.emit(verdict);
        Ok(())
    }

    fn timed_out(&self, fx: &mut Fx<Self>, packet: Packet<PacketData>) -> Result<()> {
        refund(fx, &packet)?;
        let PacketData { denom, amount, sender, memo, .. } = packet.data;
        let origin = denom.parse::<DenomPath>()?.to_json();
        let refund_tokens = json!({"denom": origin, "amount": amount.to_string()}).to_string();
        fx.emit(TimedOut { receiver: sender, refund_tokens, memo });
        Ok(())
    }
}

fn refund(fx: &mut Fx<TransferModule>, packet: &Packet<PacketData>) -> Result<()> {
    let PacketData { denom, amount, sender, .. } = &packet.data;
    let sender = Address::parse(sender, fx.profile().prefix)?;
    coins::give_back(fx, &packet.source.channel, &denom.parse()?, &sender, *amount)
}

/// The start of the path of a coin that arrived at this end.
fn hop(end: &Endpoint) -> String {
    format!("{}/{}/", end.port, end.channel)
}
