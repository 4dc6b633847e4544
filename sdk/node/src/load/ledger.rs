//! What has been sent, what became of it, and the figures that follow.

use std::collections::HashMap;
use std::fmt::Display;
use std::time::{Duration, Instant};

use orrery::abci::ExecTxResult;
use orrery_client::TxHash;
use serde_json::{Value, json};

use super::accounts::Transfer;

/// One account's committed sends.
#[derive(Clone, Copy, Default)]
pub(super) struct Tally {
    pub(super) sent: u64,
    pub(super) received: u64,
}

pub(super) struct Ledger {
    /// The sender, the recipient and the first offer of each send that awaits a block.
    pending: HashMap<TxHash, (usize, usize, Instant)>,
    tallies: Vec<Tally>,
    /// Of each committed send, in microseconds.
    latencies: Vec<u32>,
    failed: u64,
    /// The last block that has been read.
    height: u64,
    /// How many blocks held a send, and the most in one.
    blocks: (u64, usize),
    pub(super) started: Instant,
    /// When a send was last committed.
    progressed: Instant,
    pub(super) backoffs: u64,
    failure: Option<String>,
    closed: bool,
}

impl Ledger {
    pub(super) fn new(accounts: usize, height: u64, started: Instant) -> Self {
        Self {
            pending: HashMap::new(),
            tallies: vec![Tally::default(); accounts],
            latencies: Vec::new(),
            failed: 0,
            height,
            blocks: (0, 0),
            started,
            progressed: started,
            backoffs: 0,
            failure: None,
            closed: false,
        }
    }

    pub(super) fn offer(&mut self, transfer: &Transfer, now: Instant) {
        self.pending.insert(transfer.hash, (transfer.from, transfer.to, now));
    }

    /// Since when a send has awaited a block with no other committed, unless it has had its own.
    pub(super) fn waiting_since(&self, hash: &TxHash) -> Option<Instant> {
        self.pending.get(hash).map(|(.., offered)| self.progressed.max(*offered))
    }

    /// Takes a block's transactions, each with its result.
    pub(super) fn settle<'a>(
        &mut self,
        height: u64,
        seen: Instant,
        txs: impl Iterator<Item = (TxHash, &'a ExecTxResult)>,
    ) {
        let before = self.latencies.len();
        for (hash, result) in txs {
            let Some((from, to, offered)) = self.pending.remove(&hash) else { continue };
            if result.code == 0 {
                self.tallies[from].sent += 1;
                self.tallies[to].received += 1;
                let micros = seen.saturating_duration_since(offered).as_micros();
                self.latencies.push(micros.try_into().unwrap_or(u32::MAX));
            } else {
                self.failed += 1;
                let ExecTxResult { codespace, code, log, .. } = result;
                self.fail(format_args!(
                    "{hash} failed in block {height}: {codespace} {code}: {log}"
                ));
            }
        }
        self.height = height;
        if let held @ 1.. = self.latencies.len() - before {
            self.blocks = (self.blocks.0 + 1, self.blocks.1.max(held));
            self.progressed = seen;
        }
    }

    /// Ends the run. The first failure is the one reported, since the rest tend to follow from it.
    pub(super) fn fail(&mut self, reason: impl Display) {
        self.failure.get_or_insert_with(|| reason.to_string());
        self.close();
    }

    pub(super) fn close(&mut self) {
        self.closed = true;
    }

    pub(super) fn is_closed(&self) -> bool {
        self.closed
    }

    pub(super) fn failure(&self) -> Option<&str> {
        self.failure.as_deref()
    }

    pub(super) fn height(&self) -> u64 {
        self.height
    }

    pub(super) fn committed(&self) -> u64 {
        self.latencies.len() as u64
    }

    pub(super) fn tallies(&self) -> &[Tally] {
        &self.tallies
    }

    /// The rate is over the time from the first offer to the last commit.
    pub(super) fn report(mut self) -> Value {
        self.latencies.sort_unstable();
        let tenths = |number: f64| (number * 10.0).round() / 10.0;
        let percentile = |percent: usize| {
            let rank = (self.latencies.len() * percent).div_ceil(100).checked_sub(1)?;
            Some(tenths(f64::from(self.latencies[rank]) / 1000.0))
        };
        let elapsed = (self.progressed - self.started).max(Duration::from_micros(1));
        json!({
            "ok": self.failure.is_none(),
            "sent": self.committed() + self.failed + self.pending.len() as u64,
            "committed": self.committed(),
            "failed": self.failed,
            "unconfirmed": self.pending.len(),
            "seconds": elapsed.as_millis() as f64 / 1000.0,
            "tx_per_second": tenths(self.committed() as f64 / elapsed.as_secs_f64()),
            "latency_ms": { "p50": percentile(50), "p90": percentile(90), "p99": percentile(99), "max": percentile(100) },
            "blocks": self.blocks.0,
            "largest_block": self.blocks.1,
            "mempool_backoffs": self.backoffs,
            "failure": self.failure,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_figures_count_only_our_sends_that_succeeded() {
        let start = Instant::now();
        let at = |millis| start + Duration::from_millis(millis);
        let hash = |n: u8| TxHash::of(&[n]);
        let mut ledger = Ledger::new(2, 7, start);
        for n in 0..102 {
            let transfer = Transfer { from: 0, to: 1, hash: hash(n), base64: String::new() };
            ledger.offer(&transfer, at(u64::from(n) * 10));
        }
        let ok = ExecTxResult::default();
        let bad =
            ExecTxResult { code: 5, codespace: "sdk".into(), log: "poor".into(), ..ok.clone() };
        ledger.settle(8, at(2000), (0..100).chain([200]).map(|n| (hash(n), &ok)));
        assert!(!ledger.is_closed());
        ledger.settle(9, at(3000), [(hash(100), &bad)].into_iter());
        assert!(ledger.failure().unwrap().ends_with("failed in block 9: sdk 5: poor"));
        assert_eq!((ledger.tallies()[0].sent, ledger.tallies()[1].received), (100, 100));

        let report = ledger.report();
        let counts = ["sent", "committed", "failed", "unconfirmed"].map(|name| &report[name]);
        assert_eq!(counts, [102, 100, 1, 1]);
        assert_eq!(report["tx_per_second"], 50.0);
        let latency = json!({"p50": 1500.0, "p90": 1900.0, "p99": 1990.0, "max": 2000.0});
        assert_eq!(report["latency_ms"], latency);
    }
}
