//! Reading a whole height: as a genesis, or to check it.

mod json;
mod read_ahead;

use std::sync::Arc;

use orrery_store::View;
use serde::Serialize;
use tendermint_proto::v0_38::abci::RequestInitChain;

use self::json::AppState;
use self::read_ahead::ReadAhead;
use super::{App, Halt, HaltKind, Head};
use crate::consensus::{Sdk, convert};
use crate::context::Context;

impl App {
    /// The genesis of a chain that goes on from a height, or from the latest. Importing it gives
    /// every module but `sdk` the root that it has there.
    ///
    /// A module with no `#[export]` function is exported as its stored entries. The height is first
    /// checked against its roots. The whole genesis is in memory, unlike that of a node's `export`.
    pub fn export(&self, height: Option<u64>) -> Result<RequestInitChain, Halt> {
        self.exporter(height)?.request(usize::MAX)
    }

    /// Checks a height against its roots, and readies it to be exported.
    #[doc(hidden)]
    pub fn exporter(&self, height: Option<u64>) -> Result<Exporter, Halt> {
        let view = self.view_at(height)?;
        // Before anything is decoded, or damage would be taken for a type that has changed.
        view.check()?;
        let head = self.head_of(view.clone())?;
        let block = Arc::new(head.block(view.height()));
        let cx = Context::new(self.assembly(), Arc::new(ReadAhead::new(view)), block);
        Ok(Exporter { cx, head })
    }

    /// Runs every `#[invariant]` function on a height, or on the latest. The error names the first to fail.
    pub fn check_invariants(&self, height: Option<u64>) -> Result<(), Halt> {
        check_invariants(&self.head_of(self.view_at(height)?)?.read_context(self.assembly()))
    }

    fn view_at(&self, height: Option<u64>) -> Result<View, Halt> {
        let view =
            height.map_or_else(|| Ok(self.store().latest()), |height| self.store().at(height))?;
        if view.height() == 0 {
            return Err(Halt::new(HaltKind::Protocol, "the chain has no block yet"));
        }
        Ok(view)
    }

    /// The head of a view whose modules are at this program's versions.
    fn head_of(&self, view: View) -> Result<Head, Halt> {
        let head = Head::committed(self.assembly(), view)?;
        if head.mismatches.is_empty() {
            return Ok(head);
        }
        let title = format!("height {} needs the program that ran it", head.view.height());
        Err(Halt::listing(
            HaltKind::Upgrade,
            &title,
            head.mismatches.iter().map(ToString::to_string),
        ))
    }
}

/// A height that has been checked, for the node to export without holding it in memory.
pub struct Exporter {
    cx: Context,
    head: Head,
}

impl Exporter {
    /// The `app_state`, which is read as it is serialized.
    pub fn app_state(&self) -> impl Serialize {
        AppState { cx: &self.cx, max_items: usize::MAX }
    }

    /// The genesis, with no more than `max_items` of each list that is read item by item.
    pub fn request(&self, max_items: usize) -> Result<RequestInitChain, Halt> {
        let Self { cx, head } = self;
        let app_state = serde_json::to_vec(&AppState { cx, max_items });
        cx.check_fault()?;
        let app_state = app_state.map_err(|error| Halt::new(HaltKind::Module, error))?;
        let validators = cx.run_or_halt(HaltKind::Module, ("sdk", "export"), || {
            Sdk::read_validators(&Sdk::fx(cx))
        })?;
        let initial_height = head.next_height.cast_signed();
        let mut params = head.params.clone();
        // The new chain has no earlier blocks, whose votes would have had extensions.
        if let Some(abci) =
            params.abci.as_mut().filter(|abci| abci.vote_extensions_enable_height > 0)
        {
            abci.vote_extensions_enable_height =
                abci.vote_extensions_enable_height.max(initial_height);
        }
        Ok(RequestInitChain {
            time: Some(convert(&head.time.timestamp())),
            chain_id: head.chain_id.to_string(),
            consensus_params: Some(convert(&params)),
            validators,
            app_state_bytes: app_state.into(),
            initial_height,
        })
    }

    /// Runs the `#[invariant]` functions, as an import of the export will.
    pub fn check_invariants(&self) -> Result<(), Halt> {
        check_invariants(&self.cx)
    }

    /// Runs every `#[invariant]` function, and gives each one's `module::name` with its verdict.
    pub fn invariants(&self) -> Result<Vec<(String, crate::Result<()>)>, Halt> {
        let (cx, mut verdicts) = (&self.cx, Vec::new());
        for entry in &cx.app.entries {
            for invariant in &entry.invariants {
                let held = cx.guarded(|| (invariant.run)(cx));
                cx.check_fault()?;
                verdicts.push((format!("{}::{}", entry.name, invariant.name), held));
            }
        }
        Ok(verdicts)
    }
}

fn check_invariants(cx: &Context) -> Result<(), Halt> {
    for entry in &cx.app.entries {
        for invariant in &entry.invariants {
            cx.run_or_halt(HaltKind::Module, (entry.name, invariant.name), || (invariant.run)(cx))?;
        }
    }
    Ok(())
}
