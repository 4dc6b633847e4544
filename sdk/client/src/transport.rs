//! The few things that a client needs from a chain.

use std::time::Duration;

use orrery::Time;
use orrery::abci::{Event, RequestQuery, ResponseCheckTx, ResponseInfo, ResponseQuery, TxResult};

use crate::{Error, Result, TxHash};

/// A way to reach one chain. A failure of the transport itself is an
/// [`Error::Transport`](crate::Error::Transport); the chain's refusals are codes in the responses.
pub trait Transport: Send + Sync + 'static {
    /// The chain's id.
    fn chain_id(&self) -> Result<String>;

    /// Whether the chain runs in this process or on this machine. A client trusts such a node,
    /// in the sense of [`Client::with_trust`](crate::Client::with_trust).
    fn is_local(&self) -> bool {
        false
    }

    /// The app's last committed height, and its app hash there.
    fn info(&self) -> Result<ResponseInfo>;

    /// Asks the app an ABCI query.
    fn query(&self, request: RequestQuery) -> Result<ResponseQuery>;

    /// Offers a transaction to the mempool. Bytes that it has seen before get the code `sdk` 19.
    fn broadcast(&self, tx: &[u8]) -> Result<ResponseCheckTx>;

    /// The latest run of a transaction, if a committed block holds it.
    fn tx(&self, hash: &TxHash) -> Result<Option<TxResult>>;

    /// The header of a block, unless the chain has not come that far.
    fn header(&self, height: u64) -> Result<Option<Header>>;

    /// What happened in a committed block. A client asks only while [`Transport::tx`] fails, as it
    /// does at a node with no index.
    fn block(&self, height: u64) -> Result<BlockResults> {
        Err(Error::Transport(format!("this transport cannot read block {height}").into()))
    }

    /// Every block that is committed from now on.
    fn blocks(&self) -> Result<Box<dyn BlockStream>>;
}

/// Committed blocks, in order. One that would have to leave a block out fails instead.
pub trait BlockStream: Send {
    /// Waits up to `timeout` for the next block.
    fn recv(&mut self, timeout: Duration) -> Result<Option<BlockResults>>;
}

/// What a client reads of a block's header.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Header {
    /// The block's time.
    pub time: Time,
    /// The app hash after the block before this one.
    pub app_hash: Vec<u8>,
}

/// What happened in one block.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct BlockResults {
    /// Its height.
    pub height: u64,
    /// Its transactions, with their results.
    pub txs: Vec<TxResult>,
    /// The events of its begin and end functions.
    pub events: Vec<Event>,
}

impl Header {
    /// The header of a block with this time, after one that left this app hash.
    pub fn new(time: Time, app_hash: Vec<u8>) -> Self {
        Self { time, app_hash }
    }
}

impl BlockResults {
    /// The block at `height`, with its transactions and the events of its hooks.
    pub fn new(height: u64, txs: Vec<TxResult>, events: Vec<Event>) -> Self {
        Self { height, txs, events }
    }
}
