//! Signing a block's transactions with the sequences that they will meet.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use orrery::abci::{RequestCheckTx, RequestFinalizeBlock};
use orrery::store::{Layer, Read};
use orrery::tx::Signing;
use orrery::{Address, Bytes};

use super::TestChain;
use crate::TestTx;

/// IBC's error for a packet that has been relayed. CheckTx gives it, and a block does not.
const REDUNDANT: (&str, u32) = ("channel", 22);

impl TestChain {
    /// The bytes of a transaction, signed for the next block. Nothing runs.
    #[track_caller]
    pub fn sign(&self, tx: impl Into<TestTx>) -> Vec<u8> {
        self.propose(&[tx.into()]).txs.remove(0).into()
    }

    pub(crate) fn can_sign(&self, tx: &TestTx) -> bool {
        tx.signers(&self.app.description()).iter().all(|signer| self.keyring.has_key(signer))
    }

    /// The next block, with these transactions.
    #[track_caller]
    pub(crate) fn propose(&self, txs: &[TestTx]) -> RequestFinalizeBlock {
        let app = self.app.description();
        let signers: Vec<_> = txs.iter().map(|tx| tx.signers(&app)).collect();
        let last_use: BTreeMap<&Address, usize> = (signers.iter().enumerate())
            .flat_map(|(index, all)| all.iter().map(move |signer| (signer, index)))
            .collect();
        let mut block = RequestFinalizeBlock { txs: Vec::new(), ..self.next.clone() };
        let mut numbers = BTreeMap::new();
        let (mut mempool, mut past_the_mempool) = (None, BTreeSet::new());
        for (index, (tx, signers)) in txs.iter().zip(&signers).enumerate() {
            for signer in signers {
                if !numbers.contains_key(signer) && !past_the_mempool.contains(signer) {
                    numbers.extend(self.numbers_in(self.state(), signer).map(|n| (*signer, n)));
                }
            }
            // Only running the block can tell the numbers of an account that it creates, or whose
            // sequence it has taken further than the mempool would.
            let mut fresh = BTreeMap::new();
            for signer in signers.iter().filter(|signer| !numbers.contains_key(signer)) {
                let state = (index > 0).then(|| self.state_after(&block)).flatten();
                fresh.extend(state.and_then(|s| self.numbers_in(s, signer)).map(|n| (*signer, n)));
            }
            let of = |signer: &Address| numbers.get(signer).or(fresh.get(signer)).copied();
            let bytes = self.seal(tx, signers, |signer| of(signer).unwrap_or_default());

            // A transaction that the ante-handler refuses uses up no sequence.
            if !tx.draft.unordered && signers.iter().any(|signer| last_use[signer] > index) {
                let mempool =
                    mempool.get_or_insert_with(|| self.app.fork().unwrap_or(self.app.clone()));
                let checked = mempool.try_check_tx(RequestCheckTx { tx: bytes.clone(), r#type: 0 });
                let verdict = checked.as_ref().map(|verdict| (&*verdict.codespace, verdict.code));
                for signer in signers {
                    if matches!(verdict, Ok((_, 0))) {
                        numbers.entry(*signer).and_modify(|(_, sequence)| *sequence += 1);
                    } else if matches!(verdict, Ok(REDUNDANT)) {
                        numbers.remove(signer);
                        past_the_mempool.insert(*signer);
                    }
                }
            }
            block.txs.push(bytes);
        }
        block
    }

    /// The state after a block that is not committed, unless the block halts.
    pub(super) fn state_after(&self, block: &RequestFinalizeBlock) -> Option<Arc<dyn Read>> {
        let changes = self.app.replay(block.clone()).ok()?.changes;
        Some(Arc::new(Layer::new(self.state(), Arc::new(changes))))
    }

    #[track_caller]
    fn seal(
        &self,
        tx: &TestTx,
        signers: &[Address],
        numbers: impl Fn(&Address) -> (u64, u64),
    ) -> Bytes {
        if let Some(bytes) = &tx.raw {
            return bytes.clone().into();
        }
        let keys = self.keyring.keys(signers);
        let signing = keys.iter().zip(signers).map(|(key, signer)| {
            let (account_number, next) = numbers(signer);
            let sequence = if tx.draft.unordered { 0 } else { next };
            Signing { key, account_number, sequence: tx.sequence.unwrap_or(sequence) }
        });
        tx.draft.sign(&self.chain_id(), &signing.collect::<Vec<_>>()).into()
    }
}
