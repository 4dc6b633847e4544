use super::sealed::Sealed;
use crate::context::Fx;
use crate::error::Result;

/// Paying for work. Collections charge for themselves; this is for computation.
///
/// Running out of gas latches: every later operation fails, and so does the transaction, whatever
/// the module does with the error. Genesis and block functions are not metered.
pub trait Gas: Sealed {
    /// Uses up gas. `location` names the work in the error.
    fn charge(&self, amount: u64, location: &'static str) -> Result<()>;

    /// The gas used so far.
    fn gas_used(&self) -> u64;

    /// Runs `run` with at most `limit` gas, and undoes it if it fails. Passing this limit costs
    /// `limit` and gives an ordinary error, which the caller may recover from. A panic is
    /// treated as in [`Scope`](crate::Scope).
    fn with_limit<T>(&mut self, limit: u64, run: impl FnOnce(&mut Self) -> Result<T>) -> Result<T>;

    /// Runs `run` for a fixed price, whatever it does. It is for work whose size is bounded.
    fn flat<T>(&mut self, price: u64, run: impl FnOnce(&mut Self) -> Result<T>) -> Result<T>;
}

impl<M> Gas for Fx<'_, M> {
    fn charge(&self, amount: u64, location: &'static str) -> Result<()> {
        let run = || self.cx.gas.charge(amount, location);
        self.cx.traced(self.entry.name, "charge", || location.into(), run, |()| String::new())
    }

    fn gas_used(&self) -> u64 {
        self.cx.gas.used()
    }

    fn with_limit<T>(&mut self, limit: u64, run: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let (cx, module) = (self.cx, self.entry.name);
        let run = || cx.atomically(|| cx.gas.limited(limit, || cx.recoverable(|| run(self))));
        cx.traced(module, "with_limit", || limit.to_string(), run, |_| String::new())
    }

    fn flat<T>(&mut self, price: u64, run: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let cx = self.cx;
        cx.step(self.entry.name, "flat", || {
            cx.gas.charge(price, "Flat")?;
            cx.gas.unmetered(|| run(self))
        })
    }
}
