//! Building a block by running it, so that room goes only to transactions that pay.

use std::sync::Arc;

use bytes::Bytes;
use prost::encoding::encoded_len_varint;

use super::{Execution, GasBudget, Head, Settings};
use crate::effects::BlockInfo;
use crate::halt::{Halt, HaltKind};
use crate::tx::Tx;
use crate::wiring::Assembly;

/// The transactions that a proposer chose, with the run that chose them.
pub(crate) struct Built {
    /// The block as it ran, with the transactions added. It has no hash yet.
    block: BlockInfo,
    /// `None` if the run lacked the begin functions.
    execution: Option<Execution>,
}

impl Built {
    pub fn txs(&self) -> &[Bytes] {
        &self.block.txs
    }

    /// The run so far, if it is just what running the transactions of `block` would give.
    pub fn into_run_of(mut self, block: &Arc<BlockInfo>) -> Option<Execution> {
        self.block.hash = block.hash.clone();
        self.execution.filter(|_| self.block == **block)?.into_run_of(block)
    }
}

/// Runs the candidates in order, and keeps each that fits and passes the ante-handler by its turn.
pub(crate) fn build(
    app: &Arc<Assembly>,
    head: &Head,
    mut block: BlockInfo,
    settings: &Settings,
    (candidates, max_bytes): (&[Arc<Tx>], u64),
) -> Result<Built, Halt> {
    let empty = Arc::new(block.clone());
    let (mut execution, is_whole) = match Execution::begin(app, head, empty.clone(), settings) {
        Ok(execution) => (execution, true),
        Err(halt) if halt.kind() == HaltKind::Storage => return Err(halt),
        // An upgrade is due, or a begin function needs what a module has yet to put in the block.
        Err(_) => (Execution::without_begin_functions(app, head, empty, settings), false),
    };
    let mut room = max_bytes;
    for tx in candidates {
        if let Some(left) = room.checked_sub(framed_size(&tx.raw))
            && execution.offer(tx)?
        {
            room = left;
            block.txs.push(tx.raw.clone());
        }
    }
    Ok(Built { block, execution: is_whole.then_some(execution) })
}

/// The bytes that a transaction takes in a block, as CometBFT counts them.
pub(crate) fn framed_size(tx: &Bytes) -> u64 {
    (1 + encoded_len_varint(tx.len() as u64) + tx.len()) as u64
}

/// Cuts what modules have made of a proposal to the block's size. It stops at the first transaction
/// that finds the block full, since later ones may need its sequence. One that no block could hold
/// is passed over, or it would stall the rest.
pub(crate) fn fit(txs: Vec<Bytes>, max_bytes: u64, max_gas: Option<u64>) -> Vec<Bytes> {
    let (mut room, mut budget) = (Some(max_bytes), GasBudget(max_gas));
    let possible = txs.into_iter().filter(|tx| {
        framed_size(tx) <= max_bytes && GasBudget(max_gas).take(|| Tx::declared_gas(tx))
    });
    let fitting = possible.take_while(|tx| {
        room = room.and_then(|room| room.checked_sub(framed_size(tx)));
        room.is_some() && budget.take(|| Tx::declared_gas(tx))
    });
    fitting.collect()
}
