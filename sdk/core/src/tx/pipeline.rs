//! The one path of a transaction, whether it is checked, simulated or executed.

use orrery_proto::Any;
use tendermint_proto::v0_38::abci;

use super::{Mode, Stage, Tx};
use crate::context::Context;
use crate::crypto::VerifyFn;
use crate::effects::{attribute, event};
use crate::error::Result;

pub(crate) struct Outcome {
    /// Each message's response.
    pub result: Result<Vec<Any>>,
    pub gas_used: u64,
    pub events: Vec<abci::Event>,
}

/// Runs a transaction under a gas limit. The outcome means nothing if `cx` then has a fault.
pub(crate) fn run(
    cx: &Context,
    tx: &Tx,
    mode: Mode<'_>,
    gas_limit: u64,
    verify: Option<VerifyFn>,
) -> Outcome {
    cx.gas.reset(Some(gas_limit));
    let stage = Stage::new(cx, tx, mode, verify);
    // Two savepoints, so that the fee and the sequence outlast a message that fails.
    let admitted = cx.atomically(|| cx.guarded(|| stage.admit()));
    let result = admitted.and_then(|()| match mode {
        Mode::Check { .. } => Ok(Vec::new()),
        Mode::Execute | Mode::Simulate => cx.atomically(|| cx.guarded(|| execute(&stage))),
    });
    let gas_used = cx.gas.used();
    cx.gas.reset(None);
    Outcome { result, gas_used, events: cx.settle() }
}

fn execute(stage: &Stage<'_>) -> Result<Vec<Any>> {
    let Stage { cx, tx, .. } = stage;
    let mut responses = Vec::with_capacity(tx.messages.len());
    for (index, (any, message)) in tx.messages().iter().zip(&tx.messages).enumerate() {
        let _span = tracing::debug_span!("message", index, url = any.type_url).entered();
        let route = &cx.app.routes.messages[&any.type_url];
        let module = &cx.app.entries[route.module];
        let first_event = cx.events.borrow().len();
        cx.events.borrow_mut().push(event(
            "message",
            vec![
                attribute("action", any.type_url.clone()),
                attribute("sender", message.signers[0].to_string()),
                attribute("module", module.name.into()),
            ],
        ));
        let run = || (module.messages[route.handler].run)(cx, &message.signers, &message.parsed);
        let value = cx.step(module.name, &any.type_url, run).map_err(|error| {
            error.context(format_args!("failed to execute message; message index: {index}"))
        })?;
        cx.gas.check()?;
        tracing::debug!("ran a message");
        let index = index.to_string();
        for emitted in &mut cx.events.borrow_mut()[first_event..] {
            emitted.attributes.push(attribute("msg_index", index.clone()));
        }
        responses.push(Any { type_url: route.response_url.clone(), value });
    }
    for module in &cx.app.entries {
        for post in &module.post {
            cx.step(module.name, post.name, || (post.run)(stage))?;
        }
    }
    Ok(responses)
}

/// Lets the modules verify a transaction's signatures, and warm the caches, ahead of its turn.
/// All that it can leave behind is verdicts, which count only if the real run asks the same question.
pub(crate) fn look_ahead(cx: &Context, tx: &Tx, verify: Option<VerifyFn>) {
    let stage = Stage::new(cx, tx, Mode::Execute, verify);
    for function in cx.app.entries.iter().flat_map(|module| &module.lookahead) {
        // Whatever is wrong, the real run finds it again and reports it.
        let _ = cx.guarded(|| (function.run)(&stage));
    }
}
