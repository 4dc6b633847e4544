//! The block with which a copy of a chain's state becomes a chain of its own.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use orrery_store::{Changes, Read};
use tendermint_proto::v0_38::abci::RequestFinalizeBlock;
use tendermint_proto::v0_38::types::ConsensusParams;

use super::{App, Halt, HaltKind, Head};
use crate::consensus::{Sdk, convert};
use crate::context::{Context, WriteCall};
use crate::effects::Stopwatch;
use crate::machine::{self, Execution};
use crate::types::{Address, Coin, Time};
use crate::wiring::Development;

/// What [`App::begin_fork`] did.
#[derive(Debug)]
pub struct Forked {
    /// The consensus parameters after the block.
    pub params: ConsensusParams,
    /// Whether a module has funded the accounts.
    pub is_funded: bool,
    /// The upgrade that the block applied, if this program is newer than the state.
    pub upgrade: Option<Upgraded>,
}

/// An upgrade's migrations, and the genesis of its new modules.
#[derive(Debug)]
pub struct Upgraded {
    /// How long they ran, without hashing and storing what they wrote.
    pub took: Duration,
    /// Each module whose version changed, with the old one and the new. `None` is absent.
    pub versions: Vec<(String, Option<u32>, Option<u32>)>,
    /// What they changed, by module and collection.
    pub changes: BTreeMap<(&'static str, &'static str), ChangeCounts>,
}

/// How many entries of one collection were written.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct ChangeCounts {
    /// Those that are new.
    pub created: u64,
    /// Those that have another value.
    pub changed: u64,
    /// Those that are gone.
    pub removed: u64,
}

impl App {
    /// Commits a block at `time` that applies this program's upgrades, gives the chain another id,
    /// and tops each account up to its coin. The store must be a copy that no real node will use.
    #[doc(hidden)]
    pub fn begin_fork(
        &self,
        chain_id: &str,
        time: Time,
        funds: &[(Address, Coin)],
    ) -> Result<Forked, Halt> {
        self.develop(Development::Fork)?;
        let app = self.assembly();
        let no_block = || Halt::new(HaltKind::Protocol, "the chain has no block yet");
        let mut source = Head::clone(&*self.head().ok_or_else(no_block)?);
        source.time = time;
        source.forces_upgrade = self.check_program().is_err();

        let cx = source.next_context(app);
        let upgrade = self.upgrade(&cx, &source)?;
        cx.run_or_halt(HaltKind::Module, ("sdk", "fork"), || {
            Sdk::CHAIN_ID.set(&mut Sdk::fx(&cx), &chain_id.to_owned())?;
            for (who, coin) in funds {
                for handler in &app.fork_funds {
                    handler.call_top_up(WriteCall::new(&cx), who, coin)?;
                }
            }
            Ok(())
        })?;

        // The block functions run too, so that modules see every height.
        let writes = Some(Arc::new(cx.into_changes()));
        let head = Head::load(app, source.next_height, time, source.view, writes)?;
        let hash = head.app_hash.to_vec().into();
        let block = head.next_block(RequestFinalizeBlock { hash, ..Default::default() })?;
        let executed =
            Execution::begin(app, &head, block.into(), &self.block_settings())?.finish()?;
        let prepared = self.store().prepare(executed.changes)?;
        self.store().commit(prepared, head.next_height, time.unix_nanos())?;
        self.reload()?;
        let params = convert(&self.head().ok_or_else(no_block)?.params);
        Ok(Forked { params, is_funded: !app.fork_funds.is_empty(), upgrade })
    }

    fn upgrade(&self, cx: &Context, head: &Head) -> Result<Option<Upgraded>, Halt> {
        let stopwatch = Stopwatch::start();
        if !machine::apply_upgrade(cx, head, &self.options.skip_upgrade_heights)? {
            return Ok(None);
        }
        let took = stopwatch.elapsed();
        machine::check_migrated(cx, head)?;
        let versions =
            head.mismatches.iter().map(|each| (each.module.clone(), each.stored, each.program));
        let changes = self.count(&cx.changes(), head)?;
        Ok(Some(Upgraded { took, versions: versions.collect(), changes }))
    }

    fn count(
        &self,
        changes: &Changes,
        before: &Head,
    ) -> Result<BTreeMap<(&'static str, &'static str), ChangeCounts>, Halt> {
        let mut counts = BTreeMap::<_, ChangeCounts>::new();
        for (module, key, new) in changes.iter() {
            let old = before.view.get(module, key)?;
            if old.as_deref() == new {
                continue;
            }
            let entry = self.assembly().entry(module).expect("only a module of the app can write");
            let mut collections = entry.collections.iter();
            let collection = collections.find(|each| key.starts_with(each.prefix.as_slice()));
            let name = collection.map_or("(undeclared)", |each| each.name);
            let count = counts.entry((entry.name, name)).or_default();
            match (old, new) {
                (None, _) => count.created += 1,
                (_, None) => count.removed += 1,
                _ => count.changed += 1,
            }
        }
        Ok(counts)
    }
}
