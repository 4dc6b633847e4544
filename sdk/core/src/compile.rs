//! Where the wiring meets what runs it. The wiring itself knows neither the machine nor the app.

use std::sync::Arc;

use orrery_proto::Any;
use orrery_store::Read;

use crate::app::{App, Core, NODE_PATHS, Options, run_query};
use crate::context::Context;
use crate::effects::BlockInfo;
use crate::error::Result;
use crate::halt::Halt;
use crate::types::Time;
use crate::wiring::{Description, HandlersContext};

impl<S> HandlersContext<S> {
    /// Checks the wiring, and runs the app on a core. It resumes from what the core has committed.
    pub fn compile_to_core(self, core: impl Core) -> Result<App, Halt> {
        App::new(self.assemble(true)?, &core)
    }
}

impl Description {
    /// Decodes and parses a message as a node would, with no look at any state.
    pub fn check_message(&self, message: &Any) -> Result<()> {
        crate::tx::check_message(&self.0, message)
    }

    /// Every gRPC path that ABCI Query answers, with those of simulation and of the node's settings.
    pub fn query_paths(&self) -> Vec<String> {
        self.0.routes.queries.keys().cloned().chain(NODE_PATHS.map(Into::into)).collect()
    }

    /// Runs a query on state that comes from elsewhere, such as reads that were proved.
    #[doc(hidden)]
    pub fn query(
        &self,
        state: Arc<dyn Read>,
        (chain_id, height, time): (&str, u64, Time),
        path: &str,
        request: &[u8],
    ) -> Result<Vec<u8>> {
        let block = BlockInfo { chain_id: chain_id.into(), height, time, ..BlockInfo::default() };
        let cx = Context::new(&self.0, state, Arc::new(block)).checking_versions();
        run_query(&cx, path, request, Options::default().query_gas).map_err(|refusal| refusal.error)
    }
}
