//! Which snapshots peers are using, so that none is deleted under a node that is fetching it.

use std::collections::BTreeMap;
use std::time::Duration;

/// A snapshot is in use for this long after a request. CometBFT waits two minutes for a chunk, and
/// after the last one it still needs the blocks that the snapshot keeps from being pruned.
const IN_USE_FOR: Duration = Duration::from_secs(10 * 60);

/// Any peer can ask, so only this many snapshots are held past their time...
const MAX_HELD: usize = 4;
/// ...and none for longer than this.
const MAX_HOLD: Duration = Duration::from_secs(24 * 60 * 60);

/// Times are those of [`Backend::uptime`](crate::backend::Backend::uptime).
#[derive(Default)]
pub(crate) struct Demand(BTreeMap<u64, Use>);

#[derive(Default)]
struct Use {
    offered: Option<Duration>,
    fetched: Option<Duration>,
    held_since: Option<Duration>,
}

impl Demand {
    pub fn offered(&mut self, height: u64, now: Duration) {
        self.0.entry(height).or_default().offered = Some(now);
    }

    pub fn fetched(&mut self, height: u64, now: Duration) {
        self.0.entry(height).or_default().fetched = Some(now);
    }

    /// Takes the heights that must be held out of `doomed`, and forgets the rest.
    pub fn spare(&mut self, doomed: &mut Vec<u64>, now: Duration) {
        let is_recent = |at: Option<Duration>| at.is_some_and(|at| now < at + IN_USE_FOR);
        let mut wanted = Vec::new();
        for (&height, used) in self.0.iter_mut().filter(|(height, _)| doomed.contains(height)) {
            let may_stay = now < *used.held_since.get_or_insert(now) + MAX_HOLD;
            if may_stay && (is_recent(used.fetched) || is_recent(used.offered)) {
                wanted.push((is_recent(used.fetched), height));
            }
        }
        // One that is being fetched comes before one that was only offered, and then the newer.
        wanted.sort_unstable();
        let held = &wanted[wanted.len().saturating_sub(MAX_HELD)..];
        doomed.retain(|height| held.iter().all(|(_, held)| held != height));
        self.0.retain(|height, _| !doomed.contains(height));
    }
}
