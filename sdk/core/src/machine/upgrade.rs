//! Keeps the program and the stored module versions in step.

use std::collections::BTreeSet;
use std::ops::Bound::{Excluded, Unbounded};
use std::sync::Arc;

use orrery_store::Order;

use super::{Faults, Head, ImportPlan};
use crate::consensus::{Mismatch, Sdk};
use crate::context::{Access, Context};
use crate::error::Code;
use crate::halt::{Halt, HaltKind};
use crate::wiring::{Assembly, Layouts, Migration, ModuleEntry, require_readable};

/// Fails if the block after `head` needs another program than this one.
pub(crate) fn check_program(
    app: &Arc<Assembly>,
    head: &Head,
    skipped: &BTreeSet<u64>,
) -> Result<(), Halt> {
    due_migration(&head.next_context(app), head, skipped).map(drop)
}

/// The first step of a block. It migrates if an upgrade is due, and otherwise insists on a match.
pub(super) fn reconcile(cx: &Context, head: &Head, skipped: &BTreeSet<u64>) -> Result<(), Halt> {
    if apply_upgrade(cx, head, skipped)? && head.forces_upgrade {
        check_migrated(cx, head)?;
    }
    Ok(())
}

/// Runs the migrations and the genesis of new modules, and says whether an upgrade was due.
pub(crate) fn apply_upgrade(
    cx: &Context,
    head: &Head,
    skipped: &BTreeSet<u64>,
) -> Result<bool, Halt> {
    let Some(migration) = due_migration(cx, head, skipped)? else { return Ok(false) };
    let mut added = Vec::new();
    for mismatch in &head.mismatches {
        // A module that is dropped leaves its state behind.
        let listed = cx.app.entry(&mismatch.module).filter(|entry| entry.is_versioned());
        let Some(entry) = listed else { continue };
        let stored = match mismatch.stored {
            None => version_left_behind(cx, entry, &migration)?,
            stored => stored,
        };
        match stored {
            Some(version) => migrate(cx, entry, version)?,
            None => added.push(entry.index),
        }
    }
    let mut faults = Faults::default();
    let is_added = |entry: &ModuleEntry| added.contains(&entry.index);
    let plan = ImportPlan::new(cx, migration.genesis.as_bytes(), is_added, &mut faults);
    faults.verdict().and_then(|()| plan.run()).map_err(|halt| {
        if halt.kind() == HaltKind::Genesis { Halt::new(HaltKind::Upgrade, halt) } else { halt }
    })?;
    cx.run_or_halt(HaltKind::Upgrade, ("sdk", "record_versions"), || Sdk::record_versions(cx))?;
    Ok(true)
}

/// Fails if an entry of a module that the upgrade of `head` has migrated does not decode.
pub(crate) fn check_migrated(cx: &Context, head: &Head) -> Result<(), Halt> {
    let listed = head.mismatches.iter().filter_map(|each| cx.app.entry(&each.module));
    listed.filter(|entry| entry.is_versioned()).try_for_each(|entry| check_entries(cx, entry))
}

/// Asks the `#[upgrade]` functions. With no migration due, a mismatch is a halt.
fn due_migration(
    cx: &Context,
    head: &Head,
    skipped: &BTreeSet<u64>,
) -> Result<Option<Migration>, Halt> {
    let (mut due, mismatches) = (None, &head.mismatches);
    cx.skipped_upgrades.replace(skipped.clone());
    cx.upgrade_is_forced.set(head.forces_upgrade);
    for entry in &cx.app.entries {
        for gate in &entry.upgrade {
            due = due
                .or(cx.run_or_halt(HaltKind::Upgrade, (entry.name, gate.name), || (gate.run)(cx))?);
        }
    }
    cx.skipped_upgrades.take();
    if cx.upgrade_is_forced.take() {
        return Ok(Some(due.unwrap_or_default()));
    }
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
    entry: &ModuleEntry,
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

fn migrate(cx: &Context, entry: &ModuleEntry, stored: u32) -> Result<(), Halt> {
    require_readable(Vec::from_iter(entry.migration_fault(stored)))?;
    for version in stored..entry.version {
        for (_, step) in entry.migrations.iter().filter(|(from, _)| *from == version) {
            cx.run_or_halt(HaltKind::Upgrade, (entry.name, step.name), || (step.run)(cx))?;
            // A step that fails halts, so nothing is kept for undoing one.
            cx.settle_writes();
        }
    }
    Ok(())
}

/// Finds an entry that a migration has left in its old form. It reads all of the module's state,
/// which a rehearsal can afford.
fn check_entries(cx: &Context, entry: &ModuleEntry) -> Result<(), Halt> {
    let (state, profile) = (Access { cx, entry }, &cx.app.profile);
    let check = |key: &[u8]| {
        let owner = entry.collections.iter().find(|each| each.prefix == key.first().copied());
        match (owner, state.get(key, |value| Some(entry.decode(key, value, profile)))?) {
            (Some(owner), Some((None, _) | (_, None))) => Err(Code::LOGIC.because(format_args!(
                "the entry {} does not decode after the migrations: migrate `{}` too",
                entry.show(key, &[], profile).0,
                owner.name
            ))),
            _ => Ok(()),
        }
    };
    cx.run_or_halt(HaltKind::Upgrade, (entry.name, "migrate"), || {
        let mut keys = state.keys((Unbounded, Unbounded), Order::Ascending, 256)?;
        while let Some(last) = keys.last() {
            keys.iter().try_for_each(|key| check(key))?;
            keys = state.keys((Excluded(last), Unbounded), Order::Ascending, 256)?;
        }
        Ok(())
    })
}

/// Fails if the program would misread the state, or lacks a migration from it. `record` is what
/// this gave at an earlier start.
pub(crate) fn check_state(app: &Assembly, head: &Head, record: &str) -> Result<String, Halt> {
    let (mut layouts, record) = (Layouts::of(app), Layouts::parse(record)?);
    let is_current = |module: &str| head.mismatches.iter().all(|each| each.module != module);
    let mut faults = layouts.conflicts(&record, is_current);
    let unmigrated = |each: &Mismatch| app.entry(&each.module)?.migration_fault(each.stored?);
    let risen = head.mismatches.iter().filter(|each| each.stored < each.program);
    faults.extend(risen.filter_map(unmigrated));
    require_readable(faults)?;
    layouts.merge(record);
    Ok(layouts.to_string())
}
