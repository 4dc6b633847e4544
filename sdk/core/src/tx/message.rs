//! The one path of a message, whether a transaction holds it or a module dispatches it.

use orrery_proto::Any;
use smallvec::SmallVec;

use super::decode::catching_panics;
use crate::context::{Context, ReadCall};
use crate::error::{Code, Quoted, Result};
use crate::types::{Address, OperatorAddress};
use crate::wire::Parser;
use crate::wiring::{Assembly, Parsed};
use crate::{ensure, hook};

/// The SDK calls this hook before it runs any message: a transaction's own, or one that a module
/// dispatches, however deep. CheckTx calls it for a transaction's own.
#[hook]
pub trait MessageFilter {
    /// An error refuses the message.
    fn check_message(&self, message: &Any, signers: &[Address]) -> Result<()>;
}

/// What parsing has made of an `Any`.
pub(super) struct Message {
    /// There is at least one.
    pub signers: SmallVec<[Address; 1]>,
    parsed: Parsed,
}

impl Message {
    /// Parses a message of a transaction whose body has been checked for unknown fields and types.
    pub fn parse(app: &Assembly, any: &Any) -> Result<Self> {
        let Some(route) = app.routes.messages.get(&any.type_url) else {
            let detail = format_args!("no message handler found for {}", Quoted(&any.type_url));
            return Err(Code::UNKNOWN_REQUEST.because(detail));
        };
        let mut parser = Parser::new(&app.profile);
        let mut signers = SmallVec::new();
        let mut texts = SmallVec::<[(&str, bool); 1]>::new();
        let keep = |text, is_operator| texts.push((text, is_operator));
        let found = app.schema.signers_by_kind(route.shape, &any.value, keep);
        found.map_err(|error| Code::TX_DECODE.because(error))?;
        for &(text, is_operator) in &texts {
            if parser.has_enough() {
                break;
            }
            let signer = match is_operator {
                true => OperatorAddress::parse(text, app.profile.prefix).map(|it| it.account()),
                false => Address::parse(text, app.profile.prefix),
            };
            signers.extend(parser.check(signer.map_err(|error| error.context("signer"))));
        }
        let handler = &app.entries[route.module].messages[route.handler];
        let parsed = (handler.parse)(&any.value, &mut parser);
        let parsed = parser.finish(parsed)?;
        ensure!(!signers.is_empty(), Code::NO_SIGNATURES.because("the message names no signer"));
        Ok(Self { signers, parsed })
    }

    /// Fails as a transaction that held only this message would, before it met any state.
    pub fn parse_alone(app: &Assembly, any: &Any) -> Result<Self> {
        app.admitted.check_message(any).map_err(|error| Code::TX_DECODE.because(error))?;
        catching_panics(|| Self::parse(app, any))
    }

    /// Asks each [`MessageFilter`] about the message that this was parsed from.
    pub fn filter(&self, cx: &Context, any: &Any) -> Result<()> {
        let mut filters = cx.app.message_filters.iter();
        filters.try_for_each(|each| each.call_check_message(ReadCall::new(cx), any, &self.signers))
    }

    /// Runs the message that this was parsed from, and gives its response. The caller vouches for
    /// the signers, and undoes a failure.
    pub fn run(&self, cx: &Context, any: &Any) -> Result<Any> {
        self.filter(cx, any)?;
        let route = &cx.app.routes.messages[&any.type_url];
        let module = &cx.app.entries[route.module];
        cx.events.borrow_mut().push("message", |attribute| {
            attribute("action", &any.type_url);
            attribute("sender", &self.signers[0]);
            attribute("module", &module.name);
        });
        let run = || (module.messages[route.handler].run)(cx, &self.signers, &self.parsed);
        let value = cx.step(module.name, &any.type_url, run)?;
        Ok(Any { type_url: route.response_url.clone(), value })
    }
}

/// Parses and runs a message that nobody has signed. Only a rig may.
pub(crate) fn run_unsigned(cx: &Context, any: &Any) -> Result<Any> {
    Message::parse_alone(&cx.app, any)?.run(cx, any)
}

/// Fails as a transaction that held this message would, before it met any state.
pub(crate) fn check_message(app: &Assembly, any: &Any) -> Result<()> {
    Message::parse_alone(app, any).map(drop)
}
