//! Which blocks CometBFT may delete.

use super::{App, Halt};

impl App {
    /// The lowest block that CometBFT must keep, or `None` if it must keep them all.
    pub(super) fn retain_height(&self) -> Result<Option<u64>, Halt> {
        // Height 1 would mean the same as 0, which CometBFT need not look into.
        Ok(Some(self.store().retain_height()?).filter(|height| *height > 1))
    }
}
