//! From protobuf to JSON.

use std::cell::Cell;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde_json::{Map, Value};

use super::{TYPE_KEY, VALUE_KEY};
use crate::scan::Tolerate;
use crate::table::{Count, Field, Form, Kind, Table};
use crate::wire::Raw;
use crate::{CodecError, Schema, Shape, time};

impl Schema {
    /// Writes a message as the Cosmos SDK's REST server does.
    ///
    /// Keys are in snake_case and defaults are written. An absent message and empty bytes are
    /// `null`, 64-bit numbers are strings, and an `Any` has an `"@type"`. Unknown fields are left out.
    pub fn to_json(&self, full_name: &str, bytes: &[u8]) -> Result<Value, CodecError> {
        self.to_json_within(full_name, bytes, usize::MAX)
    }

    /// As [`Self::to_json`], for bytes from a stranger: it gives up past `max_values` fields and
    /// list items. Two bytes can stand for an object with a default in each of its fields.
    pub fn to_json_within(
        &self,
        full_name: &str,
        bytes: &[u8],
        max_values: usize,
    ) -> Result<Value, CodecError> {
        let shape =
            self.shape(full_name).ok_or_else(|| CodecError::unknown_type(full_name.as_bytes()))?;
        Writer { schema: self, max_values, written: Cell::new(0) }.message(shape, bytes, 0)
    }
}

struct Writer<'a> {
    schema: &'a Schema,
    max_values: usize,
    written: Cell<usize>,
}

impl Writer<'_> {
    fn count(&self, values: usize) -> Result<(), CodecError> {
        self.written.set(self.written.get().saturating_add(values));
        if self.written.get() > self.max_values {
            return Err(CodecError::TooManyValues(self.max_values));
        }
        Ok(())
    }

    fn message(&self, shape: Shape, bytes: &[u8], depth: usize) -> Result<Value, CodecError> {
        let table = self.schema.enter(shape, depth)?;
        let pair = || table.pair(bytes, Tolerate::All);
        match table.form {
            Form::Plain => self.object(Map::new(), table, bytes, depth),
            Form::Timestamp => Ok(time::timestamp(table, pair()?)?.to_string().into()),
            Form::Duration => Ok(time::duration(table, pair()?)?.to_string().into()),
            Form::Any => {
                let [type_url, payload] = pair()?;
                let shape = self.schema.resolve(type_url.bytes)?;
                let inner = self.schema.enter(shape, depth + 1)?;
                let mut object = Map::new();
                object.insert(TYPE_KEY.to_owned(), format!("/{}", inner.name).into());
                if inner.form == Form::Plain {
                    return self.object(object, inner, payload.bytes, depth + 1);
                }
                let value = self.message(shape, payload.bytes, depth + 1)?;
                object.insert(VALUE_KEY.to_owned(), value);
                Ok(object.into())
            }
        }
    }

    fn object(
        &self,
        mut object: Map<String, Value>,
        table: &Table,
        bytes: &[u8],
        depth: usize,
    ) -> Result<Value, CodecError> {
        for (field, values) in table.fields.iter().zip(table.values(bytes, Tolerate::All)?) {
            self.count(if field.is_single() { 1 } else { 1 + values.len() })?;
            let one = |raw| self.value(table, field, raw, depth);
            let value = match (field.count, &field.kind, values.first().copied()) {
                (Count::Map, Kind::Message(entry), _) => self.map(*entry, &values, depth + 1)?,
                (Count::List, ..) => values.into_iter().map(one).collect::<Result<_, _>>()?,
                (Count::Optional, _, None) => continue,
                (_, Kind::Message(_) | Kind::Float(_), None) => Value::Null,
                (Count::One, Kind::Bytes, None | Some(Raw { bytes: [], .. })) => Value::Null,
                (.., raw) => one(raw.unwrap_or_default())?,
            };
            object.insert(field.name.clone(), value);
        }
        Ok(object.into())
    }

    fn map(&self, entry: Shape, entries: &[Raw], depth: usize) -> Result<Value, CodecError> {
        let table = self.schema.table(entry);
        let mut object = Map::new();
        for entry in entries {
            let [key, value] = table.pair(entry.bytes, Tolerate::All)?;
            let key = match self.value(table, &table.fields[0], key, depth)? {
                Value::String(text) => text,
                other => other.to_string(),
            };
            object.insert(key, self.value(table, &table.fields[1], value, depth)?);
        }
        Ok(object.into())
    }

    fn value(
        &self,
        table: &Table,
        field: &Field,
        raw: Raw,
        depth: usize,
    ) -> Result<Value, CodecError> {
        Ok(match &field.kind {
            Kind::Bool => (raw.bits != 0).into(),
            Kind::Integer(integer) if integer.wide => integer.decode(raw.bits).to_string().into(),
            Kind::Integer(integer) => (integer.decode(raw.bits) as i64).into(),
            Kind::Enum(values) => match values.get_value(raw.bits as i32) {
                Some(value) => value.name().into(),
                None => (raw.bits as i32).into(),
            },
            Kind::String => table.text(field, raw.bytes)?.into(),
            Kind::Bytes => STANDARD.encode(raw.bytes).into(),
            Kind::Message(inner) => self.message(*inner, raw.bytes, depth + 1)?,
            Kind::Float(_) => return Err(CodecError::Float(table.name_of(field))),
        })
    }
}
