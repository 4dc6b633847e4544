//! Keeps the program and the stored module versions in step.

use std::fmt::{self, Display};

use super::genesis::{Scope, import_modules};
use super::{Halt, HaltKind};
use crate::consensus::Sdk;
use crate::context::Context;
use crate::error::Result;
use crate::wiring::Entry;

/// What an `#[upgrade]` function returns to say that this block brings the state up to date.
///
/// The SDK then runs, in list order, the `#[migrate]` functions of each module whose version has
/// risen, and after them the genesis of each module that is new.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Migration {
    /// An `app_state` for the new modules, as JSON. Those that it leaves out take their defaults.
    pub genesis: String,
}

/// A module whose version in the state is not its version in the program.
#[derive(Clone)]
pub(super) struct Mismatch {
    pub module: String,
    stored: Option<u32>,
    program: Option<u32>,
}

impl Display for Mismatch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let show =
            |version: Option<u32>| version.map_or("absent".into(), |v| format!("at version {v}"));
        let (stored, program) = (show(self.stored), show(self.program));
        write!(f, "module {} is {stored} in the chain and {program} in this program", self.module)
    }
}

pub(super) fn mismatches(cx: &Context) -> Result<Vec<Mismatch>> {
    let mut stored: std::collections::BTreeMap<String, u32> =
        Sdk::VERSIONS.all().iter(&Sdk::fx(cx)).collect::<Result<_>>()?;
    let mut found = Vec::new();
    for entry in cx.app.entries.iter().filter(|entry| entry.is_versioned()) {
        let (stored, program) = (stored.remove(entry.name), Some(entry.version));
        found.extend((stored != program).then(|| Mismatch {
            module: entry.name.into(),
            stored,
            program,
        }));
    }
    found.extend(stored.into_iter().map(|(module, version)| Mismatch {
        module,
        stored: Some(version),
        program: None,
    }));
    Ok(found)
}

pub(super) fn record_versions(cx: &Context) -> Result<()> {
    let mut fx = Sdk::fx(cx);
    mismatches(cx)?.into_iter().try_for_each(|Mismatch { module, program, .. }| match program {
        Some(version) => Sdk::VERSIONS.set(&mut fx, &module, &version),
        None => Sdk::VERSIONS.remove(&mut fx, &module),
    })
}

/// The first step of a block. It migrates if an upgrade is due, and otherwise insists on a match.
pub(super) fn reconcile(cx: &Context, mismatches: &[Mismatch]) -> Result<(), Halt> {
    let mut due = None;
    for entry in &cx.app.entries {
        for gate in &entry.upgrade {
            due = due.or(cx.vital(HaltKind::Upgrade, (entry.name, gate.name), || (gate.run)(cx))?);
        }
    }
    let Some(migration) = due else {
        if mismatches.is_empty() {
            return Ok(());
        }
        let title = format!(
            "no upgrade is scheduled at height {}, so run the program that the chain has been \
             running, or start a new chain",
            cx.block.height
        );
        return Err(Halt::listing(
            HaltKind::Upgrade,
            &title,
            mismatches.iter().map(Mismatch::to_string),
        ));
    };

    let mut added = Vec::new();
    for mismatch in mismatches {
        match (cx.app.entry(&mismatch.module).filter(|entry| entry.is_versioned()), mismatch.stored)
        {
            (Some(entry), Some(stored)) => migrate(cx, entry, stored, mismatch)?,
            (Some(entry), None) => added.push(entry.index),
            // A module that is dropped leaves its state behind.
            (None, _) => {}
        }
    }
    import_modules(cx, migration.genesis.as_bytes(), Scope::Only(&added)).map_err(|halt| {
        if halt.kind() == HaltKind::Genesis { Halt::new(HaltKind::Upgrade, halt) } else { halt }
    })?;
    cx.vital(HaltKind::Upgrade, ("sdk", "record_versions"), || record_versions(cx))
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
        cx.vital(HaltKind::Upgrade, (entry.name, step.name), || (step.run)(cx))?;
    }
    Ok(())
}
