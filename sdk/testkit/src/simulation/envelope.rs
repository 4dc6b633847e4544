//! Putting the chosen messages in transactions, each with its gas and its fee.

use std::rc::Rc;
use std::time::Duration;

use orrery::{Address, Coin, Coins};

use super::forms::Class;
use super::odds::{Choice, Question};
use super::record::Record;
use super::traffic::Planner;
use crate::TestTx;

/// The gas allowed for a message whose needs are not known.
const BLIND_GAS: u64 = 200_000;
/// The gas that may be allowed for the ante-handler, with the first weights.
const ANTE_GAS: [(u64, u64); 2] = [(150_000, 95), (3_000_000, 5)];
const FEES: [(Fee, u64); 4] =
    [(Fee::None, 60), (Fee::Small, 20), (Fee::Large, 2), (Fee::Granted, 30)];
const IS_UNORDERED: [(bool, u64); 2] = [(false, 96), (true, 4)];

#[derive(Clone, Copy)]
enum Fee {
    None,
    Small,
    Large,
    /// A small one, which a granter pays.
    Granted,
}

impl Planner<'_> {
    /// The block's transactions, each with the choices that its success would speak for.
    pub fn pack(&mut self) -> Vec<(TestTx, Vec<Choice>)> {
        let (mut chosen, mut txs) =
            (std::mem::take(&mut self.chosen).into_iter().peekable(), Vec::new());
        while let Some(first) = chosen.next() {
            let second = chosen.next_if(|_| self.draw.chance(8));
            let (messages, gas): (Vec<_>, Vec<_>) =
                std::iter::once(first).chain(second).map(|each| (each.message, each.gas)).unzip();
            let mut choices = Vec::new();
            let needed: u64 = gas.iter().map(|gas| gas.unwrap_or(BLIND_GAS)).sum();
            let bytes: u64 = messages.iter().map(|message| message.value.len() as u64).sum();
            let mut tx = TestTx::of(messages);
            let signers = tx.signers(self.app);
            if !signers.iter().all(|signer| self.has_key(signer)) {
                // A message in the name of an account that has no key here can only be a forgery.
                tx = tx.signed_by([self.draw.account()]);
            }
            tx.draft.gas_limit = match self.draw.chance(2) {
                // Running out of gas partway is a path of its own.
                true => self.draw.below(needed + 60_000),
                false => {
                    2 * needed + 20 * bytes + self.answer(Question::Gas, &ANTE_GAS, &mut choices)
                }
            };
            let granter = signers.first().and_then(|payer| self.granter_of(payer));
            match self.answer(
                Question::Fee,
                &FEES[..if granter.is_some() { 4 } else { 3 }],
                &mut choices,
            ) {
                Fee::None => {}
                Fee::Small => tx.draft.fee = self.fee(8),
                Fee::Large => tx.draft.fee = self.fee(22),
                Fee::Granted => (tx.draft.fee, tx.draft.granter) = (self.fee(6), granter),
            }
            if self.answer(Question::Order, &IS_UNORDERED, &mut choices) {
                let wait = Duration::from_nanos(1 + self.draw.below(500_000_000_000));
                tx = tx.unordered(self.time.saturating_add(wait));
            }
            txs.push((tx, choices));
        }
        txs
    }

    fn answer<A: Copy>(
        &mut self,
        question: Question,
        answers: &[(A, u64)],
        choices: &mut Vec<Choice>,
    ) -> A {
        let weights = answers.iter().map(|(_, weight)| *weight).collect();
        let choice = self.habits.odds.choose(question, weights, self.draw.random);
        choices.extend(choice);
        answers[choice.map_or(0, |(_, answer)| answer)].0
    }

    fn fee(&mut self, bits: u64) -> Coins {
        Coin {
            amount: u128::from(self.draw.random.magnitude(bits)).into(),
            denom: self.draw.denom(),
        }
        .into()
    }

    /// The `granter` of some record that also names the payer.
    fn granter_of(&mut self, payer: &Address) -> Option<Address> {
        let memory = self.draw.memory;
        if memory.of_field("granter").is_empty() {
            return None;
        }
        let has_granter =
            |record: &Rc<Record>| record.facts.iter().any(|fact| fact.name == "granter");
        let tables: Vec<_> = memory
            .tables
            .iter()
            .filter(|table| table.records.last().is_some_and(has_granter))
            .collect();
        let (record, payer) = (
            self.draw.pick(&tables).and_then(|table| self.draw.pick(&table.records))?,
            payer.to_string(),
        );
        let granter = record
            .named("granter", Class::Account)
            .1
            .pop()
            .filter(|granter| granter.text != payer)?;
        record.facts.iter().any(|fact| fact.text == payer).then(|| granter.text.parse().ok())?
    }
}
