//! From protobuf to JSON.

use std::collections::BTreeMap;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde_json::Value;

use super::{TYPE_KEY, VALUE_KEY, quote};
use crate::scan::Tolerate;
use crate::table::{Count, Field, Form, Kind, Table};
use crate::wire::Raw;
use crate::{CodecError, Schema, Shape, time};

impl Schema {
    /// Writes a message as the Cosmos SDK's REST server does.
    ///
    /// Keys are in snake_case and defaults are written. An absent message and empty bytes are
    /// `null`, 64-bit numbers are strings, and an `Any` has an `"@type"`. A decimal has its point.
    /// Unknown fields are left out.
    pub fn to_json(&self, full_name: &str, bytes: &[u8]) -> Result<Value, CodecError> {
        let text = self.to_json_text(full_name, bytes, usize::MAX)?;
        Ok(text.parse().expect("the writer makes JSON, nested less deep than serde allows"))
    }

    /// The text of [`Self::to_json`], for bytes from a stranger: it gives up past `max_bytes`.
    /// Two bytes can stand for an object with a default in each of its fields.
    #[doc(hidden)]
    pub fn to_json_text(
        &self,
        full_name: &str,
        bytes: &[u8],
        max_bytes: usize,
    ) -> Result<String, CodecError> {
        let shape =
            self.shape(full_name).ok_or_else(|| CodecError::unknown_type(full_name.as_bytes()))?;
        let mut writer = Writer { schema: self, max_bytes, out: String::new() };
        writer.message(shape, bytes, 0)?;
        writer.room_for(0)?;
        Ok(writer.out)
    }
}

struct Writer<'a> {
    schema: &'a Schema,
    max_bytes: usize,
    out: String,
}

type Outcome = Result<(), CodecError>;

impl Writer<'_> {
    fn room_for(&self, bytes: usize) -> Outcome {
        if self.out.len() + bytes > self.max_bytes {
            return Err(CodecError::TooLong(self.max_bytes));
        }
        Ok(())
    }

    fn text(&mut self, text: &str) {
        quote(&mut self.out, text, |_| false);
    }

    /// Starts an item of the list or object that is open.
    fn item(&mut self) {
        if !self.out.ends_with(['[', '{']) {
            self.out.push(',');
        }
    }

    fn key(&mut self, key: &str) {
        self.item();
        self.text(key);
        self.out.push(':');
    }

    fn within(
        &mut self,
        [open, close]: [char; 2],
        fill: impl FnOnce(&mut Self) -> Outcome,
    ) -> Outcome {
        self.out.push(open);
        fill(self)?;
        self.out.push(close);
        Ok(())
    }

    fn message(&mut self, shape: Shape, bytes: &[u8], depth: usize) -> Outcome {
        let table = self.schema.enter(shape, depth)?;
        let pair = || table.pair(bytes, Tolerate::All);
        match table.form {
            Form::Plain => self.within(['{', '}'], |this| this.fields(table, bytes, depth))?,
            Form::Any => self.within(['{', '}'], |this| this.any(pair()?, depth + 1))?,
            Form::Timestamp => self.text(&time::timestamp(table, pair()?)?.to_string()),
            Form::Duration => self.text(&time::duration(table, pair()?)?.to_string()),
        }
        Ok(())
    }

    fn any(&mut self, [type_url, payload]: [Raw; 2], depth: usize) -> Outcome {
        let shape = self.schema.resolve(type_url.bytes)?;
        let table = self.schema.enter(shape, depth)?;
        self.key(TYPE_KEY);
        self.text(&format!("/{}", table.name));
        if table.form == Form::Plain {
            return self.fields(table, payload.bytes, depth);
        }
        self.key(VALUE_KEY);
        self.message(shape, payload.bytes, depth)
    }

    fn fields(&mut self, table: &Table, bytes: &[u8], depth: usize) -> Outcome {
        for (field, values) in table.fields.iter().zip(table.values(bytes, Tolerate::All)?) {
            if field.count == Count::Optional && values.is_empty() {
                continue;
            }
            self.key(&field.name);
            match (field.count, &field.kind, values.first().copied()) {
                (Count::Map, Kind::Message(entry), _) => {
                    self.within(['{', '}'], |this| this.map(*entry, &values, depth + 1))?;
                }
                (Count::List, ..) => self.within(['[', ']'], |this| {
                    values.into_iter().try_for_each(|raw| {
                        this.item();
                        this.value(table, field, raw, depth)
                    })
                })?,
                (_, Kind::Message(_) | Kind::Float(_), None)
                | (Count::One, Kind::Bytes, None | Some(Raw { bytes: [], .. })) => {
                    self.out.push_str("null");
                }
                (.., raw) => self.value(table, field, raw.unwrap_or_default(), depth)?,
            }
        }
        Ok(())
    }

    /// In order of key. The last value of a repeated key stands, as it does for prost.
    fn map(&mut self, entry: Shape, entries: &[Raw], depth: usize) -> Outcome {
        let table = self.schema.table(entry);
        let mut values = BTreeMap::new();
        for raw in entries {
            let [key, value] = self.schema.enter(entry, depth)?.pair(raw.bytes, Tolerate::All)?;
            let number = match table.fields[0].kind {
                Kind::Integer(integer) => integer.decode(key.bits),
                _ => (key.bits != 0).into(),
            };
            values.insert((number, key.bytes), value);
        }
        for ((number, text), value) in values {
            match table.fields[0].kind {
                Kind::Integer(_) => self.key(&number.to_string()),
                Kind::Bool => self.key(if number == 0 { "false" } else { "true" }),
                _ => self.key(table.text(&table.fields[0], text)?),
            }
            self.value(table, &table.fields[1], value, depth)?;
        }
        Ok(())
    }

    fn value(&mut self, table: &Table, field: &Field, raw: Raw, depth: usize) -> Outcome {
        // What a message drops, such as an unknown field, takes no room.
        self.room_for(if matches!(field.kind, Kind::Message(_)) { 0 } else { raw.bytes.len() })?;
        match &field.kind {
            _ if field.number_kind.is_some() && raw.bytes.is_empty() => self.out.push_str("null"),
            _ if let Some(kind) = field.number_kind => self.text(&table.number(field, kind, raw)?),
            Kind::Bool => self.out.push_str(if raw.bits == 0 { "false" } else { "true" }),
            Kind::Integer(integer) if integer.wide => {
                self.text(&integer.decode(raw.bits).to_string());
            }
            Kind::Integer(integer) => self.out += &integer.decode(raw.bits).to_string(),
            Kind::Enum(values) => match values.get_value(raw.bits as i32) {
                Some(value) => self.text(value.name()),
                None => self.out += &(raw.bits as i32).to_string(),
            },
            Kind::String => self.text(table.text(field, raw.bytes)?),
            Kind::Bytes => self.within(['"', '"'], |this| {
                STANDARD.encode_string(raw.bytes, &mut this.out);
                Ok(())
            })?,
            Kind::Message(inner) => self.message(*inner, raw.bytes, depth + 1)?,
            Kind::Float(_) => return Err(CodecError::Float(table.name_of(field))),
        }
        Ok(())
    }
}
