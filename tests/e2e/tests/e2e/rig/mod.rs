//! What starts, watches and stops the processes of a test.
//!
//! Nothing here sleeps and hopes: a test waits for a condition, for as long as a loaded machine
//! might need. Each child is killed when its handle is dropped, as it is in a panic.

mod accounts;
mod dev;
mod findable;
mod home;
mod network;
mod node;
mod ports;
mod process;
mod rpc;
pub mod runbook;
mod sandbox;
mod traffic;

use std::path::PathBuf;
use std::time::{Duration, Instant};

pub use accounts::{ALICE, BOB, CAROL, buy};
pub use dev::Dev;
pub use findable::Findable;
pub use home::Home;
pub use network::{Network, agree, short_evidence_age};
pub use node::Node;
pub use ports::Ports;
pub use process::{Process, signal};
pub use rpc::{Chain, bytes, http_get, number};
pub use sandbox::Sandbox;
pub use traffic::Traffic;

const PATIENCE: Duration = Duration::from_secs(240);
const POLL: Duration = Duration::from_millis(40);

/// Polls until `probe` gives something.
#[track_caller]
pub fn wait_for<T>(what: &str, mut probe: impl FnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        if let Some(found) = probe() {
            return found;
        }
        assert!(start.elapsed() < PATIENCE, "waited {PATIENCE:?} for {what}");
        std::thread::sleep(POLL);
    }
}

#[track_caller]
pub fn wait_until(what: &str, mut holds: impl FnMut() -> bool) {
    wait_for(what, || holds().then_some(()));
}

#[track_caller]
pub fn assert_mentions(text: &str, parts: &[&str]) {
    for part in parts {
        assert!(text.contains(part), "{part:?} is not in:\n{text}");
    }
}

/// Whether to run the long forms.
pub fn long() -> bool {
    std::env::var_os("E2E_LONG").is_some_and(|value| !value.is_empty())
}

/// The CometBFT under test.
pub fn cometbft() -> PathBuf {
    let chosen = std::env::var_os("E2E_COMETBFT").map(PathBuf::from);
    orrery_engine::CometBft::find(chosen.as_deref()).unwrap_or_else(|missing| panic!("{missing}"))
}

/// The parser of the nameservice's command line.
pub fn command_line() -> clap::Command {
    orrery_node::fuzzing::command_line("nameservice", &nameservice::app().describe().unwrap())
}
