//! What a simulation has to say, whether or not it found anything.

use std::collections::BTreeMap;
use std::fmt::{self, Display};

use super::Planned;
use super::checks::Fault;
use crate::outcome::indented;
use crate::{BlockOutcome, TestChain, TestTx};

/// A simulation that found nothing. It displays as a table of how each message fared.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Report {
    /// The seed.
    pub seed: u64,
    /// How many chains were started.
    pub chains: u64,
    /// How many blocks were committed.
    pub blocks: u64,
    /// How many transactions they held.
    pub transactions: u64,
    /// How many chains stopped at a scheduled upgrade, as they should.
    pub upgrade_halts: u64,
    messages: BTreeMap<String, Tally>,
}

/// How the transactions that held one type of message fared.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Tally {
    /// How many succeeded.
    pub succeeded: u64,
    /// How many failed with each codespace and code.
    pub failed: BTreeMap<(String, u32), u64>,
}

impl Tally {
    /// How many there were.
    pub fn sent(&self) -> u64 {
        self.succeeded + self.failed.values().sum::<u64>()
    }
}

impl Report {
    pub(super) fn new(seed: u64, names: impl Iterator<Item = String>) -> Self {
        let messages = names.map(|name| (name, Tally::default())).collect();
        Self { seed, chains: 0, blocks: 0, transactions: 0, upgrade_halts: 0, messages }
    }

    /// Every message that the app handles, by a name such as `cosmos.bank.v1beta1.MsgSend`.
    /// One that never succeeded has hardly been tested, and needs a generator or another genesis.
    pub fn messages(&self) -> &BTreeMap<String, Tally> {
        &self.messages
    }

    pub(super) fn count(&mut self, block: &BlockOutcome) {
        self.blocks += 1;
        for (tx, outcome) in block.0.txs.iter().zip(block.txs()) {
            self.transactions += 1;
            for message in tx.messages() {
                let tally = self
                    .messages
                    .entry(message.type_url.trim_start_matches('/').into())
                    .or_default();
                match outcome.failure() {
                    Some(failure) => {
                        *tally.failed.entry((failure.codespace, failure.code)).or_default() += 1
                    }
                    None => tally.succeeded += 1,
                }
            }
        }
    }
}

impl Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { seed, chains, blocks, transactions, upgrade_halts, messages } = self;
        writeln!(
            f,
            "seed {seed}: {transactions} transactions in {blocks} blocks on {chains} chains, \
             {upgrade_halts} of which stopped at an upgrade"
        )?;
        let width = messages.keys().map(String::len).max().unwrap_or(0);
        writeln!(f, "{:width$}  {:>6}  {:>9}  failures", "message", "sent", "succeeded")?;
        messages.iter().try_for_each(|(name, tally)| {
            let failures = tally
                .failed
                .iter()
                .map(|((codespace, code), times)| format!("{codespace} {code} x{times}"));
            let failures = failures.collect::<Vec<_>>().join(", ");
            let warning = if tally.succeeded == 0 { "NEVER SUCCEEDED " } else { "" };
            let row = format!(
                "{name:width$}  {:>6}  {:>9}  {warning}{failures}",
                tally.sent(),
                tally.succeeded
            );
            writeln!(f, "{}", row.trim_end())
        })
    }
}

/// The check that a [`Finding`] failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum FindingKind {
    /// The app halted, and not for a scheduled upgrade.
    Halt,
    /// An `#[invariant]` function failed.
    Invariant,
    /// A twin gave another answer. It is restarted before each block, serves CheckTx, proposals
    /// and queries, runs a block that is not committed, and then runs the real one twice.
    Divergence,
    /// Exporting and importing did not give every module but `sdk` the same state.
    Export,
}

/// A fault, with the shortest history found that shows it. It displays with the last trace.
#[derive(Clone)]
pub struct Finding {
    kind: FindingKind,
    seed: u64,
    blocks: Vec<Vec<TestTx>>,
    text: String,
}

impl Finding {
    pub(super) fn new(
        seed: u64,
        found_among: usize,
        start: &TestChain,
        history: Vec<Planned>,
        fault: Fault,
    ) -> Self {
        let app = start.app().description();
        let headline = match fault.kind {
            FindingKind::Halt => "the chain halted",
            FindingKind::Invariant => "an invariant is broken",
            FindingKind::Divergence => "two nodes disagree",
            FindingKind::Export => "export and import change the state",
        };
        let count: usize = history.iter().map(|block| block.txs.len()).sum();
        let mut text = format!(
            "{headline}: {}\nseed {seed}, shrunk from {found_among} transactions to {count}:\n",
            fault.message.trim_end()
        );
        for (height, block) in (start.height() + 1..).zip(&history) {
            text += &format!("  block {height}, {} s later\n", block.after.as_secs());
            text.extend(block.txs.iter().map(|tx| format!("    {}\n", tx.show(&app))));
        }
        if let Some(last) = fault.block.and_then(|block| block.txs().pop()) {
            text += &format!("the last of them:\n{}", indented(last));
        }
        let blocks = history.into_iter().map(|block| block.txs).collect();
        Self { kind: fault.kind, seed, blocks, text: start.keyring.label(&app, text) }
    }

    /// The check that failed.
    pub fn kind(&self) -> FindingKind {
        self.kind
    }

    /// The seed with which the same simulation finds it again.
    pub fn seed(&self) -> u64 {
        self.seed
    }

    /// The transactions of each block after the chain's first.
    pub fn blocks(&self) -> &[Vec<TestTx>] {
        &self.blocks
    }
}

impl Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

impl fmt::Debug for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Display::fmt(self, f)
    }
}

impl std::error::Error for Finding {}
