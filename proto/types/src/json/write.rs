//! From protobuf to JSON.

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
        let unknown = || CodecError::unknown_type(full_name.as_bytes());
        self.message_json(self.shape(full_name).ok_or_else(unknown)?, bytes, 0)
    }

    fn message_json(&self, shape: Shape, bytes: &[u8], depth: usize) -> Result<Value, CodecError> {
        let table = self.enter(shape, depth)?;
        let pair = || table.pair(bytes, Tolerate::All);
        match table.form {
            Form::Plain => self.object_json(Map::new(), table, bytes, depth),
            Form::Timestamp => Ok(time::timestamp(table, pair()?)?.to_string().into()),
            Form::Duration => Ok(time::duration(table, pair()?)?.to_string().into()),
            Form::Any => {
                let [type_url, payload] = pair()?;
                let shape = self.resolve(type_url.bytes)?;
                let inner = self.enter(shape, depth + 1)?;
                let mut object = Map::new();
                object.insert(TYPE_KEY.to_owned(), format!("/{}", inner.name).into());
                if inner.form == Form::Plain {
                    return self.object_json(object, inner, payload.bytes, depth + 1);
                }
                let value = self.message_json(shape, payload.bytes, depth + 1)?;
                object.insert(VALUE_KEY.to_owned(), value);
                Ok(object.into())
            }
        }
    }

    fn object_json(
        &self,
        mut object: Map<String, Value>,
        table: &Table,
        bytes: &[u8],
        depth: usize,
    ) -> Result<Value, CodecError> {
        for (field, values) in table.fields.iter().zip(table.values(bytes, Tolerate::All)?) {
            let one = |raw| self.value_json(table, field, raw, depth);
            let value = match (field.count, &field.kind, values.first().copied()) {
                (Count::Map, Kind::Message(entry), _) => {
                    self.map_json(*entry, &values, depth + 1)?
                }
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

    fn map_json(&self, entry: Shape, entries: &[Raw], depth: usize) -> Result<Value, CodecError> {
        let table = self.table(entry);
        let mut object = Map::new();
        for entry in entries {
            let [key, value] = table.pair(entry.bytes, Tolerate::All)?;
            let key = match self.value_json(table, &table.fields[0], key, depth)? {
                Value::String(text) => text,
                other => other.to_string(),
            };
            object.insert(key, self.value_json(table, &table.fields[1], value, depth)?);
        }
        Ok(object.into())
    }

    fn value_json(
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
            Kind::Message(inner) => self.message_json(*inner, raw.bytes, depth + 1)?,
            Kind::Float(_) => return Err(CodecError::Float(table.name_of(field))),
        })
    }
}
