use super::rehearsal::{self, Rehearsal};
use super::sealed::Sealed;
use super::{Level, Log};
use crate::context::Fx;
use crate::error::Result;

/// Undoing part of a handler. Writes, events and metrics are undone; gas stays spent.
///
/// In a block function, a genesis or a migration, a panic in a closure is that closure's error. In a
/// transaction, a panic fails the whole transaction.
pub trait Scope: Sealed {
    /// Runs `run`. If it fails, undoes it and hands over the error.
    fn attempt<T>(&mut self, run: impl FnOnce(&mut Self) -> Result<T>) -> Result<T>;

    /// Attempts a step that a block function can do without. If it fails, logs the error under the
    /// step's name, and gives `None`.
    fn attempt_or_log<T>(
        &mut self,
        step: &str,
        run: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Option<T>;

    /// Runs `run` and undoes it, whatever the outcome.
    fn sandbox<T>(&mut self, run: impl FnOnce(&mut Self) -> Result<T>) -> Result<T>;

    /// Lets a query write: it runs `run`, undoes it, and says what it did. Anywhere else it fails,
    /// since no block's result may depend on that text.
    ///
    /// `run` has `limit` gas of its own, which the node's cap on a query does not count. So its
    /// verdict is the same on every node.
    fn rehearse(&self, limit: u64, run: impl FnOnce(&mut Self) -> Result<()>) -> Result<Rehearsal>;

    /// Attempts `run`, then runs `finally` on either outcome. If both fail, `run`'s error wins.
    fn bracket<T>(
        &mut self,
        run: impl FnOnce(&mut Self) -> Result<T>,
        finally: impl FnOnce(&mut Self) -> Result<()>,
    ) -> Result<T> {
        let result = self.attempt(run);
        let finished = finally(self);
        result.and_then(|value| finished.map(|()| value))
    }
}

impl<M> Scope for Fx<'_, M> {
    fn attempt<T>(&mut self, run: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let cx = self.cx;
        cx.step(self.entry.name, "attempt", || cx.atomically(|| cx.recoverable(|| run(self))))
    }

    fn attempt_or_log<T>(
        &mut self,
        step: &str,
        run: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Option<T> {
        let result = self.attempt(run);
        if let Err(error) = &result {
            self.log(
                Level::Error,
                "a step failed, and was undone",
                &[("step", &step), ("error", error)],
            );
        }
        result.ok()
    }

    fn sandbox<T>(&mut self, run: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let cx = self.cx;
        let savepoint = cx.savepoint();
        let result = cx.step(self.entry.name, "sandbox", || cx.recoverable(|| run(self)));
        cx.rollback(savepoint);
        result
    }

    fn rehearse(&self, limit: u64, run: impl FnOnce(&mut Self) -> Result<()>) -> Result<Rehearsal> {
        self.cx.gas.unmetered(|| rehearsal::rehearse(self, limit, run))
    }
}
