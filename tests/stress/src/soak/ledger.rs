//! Each accepted transaction must come in one block, once, with the result that was foreseen.

use std::collections::HashMap;
use std::fmt;
use std::time::Instant;

use orrery_client::{BlockResults, TxHash};

use crate::{Result, table};

#[derive(Default)]
pub struct Ledger {
    /// When each was sent, and the code that it must get.
    waiting: HashMap<TxHash, (Instant, u32)>,
    landed: usize,
    failed: usize,
    pub refused: usize,
    /// One that is old enough for CometBFT to have indexed it, and the latest.
    recent: [Option<TxHash>; 2],
    /// How long each transaction of this window took to its block, in seconds.
    pub waits: Vec<f64>,
}

impl Ledger {
    pub fn expect(&mut self, tx: &[u8], code: u32) {
        self.waiting.insert(TxHash::of(tx), (Instant::now(), code));
    }

    pub fn record(&mut self, block: &BlockResults) -> Result<()> {
        for tx in &block.txs {
            let (hash, result) = (TxHash::of(&tx.tx), tx.result.as_ref().ok_or("no result")?);
            let (sent, code) = self.waiting.remove(&hash).ok_or_else(|| {
                format!("block {} has {hash}, which was refused or has run before", block.height)
            })?;
            check!(result.code == code, "{hash} got {}, not {code}: {}", result.code, result.log);
            self.waits.push(sent.elapsed().as_secs_f64());
            self.landed += 1;
            self.failed += usize::from(code != 0);
        }
        if let Some(last) = block.txs.last() {
            self.recent = [self.recent[1], Some(TxHash::of(&last.tx))];
        }
        Ok(())
    }

    pub fn indexed(&self) -> Option<TxHash> {
        self.recent[0]
    }

    pub fn is_settled(&self) -> bool {
        self.waiting.is_empty()
    }
}

impl fmt::Display for Ledger {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [landed, failed, refused] = [self.landed, self.failed, self.refused].map(table::count);
        write!(
            f,
            "{landed} transactions were accepted, and each is in one block; {failed} of them \
             failed there, as meant. {refused} bad ones were refused."
        )
    }
}
