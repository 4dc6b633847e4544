//! The catalogue of transactions. Each case bends a valid send from alice to bob.

mod ante;
mod encoding;
mod messages;
mod signing;

use crate::{Scene, Sketch};

/// What Orrery must do with a transaction. An error has its code, as in `sdk 5`, and part of its log.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    /// It enters the mempool, and succeeds.
    Runs,
    /// It succeeds in a block, but pays less than the mempool's price.
    Underpays,
    /// It enters the mempool and fails. Its fee and sequence are spent, and nothing else changes.
    Fails(&'static str, &'static str),
    /// CheckTx and a block both refuse it, and nothing changes.
    Refused(&'static str, &'static str),
}

/// One kind of transaction.
#[derive(Clone, Copy)]
pub struct Case {
    /// What is special about it.
    pub name: &'static str,
    /// What becomes of it.
    pub verdict: Verdict,
    bend: fn(&mut Sketch, &Scene<'_>),
}

impl Case {
    /// The transaction, for these accounts.
    pub fn sketch(&self, scene: &Scene<'_>) -> Sketch {
        let mut tx = scene.from(&scene.alice);
        (self.bend)(&mut tx, scene);
        tx
    }
}

fn case(name: &'static str, verdict: Verdict, bend: fn(&mut Sketch, &Scene<'_>)) -> Case {
    Case { name, verdict, bend }
}

/// Every case.
pub fn cases() -> Vec<Case> {
    [
        messages::sends(),
        messages::multi_sends(),
        ante::limits(),
        ante::fees(),
        signing::signers(),
        signing::amino(),
        signing::multisigs(),
        encoding::envelopes(),
        encoding::fields(),
    ]
    .concat()
}
