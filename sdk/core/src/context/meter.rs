use std::cell::Cell;

use crate::error::{Code, Error, Result};

/// Counts gas. Once it runs out it stays out, so that dropping the error gains a module nothing.
pub(crate) struct Meter {
    used: Cell<u64>,
    /// The tightest limit in force, or `None` where work is not metered.
    limit: Cell<Option<u64>>,
    /// The operation that ran out.
    exhausted: Cell<Option<&'static str>>,
}

impl Default for Meter {
    fn default() -> Self {
        Self { used: Cell::new(0), limit: Cell::new(None), exhausted: Cell::new(None) }
    }
}

impl Meter {
    pub fn reset(&self, limit: Option<u64>) {
        self.used.set(0);
        self.unwind_to(limit);
        self.exhausted.set(None);
    }

    pub fn used(&self) -> u64 {
        self.used.get()
    }

    pub fn limit(&self) -> Option<u64> {
        self.limit.get()
    }

    /// Restores the limit that a panic skipped over.
    pub fn unwind_to(&self, limit: Option<u64>) {
        self.limit.set(limit);
    }

    #[inline]
    pub fn charge(&self, amount: u64, location: &'static str) -> Result<()> {
        self.check()?;
        let Some(limit) = self.limit.get() else { return Ok(()) };
        let used = self.used.get().saturating_add(amount);
        self.used.set(used);
        if used > limit {
            self.exhausted.set(Some(location));
            return Err(self.out_of_gas(location));
        }
        Ok(())
    }

    #[inline]
    pub fn check(&self) -> Result<()> {
        self.exhausted.get().map_or(Ok(()), |location| Err(self.out_of_gas(location)))
    }

    /// In the Cosmos SDK's words, which clients parse.
    #[cold]
    fn out_of_gas(&self, location: &str) -> Error {
        Code::OUT_OF_GAS.because(format_args!(
            "out of gas in location: {location}; gasWanted: {}, gasUsed: {}",
            self.limit.get().unwrap_or(0),
            self.used.get()
        ))
    }

    /// Runs `run` with at most `amount` more gas. Passing that limit costs `amount`, and is forgiven.
    pub fn limited<T>(&self, amount: u64, run: impl FnOnce() -> Result<T>) -> Result<T> {
        self.check()?;
        let outer = self.limit.get();
        let before = self.used.get();
        let inner = before.saturating_add(amount);
        if outer.is_some_and(|outer| outer < inner) {
            let result = run();
            return self.check().and(result);
        }
        self.limit.set(Some(inner));
        let result = run();
        let result = self.check().and(result);
        self.exhausted.set(None);
        self.used.set(if outer.is_some() { self.used.get().min(inner) } else { before });
        self.limit.set(outer);
        result
    }

    pub fn unmetered<T>(&self, run: impl FnOnce() -> T) -> T {
        let outer = self.limit.take();
        let result = run();
        self.limit.set(outer);
        result
    }
}
