//! From the mempool to a block: what became of a transaction.

use std::sync::atomic::Ordering;
use std::thread;
use std::time::{Duration, Instant};

use orrery::Coins;

use crate::{Client, Error, Receipt, Result, Transport, TxHash};

/// How many lookups in a row may fail before waiting is given up.
const MAX_FAILED_LOOKUPS: u32 = 5;
const FIRST_PAUSE: Duration = Duration::from_millis(2);
const LONGEST_PAUSE: Duration = Duration::from_millis(200);

/// A transaction that the mempool took. Give it to [`Client::wait`].
#[derive(Debug, Clone, PartialEq, Eq)]
#[must_use = "a transaction in the mempool can still fail"]
pub struct Pending {
    pub(crate) hash: TxHash,
    pub(crate) lookup: Lookup,
    pub(crate) fee: Option<Coins>,
}

/// Where a transaction's result will be found.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Lookup {
    /// In the node's index. A result at `after` or below is that of an earlier run of the same bytes.
    Index { after: u64 },
    /// In a block above `after`, since the node has no index.
    Blocks { after: u64 },
}

impl Pending {
    /// How long [`Client::send`] waits for a block.
    pub const DEFAULT_TIMEOUT: Duration = Duration::from_secs(60);

    /// The transaction's hash.
    pub fn hash(&self) -> TxHash {
        self.hash
    }

    /// The fee that [`Client::submit`] gave it. Bytes that were signed elsewhere have `None`.
    pub fn fee(&self) -> Option<&Coins> {
        self.fee.as_ref()
    }
}

impl<T: Transport> Client<T> {
    /// Waits for a transaction's block. A failure there is [`Error::Failed`], and no verdict in
    /// time is [`Error::Unconfirmed`], as is a failure that [may be a repeat](Receipt::may_be_repeat).
    ///
    /// At a node with no index, it reads each block that follows the broadcast.
    pub fn wait(&self, pending: &Pending, timeout: Duration) -> Result<Receipt> {
        let (hash, mut lookup, mut failures) = (pending.hash, pending.lookup, 0);
        let found = poll(timeout, || {
            let found = self.look_up(&hash, &mut lookup);
            failures = if found.is_ok() { 0 } else { failures + 1 };
            match found {
                Err(_) if failures < MAX_FAILED_LOOKUPS => Ok(None),
                found => found,
            }
        });
        let reason = match found {
            Ok(Some(receipt)) if receipt.may_be_repeat() => format!(
                "its sequence was used before block {}, by another transaction or by an earlier \
                 run of this one, which the node would have forgotten; look at the account",
                receipt.height
            ),
            Ok(Some(receipt)) => {
                return match receipt.refusal.clone() {
                    None => Ok(receipt),
                    Some(refusal) => Err(Error::Failed { refusal, receipt: Box::new(receipt) }),
                };
            }
            Ok(None) => format!("it is in no block after {timeout:?}"),
            Err(error) => error.to_string(),
        };
        Err(Error::Unconfirmed { hash, reason })
    }

    /// Fails if [`Client::wait`] could learn no result here, because the node keeps neither an
    /// index nor the results of its blocks.
    pub fn check_keeps_results(&self) -> Result<()> {
        match self.lookup()? {
            Lookup::Index { .. } => Ok(()),
            Lookup::Blocks { after } => self.transport().block(after).map(drop),
        }
    }

    /// Where to look for bytes that are about to be sent for the first time.
    pub(crate) fn lookup(&self) -> Result<Lookup> {
        // A node's status says "on" even for an index that answers no lookup, so one is tried.
        let has_index = &self.shared.has_index;
        if has_index.load(Ordering::Relaxed) || self.transport().tx(&TxHash::of(&[])).is_ok() {
            has_index.store(true, Ordering::Relaxed);
            return Ok(Lookup::Index { after: 0 });
        }
        Ok(Lookup::Blocks { after: self.committed_height()? })
    }

    pub(crate) fn committed_height(&self) -> Result<u64> {
        self.transport().info()?.last_block_height.try_into().map_err(Error::malformed)
    }

    fn look_up(&self, hash: &TxHash, lookup: &mut Lookup) -> Result<Option<Receipt>> {
        let after = match lookup {
            Lookup::Index { after } => {
                return Ok(self.receipt(hash)?.filter(|receipt| receipt.height > *after));
            }
            Lookup::Blocks { after } => after,
        };
        for height in *after + 1..=self.committed_height()? {
            let mut txs = self.transport().block(height)?.txs.into_iter();
            if let Some(found) = txs.find(|each| TxHash::of(&each.tx) == *hash) {
                return Receipt::new(found).map(Some);
            }
            *after = height;
        }
        Ok(None)
    }
}

/// Asks until there is an answer or the time is up, with pauses that grow from very short.
pub(crate) fn poll<V>(
    timeout: Duration,
    mut ask: impl FnMut() -> Result<Option<V>>,
) -> Result<Option<V>> {
    let start = Instant::now();
    loop {
        let (answer, waited) = (ask()?, start.elapsed());
        if answer.is_some() || waited >= timeout {
            return Ok(answer);
        }
        thread::sleep((waited / 4).clamp(FIRST_PAUSE, LONGEST_PAUSE).min(timeout - waited));
    }
}
