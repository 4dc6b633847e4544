//! Effects that only write to the operator, and so cannot affect consensus.

use std::fmt::Display;
use std::time::Duration;

use super::sealed::Sealed;
use crate::app::Stopwatch;
use crate::context::Fx;

/// A measurement that waits for its block to be committed.
pub(crate) enum Sample {
    Count { module: &'static str, name: &'static str, by: u64 },
    Time { module: &'static str, name: &'static str, took: Duration },
}

/// A module's own metrics. They count committed work only, and the pure core has none.
pub trait Metrics: Sealed {
    /// Adds to the module's counter with this name.
    fn count(&self, name: &'static str, by: u64);

    /// Runs `run`, and adds how long it took to the module's timer with this name.
    fn timed<T>(&mut self, name: &'static str, run: impl FnOnce(&mut Self) -> T) -> T;
}

impl<M> Metrics for Fx<'_, M> {
    fn count(&self, name: &'static str, by: u64) {
        if let Some(samples) = &self.cx.samples {
            samples.borrow_mut().push(Sample::Count { module: self.entry.name, name, by });
        }
    }

    fn timed<T>(&mut self, name: &'static str, run: impl FnOnce(&mut Self) -> T) -> T {
        let Some(samples) = &self.cx.samples else { return run(self) };
        let stopwatch = Stopwatch::start();
        let value = run(self);
        let took = stopwatch.elapsed();
        samples.borrow_mut().push(Sample::Time { module: self.entry.name, name, took });
        value
    }
}

/// How much a log line matters.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Level {
    /// Shown only when asked for.
    Debug,
    /// Shown by default.
    Info,
    /// Something that an operator should look at.
    Warn,
    /// Something that an operator must act on.
    Error,
}

/// Lines for the node's log. A line is written at once, even if its transaction later fails.
pub trait Log: Sealed {
    /// Logs a fixed message, with values that are quoted so that they stay text.
    fn log(&self, level: Level, message: &'static str, fields: &[(&'static str, &dyn Display)]);
}

impl<M> Log for Fx<'_, M> {
    fn log(&self, level: Level, message: &'static str, fields: &[(&'static str, &dyn Display)]) {
        let (module, height) = (self.entry.name, self.cx.block.height);
        let shown = || {
            let pairs = fields.iter().map(|(key, value)| format!("{key}={:?}", value.to_string()));
            pairs.collect::<Vec<_>>().join(" ")
        };
        match level {
            Level::Debug => tracing::debug!(module, height, fields = %shown(), "{message}"),
            Level::Info => tracing::info!(module, height, fields = %shown(), "{message}"),
            Level::Warn => tracing::warn!(module, height, fields = %shown(), "{message}"),
            Level::Error => tracing::error!(module, height, fields = %shown(), "{message}"),
        }
    }
}
