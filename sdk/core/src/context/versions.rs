//! Keeps a query from reading state in a layout that its module no longer has, or has not got yet.

use std::cell::{OnceCell, RefCell};
use std::collections::BTreeSet;

use super::Context;
use crate::consensus::{Mismatch, Sdk};
use crate::error::{Code, Error, Result};

/// The modules that a query has entered so far.
#[derive(Default)]
pub(super) struct VersionCheck {
    current: RefCell<BTreeSet<usize>>,
    /// It stays, so that a module that drops the error still gives no answer.
    outdated: OnceCell<Mismatch>,
}

impl Context {
    /// Makes each module that is entered compare its version with the one in the state.
    pub fn checking_versions(self) -> Self {
        Self { versions: Some(VersionCheck::default()), ..self }
    }

    /// Fails if versions are being checked, and this module's state is not at its version.
    #[inline]
    pub fn require_current(&self, module: usize) -> Result<()> {
        self.versions.as_ref().map_or(Ok(()), |check| self.check_version(check, module))
    }

    /// The refusal for a module that was found at another version, if one was.
    pub fn outdated(&self) -> Option<Error> {
        let mismatch = self.versions.as_ref()?.outdated.get()?;
        let detail = format_args!("at height {}, {mismatch}", self.block.height);
        Some(Code::INVALID_HEIGHT.because(detail))
    }

    #[cold]
    fn check_version(&self, check: &VersionCheck, module: usize) -> Result<()> {
        if !check.current.borrow().contains(&module) {
            let entry = &self.app.entries[module];
            match self.gas.unmetered(|| Sdk::mismatch(self, entry))? {
                Some(mismatch) => drop(check.outdated.set(mismatch)),
                None => drop(check.current.borrow_mut().insert(module)),
            }
        }
        self.outdated().map_or(Ok(()), Err)
    }
}
