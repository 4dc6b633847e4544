//! One block, from its begin functions to its end functions.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::sync::Arc;

use bytes::Bytes;
use orrery_store::Fetched;

use super::{BlockFunctions, Executed, GasBudget, Head, Receipt, upgrade};
use crate::consensus::Sdk;
use crate::context::Context;
use crate::crypto::VerifyFn;
use crate::effects::BlockInfo;
use crate::error::{Code, Error, Result};
use crate::halt::{Halt, HaltKind};
use crate::tx::{self, Mode, Outcome, Tx};
use crate::wiring::{Assembly, ModuleEntry};

/// How a block is run. Only the skipped upgrades can change its result.
#[derive(Clone, Default)]
pub(crate) struct Settings {
    pub skipped_upgrades: BTreeSet<u64>,
    /// A faster way to reach the scheme's verdicts.
    pub verify: Option<VerifyFn>,
    pub metrics: bool,
    pub trace: bool,
    /// Whether modules' log lines are handed back with the result, and not written at once.
    pub hold_logs: bool,
}

/// A block that has begun.
pub(crate) struct Execution {
    cx: Context,
    verify: Option<VerifyFn>,
    budget: GasBudget,
    begin: BlockFunctions,
    receipts: Vec<Receipt>,
}

impl Execution {
    pub fn begin(
        app: &Arc<Assembly>,
        head: &Head,
        block: Arc<BlockInfo>,
        settings: &Settings,
    ) -> Result<Self, Halt> {
        let mut execution = Self::without_begin_functions(app, head, block, settings);
        let cx = &execution.cx;
        upgrade::reconcile(cx, head, &settings.skipped_upgrades)?;
        for entry in in_block_order(cx) {
            for function in &entry.begin_block {
                let name = (entry.name, function.name);
                cx.run_or_halt(HaltKind::Module, name, || (function.run)(cx))?;
            }
        }
        execution.begin = flush_events(cx);
        Ok(execution)
    }

    /// A state to try transactions on. What it leads to is no block's result.
    pub(super) fn without_begin_functions(
        app: &Arc<Assembly>,
        head: &Head,
        block: Arc<BlockInfo>,
        settings: &Settings,
    ) -> Self {
        let mut cx = head.block_context(app, block);
        cx.samples = settings.metrics.then(RefCell::default);
        cx.trace = settings.trace.then(RefCell::default);
        cx.held_logs = settings.hold_logs.then(RefCell::default);
        let (verify, budget) = (settings.verify, GasBudget(head.max_gas()));
        Self { begin: flush_events(&cx), cx, verify, budget, receipts: Vec::new() }
    }

    /// Saves the next transaction from reading again what another thread has read for it.
    pub fn use_fetched(&self, fetched: Fetched) {
        self.cx.use_fetched(fetched);
    }

    /// Runs the block's next transaction, or records why its bytes are none.
    pub fn apply(&mut self, raw: &Bytes, tx: Result<&Tx>) -> Result<(), Halt> {
        // Bytes that fail to decode still take the gas that they declare.
        let fits = self
            .budget
            .take(|| tx.as_ref().map_or_else(|_| Tx::declared_gas(raw), |tx| tx.gas_limit()));
        let refused = |error| Outcome { result: Err(error), gas_used: 0, admitted: false };
        let (tx, outcome) = match tx {
            Ok(tx) if fits => (Some(tx), self.run(tx)?),
            Ok(tx) => (Some(tx), refused(Code::OUT_OF_GAS.because("no block gas left to run tx"))),
            Err(error) => (None, refused(error)),
        };
        self.record(tx, raw.len(), outcome);
        Ok(())
    }

    /// Runs a transaction and keeps it, if the block has the gas for it and it passes the
    /// ante-handler. Otherwise the block is as if it had never been offered.
    pub fn offer(&mut self, tx: &Tx) -> Result<bool, Halt> {
        let mut budget = self.budget;
        if !budget.take(|| tx.gas_limit()) {
            return Ok(false);
        }
        let logged = self.cx.held_logs.as_ref().map_or(0, |logs| logs.borrow().len());
        let outcome = self.run(tx)?;
        if !outcome.admitted {
            self.cx.held_logs.iter().for_each(|logs| logs.borrow_mut().truncate(logged));
            self.cx.take_trace();
            return Ok(false);
        }
        self.budget = budget;
        self.record(Some(tx), tx.size(), outcome);
        Ok(true)
    }

    /// Makes a proposer's run that of the whole block, unless a module has read what it lacked.
    pub(super) fn into_run_of(mut self, block: &Arc<BlockInfo>) -> Option<Self> {
        self.cx.block = block.clone();
        (!self.cx.read_whole_block.get()).then_some(self)
    }

    pub fn finish(self) -> Result<Executed, Halt> {
        let Self { mut cx, begin, receipts, .. } = self;
        for entry in in_block_order(&cx).rev() {
            for function in &entry.end_block {
                let name = (entry.name, function.name);
                cx.run_or_halt(HaltKind::Module, name, || (function.run)(&cx))?;
            }
        }
        let take_changes = || Sdk::take_changes(&mut Sdk::fx(&cx));
        let consensus = cx.run_or_halt(HaltKind::Module, ("sdk", "end_block"), take_changes)?;
        Ok(Executed {
            begin,
            receipts,
            end: flush_events(&cx),
            consensus,
            samples: cx.samples.take().unwrap_or_default().into_inner(),
            held_logs: cx.held_logs.take().unwrap_or_default().into_inner(),
            changes: cx.into_changes(),
        })
    }

    fn run(&self, tx: &Tx) -> Result<Outcome, Halt> {
        let _span = tx_span(self.cx.block.height, tx).entered();
        let outcome = tx::run(&self.cx, tx, Mode::Execute, tx.gas_limit(), self.verify);
        let error = outcome.result.as_ref().err();
        tracing::debug!(
            gas_used = outcome.gas_used,
            error = error.map(Error::to_string),
            "ran a transaction"
        );
        self.cx.check_fault().map(|()| outcome)
    }

    fn record(&mut self, tx: Option<&Tx>, size: usize, outcome: Outcome) {
        let mut events = self.cx.events.borrow_mut();
        self.receipts.push(Receipt {
            hash: tx.map(|tx| tx.hash),
            size,
            result: outcome.result,
            gas_wanted: tx.map_or(0, Tx::gas_limit),
            gas_used: outcome.gas_used,
            encoded_events: events.encoded().to_vec(),
            trace: self.cx.take_trace(),
        });
        events.truncate(0);
    }
}

fn in_block_order(cx: &Context) -> impl DoubleEndedIterator<Item = &ModuleEntry> {
    cx.app.block_order.iter().map(|&index| &cx.app.entries[index])
}

fn flush_events(cx: &Context) -> BlockFunctions {
    cx.settle_writes();
    BlockFunctions { encoded_events: cx.events.take().encoded().to_vec(), trace: cx.take_trace() }
}

pub(crate) fn tx_span(height: u64, tx: &Tx) -> tracing::Span {
    tracing::debug_span!("tx", height, hash = hex::encode_upper(tx.hash))
}
