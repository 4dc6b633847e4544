//! Importing an `app_state`, at a chain's start or for the modules that an upgrade adds.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::fmt::Display;

use crate::context::{Access, Context};
use crate::error::{Quoted, Result};
use crate::halt::{Halt, HaltKind};
use crate::wire::Parser;
use crate::wiring::{Importer, ModuleEntry, Parsed};

/// The key under which a module with no `#[export]` function has its entries, in hex.
pub(crate) const RAW_STATE: &str = "@state";

/// What is wrong with a genesis, by JSON path.
#[derive(Default)]
pub(crate) struct Faults(Vec<String>);

impl Faults {
    pub fn add(&mut self, path: impl Display, fault: impl Display) {
        self.0.push(format!("{path}: {fault}"));
    }

    /// Adds a fault at a path within a module's genesis.
    fn within(&mut self, entry: &ModuleEntry, path: &str, fault: impl Display) {
        let dot = if path.is_empty() { "" } else { "." };
        self.add(format_args!("app_state.{}{dot}{path}", entry.name), fault);
    }

    pub fn check<T>(&mut self, path: impl Display, result: Result<T>) -> Option<T> {
        result.map_err(|error| self.add(path, error.detail())).ok()
    }

    pub fn verdict(self) -> Result<(), Halt> {
        if self.0.is_empty() {
            Ok(())
        } else {
            Err(Halt::listing(HaltKind::Genesis, "the genesis is invalid", self.0))
        }
    }
}

enum ModulePlan<'a> {
    Typed(&'a Importer, Parsed),
    Raw(Vec<(Vec<u8>, Vec<u8>)>),
}

/// An `app_state` that has been parsed, and not yet imported.
pub(crate) struct ImportPlan<'a> {
    cx: &'a Context,
    modules: Vec<(&'a ModuleEntry, ModulePlan<'a>)>,
}

impl<'a> ImportPlan<'a> {
    /// Parses the part of each wanted module, so that all faults come at once and before anything runs.
    pub fn new(
        cx: &'a Context,
        json: &[u8],
        wanted: impl Fn(&ModuleEntry) -> bool,
        faults: &mut Faults,
    ) -> Self {
        let modules = || cx.app.entries.iter().filter(|entry| wanted(entry));
        let text = str::from_utf8(json).map_err(|error| error.to_string());
        let members = text.and_then(members).unwrap_or_else(|error| {
            faults.add("app_state", error);
            Vec::new()
        });
        let mut parts = BTreeMap::new();
        for (name, json) in members {
            if !modules().any(|entry| entry.name == name) {
                let known: Vec<_> = modules()
                    .filter(|entry| entry.genesis.is_some())
                    .map(|entry| entry.name)
                    .collect();
                faults.add(
                    "app_state",
                    format_args!(
                        "there is no module {}; it has {}",
                        Quoted(&name),
                        known.join(", ")
                    ),
                );
            } else if parts.insert(name.clone(), json).is_some() {
                faults.add(format_args!("app_state.{name}"), "is given twice");
            }
        }
        let plans = modules().filter_map(|entry| {
            let json = parts.get(entry.name).copied().filter(|json| *json != "null");
            Some((entry, plan_module(cx, entry, json.unwrap_or("{}"), faults)?))
        });
        Self { cx, modules: plans.collect() }
    }

    /// Runs the genesis functions in list order.
    pub fn run(self) -> Result<(), Halt> {
        let Self { cx, modules } = self;
        for (entry, plan) in modules {
            let outer = cx.failure_halts.replace(true);
            let imported = cx.guarded(|| match plan {
                ModulePlan::Typed(importer, parsed) => (importer.run)(cx, parsed),
                ModulePlan::Raw(rows) => rows
                    .into_iter()
                    .try_for_each(|(key, value)| Access { cx, entry }.set(&key, value)),
            });
            cx.failure_halts.set(outer);
            cx.check_fault()?;
            let mut faults = Faults::default();
            faults.check(format_args!("app_state.{}", entry.name), imported);
            faults.verdict()?;
        }
        Ok(())
    }
}

fn plan_module<'a>(
    cx: &Context,
    entry: &'a ModuleEntry,
    json: &str,
    faults: &mut Faults,
) -> Option<ModulePlan<'a>> {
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
    Some(ModulePlan::Typed(importer, parsed?))
}

fn plan_raw<'a>(
    cx: &Context,
    entry: &ModuleEntry,
    json: &str,
    faults: &mut Faults,
) -> Option<ModulePlan<'a>> {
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
    rows.collect::<Option<_>>().map(ModulePlan::Raw)
}

/// The members of a JSON object, repeats included. No text at all, or `null`, has none.
fn members(json: &str) -> Result<Vec<(Cow<'_, str>, &str)>, String> {
    match json.trim_start_matches('\u{feff}').trim() {
        "" | "null" => Ok(Vec::new()),
        json => orrery_proto::json_members(json),
    }
}
