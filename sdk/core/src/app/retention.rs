//! Which blocks CometBFT may delete.

use super::{App, Halt};

const NANOS_PER_SECOND: i128 = 1_000_000_000;

impl App {
    /// The lowest block that CometBFT must keep, or `None` if it must keep all that it has.
    ///
    /// A block is kept until evidence about it has expired, by CometBFT's own rule. CometBFT would
    /// delete the body of a younger one, and then never come back for its header and commit.
    pub(super) fn retain_height(&self) -> Result<Option<u64>, Halt> {
        let Some(head) = self.head() else { return Ok(None) };
        let Some(evidence) = head.params.evidence else { return Ok(None) };
        let age = evidence.max_age_duration.unwrap_or_default();
        let max_nanos = i128::from(age.seconds) * NANOS_PER_SECOND + i128::from(age.nanos);
        let max_blocks = evidence.max_age_num_blocks.unsigned_abs();
        let first = self.store().release_blocks(|height, time| {
            head.view.height().saturating_sub(height) > max_blocks
                && head.view.time().saturating_sub(time) > max_nanos
        })?;
        Ok((first > 0).then_some(first))
    }
}
