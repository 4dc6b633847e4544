//! Every message in an `app_state`, with its type and its JSON path.
//!
//! The text is taken apart one level at a time, so a large genesis is never held as a tree. Whatever
//! does not fit the schema is passed over, since the import reports it.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::fmt::{Display, Write};

use orrery::proto::cosmos::base::v1beta1::Coin as CoinMessage;
use orrery::proto::prost_reflect::{FieldDescriptor, Kind, MessageDescriptor};
use orrery::proto::{Described, MAX_DEPTH};
use orrery::{Coin, Description};
use serde_json::Value;
use serde_json::value::{RawValue, to_raw_value};

pub(crate) type Members<'a> = BTreeMap<String, &'a RawValue>;

pub(crate) struct Message<'a> {
    pub(crate) kind: &'a MessageDescriptor,
    pub(crate) module: &'static str,
    pub(crate) json: &'a str,
    pub(crate) path: &'a str,
    members: &'a Members<'a>,
}

impl<'a> Message<'a> {
    pub(crate) fn is<T: Described>(&self) -> bool {
        self.kind.full_name() == T::FULL_NAME
    }

    /// The field's one value, or each item of its list.
    pub(crate) fn values(&self, field: &FieldDescriptor) -> Vec<&'a RawValue> {
        let Some(json) = member(self.members, field) else { return Vec::new() };
        if field.is_list() { items(json) } else { vec![json] }
    }

    /// The path of a value that [`values`](Self::values) gave.
    pub(crate) fn path_of(&self, field: &FieldDescriptor, index: usize) -> String {
        let path = format!("{}.{}", self.path, field.name());
        if field.is_list() { format!("{path}[{index}]") } else { path }
    }

    /// The text of a string or a number, which is empty if the field is absent.
    pub(crate) fn text(&self, name: &str) -> Cow<'a, str> {
        self.named(name).map(text).unwrap_or_default()
    }

    /// A field of any shape, if it is there and has this one.
    pub(crate) fn read<T: serde::Deserialize<'a>>(&self, name: &str) -> Option<T> {
        serde_json::from_str(self.named(name)?.get()).ok()
    }

    /// Reads each message in a list.
    pub(crate) fn each<T>(&self, name: &str, read: impl Fn(&Message<'_>) -> T) -> Vec<T> {
        let Some(field) = self.kind.get_field_by_name(name) else { return Vec::new() };
        let Kind::Message(kind) = &field.kind() else { return Vec::new() };
        let read = |json: &RawValue| {
            let json = json.get();
            read(&Message { kind, json, members: &members(json), ..*self })
        };
        self.values(&field).into_iter().map(read).collect()
    }

    /// The valid coins in a list.
    pub(crate) fn coins(&self, name: &str) -> Vec<Coin> {
        self.named(name).map(coins).unwrap_or_default()
    }

    fn named(&self, name: &str) -> Option<&'a RawValue> {
        member(self.members, &self.kind.get_field_by_name(name)?)
    }
}

/// Protobuf's JSON has two spellings of each field.
fn member<'a>(members: &Members<'a>, field: &FieldDescriptor) -> Option<&'a RawValue> {
    let json = members.get(field.name()).or_else(|| members.get(field.json_name()));
    json.copied().filter(|json| json.get() != "null")
}

/// The members of an object. Any other value has none.
pub(crate) fn members(json: &str) -> Members<'_> {
    serde_json::from_str(json).unwrap_or_default()
}

/// The object that has these keys, each with its JSON.
pub(crate) fn object(members: impl IntoIterator<Item = (impl AsRef<str>, impl Display)>) -> String {
    let members =
        members.into_iter().map(|(key, json)| format!("{}:{json}", Value::from(key.as_ref())));
    format!("{{{}}}", Vec::from_iter(members).join(","))
}

/// The valid coins in a list or a text of them, or in one.
fn coins(json: &RawValue) -> Vec<Coin> {
    match json.get().as_bytes() {
        [b'[', ..] => items(json)
            .into_iter()
            .filter(|item| !item.get().starts_with('['))
            .flat_map(coins)
            .collect(),
        [b'"', ..] => text(json).split(',').filter_map(|coin| coin.trim().parse().ok()).collect(),
        _ => {
            let members = members(json.get());
            let part = |name| members.get(name).map(|json| text(json)).unwrap_or_default();
            let coin = part("amount").parse().ok().zip(part("denom").parse().ok());
            Vec::from_iter(coin.map(|(amount, denom)| Coin { amount, denom }))
        }
    }
}

/// The items of a list. Any other value has none.
pub(crate) fn items(json: &RawValue) -> Vec<&RawValue> {
    serde_json::from_str(json.get()).unwrap_or_default()
}

/// A string or a number, without quotes or stray spaces.
pub(crate) fn text(json: &RawValue) -> Cow<'_, str> {
    match serde_json::from_str::<String>(json.get()) {
        Ok(text) => text.trim().to_owned().into(),
        Err(_) => json.get().into(),
    }
}

/// Whether the field is declared to hold addresses. Free text may merely quote one.
pub(crate) fn holds_addresses(field: &FieldDescriptor) -> bool {
    let scalar = field.parent_pool().get_extension_by_name("cosmos_proto.scalar");
    scalar.is_some_and(|scalar| {
        field.options().get_extension(&scalar).as_str() == Some("cosmos.AddressString")
    })
}

/// Visits each message before those within it. A module that is left out is visited as empty.
pub(crate) fn walk(app: &Description, state: &str, visit: &mut dyn FnMut(&Message<'_>)) {
    let parts = members(state);
    for module in app.modules() {
        let Some(kind) = module.genesis else { continue };
        let json = parts.get(module.name).map_or("{}", |json| json.get());
        let path = format!("app_state.{}", module.name);
        Walk { module: module.name, path, visit }.message(kind, json, 0);
    }
}

struct Walk<'v> {
    module: &'static str,
    path: String,
    visit: &'v mut dyn FnMut(&Message<'_>),
}

impl Walk<'_> {
    fn message(&mut self, mut kind: MessageDescriptor, json: &str, depth: usize) {
        let members = members(json);
        if kind.full_name() == "google.protobuf.Any" {
            let url = members.get("@type").map(|url| text(url)).unwrap_or_default();
            let held = kind.parent_pool().get_message_by_name(url.trim_start_matches('/'));
            let Some(held) = held else { return };
            kind = held;
        }
        let (module, path) = (self.module, &self.path);
        (self.visit)(&Message { kind: &kind, module, json, path, members: &members });
        if depth < MAX_DEPTH {
            for field in kind.fields() {
                if let (Kind::Message(inner), Some(json)) = (field.kind(), member(&members, &field))
                {
                    self.field(&field, &inner, json, depth + 1);
                }
            }
        }
    }

    fn field(
        &mut self,
        field: &FieldDescriptor,
        kind: &MessageDescriptor,
        json: &RawValue,
        depth: usize,
    ) {
        let mut enter =
            |step: std::fmt::Arguments<'_>, kind: &MessageDescriptor, json: &RawValue| {
                let before = self.path.len();
                write!(self.path, ".{}{step}", field.name()).expect("a String takes any text");
                self.message(kind.clone(), json.get(), depth);
                self.path.truncate(before);
            };
        if field.is_map() {
            if let Kind::Message(kind) = kind.map_entry_value_field().kind() {
                for (key, json) in members(json.get()) {
                    enter(format_args!(".{key:.80}"), &kind, json);
                }
            }
        } else if kind.full_name() == CoinMessage::FULL_NAME && !json.get().contains('{') {
            // Coins that are written as text are visited as if they were not.
            for (index, Coin { amount, denom }) in coins(json).into_iter().enumerate() {
                let coin =
                    serde_json::json!({"denom": denom.as_str(), "amount": amount.to_string()});
                let step = if field.is_list() { format!("[{index}]") } else { String::new() };
                enter(format_args!("{step}"), kind, &to_raw_value(&coin).expect("a Value prints"));
            }
        } else if field.is_list() {
            for (index, json) in items(json).into_iter().enumerate() {
                enter(format_args!("[{index}]"), kind, json);
            }
        } else {
            enter(format_args!(""), kind, json);
        }
    }
}
