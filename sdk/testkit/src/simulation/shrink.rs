//! Cutting a failing history down to what it needs in order to fail.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::ops::Range;

use super::checks::{Fault, Node, Stop};
use super::counterparty::Chains;
use super::{Conditions, Finding, Planned, Simulation};
use crate::TestTx;
use crate::chain::BLOCK_TIME;

/// The most shorter histories that are run.
const MAX_SHRINK_RUNS: usize = 500;
/// The most transactions that they hold in all, which is what ends the shrinking of a long history.
const MAX_SHRINK_TXS: usize = 500_000;

struct Shrinker<'a, S> {
    simulation: &'a Simulation<S>,
    start: &'a Chains,
    history: Vec<Planned>,
    fault: Fault,
    runs: usize,
    txs_run: usize,
}

impl<S> Simulation<S> {
    pub(super) fn shrink(&self, start: &Chains, history: Vec<Planned>, fault: Fault) -> Finding {
        let found_among = count(&history);
        let mut shrinker =
            Shrinker { simulation: self, start, history, fault, runs: 0, txs_run: 0 };
        shrinker.remove_types();
        loop {
            let before = size(&shrinker.history);
            shrinker.remove(Vec::len, |history, range| drop(history.drain(range)));
            shrinker.remove(
                |history| count(history),
                |history, range| remove_among(lists_of_txs(history), range),
            );
            shrinker.remove(
                |history| count_relays(history),
                |history, range| {
                    remove_among(history.iter_mut().flat_map(|block| &mut block.relays), range);
                },
            );
            shrinker.simplify();
            if size(&shrinker.history) == before {
                break;
            }
        }
        let Shrinker { history, fault, .. } = shrinker;
        // What the relayer does follows from the state, so only running the history shows it.
        let mut node = Node::new(self, start);
        if start.second.is_some() {
            history.iter().try_for_each(|block| node.step(block, |_| false).map(drop)).ok();
        }
        Finding::new(self.seed, found_among, start, (history, node.relayed), fault)
    }
}

/// The transactions of both chains, without the relayer's.
fn txs(history: &[Planned]) -> impl Iterator<Item = &TestTx> {
    history.iter().flat_map(|block| block.txs.iter().chain(&block.second_txs))
}

fn lists_of_txs(history: &mut [Planned]) -> impl Iterator<Item = &mut Vec<TestTx>> {
    history.iter_mut().flat_map(|block| [&mut block.txs, &mut block.second_txs])
}

fn count(history: &[Planned]) -> usize {
    txs(history).count()
}

fn count_relays(history: &[Planned]) -> usize {
    history.iter().flat_map(|block| &block.relays).map(Vec::len).sum()
}

fn size(history: &[Planned]) -> usize {
    history.len() + count_relays(history) + txs(history).flat_map(TestTx::messages).count()
}

/// Removes items by their positions in all the lists together.
fn remove_among<'a, T: 'a>(lists: impl Iterator<Item = &'a mut Vec<T>>, range: Range<usize>) {
    let mut positions = 0..;
    for list in lists {
        list.retain(|_| positions.next().is_some_and(|position| !range.contains(&position)));
    }
}

impl<S> Shrinker<'_, S> {
    /// Keeps an edit if the history still fails in the same way, and cuts it off where it does.
    fn keeps(&mut self, edit: impl FnOnce(&mut Vec<Planned>)) -> bool {
        if self.runs == MAX_SHRINK_RUNS || self.txs_run > MAX_SHRINK_TXS {
            return false;
        }
        self.runs += 1;
        let (mut history, kind) = (self.history.clone(), self.fault.kind);
        let mut node = Node::new(self.simulation, self.start);
        edit(&mut history);
        self.txs_run += count(&history);
        let stop = (history.iter().enumerate()).find_map(|(index, block)| {
            Some((index, node.step(block, |check| check == kind).err()?))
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

    /// Removes all the messages of one type at a time, the commonest first. Most types play no
    /// part, and this leaves the ids that the others make as they were.
    fn remove_types(&mut self) {
        let mut counts = BTreeMap::<String, usize>::new();
        for message in txs(&self.history).flat_map(TestTx::messages) {
            *counts.entry(message.type_url.clone()).or_default() += 1;
        }
        let mut counts = Vec::from_iter(counts);
        counts.sort_by_key(|(_, count)| Reverse(*count));
        for (type_url, _) in counts {
            self.keeps(|history| {
                for txs in lists_of_txs(history) {
                    txs.iter_mut()
                        .for_each(|tx| tx.draft.messages.retain(|each| each.type_url != type_url));
                    txs.retain(|tx| !tx.messages().is_empty());
                }
            });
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

    /// Drops the messages, fees, gas limits, long waits and failing validators that play no part.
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
                if simpler != *tx && self.start.first.can_sign(&simpler) {
                    self.keeps(|history| history[at].txs[index] = simpler);
                }
            }
        }
        let calms: [fn(&mut Conditions); 3] = [
            |each| each.after = BLOCK_TIME,
            |each| each.missing.clear(),
            |each| each.evidence = None,
        ];
        for calm in calms {
            let is_calm = |block: &Planned| {
                let mut calmed = block.conditions.clone();
                calm(&mut calmed);
                calmed == block.conditions
            };
            if !self.history.iter().all(is_calm) {
                self.keeps(|history| {
                    history.iter_mut().for_each(|block| calm(&mut block.conditions))
                });
            }
        }
    }
}
