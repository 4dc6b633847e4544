//! Transactions that wait for a block, with CometBFT's limits and refusals.

use std::collections::{BTreeMap, HashMap};

use bytes::Bytes;

use orrery_rpc_server::merkle::{self, Hash};

const MAX_TXS: usize = 50_000;
const MAX_BYTES: usize = 256 << 20;
const MAX_TX_BYTES: usize = 1 << 20;
/// How many recent transactions are remembered, so as to refuse them a second time.
const CACHE_SIZE: usize = 100_000;

pub(super) struct WaitingTx {
    pub(super) tx: Bytes,
    pub(super) hash: Hash,
    pub(super) gas: i64,
}

#[derive(Default)]
pub(super) struct Mempool {
    pub(super) pending: Vec<WaitingTx>,
    pub(super) bytes: usize,
    /// What the next block has room for.
    pub(super) max_tx_bytes: i64,
    pub(super) max_gas: i64,
    seen: HashMap<Hash, u64>,
    seen_in_order: BTreeMap<u64, Hash>,
}

/// What a transaction takes up in a block.
pub(super) fn framed_size(tx: &[u8]) -> i64 {
    (1 + prost::length_delimiter_len(tx.len()) + tx.len()) as i64
}

impl Mempool {
    /// The refusals that need no word from the application. Clients match these texts.
    pub(super) fn screen(&self, tx: &[u8], hash: &Hash) -> Result<(), String> {
        let (count, size) = (self.pending.len(), framed_size(tx));
        if count >= MAX_TXS || self.bytes + tx.len() > MAX_BYTES {
            Err(format!(
                "mempool is full: number of txs {count} (max: {MAX_TXS}), \
                 total txs bytes {} (max: {MAX_BYTES})",
                self.bytes
            ))
        } else if tx.len() > MAX_TX_BYTES {
            Err(format!("Tx too large. Max size is {MAX_TX_BYTES}, but got {}", tx.len()))
        } else if size > self.max_tx_bytes {
            Err(format!("tx pre check: tx size is too big: {size}, max: {}", self.max_tx_bytes))
        } else if self.seen.contains_key(hash) {
            Err("tx already exists in cache".to_owned())
        } else {
            Ok(())
        }
    }

    pub(super) fn push(&mut self, entry: WaitingTx) {
        let turn = self.seen_in_order.last_key_value().map_or(0, |(turn, _)| turn + 1);
        self.seen.insert(entry.hash, turn);
        self.seen_in_order.insert(turn, entry.hash);
        if self.seen.len() > CACHE_SIZE
            && let Some((_, oldest)) = self.seen_in_order.pop_first()
        {
            self.seen.remove(&oldest);
        }
        self.bytes += entry.tx.len();
        self.pending.push(entry);
    }

    /// Lets a transaction that failed be sent again.
    pub(super) fn forget(&mut self, tx: &[u8]) {
        if let Some(turn) = self.seen.remove(&merkle::sha256(tx)) {
            self.seen_in_order.remove(&turn);
        }
    }

    /// The oldest transactions, as many as a block has room for.
    pub(super) fn reap(&self) -> Vec<Bytes> {
        let (mut bytes, mut gas) = (0, 0_i64);
        let fits = |entry: &&WaitingTx| {
            bytes += framed_size(&entry.tx);
            gas = gas.saturating_add(entry.gas);
            bytes <= self.max_tx_bytes && gas <= self.max_gas
        };
        self.pending.iter().take_while(fits).map(|entry| entry.tx.clone()).collect()
    }

    /// Whether a block could ever hold this transaction.
    pub(super) fn has_room_for(&self, entry: &WaitingTx) -> bool {
        framed_size(&entry.tx) <= self.max_tx_bytes && entry.gas <= self.max_gas
    }

    /// Empties the pool, for the caller to put back what is still valid.
    pub(super) fn drain(&mut self) -> Vec<WaitingTx> {
        self.bytes = 0;
        std::mem::take(&mut self.pending)
    }

    pub(super) fn put_back(&mut self, entry: WaitingTx) {
        self.bytes += entry.tx.len();
        self.pending.push(entry);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn entry(n: usize, gas: i64) -> WaitingTx {
        let tx = Bytes::from(format!("{n:0>100}"));
        WaitingTx { hash: merkle::sha256(&tx), tx, gas }
    }

    #[test]
    fn a_block_is_measured_with_its_framing_and_its_gas() {
        let mut pool = Mempool { max_tx_bytes: 10_000, max_gas: i64::MAX, ..Default::default() };
        (0..100).for_each(|n| pool.push(entry(n, 7)));
        assert_eq!(pool.reap().len(), 98);
        pool.max_gas = 20;
        assert_eq!(pool.reap(), [entry(0, 7).tx, entry(1, 7).tx]);
    }

    #[test]
    fn the_pool_and_its_memory_of_transactions_are_bounded() {
        let mut pool = Mempool { max_tx_bytes: 10_000, ..Default::default() };
        let screen = |pool: &Mempool, n| pool.screen(&entry(n, 0).tx, &entry(n, 0).hash);
        (0..=CACHE_SIZE).for_each(|n| pool.push(entry(n, 0)));
        assert!(screen(&pool, 0).unwrap_err().starts_with("mempool is full"));
        pool.drain();
        assert_eq!(screen(&pool, 0), Ok(()));
        assert_eq!(screen(&pool, 1).unwrap_err(), "tx already exists in cache");
    }
}
