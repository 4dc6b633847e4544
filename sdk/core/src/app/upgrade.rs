//! Whether this program fits the chain, and upgrades that no block scheduled.

use super::{App, Halt, Head};
use crate::machine;

impl App {
    /// Fails if the next block needs another program than this one. It changes nothing.
    pub fn check_program(&self) -> Result<(), Halt> {
        let Some(head) = self.head() else { return Ok(()) };
        machine::check_program(self.assembly(), &head, &self.options.skip_upgrade_heights)
    }

    /// Fails if this program would misread the committed state, or lacks a migration from it. It
    /// gives a record to keep beside the state, and to pass in at the next start.
    #[doc(hidden)]
    pub fn check_state(&self, record: &str) -> Result<String, Halt> {
        match self.head() {
            Some(head) => machine::check_state(self.assembly(), &head, record),
            None => Ok(self.description().layout()),
        }
    }

    /// Makes the next block apply this program's upgrades, as if they had been scheduled for it.
    /// It is for tests: no other node would agree with that block, and it cannot be replayed.
    #[doc(hidden)]
    pub fn force_upgrade(&self) {
        if let Some(head) = self.head() {
            let mut head = Head::clone(&head);
            head.forces_upgrade = true;
            self.set_head(head);
        }
    }
}
