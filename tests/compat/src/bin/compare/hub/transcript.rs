//! What a chain answered in a run, block by block, and its short form as a recording.

use std::collections::BTreeSet;
use std::fmt::Write;

use orrery::abci::{Event, ExecTxResult, ResponseFinalizeBlock, ValidatorUpdate};
use orrery_compat::{code, events};
use sha2::{Digest, Sha256};

use super::engine::key_of;
use crate::Both;
use crate::findings::{Contrast, Findings};

const STATE: &str = "the state";
const VALIDATORS: &str = "the validator updates";
/// What the Cosmos SDK answers when it has given an error no code.
const NO_CODE: &str = "undefined 1";
const SHOWN_LINES: usize = 4;

/// A transaction's result, a block's own events, its validator updates, or the state after it.
#[derive(Default)]
pub struct Entry {
    pub subject: String,
    pub code: String,
    /// Each begins with a word for its kind.
    pub lines: Vec<String>,
    /// In a recording, this stands for the lines.
    digest: Option<String>,
    log: String,
}

impl Entry {
    fn new(subject: &str, lines: Vec<String>) -> Self {
        Self { subject: subject.into(), code: "ok".into(), lines, ..Self::default() }
    }

    pub fn of_code(subject: &str, result: &ExecTxResult) -> Self {
        let (code, log) = (code(&result.codespace, result.code), result.log.clone());
        Self { code, log, ..Self::new(subject, Vec::new()) }
    }

    pub fn of_state(lines: Vec<String>) -> Self {
        Self::new(STATE, lines)
    }

    /// CometBFT gives their order no meaning.
    pub fn of_validators(updates: &[ValidatorUpdate]) -> Self {
        let line = |update: &ValidatorUpdate| {
            format!("power {} of {}", update.power, hex::encode(key_of(update)))
        };
        Self::new(VALIDATORS, BTreeSet::from_iter(updates.iter().map(line)).into_iter().collect())
    }

    fn digest(&self) -> String {
        let hash = || hex::encode(&Sha256::digest(self.lines.join("\n"))[..3]);
        let own = || if self.lines.is_empty() { "-".into() } else { hash() };
        self.digest.clone().unwrap_or_else(own)
    }
}

#[derive(Default)]
pub struct Transcript {
    /// From the genesis on.
    pub blocks: Vec<Vec<Entry>>,
    /// The names of the [`DEPARTURES`] that changed an event of this chain.
    departures: BTreeSet<&'static str>,
}

/// The known differences in events, each with a function that takes it out of either chain's.
type Departure = (&'static str, fn(&mut Vec<Event>));

const DEPARTURES: &[Departure] = &[
    ("an event of no coins", drop_events_of_no_coins),
    ("an edited validator's commission", |events| blank(events, "commission_rate")),
    ("a proposal's log", |events| blank(events, "proposal_log")),
    ("a message that another runs", |events| {
        let is_inner =
            |event: &Event| value(event, "authz_msg_index").or(value(event, "mode")).is_some();
        events.retain(|event| !(is_inner(event) && value(event, "action").is_some()));
    }),
];

fn blank(events: &mut [Event], key: &str) {
    let attributes = events.iter_mut().flat_map(|event| &mut event.attributes);
    attributes.filter(|it| it.key == key).for_each(|it| it.value.clear());
}

fn value<'a>(event: &'a Event, key: &str) -> Option<&'a str> {
    event.attributes.iter().find(|it| it.key == key).map(|it| &*it.value)
}

fn drop_events_of_no_coins(events: &mut Vec<Event>) {
    let mut follows_one = false;
    events.retain(|event| {
        let is_its_sender = follows_one && event.r#type == "message";
        let is_empty = value(event, "amount") == Some("");
        follows_one = is_empty && event.r#type == "transfer";
        let kinds = [
            "coin_spent",
            "coin_received",
            "transfer",
            "complete_unbonding",
            "complete_redelegation",
        ];
        !(is_its_sender || is_empty && kinds.contains(&&*event.r#type))
    });
}

impl Transcript {
    pub fn entries(&mut self, subjects: Vec<String>, block: &ResponseFinalizeBlock) -> Vec<Entry> {
        let mut entries = Vec::new();
        for (subject, result) in subjects.iter().zip(&block.tx_results) {
            let mut lines = self.lines(&result.events);
            lines.extend((result.code == 0).then(|| format!("data {}", hex::encode(&result.data))));
            entries.push(Entry { lines, ..Entry::of_code(subject, result) });
        }
        entries.push(Entry::new("a block's own events", self.lines(&block.events)));
        entries.push(Entry::of_validators(&block.validator_updates));
        entries
    }

    fn lines(&mut self, emitted: &[Event]) -> Vec<String> {
        let mut emitted = emitted.to_vec();
        // A signature covers the account's number, which each chain chooses for a new account.
        emitted.retain(|event| value(event, "signature").is_none());
        for (name, remove) in DEPARTURES {
            let before = emitted.clone();
            remove(&mut emitted);
            self.departures.extend((emitted != before).then_some(name));
        }
        events(&emitted)
    }

    /// A line for each block, with a word for each entry: its digest, and its code if it failed.
    pub fn record(&self, seed: u64) -> String {
        let mut text = format!("seed {seed}\n");
        for entries in &self.blocks {
            let words = entries.iter().map(|entry| match &*entry.code {
                "ok" => entry.digest(),
                code => format!("{}:{}", entry.digest(), code.replace(' ', ":")),
            });
            writeln!(text, "{}", Vec::from_iter(words).join(" ")).expect("a string takes any text");
        }
        text
    }

    #[cfg(test)]
    pub fn read(recording: &str) -> crate::Fallible<(u64, Self)> {
        let mut lines = recording.lines();
        let seed = lines.next().and_then(|line| line.strip_prefix("seed ")).ok_or("no seed")?;
        let entry = |word: &str| {
            let (digest, code) = word.split_once(':').unwrap_or((word, "ok"));
            Entry { digest: Some(digest.into()), code: code.replace(':', " "), ..Entry::default() }
        };
        let blocks = lines.map(|line| line.split(' ').map(entry).collect()).collect();
        Ok((seed.parse()?, Self { blocks, ..Self::default() }))
    }
}

/// Records each known difference in events that either chain showed.
pub fn list_departures([cosmos, orrery]: &Both<Transcript>, findings: &mut Findings) {
    for name in cosmos.departures.union(&orrery.departures) {
        findings.record("kinds of event that are left out", name, Contrast::of("events"));
    }
}

/// Records how two runs differ, and says whether they kept in step to the end. Once their states
/// differ, so would all that follows, and it is left out.
pub fn contrast(transcripts: &Both<Transcript>, findings: &mut Findings) -> bool {
    let [cosmos, orrery] = transcripts;
    for (height, (ours, theirs)) in orrery.blocks.iter().zip(&cosmos.blocks).enumerate() {
        let mut in_step = ours.len() == theirs.len();
        for both in theirs.iter().zip(ours) {
            let ([theirs, ours], mut contrast) = (<Both<&Entry>>::from(both), Contrast::default());
            let subject = &*ours.subject;
            contrast.note("height", [height; 2]);
            contrast.note("log", [&theirs.log, &ours.log]);
            if theirs.code == NO_CODE && ours.code != "ok" {
                findings.record(
                    "errors with no code",
                    "an error with no code",
                    Contrast::of("code"),
                );
            } else {
                contrast.exact("code", &[theirs.code.clone(), ours.code.clone()]);
            }
            let is_same = theirs.digest() == ours.digest();
            if !is_same {
                contrast_lines(&mut contrast, [theirs, ours]);
            }
            let kind = match subject {
                STATE => "states",
                VALIDATORS => "lists of validator updates",
                "a block's own events" => "blocks' events",
                _ => "transactions",
            };
            // Of the messages that are sent alone at the end, one may pass on one chain only.
            let both_or_neither = (theirs.code == "ok") == (ours.code == "ok")
                || ours.lines.is_empty() && theirs.digest() == "-";
            in_step &= both_or_neither && (is_same || ![STATE, VALIDATORS].contains(&subject));
            findings.record(kind, subject, contrast);
        }
        if !in_step {
            let mut contrast = Contrast::default();
            contrast.exact("in step", &["yes".into(), format!("until block {height}")]);
            findings.record("runs that broke off", "the run", contrast);
            return false;
        }
    }
    let mut contrast = Contrast::default();
    contrast.exact("blocks", &transcripts.each_ref().map(|it| it.blocks.len().to_string()));
    findings.record("lengths of a run", "the run", contrast);
    cosmos.blocks.len() == orrery.blocks.len()
}

/// Names the kinds of line that only one side has, and keeps the first few.
fn contrast_lines(contrast: &mut Contrast, [theirs, ours]: Both<&Entry>) {
    if theirs.digest.is_some() {
        return contrast.whole("lines", [&["recorded".to_owned()][..], &ours.lines]);
    }
    let only = [(theirs, ours), (ours, theirs)].map(|(entry, other)| {
        Vec::from_iter(entry.lines.iter().filter(|line| !other.lines.contains(line)))
    });
    let kind = |line: &str| line.split(' ').next().unwrap_or_default().to_owned();
    let kinds = BTreeSet::from_iter(only.iter().flatten().map(|line| kind(line)));
    if kinds.is_empty() {
        contrast.whole(
            "order",
            [theirs, ours].map(|it| Vec::from_iter(it.lines.iter().map(|line| kind(line)))),
        );
        contrast.whole("lines", [&theirs.lines, &ours.lines]);
    }
    for name in kinds {
        let of_kind = only.each_ref().map(|lines| {
            Vec::from_iter(lines.iter().filter(|line| kind(line) == name).take(SHOWN_LINES))
        });
        contrast.whole(&name, of_kind);
    }
}
