//! What a replay did, and how that compares with what was committed.

use std::collections::BTreeMap;

use orrery::Description;
use orrery::abci::{Event, ExecTxResult};
use orrery::harness::{Replay, Trace};
use orrery::store::{Read, Store};
use orrery_client::TxHash;
use orrery_rpc::BlockResults;
use serde_json::{Map, Value, json};

use crate::Result;
use crate::debug::entries::Difference;
use crate::terminal::output::printable;

/// The most differences that are listed for one check.
const MAX_LISTED: usize = 100;

enum Check {
    Match,
    Differ(String),
    /// There was nothing to compare with, for this reason.
    Unknown(String),
}

pub(super) struct Report {
    height: u64,
    replay: Replay,
    hashes: Vec<TxHash>,
    only: Option<TxHash>,
    checks: Vec<(&'static str, Check)>,
    /// The replay's value, then the committed one.
    writes: Vec<Difference>,
}

impl Check {
    fn hashes(ours: &[u8], theirs: &[u8], whose: &str) -> Self {
        let [ours, theirs] = [ours, theirs].map(hex::encode_upper);
        if ours == theirs {
            Self::Match
        } else {
            Self::Differ(format!("this home has {ours}, and {whose} {theirs}"))
        }
    }

    fn parts(&self) -> (&'static str, Option<&str>) {
        match self {
            Self::Match => ("match", None),
            Self::Differ(detail) => ("differ", Some(detail)),
            Self::Unknown(detail) => ("unknown", Some(detail)),
        }
    }
}

impl Report {
    pub(super) fn new(
        height: u64,
        replay: Replay,
        hashes: Vec<TxHash>,
        only: Option<TxHash>,
    ) -> Self {
        Self { height, replay, hashes, only, checks: Vec::new(), writes: Vec::new() }
    }

    pub(super) fn matches(&self) -> bool {
        !self.checks.iter().any(|(_, check)| matches!(check, Check::Differ(_)))
    }

    pub(super) fn check_parent(&mut self, ours: &[u8], header: &[u8]) {
        self.checks.push(("parent", Check::hashes(ours, header, "the block was built on")));
    }

    pub(super) fn check_results(&mut self, recorded: Result<&BlockResults, &String>) {
        let check = match recorded {
            Err(reason) => Check::Unknown(reason.clone()),
            Ok(recorded) => {
                let (ours, theirs) = (&self.replay.response, &recorded.txs_results);
                let mut faults = Vec::new();
                if ours.tx_results.len() != theirs.len() {
                    faults.push(format!("the node recorded {} results", theirs.len()));
                }
                for (index, (ours, theirs)) in ours.tx_results.iter().zip(theirs).enumerate() {
                    let unlike = unlike(ours, theirs).into_iter();
                    faults.extend(unlike.map(|fault| format!("transaction {index} has {fault}")));
                }
                if !same_events(&ours.events, &recorded.finalize_block_events) {
                    faults.push("the block's begin and end functions have other events".to_owned());
                }
                faults.truncate(MAX_LISTED);
                if faults.is_empty() { Check::Match } else { Check::Differ(faults.join("; ")) }
            }
        };
        self.checks.push(("results", check));
    }

    pub(super) fn check_state(
        &mut self,
        app: &Description,
        store: &Store,
        recorded: Option<&BlockResults>,
    ) -> Result<()> {
        let committed = match store.at(self.height) {
            Ok(view) => view,
            Err(reason) => {
                self.checks.push(("writes", Check::Unknown(reason.to_string())));
                return Ok(());
            }
        };
        // A key that only the commit wrote should have kept its parent's value.
        let (changed, parent) = (committed.changed_keys()?, store.at(self.height - 1).ok());
        let changes = self.replay.changes.iter();
        let mut expected: BTreeMap<_, _> = changes
            .map(|(module, key, value)| ((module, key), value.map(<[u8]>::to_vec)))
            .collect();
        for (module, key) in &changed {
            if let std::collections::btree_map::Entry::Vacant(slot) =
                expected.entry((module.as_str(), key.as_slice()))
            {
                slot.insert(parent.as_ref().map_or(Ok(None), |parent| parent.get(module, key))?);
            }
        }
        let mut count = 0;
        for ((module, key), ours) in expected {
            let theirs = committed.get(module, key)?;
            if ours != theirs {
                count += 1;
                if count <= MAX_LISTED {
                    let values = [ours.as_deref(), theirs.as_deref()];
                    self.writes.push(Difference::new(app, module, key, values));
                }
            }
        }
        let differ = || Check::Differ(format!("keys with another value in this home: {count}"));
        self.checks.push(("writes", if count == 0 { Check::Match } else { differ() }));

        let theirs = recorded.map(|results| &results.app_hash);
        if let Some(theirs) = theirs.filter(|hash| !hash.is_empty()) {
            let check = Check::hashes(&committed.app_hash(), theirs, "the node recorded");
            self.checks.push(("app_hash", check));
        }
        Ok(())
    }

    fn txs(&self) -> impl Iterator<Item = (usize, &TxHash, &ExecTxResult, &Trace)> {
        let all = self.hashes.iter().zip(&self.replay.response.tx_results).zip(&self.replay.txs);
        let all =
            all.enumerate().map(|(index, ((hash, result), trace))| (index, hash, result, trace));
        all.filter(|(_, hash, ..)| self.only.is_none_or(|only| only == **hash))
    }

    pub(super) fn text(&self) -> String {
        let functions = |title: &str, trace: &Trace| match self.only {
            None if !trace.steps().is_empty() => format!("{title}\n{}\n", trace_text(trace)),
            _ => String::new(),
        };
        let mut text = format!("block {}, transactions: {}\n\n", self.height, self.hashes.len());
        text += &functions("begin functions", &self.replay.begin_block);
        for (index, hash, result, trace) in self.txs() {
            let ExecTxResult { code, codespace, log, gas_used, gas_wanted, .. } = result;
            let outcome = match code {
                0 => "ok".to_owned(),
                _ => printable(&format!("failed with {codespace} {code} ({log})")),
            };
            text +=
                &format!("transaction {index} {hash}: {outcome}, gas {gas_used} of {gas_wanted}\n");
            text += &(trace_text(trace) + "\n");
        }
        text += &functions("end functions", &self.replay.end_block);
        for (name, check) in &self.checks {
            text += &match check.parts() {
                (status, None) => format!("{name}: {status}\n"),
                (status, Some(detail)) => format!("{name}: {status}: {}\n", printable(detail)),
            };
        }
        text.extend(self.writes.iter().map(|write| write.text(["replayed", "committed"])));
        text
    }

    pub(super) fn json(&self) -> Value {
        let txs = self.txs().map(|(index, hash, result, trace)| {
            json!({
                "index": index,
                "hash": hash.to_string(),
                "code": result.code,
                "codespace": result.codespace,
                "log": result.log,
                "gas_wanted": result.gas_wanted,
                "gas_used": result.gas_used,
                "trace": trace_json(trace),
            })
        });
        let checks = self.checks.iter().map(|(name, check)| {
            let (status, detail) = check.parts();
            ((*name).to_owned(), json!({ "status": status, "detail": detail }))
        });
        json!({
            "height": self.height,
            "matches": self.matches(),
            "checks": Map::from_iter(checks),
            "differing_writes": self.writes,
            "begin_block": trace_json(&self.replay.begin_block),
            "txs": Value::from_iter(txs),
            "end_block": trace_json(&self.replay.end_block),
        })
    }
}

/// How a result differs from the recorded one. The log is left out, as no node must agree on it.
fn unlike(ours: &ExecTxResult, theirs: &ExecTxResult) -> Vec<String> {
    let fields = |result: &ExecTxResult| {
        [
            ("code", result.code.to_string()),
            ("codespace", result.codespace.clone()),
            ("gas_wanted", result.gas_wanted.to_string()),
            ("gas_used", result.gas_used.to_string()),
            ("data", hex::encode(&result.data)),
        ]
    };
    let differing = fields(ours).into_iter().zip(fields(theirs)).filter(|(a, b)| a != b);
    let mut faults: Vec<_> = differing
        .map(|((name, ours), (_, theirs))| {
            format!("{name} {ours:?}, and the node recorded {theirs:?}")
        })
        .collect();
    if !same_events(&ours.events, &theirs.events) {
        faults.push("other events".to_owned());
    }
    faults
}

/// Whether an attribute is indexed is left out, as no node must agree on it.
fn same_events(ours: &[Event], theirs: &[Event]) -> bool {
    fn pairs(event: &Event) -> impl Iterator<Item = (&String, &String)> {
        event.attributes.iter().map(|attribute| (&attribute.key, &attribute.value))
    }
    let same = |(a, b): (&Event, &Event)| a.r#type == b.r#type && pairs(a).eq(pairs(b));
    ours.len() == theirs.len() && ours.iter().zip(theirs).all(same)
}

/// One line a step, whatever the step's text holds.
fn trace_text(trace: &Trace) -> String {
    let lines = trace.steps().iter().map(|step| {
        let mut line = format!("{}: {} {}", step.module, step.operation, step.input);
        line.truncate(line.trim_end().len());
        match step.output.as_deref() {
            Ok("" | "()") => {}
            Ok(value) => line += &format!(" -> {value}"),
            Err(error) => line += &format!(" FAILED {error}"),
        }
        if step.gas > 0 {
            line += &format!(" ({} gas)", step.gas);
        }
        format!("{}{}\n", "  ".repeat(step.depth + 1), printable(&line))
    });
    lines.collect()
}

fn trace_json(trace: &Trace) -> Value {
    let steps = trace.steps().iter().map(|step| {
        json!({
            "depth": step.depth,
            "module": step.module,
            "operation": step.operation,
            "input": step.input,
            "output": step.output.as_ref().ok(),
            "error": step.output.as_ref().err(),
            "gas": step.gas,
        })
    });
    steps.collect()
}
