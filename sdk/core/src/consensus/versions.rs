//! The version of each module's state, as the chain records it.

use std::collections::BTreeMap;
use std::fmt::{self, Display};

use super::Sdk;
use crate::context::Context;
use crate::error::Result;
use crate::wiring::ModuleEntry;

/// A module whose version in the state is not its version in the program.
#[derive(Clone)]
pub(crate) struct Mismatch {
    pub module: String,
    pub stored: Option<u32>,
    pub program: Option<u32>,
}

impl Mismatch {
    fn of(entry: &ModuleEntry, stored: Option<u32>) -> Option<Self> {
        let program = entry.is_versioned().then_some(entry.version);
        (stored != program).then(|| Self { module: entry.name.into(), stored, program })
    }
}

impl Display for Mismatch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let show =
            |version: Option<u32>| version.map_or("absent".into(), |v| format!("at version {v}"));
        let (stored, program) = (show(self.stored), show(self.program));
        write!(f, "module {} is {stored} in the chain and {program} in this program", self.module)
    }
}

impl Sdk {
    /// One module's mismatch. It reads a single key, so it works on proved state too.
    pub(crate) fn mismatch(cx: &Context, entry: &ModuleEntry) -> Result<Option<Mismatch>> {
        Ok(Mismatch::of(entry, Self::VERSIONS.get(&Self::fx(cx), &entry.name.into())?))
    }

    /// The mismatches of the program's modules in list order, then of those that it lacks.
    pub(crate) fn mismatches(cx: &Context) -> Result<Vec<Mismatch>> {
        let mut stored: BTreeMap<String, u32> =
            Self::VERSIONS.all().iter(&Self::fx(cx)).collect::<Result<_>>()?;
        let versioned = cx.app.entries.iter().filter(|entry| entry.is_versioned());
        let mut found: Vec<_> =
            versioned.filter_map(|entry| Mismatch::of(entry, stored.remove(entry.name))).collect();
        let dropped = |(module, version)| Mismatch { module, stored: Some(version), program: None };
        found.extend(stored.into_iter().map(dropped));
        Ok(found)
    }

    pub(crate) fn record_versions(cx: &Context) -> Result<()> {
        let mut fx = Self::fx(cx);
        Self::mismatches(cx)?.into_iter().try_for_each(|mismatch| match mismatch.program {
            Some(version) => Self::VERSIONS.set(&mut fx, &mismatch.module, &version),
            None => Self::VERSIONS.remove(&mut fx, &mismatch.module),
        })
    }
}
