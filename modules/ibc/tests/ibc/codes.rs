//! The errors by their numbers, which relayers and wallets know from ibc-go.

use orrery::Code;

pub const INVALID_CLIENT: Code = Code::of_module("client", 3);
pub const NO_CLIENT: Code = Code::of_module("client", 4);
pub const NO_CONSENSUS_STATE: Code = Code::of_module("client", 7);
pub const INVALID_CONSENSUS_STATE: Code = Code::of_module("client", 8);
pub const WRONG_TYPE: Code = Code::of_module("client", 10);
pub const INVALID_HEADER: Code = Code::of_module("client", 12);
pub const NO_MISBEHAVIOUR: Code = Code::of_module("client", 13);
pub const STILL_ACTIVE: Code = Code::of_module("client", 24);
pub const CLIENT_BEHIND: Code = Code::of_module("client", 26);
pub const INVALID_SUBSTITUTE: Code = Code::of_module("client", 27);
pub const NOT_ACTIVE: Code = Code::of_module("client", 29);

pub const NO_CONNECTION: Code = Code::of_module("connection", 3);
pub const CONNECTION_STATE: Code = Code::of_module("connection", 6);
pub const CONNECTION_COUNTERPARTY: Code = Code::of_module("connection", 7);
pub const CONNECTION_VERSION: Code = Code::of_module("connection", 9);
pub const DELAYED: Code = Code::of_module("connection", 100);

pub const NO_CHANNEL: Code = Code::of_module("channel", 3);
pub const CHANNEL_STATE: Code = Code::of_module("channel", 5);
pub const WRONG_ORDER: Code = Code::of_module("channel", 6);
pub const CHANNEL_COUNTERPARTY: Code = Code::of_module("channel", 7);
pub const INVALID_PACKET: Code = Code::of_module("channel", 13);
pub const INVALID_ACKNOWLEDGEMENT: Code = Code::of_module("channel", 16);
pub const ALREADY_RECEIVED: Code = Code::of_module("channel", 19);
pub const OUT_OF_ORDER: Code = Code::of_module("channel", 21);
pub const CHANNEL_VERSION: Code = Code::of_module("channel", 24);
pub const NOT_TIMED_OUT: Code = Code::of_module("channel", 39);
pub const TIMED_OUT: Code = Code::of_module("channel", 40);
pub const UNBOUND_PORT: Code = Code::of_module("channel", 100);

pub const INVALID_PROOF: Code = Code::of_module("commitment", 2);
pub const INVALID_ID: Code = Code::of_module("host", 2);
