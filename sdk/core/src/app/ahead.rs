//! Work on a transaction that needs no turn: decoding it, and verifying its signatures.
//!
//! Each transaction is decoded and verified once, on whichever thread is free. None of this can
//! change a result: decoding depends on the bytes alone, and a verdict names all that it depended on.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};

use bytes::Bytes;
use foldhash::HashMap;
use orrery_store::Fetched;
use parking_lot::Mutex;
use sha2::{Digest, Sha256};

use super::{App, Head};
use crate::context::Context;
use crate::error::Result;
use crate::tx::{Mode, Tx, look_ahead};

/// The memory that one generation of known transactions may take, roughly.
const GENERATION_BYTES: usize = 48 << 20;
/// Starting a thread is not worth fewer transactions than this.
const MIN_TXS_PER_WORKER: usize = 4;
const MIN_TXS_TO_FORGET_BESIDE: usize = 200;

/// The mempool's transactions, decoded. When a generation is full, the one before it is dropped.
#[derive(Default)]
pub(super) struct KnownTxs {
    young: HashMap<[u8; 32], Arc<Tx>>,
    young_bytes: usize,
    old: HashMap<[u8; 32], Arc<Tx>>,
}

impl KnownTxs {
    fn weight(tx: &Tx) -> usize {
        1024 + 4 * tx.size()
    }

    fn get(&self, hash: &[u8; 32]) -> Option<Arc<Tx>> {
        self.young.get(hash).or_else(|| self.old.get(hash)).cloned()
    }

    pub fn insert(&mut self, tx: &Arc<Tx>) {
        if self.young_bytes > GENERATION_BYTES {
            self.old = std::mem::take(&mut self.young);
            self.young_bytes = 0;
        }
        if self.young.insert(tx.hash, tx.clone()).is_none() {
            self.young_bytes += Self::weight(tx);
        }
    }

    pub fn remove(&mut self, hash: &[u8; 32]) -> Option<Arc<Tx>> {
        let young = self.young.remove(hash).inspect(|tx| self.young_bytes -= Self::weight(tx));
        self.old.remove(hash).or(young)
    }
}

/// A transaction whose turn can come, with the state that it is likely to read.
pub(super) type Ready = Result<(Arc<Tx>, Option<Fetched>)>;

impl App {
    /// The decoded transaction, which may already hold verdicts.
    pub(super) fn recall(&self, bytes: &Bytes) -> Result<Arc<Tx>> {
        let hash = Sha256::digest(bytes).into();
        if let Some(known) = self.shared.known.lock().get(&hash) {
            return Ok(known);
        }
        // Copied, or a transaction that is kept would keep the whole of the buffer that it came in.
        Tx::decode(self.assembly(), &Bytes::copy_from_slice(bytes), hash).map(Arc::new)
    }

    /// Hands each transaction to `each` in order, while the core's workers prepare those to come.
    pub(super) fn in_turn<E>(
        &self,
        head: &Head,
        txs: &[Bytes],
        mode: Mode<'_>,
        mut each: impl FnMut(Ready) -> Result<(), E>,
    ) -> Result<(), E> {
        let workers = self.shared.workers.min(txs.len() / MIN_TXS_PER_WORKER);
        if workers == 0 {
            return txs.iter().try_for_each(|bytes| each(self.recall(bytes).map(|tx| (tx, None))));
        }
        let slots: Vec<OnceLock<Mutex<Option<Ready>>>> =
            txs.iter().map(|_| OnceLock::new()).collect();
        let claimed = AtomicUsize::new(0);
        let prepare = |cx: &Context, at: usize| {
            slots[at].get_or_init(|| {
                let ready = self.recall(&txs[at]).map(|tx| {
                    let fetched = cx.fetch(|| look_ahead(cx, &tx, mode, self.shared.verify));
                    (tx, Some(fetched))
                });
                Mutex::new(Some(ready))
            })
        };
        let prepare_another = |cx: &Context| {
            let at = claimed.fetch_add(1, Ordering::Relaxed);
            (at < txs.len()).then(|| prepare(cx, at)).is_some()
        };
        std::thread::scope(|scope| {
            for _ in 0..workers {
                // If no thread can be had, this one does the work.
                let _ = std::thread::Builder::new().name("orrery-ahead".into()).spawn_scoped(
                    scope,
                    || {
                        let cx = head.next_context(self.assembly());
                        while prepare_another(&cx) {}
                    },
                );
            }
            let cx = head.next_context(self.assembly());
            let outcome = (0..txs.len()).try_for_each(|at| {
                while slots[at].get().is_none() && prepare_another(&cx) {}
                let ready = prepare(&cx, at).lock().take();
                each(ready.expect("each transaction has one turn"))
            });
            claimed.store(txs.len(), Ordering::Relaxed);
            outcome
        })
    }

    /// Forgets a block's transactions, on another thread if there is one, while this one does `work`.
    pub(super) fn forget_beside<T>(&self, hashes: &[[u8; 32]], work: impl FnOnce() -> T) -> T {
        let forget = || {
            for hash in hashes {
                // Freed after the lock is released.
                let _spent = self.shared.known.lock().remove(hash);
            }
        };
        std::thread::scope(|scope| {
            let worthwhile = self.shared.workers > 0 && hashes.len() >= MIN_TXS_TO_FORGET_BESIDE;
            if !worthwhile || std::thread::Builder::new().spawn_scoped(scope, forget).is_err() {
                forget();
            }
            work()
        })
    }
}
