//! What a subscription delivers.

use std::collections::BTreeMap;

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use tendermint_proto::v0_38::abci::{Event, ExecTxResult, ValidatorUpdate};
use tendermint_proto::v0_38::types::{self, BlockId, ConsensusParams};

use crate::form::{Base64, List, Optional, OrAbsent, OrNull};
use crate::object::Sparse;

/// The values of each `type.key`, which a subscription's query is matched against.
pub type Attributes = BTreeMap<String, Vec<String>>;

/// The result in each message of a subscription, apart from the `query` that the message repeats.
#[derive(Debug, Serialize)]
pub struct Notification<T> {
    /// The event.
    pub data: EventData<T>,
    /// What the query was matched against.
    pub events: Attributes,
}

/// An event, with the name of its kind.
#[derive(Debug, Deserialize, Serialize)]
pub struct EventData<T> {
    /// Such as `tendermint/event/NewBlock`.
    #[serde(default)]
    pub r#type: String,
    /// A [`NewBlock`], [`Header`](crate::Header), [`NewBlockEvents`] or [`TxEvent`].
    pub value: T,
}

answers! {
    /// The event `NewBlock`.
    pub struct NewBlock {
        block: types::Block,
        block_id: Option<BlockId>,
        result_finalize_block: Finalized,
    }

    /// The application's response to a block.
    pub struct Finalized {
        events: Vec<Event> as OrAbsent<List<Sparse>>,
        tx_results: Vec<ExecTxResult> as OrAbsent<List>,
        validator_updates: Vec<ValidatorUpdate> as OrNull<List>,
        consensus_param_updates: Option<ConsensusParams> as OrAbsent<Optional<Sparse>>,
        app_hash: Bytes as OrAbsent,
    }

    /// The event `NewBlockEvents`.
    pub struct NewBlockEvents {
        height: i64,
        events: Vec<Event> as OrNull<List<Sparse>>,
        num_txs: u64,
    }

    /// The event `Tx`.
    pub struct TxEvent {
        TxResult: Executed as Sparse,
    }

    /// A transaction in a block, with its result.
    pub struct Executed {
        height: i64,
        index: u32,
        tx: Bytes as Base64,
        result: ExecTxResult as Sparse,
    }
}
