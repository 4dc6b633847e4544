//! An `app_state` as JSON, of which no more than one item of a list is in memory at a time.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::iter;
use std::ops::Bound;

use orrery_store::Order;
use serde::ser::{Error as _, Serialize, SerializeSeq, Serializer};
use serde_json::{Value, json};

use crate::context::{Access, Context};
use crate::error::{Code, Error, Result};
use crate::halt::{Halt, HaltKind};
use crate::machine::RAW_STATE;
use crate::wiring::{Encoded, ModuleEntry};

/// How many keys of a module with no `#[export]` function are found at a time.
const RAW_BATCH: usize = 256;

pub(super) struct AppState<'a> {
    pub cx: &'a Context,
    /// Where each list that is read item by item is cut off.
    pub max_items: usize,
}

impl Serialize for AppState<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        // Even with no entries, since their presence keeps a genesis function from running again.
        let has_state =
            |entry: &&ModuleEntry| !entry.collections.is_empty() || entry.genesis.is_some();
        let entries = self.cx.app.entries[1..].iter().filter(has_state);
        serializer.collect_map(entries.map(|entry| (entry.name, ModuleState { app: self, entry })))
    }
}

struct ModuleState<'a> {
    app: &'a AppState<'a>,
    entry: &'a ModuleEntry,
}

type Items<'a> = Box<dyn Iterator<Item = Result<Value, Halt>> + 'a>;
/// By the path of their field, such as `/channel_genesis/receipts`.
type Lists<'a> = BTreeMap<String, Items<'a>>;

impl Serialize for ModuleState<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Some((message, export)) = &self.entry.export else {
            let fields = json!({RAW_STATE: []});
            let rows: Items<'_> = Box::new(self.raw_rows().take(self.app.max_items));
            return write(&fields, BTreeMap::from([(format!("/{RAW_STATE}"), rows)]), serializer);
        };
        let mut written = None;
        let write_export = Box::new(|encoded: Encoded<'_>| {
            let fields = self.decode(message, encoded).map_err(S::Error::custom);
            written = Some(fields.and_then(|(fields, lists)| write(&fields, lists, serializer)));
        });
        self.run_or_halt(|| (export.run)(self.app.cx, write_export)).map_err(S::Error::custom)?;
        written.expect("an export that succeeds hands over its message")
    }
}

impl ModuleState<'_> {
    fn run_or_halt<T>(&self, run: impl FnOnce() -> Result<T>) -> Result<T, Halt> {
        let function = self.entry.export.as_ref().map_or("export", |(_, export)| export.name);
        self.app.cx.run_or_halt(HaltKind::Module, (self.entry.name, function), run)
    }

    /// The message's fields, and the items that follow some of them.
    fn decode<'a>(
        &'a self,
        message: &'a str,
        encoded: Encoded<'a>,
    ) -> Result<(Value, Lists<'a>), Halt> {
        let fields = self.run_or_halt(|| self.fields(message, &encoded.message))?;
        let mut lists = Lists::new();
        for list in encoded.lists {
            let items = list.take(self.app.max_items);
            let mut items =
                items.map(move |bytes| self.run_or_halt(|| self.item(message, &bytes?)));
            let Some((field, first)) = items.next().transpose()? else { continue };
            self.run_or_halt(|| fields.pointer(&field).ok_or_else(|| misplaced(message)))?;
            let earlier = lists.remove(&field).into_iter().flatten();
            let rest = items.map(|item| item.map(|(_, value)| value));
            lists.insert(field, Box::new(earlier.chain([Ok(first)]).chain(rest)));
        }
        Ok((fields, lists))
    }

    fn fields(&self, message: &str, bytes: &[u8]) -> Result<Value> {
        match self.app.cx.app.schema.to_json(message, bytes) {
            Ok(fields @ Value::Object(_)) => Ok(fields),
            Ok(_) => Err(Code::LOGIC.because(format_args!("a {message} is not a JSON object"))),
            Err(error) => Err(Code::LOGIC.because(error)),
        }
    }

    /// The path and the item of the one list that has any.
    fn item(&self, message: &str, bytes: &[u8]) -> Result<(String, Value)> {
        only_item(self.fields(message, bytes)?).ok_or_else(|| misplaced(message))
    }

    /// The stored entries, in hex.
    fn raw_rows(&self) -> impl Iterator<Item = Result<Value, Halt>> {
        let state = Access { cx: self.app.cx, entry: self.entry };
        let (mut ahead, mut last) = (Vec::new().into_iter(), None::<Vec<u8>>);
        let mut next = move || {
            if ahead.len() == 0 {
                let start = last.as_deref().map_or(Bound::Unbounded, Bound::Excluded);
                ahead =
                    state.keys((start, Bound::Unbounded), Order::Ascending, RAW_BATCH)?.into_iter();
            }
            let Some(key) = ahead.next() else { return Ok(None) };
            let value = state.get(&key, |value| Some(hex::encode(value)))?;
            let row = json!([hex::encode(&key), value.ok_or_else(|| state.undecodable(&key))?]);
            last = Some(key);
            Ok(Some(row))
        };
        iter::from_fn(move || self.run_or_halt(&mut next).transpose())
    }
}

fn only_item(value: Value) -> Option<(String, Value)> {
    match value {
        Value::Array(mut items) => Some((String::new(), items.pop()?)),
        Value::Object(fields) => fields.into_iter().find_map(|(name, value)| {
            only_item(value).map(|(path, item)| (format!("/{name}{path}"), item))
        }),
        _ => None,
    }
}

fn misplaced(message: &str) -> Error {
    Code::LOGIC.because(format_args!(
        "`list` takes a repeated field of {message}, or of a message in it that `Export::new` was given"
    ))
}

/// A part of a module's JSON, and the items that follow the lists within it.
struct Part<'p, 'a> {
    value: &'p Value,
    path: String,
    lists: &'p RefCell<Lists<'a>>,
}

impl Serialize for Part<'_, '_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Self { value, path, lists } = self;
        if let Value::Object(fields) = value {
            let part = |name, value| Part { value, path: format!("{path}/{name}"), lists };
            return serializer.collect_map(fields.iter().map(|(name, it)| (name, part(name, it))));
        }
        let (Value::Array(first), Some(rest)) = (value, lists.borrow_mut().remove(path)) else {
            return value.serialize(serializer);
        };
        let mut list = serializer.serialize_seq(None)?;
        for item in first.iter().cloned().map(Ok).chain(rest) {
            list.serialize_element(&item.map_err(S::Error::custom)?)?;
        }
        list.end()
    }
}

fn write<S: Serializer>(value: &Value, lists: Lists<'_>, serializer: S) -> Result<S::Ok, S::Error> {
    Part { value, path: String::new(), lists: &RefCell::new(lists) }.serialize(serializer)
}
