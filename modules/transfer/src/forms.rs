//! What the module's messages and genesis are parsed into.

use orrery::prelude::*;
use orrery_ibc::{ChannelId, Height, PortId};

use crate::{PORT, TransferError, proto};

const MAX_RECEIVER_BYTES: usize = 2048;
pub const MAX_MEMO_BYTES: usize = 32_768;

#[derive(Clone, Wire)]
#[wire(proto::MsgTransfer, ignore(sender))]
pub struct Transfer {
    #[wire(check = is_own_port)]
    source_port: PortId,
    pub source_channel: ChannelId,
    #[wire(check = is_positive)]
    pub token: Coin,
    #[wire(check = is_receiver)]
    pub receiver: String,
    pub timeout_height: Height,
    pub timeout_timestamp: u64,
    #[wire(check = is_memo)]
    pub memo: String,
    #[wire(check = is_json)]
    encoding: String,
}

#[derive(Clone, Wire)]
#[wire(proto::Escrow)]
pub struct Escrowed {
    pub channel_id: ChannelId,
    #[wire(check = is_positive)]
    pub coin: Coin,
}

pub fn is_own_port(port: &PortId) -> Result<()> {
    ensure!(port.as_str() == PORT, Code::INVALID_REQUEST, "must be {PORT}, not {port}");
    Ok(())
}

fn is_positive(coin: &Coin) -> Result<()> {
    ensure!(!coin.amount.is_zero(), TransferError::NoAmount(coin.denom.clone()));
    Ok(())
}

fn is_receiver(text: &str) -> Result<()> {
    ensure!(
        !text.trim().is_empty() && text.len() <= MAX_RECEIVER_BYTES,
        Code::INVALID_ADDRESS,
        "is blank, or has over {MAX_RECEIVER_BYTES} bytes"
    );
    Ok(())
}

pub fn is_memo(text: &str) -> Result<()> {
    ensure!(text.len() <= MAX_MEMO_BYTES, TransferError::LongMemo(text.len()));
    Ok(())
}

fn is_json(encoding: &str) -> Result<()> {
    let is_known = ["", "application/json"].contains(&encoding);
    ensure!(is_known, Code::NOT_SUPPORTED, "must be empty or application/json");
    Ok(())
}
