//! Learning from what succeeded.
//!
//! Making a message is a series of questions, such as where a field's value comes from. An answer
//! gains weight if messages succeed with it more often than with the question's other answers.
//! Where the answer makes no difference, the weights stay as they began, and so does the variety.

use std::collections::BTreeMap;

use super::forms::{FormId, SlotId};
use super::random::Random;

/// What an answer that does as well as the others has its first weight multiplied by.
const PAR: u64 = 64;
/// Successes that every answer is granted, so that a few tries move its weight only a little.
const GRANTED: u64 = 2;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Question {
    /// Which table a message takes its record from.
    Table(FormId),
    /// Which message prepares the ground for one that failed.
    Prelude(FormId),
    /// Where a field's value comes from.
    Value(SlotId),
    /// Where the denom of a field's coin comes from.
    Denom(SlotId),
    /// How many items a list has.
    Count(SlotId),
    /// Which type an `Any` holds.
    Type(SlotId),
    /// How a transaction pays.
    Fee,
    /// How much gas a transaction allows for the ante-handler.
    Gas,
    /// Whether a transaction is unordered.
    Order,
}

impl Question {
    /// The field that it is about.
    pub fn slot(self) -> Option<SlotId> {
        match self {
            Self::Value(slot) | Self::Denom(slot) | Self::Count(slot) | Self::Type(slot) => {
                Some(slot)
            }
            Self::Table(_) | Self::Prelude(_) | Self::Fee | Self::Gas | Self::Order => None,
        }
    }
}

/// A question, with the position of the answer that it got.
pub(super) type Choice = (Question, usize);

#[derive(Clone, Copy, Default)]
struct Score {
    tries: u64,
    wins: u64,
}

#[derive(Default)]
struct Scores {
    total: Score,
    answers: Vec<Score>,
}

#[derive(Default)]
pub(super) struct Odds(BTreeMap<Question, Scores>);

impl Odds {
    /// Turns the first weights of a question's answers into those that it has learned.
    pub fn adjust(&self, question: Question, weights: &mut [u64]) {
        let Some(Scores { total, answers }) = self.0.get(&question) else { return };
        for (answer, weight) in weights.iter_mut().enumerate().filter(|(_, weight)| **weight > 0) {
            let Score { tries, wins } = answers.get(answer).copied().unwrap_or_default();
            let expected = PAR * tries * total.wins / total.tries;
            *weight *= (PAR * PAR * (wins + GRANTED) / (expected + PAR * GRANTED)).max(1);
        }
    }

    /// Picks an answer by what has been learned, and counts it as tried.
    pub fn choose(
        &mut self,
        question: Question,
        mut weights: Vec<u64>,
        random: &mut Random,
    ) -> Option<Choice> {
        self.adjust(question, &mut weights);
        let choice = (question, random.weighted(&weights)?);
        self.tried(choice);
        Some(choice)
    }

    pub fn tried(&mut self, (question, answer): Choice) {
        let scores = self.0.entry(question).or_default();
        scores.answers.resize(scores.answers.len().max(answer + 1), Score::default());
        scores.answers[answer].tries += 1;
        scores.total.tries += 1;
    }

    /// Notes that a choice which was [tried](Self::tried) led to a success.
    pub fn won(&mut self, (question, answer): Choice) {
        if let Some(scores) = self.0.get_mut(&question) {
            scores.answers[answer].wins += 1;
            scores.total.wins += 1;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn after(wins: [u64; 2]) -> [u64; 2] {
        let (mut odds, mut weights) = (Odds::default(), [3, 1]);
        for (answer, wins) in wins.into_iter().enumerate() {
            (0..100).for_each(|_| odds.tried((Question::Fee, answer)));
            (0..wins).for_each(|_| odds.won((Question::Fee, answer)));
        }
        odds.adjust(Question::Fee, &mut weights);
        weights
    }

    #[test]
    fn only_an_answer_that_matters_changes_its_share() {
        assert_eq!(after([0, 0]), [3 * PAR, PAR]);
        assert_eq!(after([40, 40]), [3 * PAR, PAR]);
        // 30 wins were expected of each: 2 / 32 and 62 / 32 of par.
        assert_eq!(after([0, 60]), [3 * 4, 124]);
    }
}
