//! Work that does not depend on earlier transactions, and so can run on any thread: decoding a
//! transaction, and verifying its signatures.
//!
//! None of this can change a result: decoding depends on the bytes alone, and a verdict on a
//! signature names all that it depended on.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};

use bytes::Bytes;
use orrery_store::Fetched;
use parking_lot::Mutex;

use super::Head;
use super::pool::Pool;
use crate::context::Context;
use crate::crypto::VerifyFn;
use crate::error::Result;
use crate::tx::{Mode, Tx, look_ahead};
use crate::wiring::Assembly;

/// Starting a thread is not worth fewer transactions than this.
const MIN_TXS_PER_WORKER: usize = 4;
const MIN_TXS_TO_EVICT_ON_A_THREAD: usize = 200;

/// A decoded transaction, ready to execute, with the state that it is likely to read.
pub(super) type PreparedTx = Result<(Arc<Tx>, Option<Fetched>)>;

#[derive(Clone)]
pub(super) struct Workers {
    pub assembly: Arc<Assembly>,
    /// How many threads may work besides the caller's.
    pub count: usize,
    pub verify: Option<VerifyFn>,
    /// Its transactions are decoded and verified already.
    pub pool: Arc<Mutex<Pool>>,
}

impl Workers {
    /// The decoded transaction, which may already hold verdicts.
    pub fn decode_cached(&self, bytes: &Bytes) -> Result<Arc<Tx>> {
        let hash = Tx::hash_of(bytes);
        if let Some(known) = self.pool.lock().get(&hash) {
            return Ok(known);
        }
        // Copied, or a transaction that is kept would keep the whole of the buffer that it came in.
        Tx::decode(&self.assembly, &Bytes::copy_from_slice(bytes), hash).map(Arc::new)
    }

    /// Hands each transaction to `each` in order, while other threads prepare those to come.
    pub fn for_each_prepared<B>(
        &self,
        head: &Head,
        txs: &[Bytes],
        mode: Mode<'_>,
        mut each: impl FnMut(&Bytes, PreparedTx) -> ControlFlow<B>,
    ) -> ControlFlow<B> {
        let threads = self.count.min(txs.len() / MIN_TXS_PER_WORKER);
        if threads == 0 {
            return txs
                .iter()
                .try_for_each(|raw| each(raw, self.decode_cached(raw).map(|tx| (tx, None))));
        }
        let slots: Vec<OnceLock<Mutex<Option<PreparedTx>>>> =
            txs.iter().map(|_| OnceLock::new()).collect();
        let claimed = AtomicUsize::new(0);
        let prepare = |cx: &Context, at: usize| {
            slots[at].get_or_init(|| {
                let prepared = self.decode_cached(&txs[at]).map(|tx| {
                    let fetched = cx.fetch(|| look_ahead(cx, &tx, mode, self.verify));
                    (tx, Some(fetched))
                });
                Mutex::new(Some(prepared))
            })
        };
        let prepare_another = |cx: &Context| {
            let at = claimed.fetch_add(1, Ordering::Relaxed);
            (at < txs.len()).then(|| prepare(cx, at)).is_some()
        };
        std::thread::scope(|scope| {
            for _ in 0..threads {
                // If no thread can be had, this one does the work.
                let _ = std::thread::Builder::new().name("orrery-ahead".into()).spawn_scoped(
                    scope,
                    || {
                        let cx = head.next_context(&self.assembly);
                        while prepare_another(&cx) {}
                    },
                );
            }
            let cx = head.next_context(&self.assembly);
            let outcome = (0..txs.len()).try_for_each(|at| {
                while slots[at].get().is_none() && prepare_another(&cx) {}
                let prepared = prepare(&cx, at).lock().take();
                each(&txs[at], prepared.expect("each transaction is handed over once"))
            });
            claimed.store(txs.len(), Ordering::Relaxed);
            outcome
        })
    }

    /// Takes a block's transactions out of the pool, on another thread if there is one, while this
    /// one does `work`.
    pub fn evict_during<T>(&self, hashes: &[[u8; 32]], work: impl FnOnce() -> T) -> T {
        let evict = || {
            // They are freed after the lock is released.
            let _evicted = self.pool.lock().next_height(hashes);
        };
        std::thread::scope(|scope| {
            let worthwhile = self.count > 0 && hashes.len() >= MIN_TXS_TO_EVICT_ON_A_THREAD;
            if !worthwhile || std::thread::Builder::new().spawn_scoped(scope, evict).is_err() {
                evict();
            }
            work()
        })
    }
}
