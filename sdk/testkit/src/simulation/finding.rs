//! A fault that a simulation found.

use std::fmt::{self, Display};

use orrery::Description;

use super::Planned;
use super::checks::Fault;
use super::counterparty::{Chains, FIRST, Relayed, SECOND};
use super::record::to_json;
use crate::outcome::indented;
use crate::{TestTx, Voting};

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
        Chains { first: start, .. }: &Chains,
        (history, relayed): (Vec<Planned>, Vec<[Vec<Relayed>; 2]>),
        fault: Fault,
    ) -> Self {
        let app = start.app().description();
        let headline = match fault.kind {
            FindingKind::Halt => "the chain halted",
            FindingKind::Invariant => "an invariant is broken",
            FindingKind::Divergence => "two nodes disagree",
            FindingKind::Export => "export and import change the state",
        };
        let count: usize =
            history.iter().map(|block| block.txs.len() + block.second_txs.len()).sum();
        let mut text = format!(
            "{headline}: {}\nseed {seed}, shrunk from {found_among} transactions to {count}:\n",
            fault.message.trim_end()
        );
        let mut relayed = relayed.into_iter();
        for (height, block) in (start.height() + 1..).zip(&history) {
            let relayed = relayed.next().unwrap_or_default();
            text += &format!("  block {height}, {}\n", describe(block, height));
            text += &list(&app, &block.txs, &relayed[FIRST]);
            let second = list(&app, &block.second_txs, &relayed[SECOND]);
            if !second.is_empty() {
                text += &format!("  then on the second chain\n{second}");
            }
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

    /// The transactions of each block after the chain's start. Those of a relayer and of a second
    /// chain are only in the text.
    pub fn blocks(&self) -> &[Vec<TestTx>] {
        &self.blocks
    }
}

/// A line for each of a block's transactions. The relayer's are shown without their proofs.
fn list(app: &Description, own: &[TestTx], relayed: &[Relayed]) -> String {
    let steps = relayed.iter().map(|(action, tx)| {
        let message = tx.messages().last().map(|last| to_json(app, last)).unwrap_or_default();
        let subject = match message.get("packet") {
            Some(packet) => {
                format!("packet {} from {}", packet["sequence"], packet["source_channel"])
            }
            None => message["channel_id"].to_string(),
        };
        format!("the relayer: {action}: {}", subject.replace('"', ""))
    });
    own.iter().map(|tx| tx.show(app)).chain(steps).map(|line| format!("    {line}\n")).collect()
}

/// What there is to a block besides its transactions.
fn describe(block: &Planned, height: u64) -> String {
    let Planned { conditions, upgrades, .. } = block;
    let mut text = format!("{} s later", conditions.after.as_secs_f64());
    for (key, voting) in &conditions.missing {
        text += &format!(
            ", {key:?} {}",
            if *voting == Voting::Nil { "votes nil" } else { "is absent" }
        );
    }
    if let Some((key, ago)) = conditions.evidence {
        text += &format!(
            ", with evidence that {key:?} signed twice at height {}",
            height.saturating_sub(ago + 1)
        );
    }
    text + if *upgrades { ", the upgrade" } else { "" }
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
