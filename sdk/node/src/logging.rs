//! Logs, on stderr.

use std::io::{self, IsTerminal, Write};
use std::sync::atomic::{AtomicBool, Ordering};

use tracing_subscriber::filter::filter_fn;
use tracing_subscriber::prelude::*;

use crate::config::{Config, LogFormat};

/// These log the bytes on the wire, among which is the password of a node's URL.
const NEVER_LOGGED: [&str; 2] = ["ureq", "tungstenite"];

static JSON: AtomicBool = AtomicBool::new(false);

/// Starts logging, unless the program has set up its own.
pub(crate) fn start(config: &Config) {
    let is_safe =
        filter_fn(|line| !NEVER_LOGGED.iter().any(|name| line.target().starts_with(name)));
    let logs = tracing_subscriber::fmt()
        .with_env_filter(config.log_level.filter())
        .with_writer(io::stderr)
        // Otherwise a closed stderr would panic whichever thread logged next.
        .log_internal_errors(false);
    let colour = io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none();
    let _ = match config.log_format {
        LogFormat::Text => {
            logs.with_ansi(colour).with_target(false).finish().with(is_safe).try_init()
        }
        LogFormat::Json => {
            JSON.store(true, Ordering::Relaxed);
            // A panic's default report would put lines that are not JSON among those that are.
            std::panic::set_hook(Box::new(|panic| tracing::error!("{panic}")));
            logs.json()
                .flatten_event(true)
                .with_current_span(false)
                .finish()
                .with(is_safe)
                .try_init()
        }
    };
}

/// Passes on a line of CometBFT's output, so that a log in JSON stays JSON.
pub(crate) fn relay(line: &[u8]) {
    // Reading must go on with stderr gone, or CometBFT would block.
    let _ = if JSON.load(Ordering::Relaxed) && !line.starts_with(b"{") {
        let message = String::from_utf8_lossy(line.trim_ascii_end());
        let line = serde_json::json!({ "target": "cometbft", "message": message });
        io::stderr().write_all(format!("{line}\n").as_bytes())
    } else {
        io::stderr().write_all(line)
    };
}

/// Says why the program failed, whatever the log level, and in the log's format.
pub(crate) fn last_words(error: &str) {
    let line = if JSON.load(Ordering::Relaxed) {
        serde_json::json!({ "level": "ERROR", "message": error }).to_string()
    } else {
        format!("error: {}", error.replace(|c: char| c.is_control() && c != '\n', " "))
    };
    // With stderr gone, the exit status is all that can be said.
    let _ = writeln!(io::stderr(), "{line}");
}
