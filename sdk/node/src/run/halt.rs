//! The halt height: a node ends once it has committed that block, and its peers have had it too.

use std::time::{Duration, Instant};

use orrery::App;
use orrery_client::Rpc;
use tokio::time::sleep;

use super::watch;

const POLL: Duration = Duration::from_millis(100);
/// CometBFT saves its own state and indexes the block after the application has committed it.
const MIN_LINGER: Duration = Duration::from_secs(2);
/// A peer may be far behind, or stuck.
const MAX_LINGER: Duration = Duration::from_secs(15);

/// Completes when the node is to end.
pub(super) async fn wait(halt: u64, app: App, rpc: Rpc) {
    while app.store().latest().height() < halt {
        sleep(POLL).await;
    }
    let began = Instant::now();
    sleep(MIN_LINGER).await;
    // A peer's height is that of the block which it is deciding.
    let lacks_it = |heights: Vec<u64>| heights.iter().any(|height| *height <= halt);
    while began.elapsed() < MAX_LINGER
        && watch::ask(&rpc, Rpc::peer_heights).await.is_ok_and(lacks_it)
    {
        sleep(POLL).await;
    }
}
