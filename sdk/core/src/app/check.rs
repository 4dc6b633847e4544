//! Admission to the mempool, on an overlay that Commit resets.

use orrery_store::Fetched;
use tendermint_proto::v0_38::abci::{RequestCheckTx, ResponseCheckTx};

use super::ahead::Ready;
use super::block::{reported, tx_span};
use super::{App, Halt};
use crate::error::{Code, Error};
use crate::tx::{self, Mode, Tx};

impl App {
    /// CheckTx. A recheck runs the same stages, and is spared only the arithmetic of signatures.
    pub fn try_check_tx(&self, request: RequestCheckTx) -> Result<ResponseCheckTx, Halt> {
        self.check(self.recall(&request.tx).map(|tx| (tx, None)))
    }

    /// CheckTx for each in order, while the core's workers verify those to come.
    pub(super) fn check_all(
        &self,
        requests: Vec<RequestCheckTx>,
    ) -> Result<Vec<ResponseCheckTx>, Halt> {
        let Some(head) = self.head().filter(|head| head.mismatches.is_empty()) else {
            return requests.into_iter().map(|request| self.try_check_tx(request)).collect();
        };
        let txs: Vec<_> = requests.into_iter().map(|request| request.tx).collect();
        let mut responses = Vec::with_capacity(txs.len());
        self.in_turn(&head, &txs, self.check_mode(), |ready| {
            self.check(ready).map(|response| responses.push(response))
        })?;
        Ok(responses)
    }

    fn check_mode(&self) -> Mode<'_> {
        Mode::Check { min_gas_prices: &self.options.min_gas_prices }
    }

    fn check(&self, ready: Ready) -> Result<ResponseCheckTx, Halt> {
        let (tx, fetched) = match ready {
            Ok(ready) => ready,
            Err(error) => return Ok(refusal(&error)),
        };
        let response = self
            .admit(&tx, fetched)
            .inspect_err(|halt| drop(self.shared.halted.set(halt.clone())))?;
        let mut known = self.shared.known.lock();
        if response.code == 0 {
            known.insert(&tx);
        } else {
            known.remove(&tx.hash);
        }
        Ok(ResponseCheckTx { gas_wanted: reported(tx.gas_limit()), ..response })
    }

    fn admit(&self, tx: &Tx, fetched: Option<Fetched>) -> Result<ResponseCheckTx, Halt> {
        let check = self.shared.check.lock();
        let Some((head, cx)) = &*check else {
            return Ok(refusal(&Code::INVALID_HEIGHT.because("the chain has not started")));
        };
        let _span = tx_span(head.next_height, tx).entered();
        if let Some(mismatch) = head.mismatches.first() {
            return Ok(refusal(
                &Code::NOT_SUPPORTED.because(format_args!("an upgrade is pending: {mismatch}")),
            ));
        }
        if let Some(max) = head.max_gas().filter(|max| tx.gas_limit() > *max) {
            let detail =
                format_args!("tx gas limit {} exceeds block max gas {max}", tx.gas_limit());
            return Ok(refusal(&Code::INVALID_GAS_LIMIT.because(detail)));
        }
        fetched.into_iter().for_each(|fetched| cx.use_fetched(fetched));
        let outcome = tx::run(cx, tx, self.check_mode(), tx.gas_limit(), self.shared.verify);
        cx.sound()?;
        let response = outcome.result.as_ref().err().map(refusal).unwrap_or_default();
        Ok(ResponseCheckTx { gas_used: reported(outcome.gas_used), ..response })
    }
}

fn refusal(error: &Error) -> ResponseCheckTx {
    ResponseCheckTx {
        code: error.code().number(),
        codespace: error.code().codespace().into(),
        log: error.to_string(),
        ..ResponseCheckTx::default()
    }
}
