//! What a simulation that found no fault has to say.

use std::collections::BTreeMap;
use std::fmt::{self, Display};

use orrery::abci::Event;

use super::counterparty::Relayed;
use crate::{BlockOutcome, Failure};

/// How many times each codespace and code came.
type Codes = BTreeMap<(String, u32), u64>;

/// A simulation that found nothing. It displays as a table of how each message fared.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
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
    /// How many chains crossed the simulation's own [upgrade](crate::Simulation::upgrade).
    pub upgrades: u64,
    /// How many transactions failed through none of their messages, as on a fee, with each codespace and code.
    pub refused: BTreeMap<(String, u32), u64>,
    /// How many events of each kind came from the blocks' hooks and from successful transactions.
    pub events: BTreeMap<String, u64>,
    /// How each kind of step of the relayer fared, such as `deliver` or `time out again`.
    pub relayed: BTreeMap<String, Tally>,
    messages: BTreeMap<String, Tally>,
}

/// How one type of message fared. One that was undone by another's failure is not counted.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Tally {
    /// How many succeeded.
    pub succeeded: u64,
    /// How many of those a module ran, as it runs the messages of a proposal or under a grant.
    pub dispatched: u64,
    /// How many failed with each codespace and code.
    pub failed: BTreeMap<(String, u32), u64>,
    /// The reason for the last failure.
    pub last_failure: Option<String>,
}

impl Tally {
    /// How many there were.
    pub fn sent(&self) -> u64 {
        self.succeeded + self.failed.values().sum::<u64>()
    }
}

impl Report {
    pub(super) fn new(seed: u64, names: impl Iterator<Item = String>) -> Self {
        Self {
            seed,
            messages: names.map(|name| (name, Tally::default())).collect(),
            ..Self::default()
        }
    }

    /// Every message that the app handles, by a name such as `cosmos.bank.v1beta1.MsgSend`.
    pub fn messages(&self) -> &BTreeMap<String, Tally> {
        &self.messages
    }

    /// The messages that never succeeded. They have hardly been tested, and need a generator or another genesis.
    pub fn never_succeeded(&self) -> Vec<&str> {
        let never = self.messages.iter().filter(|(_, tally)| tally.succeeded == 0);
        never.map(|(name, _)| &**name).collect()
    }

    /// Panics, with the whole report, if some message [never succeeded](Self::never_succeeded).
    #[track_caller]
    pub fn assert_all_succeeded(&self) {
        assert!(self.never_succeeded().is_empty(), "not every message succeeded\n{self}");
    }

    /// Counts a block, which ends with these steps of the relayer.
    pub(super) fn count(&mut self, block: &BlockOutcome, relayed: &[Relayed]) {
        self.count_events(&block.abci().events);
        let results = &block.abci().tx_results;
        let (own, relayers) = results.split_at(results.len() - relayed.len());
        for ((action, _), result) in relayed.iter().zip(relayers) {
            let tally = self.relayed.entry((*action).into()).or_default();
            if result.code == 0 {
                tally.succeeded += 1;
                self.count_events(&result.events);
            } else {
                *tally.failed.entry((result.codespace.clone(), result.code)).or_default() += 1;
                tally.last_failure = Some(result.log.clone());
            }
        }
        for (tx, result) in block.0.txs.iter().zip(own) {
            self.transactions += 1;
            let Some(Failure { codespace, code, log }) =
                Failure::of(&result.codespace, result.code, &result.log)
            else {
                self.count_events(&result.events);
                for message in tx.messages() {
                    // Its event has been counted as that of a dispatched one.
                    let tally = self.tally(&message.type_url);
                    tally.dispatched = tally.dispatched.saturating_sub(1);
                }
                continue;
            };
            let codes = match culprit(&log)
                .and_then(|(index, why)| Some((tx.messages().get(index)?, why)))
            {
                Some((message, why)) => {
                    let tally = self.tally(&message.type_url);
                    tally.last_failure = Some(why.into());
                    &mut tally.failed
                }
                None => &mut self.refused,
            };
            *codes.entry((codespace, code)).or_default() += 1;
        }
    }

    /// Each message that runs has an event `message`, whose `action` is its type URL.
    fn count_events(&mut self, events: &[Event]) {
        for event in events {
            *self.events.entry(event.r#type.clone()).or_default() += 1;
            let action = event
                .attributes
                .first()
                .filter(|first| event.r#type == "message" && first.key == "action");
            if let Some(tally) = action
                .and_then(|action| self.messages.get_mut(action.value.trim_start_matches('/')))
            {
                tally.succeeded += 1;
                tally.dispatched += 1;
            }
        }
    }

    fn tally(&mut self, type_url: &str) -> &mut Tally {
        self.messages.entry(type_url.trim_start_matches('/').into()).or_default()
    }
}

/// The position of the message that a log blames, and the reason.
fn culprit(log: &str) -> Option<(usize, &str)> {
    let (index, why) = log.split_once("message index: ")?.1.split_once(": ")?;
    Some((index.parse().ok()?, why))
}

fn list(codes: &Codes) -> String {
    let each =
        codes.iter().map(|((codespace, code), times)| format!("{codespace} {code} x{times}"));
    each.collect::<Vec<_>>().join(", ")
}

impl Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { seed, chains, blocks, transactions, upgrade_halts, upgrades, .. } = self;
        write!(
            f,
            "seed {seed}: {transactions} transactions in {blocks} blocks on {chains} chains"
        )?;
        for (count, what) in
            [(upgrades, "crossed the upgrade"), (upgrade_halts, "stopped at an upgrade")]
        {
            if *count > 0 {
                write!(f, "; {count} {what}")?;
            }
        }
        let width = self.messages.keys().map(String::len).max().unwrap_or(0);
        writeln!(f, "\n{:width$}  {:>7}  succeeded  dispatched  failures", "message", "sent")?;
        for (name, tally) in &self.messages {
            let (sent, Tally { succeeded, dispatched, failed, .. }) = (tally.sent(), tally);
            let row = format!(
                "{name:width$}  {sent:>7}  {succeeded:>9}  {dispatched:>10}  {}",
                list(failed)
            );
            writeln!(f, "{}", row.trim_end())?;
        }
        if !self.refused.is_empty() {
            writeln!(f, "refused through no message: {}", list(&self.refused))?;
        }
        for (action, Tally { succeeded, failed, .. }) in &self.relayed {
            let failures = if failed.is_empty() { "none".into() } else { list(failed) };
            writeln!(f, "the relayer: {action}: {succeeded} succeeded; failures: {failures}")?;
        }
        let events: Vec<_> =
            self.events.iter().map(|(kind, times)| format!("{kind} x{times}")).collect();
        writeln!(f, "events: {}", events.join(", "))?;
        let never = self.never_succeeded();
        for name in &never {
            let why = self.messages[*name].last_failure.as_deref();
            writeln!(
                f,
                "NEVER SUCCEEDED: {name}{}",
                why.map(|why| format!(", which last failed with: {why:.300}")).unwrap_or_default()
            )?;
        }
        if !cfg!(feature = "ibc") && never.iter().any(|name| name.starts_with("ibc.core.")) {
            writeln!(f, "for a second chain and a relayer, turn on the test kit's feature `ibc`")?;
        }
        match never.len() {
            0 => writeln!(f, "every message succeeded"),
            _ => writeln!(
                f,
                "give the simulation a `generator` for each of those, or a `setup` under which it can succeed"
            ),
        }
    }
}
