//! The signals that stop a node. They belong to the process, so one that comes between two starts
//! of the node is not lost.

use std::io;
use std::sync::LazyLock;

use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::watch;

use crate::Result;

/// The shell's status for a program that an interrupt ended.
const INTERRUPTED: i32 = 130;

static SIGNALLED: LazyLock<io::Result<watch::Receiver<bool>>> = LazyLock::new(listen);

/// Turns true at the first SIGINT, SIGTERM or SIGQUIT after the first call.
pub(super) fn signalled() -> Result<watch::Receiver<bool>> {
    Ok(SIGNALLED.as_ref().map_err(|error| format!("cannot listen for signals: {error}"))?.clone())
}

fn listen() -> io::Result<watch::Receiver<bool>> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_io().build()?;
    let (mut interrupt, mut terminate, mut quit) = {
        let _inside = runtime.enter();
        let kinds = (SignalKind::interrupt(), SignalKind::terminate(), SignalKind::quit());
        (signal(kinds.0)?, signal(kinds.1)?, signal(kinds.2)?)
    };
    let (sender, signalled) = watch::channel(false);
    let mut next = async move || {
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
            _ = quit.recv() => {}
        }
    };
    std::thread::Builder::new().name("signals".into()).spawn(move || {
        runtime.block_on(next());
        sender.send_replace(true);
        // A second signal is for a handler that is stuck. The state survives it as it does a crash.
        runtime.block_on(next());
        tracing::error!("interrupted while stopping");
        std::process::exit(INTERRUPTED)
    })?;
    Ok(signalled)
}
