//! The layout of each module's state as text, and whether a program can read what another stored.

mod tree;

use std::fmt::{self, Display};

use self::tree::Node;
use super::{Assembly, Description, ModuleEntry};
use crate::halt::{Halt, HaltKind};

/// The collections of one version of one module.
struct Section {
    module: String,
    version: u32,
    collections: Vec<Node>,
}

impl Section {
    fn of(app: &Assembly, entry: &ModuleEntry) -> Self {
        let collections = entry.collections.iter().map(|each| {
            let number = each.prefix.unwrap_or_default().into();
            Node::of(&app.schema, number, each.name, (each.layout)())
        });
        let mut collections: Vec<_> = collections.collect();
        collections.sort_by_key(|node| node.number);
        Self { module: entry.name.into(), version: entry.version, collections }
    }

    /// Why what `earlier` stored would be misread.
    fn changes_since(&self, earlier: &Self) -> Vec<String> {
        let changes = tree::changes(&earlier.collections, &self.collections).into_iter();
        let Self { module, version, .. } = self;
        changes
            .map(|change| format!("module {module} is still at version {version}, and {change}"))
            .collect()
    }
}

/// The sections of a program's modules, or of a file that an earlier one wrote.
pub(crate) struct Layouts(Vec<Section>);

impl Layouts {
    pub fn of(app: &Assembly) -> Self {
        let versioned = app.entries.iter().filter(|entry| entry.is_versioned());
        Self(versioned.map(|entry| Section::of(app, entry)).collect())
    }

    pub fn parse(text: &str) -> Result<Self, Halt> {
        let mut sections: Vec<Section> = Vec::new();
        for (line, number) in text.lines().zip(1..).filter(|(line, _)| !line.trim().is_empty()) {
            let read = match (line.strip_prefix("  "), sections.last_mut()) {
                (Some(line), Some(section)) => tree::read_line(&mut section.collections, line),
                _ => line.split_once(", version ").and_then(|(module, version)| {
                    let (module, version) = (module.into(), version.trim().parse().ok()?);
                    sections.push(Section { module, version, collections: Vec::new() });
                    Some(())
                }),
            };
            let fault = || format!("line {number} is not part of a layout: {:.80}", line.trim());
            read.ok_or_else(|| Halt::new(HaltKind::Upgrade, fault()))?;
        }
        Ok(Self(sections))
    }

    fn section(&self, module: &str, version: u32) -> Option<&Section> {
        self.0.iter().find(|each| each.module == module && each.version == version)
    }

    /// The changes to the modules that `has_stored` picks, at the versions that both have. A program
    /// that only lacks what the other had added passes, so that an operator can go back to it.
    pub fn conflicts(&self, other: &Self, has_stored: impl Fn(&str) -> bool) -> Vec<String> {
        let ours = self.0.iter().filter(|ours| has_stored(&ours.module));
        let pairs =
            ours.filter_map(|ours| Some((ours, other.section(&ours.module, ours.version)?)));
        let apart = pairs.filter(|(ours, theirs)| !theirs.changes_since(ours).is_empty());
        apart.flat_map(|(ours, theirs)| ours.changes_since(theirs)).collect()
    }

    /// Adds the sections of the modules and versions that this lacks.
    pub fn merge(&mut self, mut other: Self) {
        other.0.retain(|theirs| self.section(&theirs.module, theirs.version).is_none());
        self.0.append(&mut other.0);
    }
}

impl Display for Layouts {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (index, Section { module, version, collections }) in self.0.iter().enumerate() {
            let gap = if index == 0 { "" } else { "\n" };
            writeln!(f, "{gap}{module}, version {version}")?;
            collections.iter().try_for_each(|node| node.write(f, 1))?;
        }
        Ok(())
    }
}

/// Refuses a program for these faults, if there are any.
pub(crate) fn require_readable(faults: Vec<String>) -> Result<(), Halt> {
    let title = "this program cannot take over the stored state; a module whose stored types \
                 change needs a higher `version`, and a #[migrate] function from the one before";
    if faults.is_empty() { Ok(()) } else { Err(Halt::listing(HaltKind::Upgrade, title, faults)) }
}

impl ModuleEntry {
    /// Why this module cannot take over state of that version, if it cannot.
    pub(crate) fn migration_fault(&self, stored: u32) -> Option<String> {
        let Self { name, version, .. } = self;
        if stored > *version {
            return Some(format!(
                "module {name} was at version {stored} and is now at {version}; versions only rise"
            ));
        }
        let has_step = |from: &u32| self.migrations.iter().any(|(each, _)| each == from);
        let from = (stored..*version).find(|from| !has_step(from))?;
        Some(format!(
            "module {name} is at version {version}, and has no #[migrate(from = {from})] function"
        ))
    }
}

impl Description {
    /// The version of each module that has state, and what each of its collections stores, as text.
    pub fn layout(&self) -> String {
        Layouts::of(&self.0).to_string()
    }

    /// Fails unless this program can take over the state of one whose [`layout`](Self::layout) was
    /// `earlier`. A module at the same version must store the same, and one at a higher version must
    /// have every migration between the two.
    pub fn check_layout(&self, earlier: &str) -> Result<(), Halt> {
        let mut faults = Vec::new();
        for earlier in Layouts::parse(earlier)?.0 {
            let Some(entry) = self.0.entry(&earlier.module) else { continue };
            if entry.version == earlier.version {
                faults.extend(Section::of(&self.0, entry).changes_since(&earlier));
            }
            faults.extend(entry.migration_fault(earlier.version));
        }
        require_readable(faults)
    }
}
