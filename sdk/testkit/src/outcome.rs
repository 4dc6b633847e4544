//! What became of a block and of each of its transactions.

use std::fmt::{self, Display};
use std::sync::Arc;

use orrery::abci::{ExecTxResult, RequestFinalizeBlock, ResponseFinalizeBlock};
use orrery::harness::Trace;
use orrery::proto::Described;
use orrery::proto::cosmos::base::abci::v1beta1::TxMsgData;
use orrery::proto::prost::Message;
use orrery::{App, Emitted, Event, Time, ValidatorKey};

use crate::accounts::Keyring;
use crate::chain::{from_update, time_of};
use crate::{Diff, Expected, Failure, TestTx, given};

/// A committed block. Traces come from running it again, so that they cost nothing until needed.
pub(crate) struct Committed {
    pub app: App,
    pub keyring: Keyring,
    pub txs: Vec<TestTx>,
    pub request: RequestFinalizeBlock,
    pub response: ResponseFinalizeBlock,
}

/// A block that a [`TestChain`](crate::TestChain) has committed.
#[derive(Clone)]
pub struct BlockOutcome(pub(crate) Arc<Committed>);

/// A transaction in a committed block. It displays with its trace and its block's state diff.
#[derive(Clone)]
pub struct Outcome {
    block: BlockOutcome,
    index: usize,
}

fn typed<E: Event>(events: &[orrery::abci::Event]) -> Vec<E> {
    let of_kind = events.iter().filter(|event| event.r#type == E::KIND);
    of_kind.filter_map(|event| Emitted::from(event.clone()).decode()).collect()
}

pub(crate) fn indented(text: impl Display) -> String {
    text.to_string().lines().map(|line| format!("  {line}\n")).collect()
}

impl BlockOutcome {
    /// Its height.
    pub fn height(&self) -> u64 {
        self.0.request.height.unsigned_abs()
    }

    /// Its time.
    pub fn time(&self) -> Time {
        time_of(self.0.request.time.unwrap_or_default())
    }

    /// Its transactions, in order.
    pub fn txs(&self) -> Vec<Outcome> {
        (0..self.0.txs.len()).map(|index| Outcome { block: self.clone(), index }).collect()
    }

    /// The events of type `E` that its begin and end functions emitted.
    pub fn events<E: Event>(&self) -> Vec<E> {
        typed(&self.0.response.events)
    }

    /// The one event of type `E` from its hooks. Panics if there is none, or several.
    #[track_caller]
    pub fn event<E: Event>(&self) -> E {
        let mut found = self.events();
        let count = found.len();
        assert!(count == 1, "expected one {}, and found {count}\n{}", E::KIND, self.explain());
        found.remove(0)
    }

    /// All the events of its begin and end functions, in order.
    pub fn emitted(&self) -> Vec<Emitted> {
        self.0.response.events.iter().cloned().map(Emitted::from).collect()
    }

    /// The new powers that it gave CometBFT. A power of 0 removes a validator.
    pub fn validator_updates(&self) -> Vec<(ValidatorKey, i64)> {
        self.0.response.validator_updates.iter().map(from_update).collect()
    }

    /// Its transactions with their results, and its state diff.
    pub(crate) fn explain(&self) -> String {
        let txs: String = self.txs().iter().map(|tx| indented(tx.summary())).collect();
        let text = format!("block {}:\n{txs}state diff:\n{}", self.height(), indented(self.diff()));
        self.0.keyring.label(&self.0.app.description(), text)
    }

    /// What the app answered, with the app hash and the validator updates.
    pub fn abci(&self) -> &ResponseFinalizeBlock {
        &self.0.response
    }

    /// What it changed in the state.
    pub fn diff(&self) -> Diff {
        let (app, height) = (&self.0.app, self.height());
        let [before, after] = [height - 1, height].map(|height| given(app.store().at(height)));
        Diff::between(&app.description(), &before, &after)
    }
}

impl fmt::Debug for BlockOutcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let failures: Vec<_> = self.txs().iter().map(Outcome::failure).collect();
        f.debug_struct("Block")
            .field("height", &self.height())
            .field("failures", &failures)
            .finish()
    }
}

impl Outcome {
    /// The result as ABCI has it.
    pub fn abci(&self) -> &ExecTxResult {
        &self.block.0.response.tx_results[self.index]
    }

    /// The block that holds it.
    pub fn block(&self) -> &BlockOutcome {
        &self.block
    }

    /// Whether it succeeded.
    pub fn is_ok(&self) -> bool {
        self.abci().code == 0
    }

    /// Why it failed, if it did.
    pub fn failure(&self) -> Option<Failure> {
        let result = self.abci();
        Failure::of(&result.codespace, result.code, &result.log)
    }

    /// Whether it failed with this error.
    pub fn failed_with<K>(&self, expected: impl Expected<K>) -> bool {
        self.failure().is_some_and(|failure| failure.is(expected))
    }

    /// The gas that it used.
    pub fn gas_used(&self) -> u64 {
        self.abci().gas_used.unsigned_abs()
    }

    /// The responses of type `R`, in the order of its messages.
    pub fn responses<R: Described>(&self) -> Vec<R> {
        let data = TxMsgData::decode(&*self.abci().data).expect("the SDK encoded the responses");
        data.msg_responses.iter().filter_map(R::from_any).collect()
    }

    /// Its one response of type `R`. Panics if it has none, or several.
    #[track_caller]
    pub fn response<R: Described>(&self) -> R {
        self.only(self.responses(), R::FULL_NAME)
    }

    /// Its events of type `E`, in order.
    pub fn events<E: Event>(&self) -> Vec<E> {
        typed(&self.abci().events)
    }

    /// Its one event of type `E`. Panics if it has none, or several.
    #[track_caller]
    pub fn event<E: Event>(&self) -> E {
        self.only(self.events(), E::KIND)
    }

    /// All its events, in order.
    pub fn emitted(&self) -> Vec<Emitted> {
        self.abci().events.iter().cloned().map(Emitted::from).collect()
    }

    /// Every effect call that it made, with those that were undone.
    pub fn trace(&self) -> Trace {
        let Committed { app, request, .. } = &*self.block.0;
        given(app.replay(request.clone())).txs.swap_remove(self.index)
    }

    /// The transaction and its result, on one line.
    pub(crate) fn summary(&self) -> String {
        let Committed { app, keyring, txs, .. } = &*self.block.0;
        let result = self.failure().map_or("ok".into(), |failure| failure.to_string());
        let app = app.description();
        keyring.label(&app, format_args!("{} -> {result}", txs[self.index].show(&app)))
    }

    #[track_caller]
    fn only<T>(&self, mut found: Vec<T>, name: &str) -> T {
        assert!(found.len() == 1, "expected one {name}, and found {}\n{self}", found.len());
        found.remove(0)
    }
}

impl Display for Outcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Committed { app, keyring, txs, .. } = &*self.block.0;
        let app = app.description();
        let text = format!(
            "transaction: {}\nresult: {} ({} gas)\ntrace:\n{}state diff of block {}:\n{}",
            txs[self.index].show(&app),
            self.failure().map_or("ok".into(), |failure| failure.to_string()),
            self.gas_used(),
            indented(self.trace()),
            self.block.height(),
            indented(self.block.diff()),
        );
        f.write_str(&keyring.label(&app, text))
    }
}

impl fmt::Debug for Outcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Display::fmt(self, f)
    }
}
