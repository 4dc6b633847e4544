//! FinalizeBlock, which may repeat, and Commit, which alone persists.

use std::cell::RefCell;
use std::sync::Arc;

use orrery_proto::cosmos::base::abci::v1beta1::TxMsgData;
use orrery_store::{Changes, Prepared};
use prost::Message;
use prost::encoding::{WireType, encode_key, encode_varint};
use tendermint_proto::v0_38::abci::{
    ExecTxResult, RequestFinalizeBlock, ResponseCommit, ResponseFinalizeBlock,
};

use super::head::GasBudget;
use super::{App, BlockReport, Halt, HaltKind, Head, upgrade};
use crate::consensus::{Sdk, convert};
use crate::context::{Context, Trace};
use crate::effects::{Sample, attribute};
use crate::error::{Code, Error, Result};
use crate::harness::Replay;
use crate::tx::{self, Mode, Tx};
use crate::types::Time;

/// `ResponseFinalizeBlock.tx_results`.
const TX_RESULTS: u32 = 2;
/// Room is set aside for this much of each result, so that the buffer seldom has to move.
const TYPICAL_RESULT_BYTES: usize = 2048;
const MAX_RESERVED_RESULTS: usize = 20_000;

pub(super) struct Pending {
    prepared: Prepared,
    time: Time,
    report: BlockReport,
    samples: Vec<Sample>,
    hashes: Vec<[u8; 32]>,
}

/// A block that has run, and is not hashed yet.
#[derive(Default)]
struct Executed {
    /// A `ResponseFinalizeBlock` that has only the transactions' results.
    results: Vec<u8>,
    /// The rest of it.
    response: ResponseFinalizeBlock,
    report: BlockReport,
    hashes: Vec<[u8; 32]>,
    /// Of the begin hooks, of each transaction, then of the end hooks.
    traces: Vec<Trace>,
}

impl App {
    /// FinalizeBlock. It replaces any earlier run that was not committed.
    pub fn try_finalize_block(
        &self,
        request: RequestFinalizeBlock,
    ) -> Result<ResponseFinalizeBlock, Halt> {
        self.finalize(request).map(decode_response)
    }

    /// Gives the response encoded.
    pub(super) fn finalize(&self, request: RequestFinalizeBlock) -> Result<Vec<u8>, Halt> {
        let stopwatch = self.options.stopwatch();
        self.latching(|| {
            let mut pending = self.shared.pending.lock();
            *pending = None;
            let head = self.head_before(request.height)?;
            self.options.allow_height(head.next_height)?;
            let mut cx = head.block_context(self.assembly(), head.next_block(request)?);
            cx.samples = stopwatch.as_ref().map(|_| RefCell::default());
            let Executed { results, mut response, mut report, hashes, .. } =
                self.execute(&head, &cx)?;
            let (time, samples) =
                (cx.block.time, cx.samples.take().unwrap_or_default().into_inner());
            let prepared = self.store().prepare(cx.into_changes())?;
            response.app_hash = prepared.app_hash().to_vec().into();
            report.execution = stopwatch.map(|stopwatch| stopwatch.elapsed()).unwrap_or_default();
            *pending = Some(Pending { prepared, time, report, samples, hashes });
            Ok(join(results, &response))
        })
    }

    /// Runs a block on the state before it, recording every effect call, and keeps nothing. The
    /// block may be the next one, or any whose parent's state is retained.
    #[doc(hidden)]
    pub fn replay(&self, request: RequestFinalizeBlock) -> Result<Replay, Halt> {
        let head = match self.head_before(request.height) {
            Ok(head) => head,
            Err(_) => {
                let parent =
                    self.store().at(request.height.saturating_sub(1).max(0).unsigned_abs())?;
                Arc::new(Head::committed(self.assembly(), parent)?)
            }
        };
        let mut cx = head.block_context(self.assembly(), head.next_block(request)?);
        cx.trace = Some(RefCell::default());
        // No workers and no faster verifier: this is the reference.
        let pure = Self::on(self.assembly().clone(), self.store().clone(), 0, None);
        let pure = Self { options: self.options.clone(), ..pure };
        let Executed { results, response, mut traces, .. } = pure.execute(&head, &cx)?;
        let response = decode_response(join(results, &response));
        let (end_block, begin_block) = (traces.pop().unwrap_or_default(), traces.remove(0));
        let changes: Changes = cx.into_changes();
        Ok(Replay { response, begin_block, txs: traces, end_block, changes })
    }

    /// Commit: one synced batch.
    pub fn try_commit(&self) -> Result<ResponseCommit, Halt> {
        let stopwatch = self.options.stopwatch();
        self.latching(|| {
            let mut pending = self.shared.pending.lock();
            let Some(Pending { prepared, time, mut report, samples, hashes }) = pending.take()
            else {
                return Err(Halt::new(
                    HaltKind::Protocol,
                    "Commit came with no FinalizeBlock before it",
                ));
            };
            let _span = tracing::info_span!("commit", height = report.height).entered();
            let persist = || self.store().commit(prepared, report.height, time.unix_nanos());
            self.forget_beside(&hashes, persist)?;
            self.reload()?;
            self.log_commit(&report);
            if let (Some(telemetry), Some(stopwatch)) = (&self.options.telemetry, stopwatch) {
                report.commit = stopwatch.elapsed();
                telemetry.block(&report);
                for sample in samples {
                    match sample {
                        Sample::Count { module, name, by } => telemetry.count(module, name, by),
                        Sample::Time { module, name, took } => telemetry.time(module, name, took),
                    }
                }
            }
            Ok(ResponseCommit { retain_height: self.retain_height()?.map_or(0, reported) })
        })
    }

    fn log_commit(&self, report: &BlockReport) {
        let view = self.store().latest();
        let roots = view
            .roots()
            .iter()
            .map(|(module, root)| format!("{module}={}", hex::encode_upper(root)));
        let txs = report.succeeded + report.failed.len() as u64;
        let app_hash = hex::encode_upper(view.app_hash());
        if txs == 0 {
            tracing::debug!(
                txs,
                app_hash,
                roots = roots.collect::<Vec<_>>().join(" "),
                "committed"
            );
        } else {
            let failed = report.failed.len();
            tracing::info!(
                txs,
                failed,
                app_hash,
                roots = roots.collect::<Vec<_>>().join(" "),
                "committed"
            );
        }
    }

    /// The head, if `height` is the next.
    pub(super) fn head_before(&self, height: i64) -> Result<Arc<Head>, Halt> {
        let protocol = |message: std::fmt::Arguments<'_>| Halt::new(HaltKind::Protocol, message);
        let head = self
            .head()
            .ok_or_else(|| protocol(format_args!("block {height} came before InitChain")))?;
        if u64::try_from(height) != Ok(head.next_height) {
            return Err(protocol(format_args!(
                "block {height} came, and the next is {}",
                head.next_height
            )));
        }
        Ok(head)
    }

    fn execute(&self, head: &Head, cx: &Context) -> Result<Executed, Halt> {
        let height = cx.block.height;
        let _span = tracing::info_span!("block", height).entered();
        let mut done = Executed::default();
        done.report.height = height;
        let modules = || cx.app.block_order.iter().map(|&index| &cx.app.entries[index]);

        upgrade::reconcile(cx, &head.mismatches, &self.options.skip_upgrade_heights)?;
        for entry in modules() {
            for hook in &entry.begin_block {
                cx.vital(HaltKind::Module, (entry.name, hook.name), || (hook.run)(cx))?;
            }
        }
        done.end_hooks(cx, "BeginBlock");

        done.results.reserve(cx.block.txs.len().min(MAX_RESERVED_RESULTS) * TYPICAL_RESULT_BYTES);
        let mut budget = GasBudget(head.max_gas());
        let mut raw = cx.block.txs.iter();
        self.in_turn(head, &cx.block.txs, Mode::Execute, |decoded| {
            let bytes = raw.next().expect("each transaction comes once");
            let fits = budget.take(|| Tx::declared_gas(bytes));
            let result = match decoded {
                Ok((tx, fetched)) => {
                    fetched.into_iter().for_each(|fetched| cx.use_fetched(fetched));
                    self.deliver(cx, &tx, fits, &mut done)
                }
                Err(error) => done.failure(&error),
            };
            done.record(&result, cx);
            done.traces.extend(cx.trace.as_ref().map(RefCell::take));
            cx.sound()
        })?;

        for entry in modules().rev() {
            for hook in &entry.end_block {
                cx.vital(HaltKind::Module, (entry.name, hook.name), || (hook.run)(cx))?;
            }
        }
        let (validators, params) = cx.vital(HaltKind::Module, ("sdk", "end_block"), || {
            Sdk::take_changes(&mut Sdk::fx(cx))
        })?;
        done.response.validator_updates = validators;
        done.response.consensus_param_updates = params.as_ref().map(convert);
        done.end_hooks(cx, "EndBlock");
        Ok(done)
    }

    fn deliver(&self, cx: &Context, tx: &Tx, fits: bool, done: &mut Executed) -> ExecTxResult {
        let _span = tx_span(cx.block.height, tx).entered();
        done.hashes.push(tx.hash);
        let gas_wanted = reported(tx.gas_limit());
        if !fits {
            let error = Code::OUT_OF_GAS.because("no block gas left to run tx");
            return ExecTxResult { gas_wanted, ..done.failure(&error) };
        }
        let outcome = tx::run(cx, tx, Mode::Execute, tx.gas_limit(), self.shared.verify);
        let error = outcome.result.as_ref().err();
        tracing::debug!(
            gas_used = outcome.gas_used,
            error = error.map(Error::to_string),
            "ran a transaction"
        );
        done.report.gas_used = done.report.gas_used.saturating_add(outcome.gas_used);
        let result = match outcome.result {
            Ok(msg_responses) => {
                done.report.succeeded += 1;
                let data = TxMsgData { msg_responses }.encode_to_vec().into();
                ExecTxResult { data, ..ExecTxResult::default() }
            }
            Err(error) => done.failure(&error),
        };
        ExecTxResult { gas_wanted, gas_used: reported(outcome.gas_used), ..result }
    }
}

/// Protobuf's fields may come in any order, so two encoded parts of a message make the whole.
fn join(mut results: Vec<u8>, rest: &ResponseFinalizeBlock) -> Vec<u8> {
    results.extend(rest.encode_to_vec());
    results
}

fn decode_response(encoded: Vec<u8>) -> ResponseFinalizeBlock {
    ResponseFinalizeBlock::decode(&*encoded).expect("the app encoded it")
}

impl Executed {
    /// Adds a transaction's result, and takes its events from `cx`.
    fn record(&mut self, result: &ExecTxResult, cx: &Context) {
        let (mut events, out) = (cx.events.borrow_mut(), &mut self.results);
        encode_key(TX_RESULTS, WireType::LengthDelimited, out);
        encode_varint((result.encoded_len() + events.end()) as u64, out);
        result.encode(out).expect("a Vec grows to fit");
        out.extend_from_slice(events.encoded());
        events.truncate(0);
    }

    fn end_hooks(&mut self, cx: &Context, mode: &str) {
        for mut event in cx.settle() {
            event.attributes.push(attribute("mode", mode.into()));
            self.response.events.push(event);
        }
        self.traces.extend(cx.trace.as_ref().map(RefCell::take));
    }

    fn failure(&mut self, error: &Error) -> ExecTxResult {
        self.report.failed.push(error.code());
        ExecTxResult {
            code: error.code().number(),
            codespace: error.code().codespace().into(),
            log: error.to_string(),
            ..ExecTxResult::default()
        }
    }
}

pub(super) fn tx_span(height: u64, tx: &Tx) -> tracing::Span {
    tracing::debug_span!("tx", height, hash = hex::encode_upper(tx.hash))
}

/// A count as ABCI's signed fields take it.
pub(super) fn reported(count: u64) -> i64 {
    count.try_into().unwrap_or(i64::MAX)
}
