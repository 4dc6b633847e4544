//! The module's events, as ibc-go emits them. A `denom` is the coin's path, as its packet has it.

use orrery::prelude::*;

orrery::events! {
    /// A coin left for another chain.
    IbcTransfer { sender: String, receiver: String, denom: String, amount: Amount, memo: String }
    /// A coin arrived. `success` is always true, since a refusal is IBC's `packet_refused`.
    #[event("fungible_token_packet")]
    Received {
        sender: String,
        receiver: String,
        denom: String,
        amount: Amount,
        memo: String,
        success: bool
    }
    /// A voucher was minted. Here `denom` is its origin, as JSON.
    Denomination { denom_hash: String, denom: String }
    /// The other chain answered for a coin that left. A [`Verdict`] follows.
    #[event("fungible_token_packet")]
    Acknowledged {
        sender: String,
        receiver: String,
        denom: String,
        amount: Amount,
        memo: String,
        acknowledgement: String
    }
    /// The other chain took the coin, and `success` is the byte 1, or it refused with this `error`.
    #[event("fungible_token_packet")]
    Verdict { success: Option<String>, error: Option<String> }
    /// A coin did not arrive in time, and `receiver`, who sent it, was refunded.
    #[event("timeout")]
    TimedOut { receiver: String, refund_tokens: String, memo: String }
}
