//! The module `router`, by which other modules run messages.

use std::fmt;

use orrery_proto::Any;
use orrery_proto::cosmos::tx::v1beta1::{Tx as TxMessage, TxRaw};
use prost::Message as _;

use super::message::Message;
use super::{Tx, pipeline};
use crate::context::Fx;
use crate::effects::{Gas, Signer};
use crate::error::{Code, Result};
use crate::types::Address;
use crate::{effect, ensure, module};

/// What a byte of a transaction costs by default.
const PARSE_GAS_PER_BYTE: u64 = 10;
/// What a message may use where nothing is metered, so that it cannot hold up a block.
const UNMETERED_GAS_LIMIT: u64 = 10_000_000;

/// Running a message as a transaction would: with the same checks, gas, events and traces.
#[effect]
pub trait Dispatch {
    /// Whether some module of the app handles messages of this type.
    fn has_handler(&self, type_url: &str) -> Result<bool>;

    /// Validates a message and finds its signers, for 10 gas a byte. It reads no state, and fails
    /// as a transaction that held the message would fail to decode.
    fn parse_message(&self, message: &Any) -> Result<Call>;

    /// Runs a message, if `signers` has all of its signers, and gives its response. A panic is the
    /// message's error. Where nothing is metered, the message may use 10,000,000 gas.
    ///
    /// The message may enter the calling module again, so write that module's state first.
    fn dispatch(&mut self, call: &Call, signers: &[&Signer<'_>]) -> Result<Any>;
}

/// Running the signed transactions that a genesis holds.
#[effect]
pub trait GenesisTxs {
    /// Runs a transaction through the ante-handler and then its messages, unmetered. It is signed
    /// for account number 0, since accounts get their numbers only as the genesis is imported.
    ///
    /// It fails anywhere but in a `#[genesis]` function at the start of a chain.
    fn run_genesis_tx(&mut self, tx: &TxMessage) -> Result<()>;
}

/// A valid message, ready for [`Dispatch::dispatch`]. To keep one for later, store its `Any`.
pub struct Call {
    any: Any,
    message: Message,
}

impl Call {
    /// The message.
    pub fn message(&self) -> &Any {
        &self.any
    }

    /// Whose consent it needs. There is at least one.
    pub fn signers(&self) -> &[Address] {
        &self.message.signers
    }
}

impl fmt::Debug for Call {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.any.type_url)
    }
}

/// Provides [`Dispatch`] and [`GenesisTxs`]. It has no state.
#[derive(Debug, Default)]
pub struct Router;

#[module(name = "router", provides(Dispatch, GenesisTxs))]
impl Router {}

impl DispatchInterpreter for Router {
    fn has_handler(&self, fx: &Fx<'_, Self>, type_url: &str) -> Result<bool> {
        Ok(fx.cx.app.routes.messages.contains_key(type_url))
    }

    fn parse_message(&self, fx: &Fx<'_, Self>, any: &Any) -> Result<Call> {
        fx.charge(PARSE_GAS_PER_BYTE * any.encoded_len() as u64, "parse message")?;
        Ok(Call { message: Message::parse_alone(&fx.cx.app, any)?, any: any.clone() })
    }

    fn dispatch(&self, fx: &mut Fx<'_, Self>, call: &Call, signers: &[&Signer<'_>]) -> Result<Any> {
        for needed in call.signers() {
            ensure!(
                signers.iter().any(|signer| signer.address() == *needed),
                Code::UNAUTHORIZED.because(format_args!("{call:?} needs the consent of {needed}"))
            );
        }
        let cx = fx.cx;
        let run = || cx.nested_message(|| call.message.run(cx, &call.any));
        match cx.gas.limit() {
            Some(_) => run(),
            None => cx.gas.limited(UNMETERED_GAS_LIMIT, run),
        }
    }
}

impl GenesisTxsInterpreter for Router {
    fn run_genesis_tx(&self, fx: &mut Fx<'_, Self>, tx: &TxMessage) -> Result<()> {
        let cx = fx.cx;
        ensure!(
            cx.starts_chain,
            Code::LOGIC.because("a genesis transaction runs only at the start of a chain")
        );
        let raw = TxRaw {
            body_bytes: tx.body.as_ref().map(|body| body.encode_to_vec()).unwrap_or_default(),
            auth_info_bytes: (tx.auth_info.as_ref())
                .map(|auth_info| auth_info.encode_to_vec())
                .unwrap_or_default(),
            signatures: tx.signatures.clone(),
        };
        let bytes = raw.encode_to_vec().into();
        pipeline::run_in_genesis(cx, &Tx::decode(&cx.app, &bytes, Tx::hash_of(&bytes))?)
    }
}
