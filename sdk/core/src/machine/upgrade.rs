//! Keeps the program and the stored module versions in step.

use std::collections::BTreeSet;
use std::ops::Bound::Unbounded;
use std::sync::Arc;

use orrery_store::Order;

use super::{Faults, Head, ImportPlan};
use crate::consensus::{Mismatch, Sdk};
use crate::context::{Access, Context};
use crate::halt::{Halt, HaltKind};
use crate::wiring::{Assembly, Entry, Migration};

/// Fails if the block after `head` needs another program than this one.
pub(crate) fn check_program(
    app: &Arc<Assembly>,
    head: &Head,
    skipped: &BTreeSet<u64>,
) -> Result<(), Halt> {
    due_migration(&head.next_context(app), &head.mismatches, skipped).map(drop)
}

/// The first step of a block. It migrates if an upgrade is due, and otherwise insists on a match.
pub(super) fn reconcile(
    cx: &Context,
    mismatches: &[Mismatch],
    skipped: &BTreeSet<u64>,
) -> Result<(), Halt> {
    let Some(migration) = due_migration(cx, mismatches, skipped)? else { return Ok(()) };
    let mut added = Vec::new();
    for mismatch in mismatches {
        // A module that is dropped leaves its state behind.
        let listed = cx.app.entry(&mismatch.module).filter(|entry| entry.is_versioned());
        let Some(entry) = listed else { continue };
        let stored = match mismatch.stored {
            None => version_left_behind(cx, entry, &migration)?,
            stored => stored,
        };
        match stored {
            Some(version) => migrate(cx, entry, version, &Mismatch { stored, ..mismatch.clone() })?,
            None => added.push(entry.index),
        }
    }
    let mut faults = Faults::default();
    let is_added = |entry: &Entry| added.contains(&entry.index);
    let plan = ImportPlan::new(cx, migration.genesis.as_bytes(), is_added, &mut faults);
    faults.verdict().and_then(|()| plan.run()).map_err(|halt| {
        if halt.kind() == HaltKind::Genesis { Halt::new(HaltKind::Upgrade, halt) } else { halt }
    })?;
    cx.run_or_halt(HaltKind::Upgrade, ("sdk", "record_versions"), || Sdk::record_versions(cx))
}

/// Asks the `#[upgrade]` functions. With no migration due, a mismatch is a halt.
fn due_migration(
    cx: &Context,
    mismatches: &[Mismatch],
    skipped: &BTreeSet<u64>,
) -> Result<Option<Migration>, Halt> {
    let mut due = None;
    cx.skipped_upgrades.replace(skipped.clone());
    for entry in &cx.app.entries {
        for gate in &entry.upgrade {
            due = due
                .or(cx.run_or_halt(HaltKind::Upgrade, (entry.name, gate.name), || (gate.run)(cx))?);
        }
    }
    cx.skipped_upgrades.take();
    if due.is_some() || mismatches.is_empty() {
        return Ok(due);
    }
    let title = format!(
        "no upgrade is scheduled at height {}, so run the program that the chain has been \
         running, or start a new chain",
        cx.block.height
    );
    Err(Halt::listing(HaltKind::Upgrade, &title, mismatches.iter().map(Mismatch::to_string)))
}

/// The version of the state that a module left when it was dropped, or `None` if it is new.
///
/// The chain forgets a dropped module's version, so only the program can say what it was.
fn version_left_behind(
    cx: &Context,
    entry: &Entry,
    migration: &Migration,
) -> Result<Option<u32>, Halt> {
    let first = || Access { cx, entry }.keys((Unbounded, Unbounded), Order::Ascending, 1);
    if cx.run_or_halt(HaltKind::Upgrade, ("sdk", "upgrade"), first)?.is_empty() {
        return Ok(None);
    }
    let unexplained = || {
        let message = format_args!(
            "module {} still has the state that it had when an earlier upgrade dropped it: give \
             the version that it had then in this upgrade's `Migration::resumed`, or start afresh \
             under another name",
            entry.name
        );
        Halt::new(HaltKind::Upgrade, message)
    };
    migration.resumed.get(entry.name).map(|version| Some(*version)).ok_or_else(unexplained)
}

fn migrate(cx: &Context, entry: &Entry, stored: u32, mismatch: &Mismatch) -> Result<(), Halt> {
    if stored > entry.version {
        return Err(Halt::new(HaltKind::Upgrade, format_args!("{mismatch}; versions only rise")));
    }
    for version in stored..entry.version {
        let Some((_, step)) = entry.migrations.iter().find(|(from, _)| *from == version) else {
            let message =
                format_args!("{mismatch}, which has no #[migrate(from = {version})] function");
            return Err(Halt::new(HaltKind::Upgrade, message));
        };
        cx.run_or_halt(HaltKind::Upgrade, (entry.name, step.name), || (step.run)(cx))?;
    }
    Ok(())
}
