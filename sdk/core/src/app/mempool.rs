//! Admission to the mempool, on an overlay that Commit resets.

use std::ops::ControlFlow;
use std::sync::Arc;

use orrery_store::Fetched;
use tendermint_proto::v0_38::abci::{CheckTxType, RequestCheckTx, ResponseCheckTx};

use super::pool::Capacity;
use super::response::reported;
use super::workers::PreparedTx;
use super::{App, Halt, Head};
use crate::ensure;
use crate::error::{Code, Error, Result};
use crate::machine::{framed_size, tx_span};
use crate::tx::{self, Mode, Tx};

impl App {
    /// CheckTx. A recheck runs the same stages, and is spared only the arithmetic of signatures.
    pub fn try_check_tx(&self, request: RequestCheckTx) -> Result<ResponseCheckTx, Halt> {
        let prepared = self.shared.workers.decode_cached(&request.tx).map(|tx| (tx, None));
        self.check(prepared, request.r#type())
    }

    /// CheckTx for each in order, while the core's workers verify those to come.
    pub(super) fn check_all(
        &self,
        requests: Vec<RequestCheckTx>,
    ) -> Result<Vec<ResponseCheckTx>, Halt> {
        let Some(head) = self.head().filter(|head| head.mismatches.is_empty()) else {
            return requests.into_iter().map(|request| self.try_check_tx(request)).collect();
        };
        let (kinds, txs): (Vec<_>, Vec<_>) =
            requests.into_iter().map(|request| (request.r#type(), request.tx)).unzip();
        let mut responses = Vec::with_capacity(txs.len());
        let stopped =
            self.shared.workers.for_each_prepared(&head, &txs, self.check_mode(), |_, prepared| {
                match self.check(prepared, kinds[responses.len()]) {
                    Ok(response) => responses.push(response),
                    Err(halt) => return ControlFlow::Break(halt),
                }
                ControlFlow::Continue(())
            });
        stopped.break_value().map_or(Ok(responses), Err)
    }

    /// What a transaction pays for its gas, as a number to order by.
    pub(super) fn price_of(&self, tx: &Tx) -> u128 {
        self.options.min_gas_prices.rank(tx.fee(), tx.gas_limit(), &self.assembly().profile.denom)
    }

    fn check_mode(&self) -> Mode<'_> {
        Mode::Check { min_gas_prices: &self.options.min_gas_prices }
    }

    fn check(&self, prepared: PreparedTx, kind: CheckTxType) -> Result<ResponseCheckTx, Halt> {
        let (tx, fetched) = match prepared {
            Ok(prepared) => prepared,
            Err(error) => return Ok(refusal(&error)),
        };
        let is_recheck = kind == CheckTxType::Recheck;
        let response = self
            .admit(&tx, fetched, is_recheck)
            .inspect_err(|halt| drop(self.shared.halted.set(halt.clone())))?;
        // Anyone can have a waiting transaction checked anew, which fails on its own sequence.
        if response.code != 0 && is_recheck {
            self.shared.workers.pool.lock().evict(&tx.hash);
        }
        Ok(ResponseCheckTx { gas_wanted: reported(tx.gas_limit()), ..response })
    }

    fn admit(
        &self,
        tx: &Arc<Tx>,
        fetched: Option<Fetched>,
        is_recheck: bool,
    ) -> Result<ResponseCheckTx, Halt> {
        let check = self.shared.check.lock();
        let Some((head, cx)) = &*check else {
            return Ok(refusal(&Code::INVALID_HEIGHT.because("the chain has not started")));
        };
        let _span = tx_span(head.next_height, tx).entered();
        if let Err(error) = suits_next_block(head, tx) {
            return Ok(refusal(&error));
        }
        // Room comes first, so that a transaction that finds none leaves its sequence unused.
        let pool = &self.shared.workers.pool;
        let capacity = Capacity { txs: self.options.pool_txs, bytes: self.options.pool_bytes };
        let Some(room) = pool.lock().room_for(tx, self.price_of(tx), capacity) else {
            let detail = "the transactions that wait pay as much for their gas; offer a higher price, or try later";
            return Ok(refusal(&Code::MEMPOOL_FULL.because(detail)));
        };
        fetched.into_iter().for_each(|fetched| cx.use_fetched(fetched));
        let outcome =
            tx::run(cx, tx, self.check_mode(), tx.gas_limit(), self.shared.workers.verify);
        cx.check_fault()?;
        if outcome.admitted {
            pool.lock().admit(tx.clone(), room, is_recheck);
        }
        let response = outcome.result.as_ref().err().map(refusal).unwrap_or_default();
        Ok(ResponseCheckTx { gas_used: reported(outcome.gas_used), ..response })
    }
}

/// Refuses what no block could run as things stand, or it would wait for good.
fn suits_next_block(head: &Head, tx: &Tx) -> Result<()> {
    if let Some(mismatch) = head.mismatches.first() {
        return Err(Code::NOT_SUPPORTED.because(format_args!("an upgrade is pending: {mismatch}")));
    }
    if let Some(max) = head.max_gas().filter(|max| tx.gas_limit() > *max) {
        let detail = format_args!("tx gas limit {} exceeds block max gas {max}", tx.gas_limit());
        return Err(Code::INVALID_GAS_LIMIT.because(detail));
    }
    let (size, room) = (framed_size(&tx.raw), head.block_room);
    let detail = format_args!("it takes {size} bytes of a block, which has room for {room}");
    ensure!(size <= room, Code::TX_TOO_LARGE.because(detail));
    Ok(())
}

fn refusal(error: &Error) -> ResponseCheckTx {
    ResponseCheckTx {
        code: error.code().number(),
        codespace: error.code().codespace().into(),
        log: error.to_string(),
        ..ResponseCheckTx::default()
    }
}
