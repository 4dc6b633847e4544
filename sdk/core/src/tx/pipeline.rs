//! The one path of a transaction, whether it is checked, simulated or executed.

use orrery_proto::Any;

use super::message::Message;
use super::{Mode, Stage, Tx};
use crate::context::Context;
use crate::crypto::VerifyFn;
use crate::error::{Error, Result};

pub(crate) struct Outcome {
    /// Each message's response.
    pub result: Result<Vec<Any>>,
    pub gas_used: u64,
    /// Whether it passed the ante-handler, and so paid its fee. If not, it changed nothing.
    pub admitted: bool,
}

/// Runs a transaction under a gas limit, and leaves its events, and no others, in `cx`.
/// The outcome means nothing if `cx` then has a fault.
pub(crate) fn run(
    cx: &Context,
    tx: &Tx,
    mode: Mode<'_>,
    gas_limit: u64,
    verify: Option<VerifyFn>,
) -> Outcome {
    // A simulation's stages need no keys and no signatures, whatever the app's ante-handler is.
    let mode = if is_acted(cx, tx, mode) { Mode::Simulate } else { mode };
    cx.gas.reset(Some(gas_limit));
    cx.events.borrow_mut().truncate(0);
    cx.muted.set(matches!(mode, Mode::Check { .. }));
    let stage = Stage::new(cx, tx, mode, verify);
    // Two savepoints, so that the fee and the sequence outlast a message that fails.
    let admitted = cx.atomically(|| cx.guarded(|| admit(&stage)));
    let is_admitted = admitted.is_ok();
    let result = admitted.and_then(|()| match mode {
        Mode::Check { .. } => Ok(Vec::new()),
        Mode::Execute | Mode::Simulate => cx.atomically(|| cx.guarded(|| execute(&stage))),
    });
    let gas_used = cx.gas.used();
    cx.gas.reset(None);
    cx.events.borrow_mut().message = None;
    cx.settle_writes();
    Outcome { result, gas_used, admitted: is_admitted }
}

/// Whether a development chain's block holds this transaction on behalf of signers who have not signed.
fn is_acted(cx: &Context, tx: &Tx, mode: Mode<'_>) -> bool {
    cx.app.development.get().is_some()
        && matches!(mode, Mode::Execute)
        && tx.credentials.iter().all(|credential| credential.signature.is_empty())
}

/// Runs a transaction within a module's genesis. The caller undoes a failure.
pub(super) fn run_in_genesis(cx: &Context, tx: &Tx) -> Result<()> {
    let stage = Stage::new(cx, tx, Mode::Execute, None);
    let result = cx.guarded(|| stage.admit().and_then(|()| execute(&stage)));
    cx.events.borrow_mut().message = None;
    result.map(drop)
}

/// The mempool runs no message, so it asks the filters by itself.
fn admit(stage: &Stage<'_>) -> Result<()> {
    stage.admit()?;
    if matches!(stage.mode, Mode::Check { .. }) {
        for (index, (any, message)) in messages(stage.tx).enumerate() {
            message.filter(stage.cx, any).map_err(|error| at_index(error, index))?;
        }
    }
    Ok(())
}

fn messages(tx: &Tx) -> impl Iterator<Item = (&Any, &Message)> {
    tx.messages().iter().zip(&tx.messages)
}

fn at_index(error: Error, index: usize) -> Error {
    error.context(format_args!("failed to execute message; message index: {index}"))
}

fn execute(stage: &Stage<'_>) -> Result<Vec<Any>> {
    let Stage { cx, tx, .. } = stage;
    let mut responses = Vec::with_capacity(tx.messages.len());
    for (index, (any, message)) in messages(tx).enumerate() {
        let _span = tracing::debug_span!("message", index, url = any.type_url).entered();
        cx.events.borrow_mut().message = Some(index);
        responses.push(message.run(cx, any).map_err(|error| at_index(error, index))?);
        cx.gas.check()?;
        tracing::debug!("ran a message");
    }
    cx.events.borrow_mut().message = None;
    for module in &cx.app.entries {
        for post in &module.post {
            cx.step(module.name, post.name, || (post.run)(stage))?;
        }
    }
    Ok(responses)
}

/// Lets the modules verify a transaction's signatures, and warm the caches, ahead of its turn.
/// All that it can leave behind is verdicts, which count only if the real run asks the same question.
pub(crate) fn look_ahead(cx: &Context, tx: &Tx, mode: Mode<'_>, verify: Option<VerifyFn>) {
    let stage = Stage::new(cx, tx, mode, verify);
    for function in cx.app.entries.iter().flat_map(|module| &module.lookahead) {
        // Whatever is wrong, the real run finds it again and reports it.
        let _ = cx.guarded(|| (function.run)(&stage));
    }
}
