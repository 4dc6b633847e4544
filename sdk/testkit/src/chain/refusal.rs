//! The assertion that a transaction fails and leaves no mark.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex, PoisonError};

use orrery::abci::RequestFinalizeBlock;
use orrery::proto::cosmos::tx::v1beta1::{AuthInfo, TxBody, TxRaw};
use orrery::proto::prost::Message;
use orrery::store::{Entry, Fault, KeyRange, Layer, Order, Read};
use orrery::{Address, Coins};

use super::TestChain;
use crate::outcome::indented;
use crate::{Diff, Expected, Outcome, TestTx, given};

const FEE_COLLECTOR: &str = "fee_collector";

impl TestChain {
    /// Runs a transaction in a block of its own, and asserts that it fails with this error and
    /// changes nothing but the fee and its signers' sequences. What an empty block would have
    /// changed does not count. Otherwise it panics with the trace and the state diff.
    #[track_caller]
    pub fn assert_fails<K>(
        &mut self,
        tx: impl Into<TestTx>,
        expected: impl Expected<K>,
    ) -> Outcome {
        let tx = tx.into();
        let empty = RequestFinalizeBlock { txs: Vec::new(), ..self.next.clone() };
        let (before, idle) = (self.state(), self.app.replay(empty));
        let outcome = self.try_send(tx.clone());
        let app = self.app.description();
        let (code, text) = expected.parts();
        let text = self.keyring.label(&app, text);
        assert!(outcome.failed_with(expected), "expected the error [{code}] {text}\n{outcome}");

        let idle = Arc::new(given(idle).changes);
        let written = outcome.block().diff();
        let keys = written.changes().iter().map(|change| (&*change.module, &*change.raw_key));
        let keys = keys.chain(idle.iter().map(|(module, key, _)| (module, key)));
        let without: Arc<dyn Read> = Arc::new(Layer::new(before, idle.clone()));
        let caused = Diff::at(&app, (&*without, &*self.state()), keys);
        let tx = unsigned(tx, app.profile());
        let (signers, fee) = (tx.signers(&app), &tx.draft.fee);
        let payer = tx.draft.payer.or(signers.first().copied());
        let collector = Address::of_module(FEE_COLLECTOR, app.profile().prefix);
        let paid = payer.filter(|payer| self.moved_exactly(&without, (payer, &collector), fee));

        // Whichever modules keep them, a sequence and a balance are where their queries read.
        let allowed = Arc::new(Watched { state: self.state(), keys: Mutex::default() });
        for signer in &signers {
            self.numbers_in(allowed.clone(), signer);
        }
        for (party, coin) in paid
            .iter()
            .flat_map(|payer| [payer, &collector])
            .flat_map(|party| fee.iter().map(move |coin| (party, coin)))
        {
            given(self.balance_in(allowed.clone(), party, coin.denom.as_str()));
        }
        let allowed = allowed.keys.lock().unwrap_or_else(PoisonError::into_inner);
        let excess = caused
            .without(|change| allowed.contains(&(change.module.clone(), change.raw_key.clone())));
        assert!(
            excess.is_empty(),
            "the transaction failed as expected, and changed more than its fee and sequence:\n{}{outcome}",
            self.keyring.label(&app, indented(&excess))
        );
        outcome
    }

    /// Whether, since `before`, the one has lost and the other has gained just these coins.
    fn moved_exactly(
        &self,
        before: &Arc<dyn Read>,
        (from, to): (&Address, &Address),
        coins: &Coins,
    ) -> bool {
        coins.iter().all(|coin| {
            let held = |state, who| self.balance_in(state, who, coin.denom.as_str());
            let lost = || held(before.clone(), from)?.try_sub(held(self.state(), from)?);
            let gained = || held(self.state(), to)?.try_sub(held(before.clone(), to)?);
            [lost(), gained()].into_iter().all(|moved| moved.ok() == Some(coin.amount))
        })
    }
}

/// A state that notes the keys that are read from it, each with its module.
struct Watched {
    state: Arc<dyn Read>,
    keys: Mutex<BTreeSet<(String, Vec<u8>)>>,
}

impl Read for Watched {
    fn get(&self, module: &str, key: &[u8]) -> Result<Option<Vec<u8>>, Fault> {
        self.keys
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .insert((module.into(), key.into()));
        self.state.get(module, key)
    }

    fn scan(
        &self,
        module: &str,
        range: KeyRange<'_>,
        order: Order,
        limit: usize,
    ) -> Result<Vec<Entry>, Fault> {
        self.state.scan(module, range, order, limit)
    }
}

/// The transaction with its messages, fee and payer filled in, even if it was given as bytes.
fn unsigned(mut tx: TestTx, profile: &orrery::Profile) -> TestTx {
    if let Some(raw) = tx.raw.as_ref().and_then(|bytes| TxRaw::decode(&**bytes).ok()) {
        let fee =
            AuthInfo::decode(&*raw.auth_info_bytes).unwrap_or_default().fee.unwrap_or_default();
        tx.draft.messages = TxBody::decode(&*raw.body_bytes).unwrap_or_default().messages;
        tx.draft.fee = orrery::parse(fee.amount, profile).unwrap_or_default();
        tx.draft.payer = fee.payer.parse().ok();
    }
    tx
}
