use std::fmt::{self, Debug, Display};

use super::Context;
use crate::error::Result;

/// Every effect call that some code made, in order. It displays as a tree.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Trace {
    steps: Vec<Step>,
    depth: usize,
}

/// One effect call, handler or stage in a [`Trace`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Step {
    /// How many steps enclose this one.
    pub depth: usize,
    /// The module that ran it.
    pub module: &'static str,
    /// Such as `get`, `emit`, `Bank.send` or a message's type URL.
    pub operation: String,
    /// The arguments, or the collection, key and value, decoded.
    pub input: String,
    /// What it gave back, decoded, or the error's text.
    pub output: Result<String, String>,
    /// Its gas, with that of the steps within it.
    pub gas: u64,
}

impl Trace {
    /// The steps, each before those that it encloses.
    pub fn steps(&self) -> &[Step] {
        &self.steps
    }
}

impl Display for Trace {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for Step { depth, module, operation, input, output, gas } in &self.steps {
            write!(f, "{}{module}: {operation}", "  ".repeat(*depth))?;
            if !input.is_empty() {
                write!(f, " {input}")?;
            }
            match output.as_deref() {
                Ok("" | "()") => {}
                Ok(value) => write!(f, " -> {value}")?,
                Err(error) => write!(f, " FAILED {error}")?,
            }
            if *gas > 0 {
                write!(f, " ({gas} gas)")?;
            }
            writeln!(f)?;
        }
        Ok(())
    }
}

/// A step that has begun: its position, and the gas used before it.
pub(crate) struct OpenStep(usize, u64);

impl Context {
    #[inline]
    pub(crate) fn open_step(
        &self,
        module: &'static str,
        operation: &str,
        input: impl FnOnce() -> String,
    ) -> Option<OpenStep> {
        self.trace.as_ref()?;
        self.push_step(module, operation, input())
    }

    #[cold]
    fn push_step(&self, module: &'static str, operation: &str, input: String) -> Option<OpenStep> {
        let mut trace = self.trace.as_ref()?.borrow_mut();
        let depth = trace.depth;
        // Only a panic leaves a step open.
        let output = Err("by a panic".into());
        trace.steps.push(Step {
            depth,
            module,
            operation: operation.into(),
            input,
            output,
            gas: 0,
        });
        trace.depth += 1;
        Some(OpenStep(trace.steps.len() - 1, self.gas.used()))
    }

    #[cold]
    pub(crate) fn close_step(
        &self,
        OpenStep(at, gas): OpenStep,
        output: Result<String, &crate::Error>,
    ) {
        if let Some(trace) = &self.trace {
            let mut trace = trace.borrow_mut();
            trace.depth = trace.steps[at].depth;
            trace.steps[at].output = output.map_err(|error| format!("{error:?}"));
            trace.steps[at].gas = self.gas.used().saturating_sub(gas);
        }
    }

    /// Runs `run` as one step.
    #[inline]
    pub(crate) fn traced<T>(
        &self,
        module: &'static str,
        operation: &str,
        input: impl FnOnce() -> String,
        run: impl FnOnce() -> Result<T>,
        output: impl FnOnce(&T) -> String,
    ) -> Result<T> {
        let step = self.open_step(module, operation, input);
        let result = run();
        if let Some(step) = step {
            self.close_step(step, result.as_ref().map(output));
        }
        result
    }

    /// Runs `run` as one step that has no input or output worth showing.
    #[inline]
    pub(crate) fn step<T>(
        &self,
        module: &'static str,
        operation: &str,
        run: impl FnOnce() -> Result<T>,
    ) -> Result<T> {
        self.traced(module, operation, String::new, run, |_| String::new())
    }
}

pub(crate) fn debug(value: &impl Debug) -> String {
    format!("{value:?}")
}
