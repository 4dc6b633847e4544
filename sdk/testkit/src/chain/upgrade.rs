//! Moving a test chain to its next program.

use orrery::{Halt, HandlersContext, PureCore};

use super::TestChain;
use crate::{BlockOutcome, given};

impl TestChain {
    /// Goes on with another app, and runs the block that applies its upgrades and migrations. It
    /// needs no plan, authority or vote. Panics if that app cannot take over, or leaves an entry
    /// that does not decode.
    #[track_caller]
    pub fn upgrade<S>(&mut self, app: HandlersContext<S>) -> BlockOutcome {
        given(self.try_upgrade(app).map_err(|halt| format!("the upgrade failed: {halt}")))
    }

    /// Upgrades as [`upgrade`](Self::upgrade) does, or says why the app cannot take over.
    pub fn try_upgrade<S>(&mut self, app: HandlersContext<S>) -> Result<BlockOutcome, Halt> {
        let app = app.compile_to_core(PureCore::over(self.app.store().clone()))?;
        app.description().check_layout(&self.app.description().layout())?;
        app.force_upgrade();
        self.app = app;
        self.try_advance()
    }
}
