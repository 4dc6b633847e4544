//! The heights that views hold, which pruning must spare.

use std::collections::BTreeMap;
use std::sync::{Arc, OnceLock, Weak};

pub(crate) type Wake = Arc<dyn Fn() + Send + Sync>;

/// Keeps a height from being pruned for as long as it is held.
#[derive(Clone)]
pub(crate) struct Pin {
    _hold: Arc<Hold>,
}

/// Has something to wake once pruning has had to stop at its height.
#[derive(Default)]
struct Hold(OnceLock<Wake>);

impl Drop for Hold {
    fn drop(&mut self) {
        self.0.get().inspect(|wake| wake());
    }
}

#[derive(Default)]
pub(crate) struct Pins {
    holds: BTreeMap<u64, Weak<Hold>>,
    pub wake: Option<Wake>,
}

impl Pins {
    pub fn pin(&mut self, height: u64) -> Pin {
        self.holds.retain(|_, hold| hold.strong_count() > 0);
        let hold = self.holds.get(&height).and_then(Weak::upgrade).unwrap_or_default();
        self.holds.insert(height, Arc::downgrade(&hold));
        Pin { _hold: hold }
    }

    pub fn unpin_all(&mut self) {
        self.holds.clear();
    }

    /// How far pruning may go towards `wanted`. If a view stops it short, the release of that view's
    /// height calls `wake`.
    pub fn allow(&self, wanted: u64) -> u64 {
        // The empty height 0 needs nothing kept.
        let mut below = self.holds.range(..wanted).filter(|(height, _)| **height > 0);
        let Some((height, hold)) =
            below.find_map(|(height, hold)| Some((*height, hold.upgrade()?)))
        else {
            return wanted;
        };
        if let Some(wake) = &self.wake {
            hold.0.get_or_init(|| Arc::clone(wake));
        }
        height
    }
}
