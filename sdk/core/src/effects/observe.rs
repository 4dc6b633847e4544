//! Effects that only write to the operator, and so cannot affect consensus.

use std::fmt::Display;
use std::time::{Duration, Instant};

use super::sealed::Sealed;
use crate::context::Fx;

/// A measurement that waits for its block to be committed.
pub(crate) enum Sample {
    Count { module: &'static str, name: &'static str, by: u64 },
    Time { module: &'static str, name: &'static str, took: Duration },
}

/// The app's only clock. What it reads goes to [`Telemetry`](crate::Telemetry) and nowhere else.
pub(crate) struct Stopwatch(Instant);

impl Stopwatch {
    #[expect(clippy::disallowed_methods, reason = "the time reaches no module")]
    pub fn start() -> Self {
        Self(Instant::now())
    }

    pub fn elapsed(&self) -> Duration {
        self.0.elapsed()
    }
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

/// Lines for the node's log. A line is written even if its transaction fails. In a block that runs
/// before it is decided, the line waits for that decision.
pub trait Log: Sealed {
    /// Logs a fixed message, with values that are quoted so that they stay text.
    fn log(&self, level: Level, message: &'static str, fields: &[(&'static str, &dyn Display)]);
}

impl<M> Log for Fx<'_, M> {
    fn log(&self, level: Level, message: &'static str, fields: &[(&'static str, &dyn Display)]) {
        let is_wanted = match level {
            Level::Debug => tracing::enabled!(tracing::Level::DEBUG),
            Level::Info => tracing::enabled!(tracing::Level::INFO),
            Level::Warn => tracing::enabled!(tracing::Level::WARN),
            Level::Error => tracing::enabled!(tracing::Level::ERROR),
        };
        if !is_wanted {
            return;
        }
        let pairs = fields.iter().map(|(key, value)| format!("{key}={:?}", value.to_string()));
        let fields = pairs.collect::<Vec<_>>().join(" ");
        let line = LogLine {
            level,
            module: self.entry.name,
            height: self.cx.block.height,
            message,
            fields,
        };
        match &self.cx.held_logs {
            Some(held) => held.borrow_mut().push(line),
            None => line.write(),
        }
    }
}

/// One call of [`Log::log`].
pub(crate) struct LogLine {
    level: Level,
    module: &'static str,
    height: u64,
    message: &'static str,
    fields: String,
}

impl LogLine {
    pub fn write(&self) {
        let Self { level, module, height, message, fields } = self;
        match level {
            Level::Debug => tracing::debug!(module, height, %fields, "{message}"),
            Level::Info => tracing::info!(module, height, %fields, "{message}"),
            Level::Warn => tracing::warn!(module, height, %fields, "{message}"),
            Level::Error => tracing::error!(module, height, %fields, "{message}"),
        }
    }
}
