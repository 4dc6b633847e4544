//! Progress on stderr. Nothing is drawn unless that is a terminal, and a bar goes when it is dropped.

use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

const REDRAW: Duration = Duration::from_millis(200);

/// A bar of `steps` steps, whose clock runs however long one of them takes.
pub(crate) fn bar(doing: impl Into<String>, steps: u64) -> ProgressBar {
    let style = ProgressStyle::with_template("{spinner} {msg} {wide_bar} {pos}/{len} {elapsed}");
    let bar = ProgressBar::new(steps)
        .with_style(style.expect("the template is valid"))
        .with_message(doing.into())
        .with_finish(ProgressFinish::AndClear);
    if !bar.is_hidden() {
        bar.enable_steady_tick(REDRAW);
    }
    bar
}

/// Ends one step, and names the next.
pub(super) fn next(bar: &ProgressBar, doing: &'static str) {
    bar.inc(1);
    bar.set_message(doing);
}
