//! `debug invariants`: whether the modules' `#[invariant]` functions hold on a node's state.

use clap::{ArgMatches, Command};
use orrery::{App, PureCore};
use serde::Serialize;

use super::{height_arg, read_chain};
use crate::Result;
use crate::context::Context;
use crate::terminal::output::{Format, printable};
use crate::terminal::{output, progress};

pub(super) fn define() -> Command {
    Command::new("invariants")
        .about("Check the modules' invariants on the state")
        .after_help(
            "The status is 0 if all hold, 1 if one is broken and 2 if they can't be checked.",
        )
        .arg(height_arg())
}

#[derive(Serialize)]
struct Report {
    hold: bool,
    height: u64,
    invariants: Vec<Verdict>,
}

#[derive(Serialize)]
struct Verdict {
    name: String,
    /// Why it does not hold.
    broken: Option<String>,
}

pub(super) fn run(cx: &Context<'_>, arguments: &ArgMatches) -> Result<bool> {
    // The state is read ahead into a window of its own, so a cache would only add to the memory.
    let app = cx.compile(PureCore::over(read_chain(&cx.home, 0)?))?;
    let report = check(&app, arguments.get_one("height").copied())?;
    match Format::of(arguments) {
        Format::Json => Format::Json.print(&serde_json::to_value(&report)?)?,
        Format::Text => output::print(&report.text())?,
    }
    Ok(report.hold)
}

fn check(app: &App, height: Option<u64>) -> Result<Report> {
    let height = height.unwrap_or_else(|| app.store().latest().height());
    // Against its roots first, so that damage is not taken for a module's fault.
    let bar = progress::bar("checking the state", 2);
    let state = app.exporter(Some(height))?;
    progress::next(&bar, "checking the invariants");
    let verdicts = state.invariants()?.into_iter();
    let invariants: Vec<_> = verdicts
        .map(|(name, held)| Verdict { name, broken: held.err().map(|error| error.to_string()) })
        .collect();
    Ok(Report { hold: invariants.iter().all(|each| each.broken.is_none()), height, invariants })
}

impl Report {
    fn text(&self) -> String {
        let lines = self.invariants.iter().map(|Verdict { name, broken }| match broken {
            Some(why) => format!("{name} is BROKEN: {}\n", printable(why)),
            None => format!("{name} holds\n"),
        });
        let Self { height, invariants, .. } = self;
        let summary = match invariants.iter().filter(|each| each.broken.is_some()).count() {
            _ if invariants.is_empty() => "No module of this app has an invariant.\n".to_owned(),
            0 => format!("Every invariant holds at height {height}.\n"),
            broken => format!("Broken at height {height}: {broken} of {}.\n", invariants.len()),
        };
        lines.chain([summary]).collect()
    }
}

#[cfg(test)]
mod tests {
    use std::ops::Bound::Unbounded;

    use orrery::store::{Order, Read};

    use super::*;
    use crate::sample::{self, Chain};

    #[test]
    fn a_broken_invariant_is_named_at_the_heights_that_have_it() {
        let mut chain = Chain::new();
        chain.block(&[(0, 1, 5)]);
        // The sender gets back its earlier balance, and the recipient keeps the payment.
        let all =
            chain.app.store().latest().scan("bank", (Unbounded, Unbounded), Order::Ascending, 99);
        let (all, description) = (all.unwrap(), chain.app.description());
        let is_senders = |(key, value): &&(Vec<u8>, Vec<u8>)| {
            description.show("bank", key, value).1.contains("999995")
        };
        let (key, value) = all.iter().find(is_senders).unwrap();
        chain.block(&[(0, 1, 10)]);
        chain.plant("bank", [(&key[..], &value[..])]);
        let app = sample::app_over(chain.app.store().clone());

        let before = check(&app, Some(2)).unwrap();
        assert!(before.hold && before.text().ends_with("Every invariant holds at height 2.\n"));
        let after = check(&app, None).unwrap();
        assert!(!after.hold && after.height == 3);
        let text = after.text();
        assert!(
            text.contains("bank::") && text.contains("is BROKEN") && text.contains("3000010"),
            "{text}"
        );
        assert!(check(&app, Some(9)).is_err());
    }
}
