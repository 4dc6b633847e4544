//! Carries a change of a message over to its JSON.
//!
//! People write a genesis, so whatever has not changed keeps its spelling and its place.

use std::borrow::Cow;
use std::collections::BTreeMap;

use orrery_proto::{Schema, json_members};
use prost::encoding::{DecodeContext, decode_key, skip_field};
use prost_reflect::FieldDescriptor;
use serde_json::Value;
use serde_json::value::RawValue;

type Outcome<T> = Result<T, Box<dyn std::error::Error>>;

/// The members of a JSON object, as text. Repeated keys stay, for the import to refuse.
pub(super) struct Object<'a>(Vec<(Cow<'a, str>, Cow<'a, str>)>);

impl<'a> Object<'a> {
    /// No text at all, or `null`, is an empty object.
    pub(super) fn parse(json: &'a str) -> Result<Self, String> {
        let members =
            if matches!(json.trim(), "" | "null") { Vec::new() } else { json_members(json)? };
        Ok(Self(members.into_iter().map(|(key, json)| (key, json.into())).collect()))
    }

    fn place(&self, spellings: &[&str]) -> Option<usize> {
        self.0.iter().position(|(key, _)| spellings.contains(&&**key))
    }

    pub(super) fn get(&self, spellings: &[&str]) -> Option<&str> {
        self.place(spellings).map(|at| &*self.0[at].1).filter(|json| *json != "null")
    }

    /// A new member takes the first spelling, and `None` removes one.
    pub(super) fn set(&mut self, spellings: &[&str], json: Option<String>) {
        match (self.place(spellings), json) {
            (Some(at), Some(json)) => self.0[at].1 = json.into(),
            (Some(at), None) => drop(self.0.remove(at)),
            (None, json) => {
                self.0.extend(json.map(|json| (spellings[0].to_owned().into(), json.into())))
            }
        }
    }

    pub(super) fn to_json(&self) -> String {
        let members = self.0.iter().map(|(key, json)| format!("{}:{json}", Value::from(&**key)));
        format!("{{{}}}", Vec::from_iter(members).join(","))
    }
}

/// The JSON of `after`, given `json`, which is that of `before`.
pub(super) fn apply(
    schema: &Schema,
    message: &str,
    json: &str,
    [before, after]: [&[u8]; 2],
) -> Outcome<String> {
    let kind = schema.pool().get_message_by_name(message).ok_or("the schema lacks its genesis")?;
    let (mut object, before, after) = (Object::parse(json)?, records(before)?, records(after)?);
    for field in kind.fields() {
        let [old, new] =
            [&before, &after].map(|all| all.get(&field.number()).map_or(&[][..], Vec::as_slice));
        let spellings = [field.name(), field.json_name()];
        if old == new {
            continue;
        }
        let json = if new.is_empty() {
            None
        } else if field.is_list() && !field.is_packed() {
            // Coins may have been written as one text, which has no items to keep.
            let list = object.get(&spellings).filter(|json| json.starts_with('['));
            let written: Vec<&RawValue> = serde_json::from_str(list.unwrap_or("[]"))?;
            let item = |(index, record): (usize, &&[u8])| match written.get(index) {
                Some(json) if old.get(index) == Some(record) => Ok(Cow::Borrowed(json.get())),
                _ => Ok(render(schema, &field, record)?[0].to_string().into()),
            };
            let items = new.iter().enumerate().map(item).collect::<Outcome<Vec<_>>>()?;
            Some(format!("[{}]", items.join(",")))
        } else {
            Some(render(schema, &field, &new.concat())?.to_string())
        };
        object.set(&spellings, json);
    }
    Ok(object.to_json())
}

/// A message's bytes by the number of their field. Each item of a list is a record, unless it is packed.
fn records(mut message: &[u8]) -> Outcome<BTreeMap<u32, Vec<&[u8]>>> {
    let mut records = BTreeMap::<_, Vec<_>>::new();
    while !message.is_empty() {
        let start = message;
        let (number, framing) = decode_key(&mut message)?;
        skip_field(framing, number, &mut message, DecodeContext::default())?;
        records.entry(number).or_default().push(&start[..start.len() - message.len()]);
    }
    Ok(records)
}

fn render(schema: &Schema, field: &FieldDescriptor, records: &[u8]) -> Outcome<Value> {
    let mut json =
        schema.to_json(field.parent_message().full_name(), records)?[field.name()].take();
    drop_nulls(&mut json);
    Ok(json)
}

fn drop_nulls(json: &mut Value) {
    match json {
        Value::Array(items) => items.iter_mut().for_each(drop_nulls),
        Value::Object(fields) => {
            fields.retain(|_, value| !value.is_null());
            fields.values_mut().for_each(drop_nulls);
        }
        _ => {}
    }
}
