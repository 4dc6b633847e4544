//! InitChain. It builds a disposable overlay, so validating a genesis is importing it.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::fmt::Display;
use std::sync::Arc;

use tendermint_proto::v0_38::abci::{RequestInitChain, ResponseInitChain};

use super::{App, Halt, HaltKind, Head};
use crate::consensus::{Sdk, convert};
use crate::context::{Access, Context};
use crate::effects::BlockInfo;
use crate::error::{Quoted, Result};
use crate::types::Time;
use crate::wire::Parser;
use crate::wiring::{Entry, Importer, Parsed};

const MAX_CHAIN_ID_BYTES: usize = 50;
/// The key under which a module with no `#[export]` function has its entries, in hex.
pub(super) const RAW_STATE: &str = "@state";

impl App {
    /// InitChain, which may repeat until the first Commit. An error lists the faults by JSON path.
    pub fn try_init_chain(&self, request: RequestInitChain) -> Result<ResponseInitChain, Halt> {
        self.latching(|| self.start_chain(&request))
    }

    fn start_chain(&self, request: &RequestInitChain) -> Result<ResponseInitChain, Halt> {
        let view = self.store().latest();
        if view.height() > 0 {
            let message =
                format_args!("InitChain came for a chain that is at height {}", view.height());
            return Err(Halt::new(HaltKind::Protocol, message));
        }
        *self.shared.pending.lock() = None;
        let mut faults = Faults::default();
        let block = first_block(request, &mut faults);
        let (height, time) = (block.height, block.time);
        let cx = Context::new(self.assembly(), Arc::new(view.clone()), Arc::new(block));
        import_consensus(&cx, request, &mut faults)?;
        let plans = plan(&cx, &request.app_state_bytes, Scope::All, &mut faults);
        faults.verdict()?;
        run(&cx, plans)?;

        let (validators, params) = cx.vital(HaltKind::Genesis, ("sdk", "genesis"), || {
            let mut fx = Sdk::fx(&cx);
            Sdk::record_versions(&cx)?;
            Sdk::take_changes(&mut fx)?;
            Ok((Sdk::read_validators(&fx)?, Sdk::read_params(&fx)?))
        })?;
        let mut faults = Faults::default();
        // An engine always names the key types. A request without them is a tool's, which needs no validators.
        let from_engine =
            request.consensus_params.as_ref().is_some_and(|params| params.validator.is_some());
        if from_engine && validators.is_empty() {
            faults.add("validators", "there are none, and a chain needs at least one");
        }
        for (entry, invariant) in
            cx.app.entries.iter().flat_map(|entry| entry.invariants.iter().map(move |i| (entry, i)))
        {
            let held = cx.guarded(|| (invariant.run)(&cx));
            faults.check(format_args!("app_state.{}", entry.name), held);
        }
        cx.sound()?;
        faults.verdict()?;

        let genesis = cx.into_changes();
        let app_hash = self.store().prepare(genesis.clone())?.app_hash();
        let mut head = Head::load(self.assembly(), height, time, view, Some(Arc::new(genesis)))?;
        head.app_hash = app_hash;
        self.require_first_block_can_run(&head)?;
        self.set_head(head);
        tracing::info!(chain_id = ?request.chain_id, app_hash = hex::encode_upper(app_hash), "imported the genesis");
        Ok(ResponseInitChain {
            consensus_params: Some(convert(&params)),
            validators,
            app_hash: app_hash.to_vec().into(),
        })
    }

    /// CometBFT stores a block before the app runs it, and cannot start again on a first block above
    /// height 1 that never ran. So a halt that can be foreseen must come here.
    fn require_first_block_can_run(&self, head: &Head) -> Result<(), Halt> {
        let first = head.next_height;
        if let Some(last) = self.options.halt_height.filter(|last| *last < first) {
            let message = format_args!(
                "the halt height {last} lies before this chain's first block, {first}; raise it or remove it"
            );
            return Err(Halt::new(HaltKind::Genesis, message));
        }
        self.require_program_for(head).map_err(|halt| match halt.kind() {
            HaltKind::Upgrade => Halt::new(
                HaltKind::Genesis,
                format_args!(
                    "the genesis is invalid: its first block would halt, so change or remove the \
                     upgrade that app_state plans: {halt}"
                ),
            ),
            _ => halt,
        })
    }
}

#[derive(Default)]
struct Faults(Vec<String>);

impl Faults {
    fn add(&mut self, path: impl Display, fault: impl Display) {
        self.0.push(format!("{path}: {fault}"));
    }

    /// Adds a fault at a path within a module's genesis.
    fn within(&mut self, entry: &Entry, path: &str, fault: impl Display) {
        let dot = if path.is_empty() { "" } else { "." };
        self.add(format_args!("app_state.{}{dot}{path}", entry.name), fault);
    }

    fn check<T>(&mut self, path: impl Display, result: Result<T>) -> Option<T> {
        result.map_err(|error| self.add(path, error.detail())).ok()
    }

    fn verdict(self) -> Result<(), Halt> {
        if self.0.is_empty() {
            Ok(())
        } else {
            Err(Halt::listing(HaltKind::Genesis, "the genesis is invalid", self.0))
        }
    }
}

fn first_block(request: &RequestInitChain, faults: &mut Faults) -> BlockInfo {
    if !(1..=MAX_CHAIN_ID_BYTES).contains(&request.chain_id.len()) {
        faults.add("chain_id", format_args!("must have 1 to {MAX_CHAIN_ID_BYTES} bytes"));
    }
    if request.initial_height < 0 {
        faults.add("initial_height", "must not be negative");
    }
    let time =
        request.time.map_or(Ok(Time::default()), |time| Time::from_parts(time.seconds, time.nanos));
    BlockInfo {
        chain_id: request.chain_id.as_str().into(),
        height: request.initial_height.max(1).unsigned_abs(),
        time: faults.check("genesis_time", time).unwrap_or_default(),
        ..BlockInfo::default()
    }
}

fn import_consensus(
    cx: &Context,
    request: &RequestInitChain,
    faults: &mut Faults,
) -> Result<(), Halt> {
    let mut fx = Sdk::fx(cx);
    faults.check("chain_id", Sdk::CHAIN_ID.set(&mut fx, &request.chain_id));
    let params = request.consensus_params.as_ref().map(convert).unwrap_or_default();
    let count = request.validators.len().try_into().unwrap_or(u32::MAX);
    if let Err(error) = Sdk::import_params(&mut fx, params, count) {
        faults
            .0
            .extend(error.detail().split("; ").map(|fault| format!("consensus_params.{fault}")));
    }
    for (index, validator) in request.validators.iter().enumerate() {
        faults
            .check(format_args!("validators[{index}]"), Sdk::import_validator(&mut fx, validator));
    }
    cx.sound()
}

/// Which modules an import is for.
#[derive(Clone, Copy)]
pub(super) enum Scope<'a> {
    All,
    Only(&'a [usize]),
}

/// Imports an `app_state`.
pub(super) fn import_modules(cx: &Context, json: &[u8], scope: Scope<'_>) -> Result<(), Halt> {
    let mut faults = Faults::default();
    let plans = plan(cx, json, scope, &mut faults);
    faults.verdict()?;
    run(cx, plans)
}

enum Plan<'a> {
    Typed(&'a Importer, Parsed),
    Raw(Vec<(Vec<u8>, Vec<u8>)>),
}

/// Parses every module's part, so that all faults come at once and before anything runs.
fn plan<'a>(
    cx: &'a Context,
    json: &[u8],
    scope: Scope<'_>,
    faults: &mut Faults,
) -> Vec<(&'a Entry, Plan<'a>)> {
    let wanted = |entry: &&Entry| match scope {
        Scope::All => entry.index > 0,
        Scope::Only(indexes) => indexes.contains(&entry.index),
    };
    let modules = || cx.app.entries.iter().filter(wanted);
    let text = str::from_utf8(json).map_err(|error| error.to_string());
    let members = text.and_then(members).unwrap_or_else(|error| {
        faults.add("app_state", error);
        Vec::new()
    });
    let mut parts = BTreeMap::new();
    for (name, json) in members {
        if !modules().any(|entry| entry.name == name) {
            let known: Vec<_> =
                modules().filter(|entry| entry.genesis.is_some()).map(|entry| entry.name).collect();
            faults.add(
                "app_state",
                format_args!("there is no module {}; it has {}", Quoted(&name), known.join(", ")),
            );
        } else if parts.insert(name.clone(), json).is_some() {
            faults.add(format_args!("app_state.{name}"), "is given twice");
        }
    }
    let plans = modules().filter_map(|entry| {
        let json = parts.get(entry.name).copied().filter(|json| *json != "null");
        Some((entry, plan_module(cx, entry, json.unwrap_or("{}"), faults)?))
    });
    plans.collect()
}

fn plan_module<'a>(
    cx: &Context,
    entry: &'a Entry,
    json: &str,
    faults: &mut Faults,
) -> Option<Plan<'a>> {
    let input = entry.genesis.as_ref().and_then(|importer| importer.input);
    if entry.export.is_none() {
        let members = members(json).map_err(|error| faults.within(entry, "", error)).ok()?;
        match &members[..] {
            [(key, rows)] if key == RAW_STATE => return plan_raw(cx, entry, rows, faults),
            [(key, _), ..] if input.is_none() => {
                faults.within(
                    entry,
                    "",
                    format_args!("unknown field {}: this module takes none", Quoted(key)),
                );
                return None;
            }
            _ => {}
        }
    }
    let importer = entry.genesis.as_ref()?;
    let bytes = input.map_or(Ok(Vec::new()), |message| cx.app.schema.from_json(message, json));
    let bytes = bytes
        .map_err(|all| {
            all.iter().for_each(|fault| faults.within(entry, &fault.path, &fault.message))
        })
        .ok()?;
    let mut parser = Parser::for_genesis(&cx.app.profile);
    let parsed = cx.guarded(|| Ok((importer.parse)(&bytes, &mut parser)));
    let parsed = faults.check(format_args!("app_state.{}", entry.name), parsed)?;
    let before = faults.0.len();
    parser.lines().for_each(|(path, fault)| faults.within(entry, path, fault));
    if parsed.is_none() && faults.0.len() == before {
        faults.within(entry, "", "the module refused it and gave no reason");
    }
    Some(Plan::Typed(importer, parsed?))
}

fn plan_raw<'a>(cx: &Context, entry: &Entry, json: &str, faults: &mut Faults) -> Option<Plan<'a>> {
    let rows: Vec<(String, String)> =
        serde_json::from_str(json).map_err(|error| faults.within(entry, RAW_STATE, error)).ok()?;
    let rows = rows.iter().enumerate().map(|(index, (key, value))| {
        let row = hex::decode(key).ok().zip(hex::decode(value).ok());
        row.filter(|(key, value)| {
            matches!(entry.decode(key, value, &cx.app.profile), (Some(_), Some(_)))
        })
        .or_else(|| {
            faults.within(
                entry,
                &format!("{RAW_STATE}[{index}]"),
                "is no entry of this module's collections",
            );
            None
        })
    });
    rows.collect::<Option<_>>().map(Plan::Raw)
}

fn run(cx: &Context, plans: Vec<(&Entry, Plan<'_>)>) -> Result<(), Halt> {
    for (entry, plan) in plans {
        let outer = cx.failure_halts.replace(true);
        let imported = cx.guarded(|| match plan {
            Plan::Typed(importer, parsed) => (importer.run)(cx, parsed),
            Plan::Raw(rows) => {
                rows.into_iter().try_for_each(|(key, value)| Access { cx, entry }.set(&key, value))
            }
        });
        cx.failure_halts.set(outer);
        cx.sound()?;
        let mut faults = Faults::default();
        faults.check(format_args!("app_state.{}", entry.name), imported);
        faults.verdict()?;
    }
    Ok(())
}

/// The members of a JSON object, repeats included. No text at all, or `null`, has none.
fn members(json: &str) -> Result<Vec<(Cow<'_, str>, &str)>, String> {
    match json.trim_start_matches('\u{feff}').trim() {
        "" | "null" => Ok(Vec::new()),
        json => orrery_proto::json_members(json),
    }
}
