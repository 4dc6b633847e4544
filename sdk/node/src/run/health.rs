//! The one judgement of whether a node is current.

use std::sync::Arc;
use std::time::Duration;

use orrery::App;
use parking_lot::Mutex;
use serde_json::{Value, json};

use super::metrics::Metrics;
use super::upgrade;
use super::watch::Trouble;

pub(super) struct Health {
    /// A handle with no telemetry, so that the node's own queries are not counted.
    pub(super) app: App,
    pub(super) metrics: Arc<Metrics>,
    /// How long the height may stand still, if there is a limit.
    pub(super) stall: Option<Duration>,
    pub(super) trouble: Mutex<Option<Trouble>>,
}

impl Health {
    pub(super) fn is_ok(&self) -> bool {
        self.status() == "ok"
    }

    /// The body of `/health`.
    pub(super) fn report(&self) -> Value {
        let mut report = json!({
            "status": self.status(),
            "height": self.metrics.height(),
            "seconds_since_block": self.metrics.idle().map(|idle| idle.as_secs()),
        });
        if let Some(trouble) = &*self.trouble.lock() {
            report["reason"] = trouble.text.clone().into();
        }
        report
    }

    /// The body of `/metrics`.
    pub(super) fn metrics_text(&self) -> prometheus::Result<String> {
        self.metrics.set_upgrade_height(upgrade::plan(&self.app).map_or(0, |plan| plan.height));
        self.metrics.text()
    }

    fn status(&self) -> &'static str {
        let height = self.metrics.height();
        let stuck_at = self.trouble.lock().as_ref().and_then(|trouble| trouble.stuck_at);
        let is_stuck = stuck_at == Some(height.unsigned_abs()) || self.app.halted().is_some();
        status(height, self.metrics.idle(), self.stall, is_stuck)
    }
}

/// CometBFT's own health route stays green after its consensus has failed. Only the height tells.
fn status(
    height: i64,
    idle: Option<Duration>,
    stall: Option<Duration>,
    is_stuck: bool,
) -> &'static str {
    match (idle, stall) {
        _ if height == 0 => "starting",
        (None, Some(_)) => "starting",
        _ if is_stuck => "stalled",
        (Some(idle), Some(limit)) if idle > limit => "stalled",
        _ => "ok",
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn health_follows_the_height() {
        let seconds = |count| Some(Duration::from_secs(count));
        assert_eq!(status(0, None, None, false), "starting");
        assert_eq!(status(9, None, seconds(60), false), "starting");
        assert_eq!(status(9, seconds(59), seconds(60), false), "ok");
        assert_eq!(status(9, seconds(61), seconds(60), false), "stalled");
        assert_eq!(status(9, seconds(61), None, false), "ok");
        assert_eq!(status(9, seconds(11), None, true), "stalled");
    }
}
