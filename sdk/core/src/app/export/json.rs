//! An `app_state` as JSON, of which no more than one item of a list is in memory at a time.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::iter;
use std::ops::Bound;

use orrery_store::Order;
use serde::ser::{Error as _, Serialize, SerializeMap, SerializeSeq, Serializer};
use serde_json::{Map, Value, json};

use crate::context::{Access, Context};
use crate::error::{Code, Result};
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
/// By the name of their field.
type Lists<'a> = BTreeMap<String, Items<'a>>;

impl Serialize for ModuleState<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Some((message, export)) = &self.entry.export else {
            let fields = Map::from_iter([(RAW_STATE.to_owned(), json!([]))]);
            let rows: Items<'_> = Box::new(self.raw_rows().take(self.app.max_items));
            return write(fields, BTreeMap::from([(RAW_STATE.to_owned(), rows)]), serializer);
        };
        let mut written = None;
        let write_export = Box::new(|encoded: Encoded<'_>| {
            let fields = self.decode(message, encoded).map_err(S::Error::custom);
            written = Some(fields.and_then(|(fields, lists)| write(fields, lists, serializer)));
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
    ) -> Result<(Map<String, Value>, Lists<'a>), Halt> {
        let fields = self.run_or_halt(|| self.fields(message, &encoded.message))?;
        let mut lists = Lists::new();
        for list in encoded.lists {
            let items = list.take(self.app.max_items);
            let mut items =
                items.map(move |bytes| self.run_or_halt(|| self.item(message, &bytes?)));
            let Some((field, first)) = items.next().transpose()? else { continue };
            let earlier = lists.remove(&field).into_iter().flatten();
            let rest = items.map(|item| item.map(|(_, value)| value));
            lists.insert(field, Box::new(earlier.chain([Ok(first)]).chain(rest)));
        }
        Ok((fields, lists))
    }

    fn fields(&self, message: &str, bytes: &[u8]) -> Result<Map<String, Value>> {
        match self.app.cx.app.schema.to_json(message, bytes) {
            Ok(Value::Object(fields)) => Ok(fields),
            Ok(_) => Err(Code::LOGIC.because(format_args!("a {message} is not a JSON object"))),
            Err(error) => Err(Code::LOGIC.because(error)),
        }
    }

    /// The name and the item of the one list that has any.
    fn item(&self, message: &str, bytes: &[u8]) -> Result<(String, Value)> {
        let mut fields = self.fields(message, bytes)?.into_iter();
        let found = fields.find_map(|(name, mut value)| Some((name, value.as_array_mut()?.pop()?)));
        found.ok_or_else(|| {
            Code::LOGIC.because(format_args!("`list` takes a repeated field of {message} itself"))
        })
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

fn write<S: Serializer>(
    fields: Map<String, Value>,
    mut lists: Lists<'_>,
    serializer: S,
) -> Result<S::Ok, S::Error> {
    let mut object = serializer.serialize_map(Some(fields.len()))?;
    for (name, value) in fields {
        match (value, lists.remove(&name)) {
            (Value::Array(first), Some(rest)) => {
                let items = Box::new(first.into_iter().map(Ok).chain(rest));
                object.serialize_entry(&name, &List(RefCell::new(items)))?;
            }
            (value, _) => object.serialize_entry(&name, &value)?,
        }
    }
    object.end()
}

/// Serde takes a value by `&`, and writing a list uses up its items.
struct List<'a>(RefCell<Items<'a>>);

impl Serialize for List<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut list = serializer.serialize_seq(None)?;
        for item in &mut *self.0.borrow_mut() {
            list.serialize_element(&item.map_err(S::Error::custom)?)?;
        }
        list.end()
    }
}
