//! What running a block gives.

use orrery_proto::Any;
use orrery_store::Changes;

use crate::consensus::ConsensusChanges;
use crate::context::Trace;
use crate::effects::{LogLine, Sample};
use crate::error::Result;

/// What one transaction did.
pub(crate) struct Receipt {
    /// `None` for bytes that are no transaction.
    pub hash: Option<[u8; 32]>,
    /// How many bytes it has.
    pub size: usize,
    /// Each message's response.
    pub result: Result<Vec<Any>>,
    pub gas_wanted: u64,
    pub gas_used: u64,
    /// As the event log wrote them. Decoding them would take longer than a payment does.
    pub encoded_events: Vec<u8>,
    pub trace: Trace,
}

/// What the begin functions did, or the end functions.
pub(crate) struct BlockFunctions {
    /// As the event log wrote them.
    pub encoded_events: Vec<u8>,
    pub trace: Trace,
}

/// A block that has run, and is not hashed yet.
pub(crate) struct Executed {
    pub begin: BlockFunctions,
    pub receipts: Vec<Receipt>,
    pub end: BlockFunctions,
    pub consensus: ConsensusChanges,
    pub changes: Changes,
    pub samples: Vec<Sample>,
    pub held_logs: Vec<LogLine>,
}
