//! Cutting a failing history down to what it needs in order to fail.

use std::ops::Range;
use std::time::Duration;

use super::checks::{Fault, Nodes, Stop};
use super::{Finding, Planned, Simulation};
use crate::TestTx;

/// The most shorter histories that are run.
const MAX_SHRINK_RUNS: usize = 500;

struct Shrinker<'a, S> {
    start: &'a Nodes<'a, S>,
    history: Vec<Planned>,
    fault: Fault,
    runs: usize,
}

impl<S> Simulation<S> {
    pub(super) fn shrink(
        &self,
        start: &Nodes<'_, S>,
        history: Vec<Planned>,
        fault: Fault,
    ) -> Finding {
        let found_among = count(&history);
        let mut shrinker = Shrinker { start, history, fault, runs: 0 };
        loop {
            let before = size(&shrinker.history);
            shrinker.remove(Vec::len, |history, range| drop(history.drain(range)));
            shrinker.remove(|history| count(history), remove_txs);
            shrinker.simplify();
            if size(&shrinker.history) == before {
                break;
            }
        }
        let Shrinker { history, fault, .. } = shrinker;
        Finding::new(self.seed, found_among, start.primary(), history, fault)
    }
}

fn count(history: &[Planned]) -> usize {
    history.iter().map(|block| block.txs.len()).sum()
}

fn size(history: &[Planned]) -> usize {
    history.len()
        + history.iter().flat_map(|block| &block.txs).map(|tx| tx.messages().len()).sum::<usize>()
}

/// Removes transactions by their positions in the whole history.
fn remove_txs(history: &mut Vec<Planned>, range: Range<usize>) {
    let mut positions = 0..;
    for block in history {
        block.txs.retain(|_| positions.next().is_some_and(|position| !range.contains(&position)));
    }
}

impl<S> Shrinker<'_, S> {
    /// Keeps an edit if the history still fails in the same way, and cuts it off where it does.
    fn keeps(&mut self, edit: impl FnOnce(&mut Vec<Planned>)) -> bool {
        if self.runs == MAX_SHRINK_RUNS {
            return false;
        }
        self.runs += 1;
        let (mut history, mut nodes, kind) =
            (self.history.clone(), self.start.fork(), self.fault.kind);
        edit(&mut history);
        let stop = (history.iter().enumerate()).find_map(|(index, block)| {
            Some((index, nodes.step(block, |check| check == kind).err()?))
        });
        match stop {
            Some((index, Stop::Fault(fault))) if fault.kind == kind => {
                history.truncate(index + 1);
                (self.history, self.fault) = (history, fault);
                true
            }
            _ => false,
        }
    }

    /// Removes runs of parts, halving their length down to one.
    fn remove(
        &mut self,
        len: fn(&Vec<Planned>) -> usize,
        cut: fn(&mut Vec<Planned>, Range<usize>),
    ) {
        let mut run = len(&self.history);
        while run > 0 {
            run = run.div_ceil(2);
            let mut at = 0;
            while at < len(&self.history) {
                let end = len(&self.history).min(at + run);
                if !self.keeps(|history| cut(history, at..end)) {
                    at = end;
                }
            }
            if run == 1 {
                return;
            }
        }
    }

    /// Drops the messages, fees, gas limits and long waits that play no part.
    fn simplify(&mut self) {
        let edits: [fn(&TestTx) -> TestTx; 3] = [
            |tx| TestTx::of(tx.messages().iter().take(1).cloned().collect()),
            |tx| TestTx::of(tx.messages().iter().rev().take(1).cloned().collect()),
            |tx| TestTx::of(tx.messages().into()),
        ];
        for edit in edits {
            let places = self
                .history
                .iter()
                .enumerate()
                .flat_map(|(at, block)| (0..block.txs.len()).map(move |index| (at, index)));
            for (at, index) in places.collect::<Vec<_>>() {
                let Some(tx) = self.history.get(at).map(|block| &block.txs[index]) else { break };
                let simpler = edit(tx);
                if simpler != *tx && self.start.primary().can_sign(&simpler) {
                    self.keeps(|history| history[at].txs[index] = simpler);
                }
            }
        }
        let usual: Duration = crate::chain::BLOCK_TIME;
        if self.history.iter().any(|block| block.after != usual) {
            self.keeps(|history| history.iter_mut().for_each(|block| block.after = usual));
        }
    }
}
