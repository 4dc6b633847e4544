//! Progress on stderr. Nothing is drawn unless that is a terminal, and a bar goes when it is dropped.

use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

const REDRAW: Duration = Duration::from_millis(200);

/// A bar of `steps` steps, whose clock runs however long one of them takes.
pub(crate) fn bar(doing: impl Into<String>, steps: u64) -> ProgressBar {
    show(ProgressBar::new(steps), "{spinner} {msg} {wide_bar} {pos}/{len} {elapsed}", doing.into())
}

/// A clock for work whose length is not known.
pub(crate) fn spinner(doing: impl Into<String>) -> ProgressBar {
    show(ProgressBar::no_length(), "{spinner} {msg} {elapsed}", doing.into())
}

fn show(bar: ProgressBar, template: &str, doing: String) -> ProgressBar {
    let bar = bar
        .with_style(ProgressStyle::with_template(template).expect("the template is valid"))
        .with_message(doing)
        .with_finish(ProgressFinish::AndClear);
    if !bar.is_hidden() {
        bar.enable_steady_tick(REDRAW);
    }
    bar
}

/// Ends one step, and names the next.
pub(crate) fn next(bar: &ProgressBar, doing: &'static str) {
    bar.inc(1);
    bar.set_message(doing);
}
