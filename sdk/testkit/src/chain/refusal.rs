//! The assertion that a transaction fails and leaves no mark.

use std::sync::Arc;

use orrery::abci::RequestFinalizeBlock;
use orrery::proto::cosmos::tx::v1beta1::{AuthInfo, TxBody, TxRaw};
use orrery::proto::prost::Message;
use orrery::store::{Layer, Read};
use orrery::{Address, Coins};

use super::TestChain;
use crate::outcome::indented;
use crate::{Change, Diff, Expected, Outcome, TestTx, given};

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

        let excess = caused.without(|change| match &*change.module {
            "auth" => signers.iter().any(|signer| names(change, signer.as_bytes())),
            "bank" | "fake_bank" => paid.is_some_and(|payer| {
                [payer, collector].iter().any(|party| {
                    names(change, party.as_bytes()) || names(change, party.to_string().as_bytes())
                }) && fee.iter().any(|coin| names(change, coin.denom.as_str().as_bytes()))
            }),
            _ => false,
        });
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

fn names(change: &Change, part: &[u8]) -> bool {
    change.raw_key.windows(part.len()).any(|window| window == part)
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
