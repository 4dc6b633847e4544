//! Looking up a transaction by its hash.
//!
//! `cometbft rollback` takes blocks back and leaves their entries in the index. So an entry counts
//! only if the block at its height holds the transaction.

use std::collections::VecDeque;
use std::sync::{Mutex, MutexGuard, PoisonError};

use base64::prelude::{BASE64_STANDARD, Engine};
use orrery_rpc::{Cause, Tx};
use serde_json::json;
use tendermint_proto::v0_38::types::Header;

use super::reply::Limit;
use super::{Rpc, RpcError};
use crate::TxHash;

const MAX_KNOWN_BLOCKS: usize = 64;
const MAX_KNOWN_TXS: usize = 200_000;

/// The transactions of the blocks that were last read, by the header's hash of them. With these, a
/// client that looks up every transaction of a block does not download the block each time.
#[derive(Default)]
pub(super) struct KnownBlocks(Mutex<VecDeque<(Vec<u8>, Vec<TxHash>)>>);

impl KnownBlocks {
    fn lock(&self) -> MutexGuard<'_, VecDeque<(Vec<u8>, Vec<TxHash>)>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The transaction at `index`, if the block is known.
    fn tx(&self, data_hash: &[u8], index: usize) -> Option<Option<TxHash>> {
        let blocks = self.lock();
        let (_, txs) = blocks.iter().find(|(known, _)| known == data_hash)?;
        Some(txs.get(index).copied())
    }

    fn add(&self, data_hash: Vec<u8>, txs: Vec<TxHash>) {
        let mut blocks = self.lock();
        blocks.retain(|(known, _)| *known != data_hash);
        blocks.push_front((data_hash, txs));
        let mut count = 0;
        let fit = blocks.iter().take(MAX_KNOWN_BLOCKS).take_while(|(_, txs)| {
            count += txs.len();
            count <= MAX_KNOWN_TXS
        });
        let kept = fit.count().max(1);
        blocks.truncate(kept);
    }
}

impl Rpc {
    /// A committed transaction, with the header of its block. An entry of the index outlives its
    /// block's pruning, and is then given unchecked and with no header.
    #[doc(hidden)]
    pub fn committed_tx(&self, hash: &[u8; 32]) -> Result<Option<(Tx, Option<Header>)>, RpcError> {
        let params = json!({ "hash": BASE64_STANDARD.encode(hash), "prove": false });
        let tx: Tx = match self.ask_within(Limit::USUAL, "tx", params) {
            Err(error) if error.cause() == Some(Cause::TxNotFound) => return Ok(None),
            found => found?,
        };
        match self.holder(&tx) {
            Ok((held, header)) => Ok(held.then_some((tx, header))),
            Err(error) if error.cause() == Some(Cause::FutureHeight) => Ok(None),
            Err(error) if error.cause() == Some(Cause::PrunedHeight) => Ok(Some((tx, None))),
            Err(error) => Err(error),
        }
    }

    /// Whether the block at the entry's height may hold it, and that block's header.
    fn holder(&self, tx: &Tx) -> Result<(bool, Option<Header>), RpcError> {
        let (height, index) = (Some(tx.height.unsigned_abs()), tx.index as usize);
        let Some(header) = self.block_header(height)? else { return Ok((true, None)) };
        let found = match self.known_blocks.tx(&header.data_hash, index) {
            Some(found) => found,
            None => {
                let block = self.block(height)?;
                let Some(read) = block.header() else { return Ok((true, None)) };
                let txs: Vec<_> = block.txs().iter().map(|tx| TxHash::of(tx)).collect();
                let found = txs.get(index).copied();
                if !read.data_hash.is_empty() {
                    self.known_blocks.add(read.data_hash.clone(), txs);
                }
                found
            }
        };
        Ok((found == Some(TxHash::of(&tx.tx)), Some(header)))
    }
}
