//! Modules that bind ports, for the tests of IBC.

mod echo;
mod ledger;
mod queue;

use orrery::prelude::*;
use orrery_ibc::Payload;

pub use self::echo::{Echo, Mirror};
pub use self::ledger::{Fault, Ledger};
pub use self::queue::Queue;

/// The modules' messages.
pub mod proto {
    orrery::include_proto!();
}

/// IBC called a port.
#[derive(Debug, Event)]
pub struct Heard {
    /// The function, and the packet's sequence or the channel's id, as in `receive 1`.
    pub call: String,
}

/// A payload of any UTF-8.
pub struct Words(String);

impl Payload for Words {
    fn to_bytes(&self) -> Vec<u8> {
        self.0.clone().into()
    }

    fn from_bytes(bytes: &[u8]) -> Result<Self> {
        Ok(Self(String::from_utf8(bytes.into()).map_err(|why| Code::INVALID_TYPE.because(why))?))
    }
}
