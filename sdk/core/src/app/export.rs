//! Reading a whole height: as a genesis, or to check it.

use std::ops::Bound;

use orrery_store::{Order, Read, View};
use serde_json::{Map, Value, json};
use tendermint_proto::v0_38::abci::RequestInitChain;

use super::genesis::RAW_STATE;
use super::{App, Halt, HaltKind, Head};
use crate::consensus::{Sdk, convert};
use crate::context::Context;
use crate::wiring::Entry;

impl App {
    /// The genesis of a chain that goes on from a height, or from the latest. Importing it gives
    /// every module but `sdk` the root that it has there.
    ///
    /// A module with no `#[export]` function is exported as its stored entries.
    pub fn export(&self, height: Option<u64>) -> Result<RequestInitChain, Halt> {
        let head = self.head_at(height)?;
        let cx = head.read_context(self.assembly());
        let mut app_state = Map::new();
        for entry in &cx.app.entries[1..] {
            app_state.extend(
                export_module(&cx, entry, &head.view)?.map(|json| (entry.name.into(), json)),
            );
        }
        let validators =
            cx.vital(HaltKind::Module, ("sdk", "export"), || Sdk::read_validators(&Sdk::fx(&cx)))?;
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
            app_state_bytes: Value::Object(app_state).to_string().into(),
            initial_height,
        })
    }

    /// Runs every `#[invariant]` function on a height, or on the latest. The error names the first to fail.
    pub fn check_invariants(&self, height: Option<u64>) -> Result<(), Halt> {
        let cx = self.head_at(height)?.read_context(self.assembly());
        for entry in &cx.app.entries {
            for invariant in &entry.invariants {
                cx.vital(HaltKind::Module, (entry.name, invariant.name), || (invariant.run)(&cx))?;
            }
        }
        Ok(())
    }

    /// A committed height whose modules are at this program's versions.
    pub(crate) fn head_at(&self, height: Option<u64>) -> Result<Head, Halt> {
        let view =
            height.map_or_else(|| Ok(self.store().latest()), |height| self.store().at(height))?;
        if view.height() == 0 {
            return Err(Halt::new(HaltKind::Protocol, "the chain has no block yet"));
        }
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

fn export_module(cx: &Context, entry: &Entry, view: &View) -> Result<Option<Value>, Halt> {
    if let Some((message, export)) = &entry.export {
        let bytes = cx.vital(HaltKind::Module, (entry.name, export.name), || (export.run)(cx))?;
        let json = cx.app.schema.to_json(message, &bytes);
        let unwritable = |error| {
            Halt::new(HaltKind::Module, format_args!("the export of {}: {error}", entry.name))
        };
        return json.map(Some).map_err(unwritable);
    }
    // Even with no entries, since their presence keeps a genesis function from running again.
    if entry.collections.is_empty() && entry.genesis.is_none() {
        return Ok(None);
    }
    let rows =
        view.scan(entry.name, (Bound::Unbounded, Bound::Unbounded), Order::Ascending, usize::MAX)?;
    let rows: Vec<_> =
        rows.iter().map(|(key, value)| [hex::encode(key), hex::encode(value)]).collect();
    Ok(Some(json!({ RAW_STATE: rows })))
}
