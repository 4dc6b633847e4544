//! The document that a signer signs in `SIGN_MODE_LEGACY_AMINO_JSON`.
//!
//! Two transactions that a module could tell apart must never share a document, so whatever has no
//! place in it is refused.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use prost::Message;

use crate::cosmos::tx::v1beta1::{Fee, TxBody};
use crate::json::quote;
use crate::scan::Tolerate;
use crate::table::{Count, Field, Form, Integer, Kind, Table};
use crate::wire::Raw;
use crate::{CodecError, Number, Schema, Shape, time};

/// The messages of a body lie inside the body and an `Any`.
const MESSAGE_DEPTH: usize = 2;

impl Schema {
    /// The sign bytes of amino JSON mode, as CosmJS writes them.
    ///
    /// It refuses what they would not cover: extension options, a timeout timestamp without
    /// `unordered`, unknown fields in a message, maps, floats, and a message with no amino name. The
    /// caller must refuse the rest: a tip, and a body in which [`Self::check_fields`] tolerated a field.
    #[doc(hidden)]
    pub fn amino_sign_bytes(
        &self,
        body: &TxBody,
        fee: &Fee,
        chain_id: &str,
        account_number: u64,
        sequence: u64,
    ) -> Result<Vec<u8>, CodecError> {
        let uncovered = [
            (body.timeout_timestamp.is_some() && !body.unordered, "a timeout timestamp"),
            (!body.extension_options.is_empty(), "extension options"),
            (!body.non_critical_extension_options.is_empty(), "non-critical extension options"),
        ];
        if let Some((_, what)) = uncovered.into_iter().find(|(present, _)| *present) {
            return Err(CodecError::NotAmino(what.to_owned()));
        }

        let mut doc = Document { schema: self, out: String::new() };
        doc.text_after("{\"account_number\":", &account_number.to_string());
        doc.text_after(",\"chain_id\":", chain_id);
        doc.fee(fee)?;
        doc.text_after(",\"memo\":", &body.memo);
        doc.out.push_str(",\"msgs\":");
        doc.list(&body.messages, |doc, any| {
            doc.typed(any.type_url.as_bytes(), &any.value, MESSAGE_DEPTH)
        })?;
        doc.text_after(",\"sequence\":", &sequence.to_string());
        if body.timeout_height != 0 {
            doc.text_after(",\"timeout_height\":", &body.timeout_height.to_string());
        }
        if let Some(time) = &body.timeout_timestamp {
            doc.out.push_str(",\"timeout_timestamp\":");
            let shape = self.resolve(b"/google.protobuf.Timestamp")?;
            doc.message(shape, &time.encode_to_vec(), 0)?;
        }
        if body.unordered {
            doc.out.push_str(",\"unordered\":true");
        }
        doc.out.push('}');
        Ok(doc.out.into_bytes())
    }
}

struct Document<'a> {
    schema: &'a Schema,
    out: String,
}

impl Document<'_> {
    fn fee(&mut self, fee: &Fee) -> Result<(), CodecError> {
        self.out.push_str(",\"fee\":{\"amount\":");
        self.list(&fee.amount, |doc, coin| {
            doc.text_after("{\"amount\":", &coin.amount);
            doc.text_after(",\"denom\":", &coin.denom);
            doc.out.push('}');
            Ok(())
        })?;
        self.text_after(",\"gas\":", &fee.gas_limit.to_string());
        for (key, address) in [(",\"granter\":", &fee.granter), (",\"payer\":", &fee.payer)] {
            if !address.is_empty() {
                self.text_after(key, address);
            }
        }
        self.out.push('}');
        Ok(())
    }

    fn typed(&mut self, type_url: &[u8], bytes: &[u8], depth: usize) -> Result<(), CodecError> {
        let shape = self.schema.resolve(type_url)?;
        let table = self.schema.table(shape);
        let unnamed = || CodecError::NotAmino(format!("{}, which has no amino.name", table.name));
        self.text_after("{\"type\":", table.amino_name.as_ref().ok_or_else(unnamed)?);
        self.out.push_str(",\"value\":");
        self.message(shape, bytes, depth)?;
        self.out.push('}');
        Ok(())
    }

    fn message(&mut self, shape: Shape, bytes: &[u8], depth: usize) -> Result<(), CodecError> {
        let table = self.schema.enter(shape, depth)?;
        let pair = || table.pair(bytes, Tolerate::Nothing);
        match table.form {
            Form::Plain => self.object(table, bytes, depth)?,
            Form::Any => {
                let [type_url, payload] = pair()?;
                self.typed(type_url.bytes, payload.bytes, depth + 1)?;
            }
            Form::Timestamp => {
                // Amino writes no zero at the end of a fraction.
                let text = time::timestamp(table, pair()?)?.to_string();
                let padding: &[char] = if text.contains('.') { &['Z', '0'] } else { &['Z'] };
                self.text(&format!("{}Z", text.trim_end_matches(padding)));
            }
            Form::Duration => {
                let span = time::duration(table, pair()?)?;
                let nanos = i128::from(span.seconds) * 1_000_000_000 + i128::from(span.nanos);
                self.text(&nanos.to_string());
            }
        }
        Ok(())
    }

    fn object(&mut self, table: &Table, bytes: &[u8], depth: usize) -> Result<(), CodecError> {
        let values = table.values(bytes, Tolerate::Nothing)?;
        match (table.amino_encoding.as_deref(), table.fields.as_slice()) {
            (None | Some("threshold_string"), _) => {}
            (Some("key_field"), [key]) => return self.field(table, key, &values[0], depth),
            (Some(other), _) => return Err(unknown_encoding(&table.name, other)),
        }
        self.out.push('{');
        let mut separator = "";
        let is_chosen = |slot| {
            let mut members = table.fields.iter().zip(&values);
            members.any(|(field, values)| field.slot == slot && !values.is_empty())
        };
        for &at in &table.amino_order {
            let (field, values) = (&table.fields[at], &values[at]);
            let is_written = match field.amino_oneof {
                // If no member is chosen, the first one writes the `null`.
                Some(_) => !values.is_empty() || (at == field.slot && !is_chosen(at)),
                None => field.amino_keeps_empty || !is_empty(field, values),
            };
            if !is_written {
                continue;
            }
            self.text_after(std::mem::replace(&mut separator, ","), field.outer_amino_key());
            self.out.push(':');
            match &field.amino_oneof {
                Some(oneof) if !values.is_empty() => {
                    self.text_after("{\"type\":", &oneof.name);
                    self.text_after(",\"value\":{", &field.amino_key);
                    self.out.push(':');
                    self.field(table, field, values, depth)?;
                    self.out.push_str("}}");
                }
                _ => self.field(table, field, values, depth)?,
            }
        }
        self.out.push('}');
        Ok(())
    }

    fn field(
        &mut self,
        table: &Table,
        field: &Field,
        values: &[Raw],
        depth: usize,
    ) -> Result<(), CodecError> {
        let is_unknown = |name: &&str| !matches!(*name, "legacy_coins" | "null_slice_as_empty");
        if let Some(other) = field.amino_encoding.as_deref().filter(is_unknown) {
            return Err(unknown_encoding(&table.name_of(field), other));
        }
        match (field.count, &field.kind, values.first()) {
            (Count::Map, ..) => {
                Err(CodecError::NotAmino(format!("the map {}", table.name_of(field))))
            }
            (Count::List, ..) => self.list(values, |doc, raw| doc.value(table, field, *raw, depth)),
            (Count::Optional, _, None) | (_, Kind::Message(_), None) => {
                self.out.push_str("null");
                Ok(())
            }
            (.., raw) => self.value(table, field, raw.copied().unwrap_or_default(), depth),
        }
    }

    fn value(
        &mut self,
        table: &Table,
        field: &Field,
        raw: Raw,
        depth: usize,
    ) -> Result<(), CodecError> {
        match field.kind {
            // The Cosmos SDK's form for an empty decimal, which is not that of zero.
            _ if field.number_kind == Some(Number::Decimal) && raw.bytes.is_empty() => {
                self.text("0")
            }
            _ if let Some(kind) = field.number_kind => self.text(&table.number(field, kind, raw)?),
            Kind::Bool => self.out.push_str(if raw.bits == 0 { "false" } else { "true" }),
            Kind::Integer(integer) if integer.wide || table.amino_encoding.is_some() => {
                self.text(&integer.decode(raw.bits).to_string());
            }
            Kind::Integer(integer) => self.out += &integer.decode(raw.bits).to_string(),
            Kind::Enum(_) => self.out += &Integer::INT32.decode(raw.bits).to_string(),
            Kind::String => self.text(table.text(field, raw.bytes)?),
            Kind::Bytes => self.text(&STANDARD.encode(raw.bytes)),
            Kind::Message(inner) => self.message(inner, raw.bytes, depth + 1)?,
            Kind::Float(_) => {
                return Err(CodecError::NotAmino(format!("the float {}", table.name_of(field))));
            }
        }
        Ok(())
    }

    fn list<T>(
        &mut self,
        items: &[T],
        mut write: impl FnMut(&mut Self, &T) -> Result<(), CodecError>,
    ) -> Result<(), CodecError> {
        self.out.push('[');
        for (at, item) in items.iter().enumerate() {
            if at > 0 {
                self.out.push(',');
            }
            write(self, item)?;
        }
        self.out.push(']');
        Ok(())
    }

    fn text_after(&mut self, syntax: &str, text: &str) {
        self.out.push_str(syntax);
        self.text(text);
    }

    /// JavaScript's escapes, and the three that CosmJS adds for Go's sake.
    fn text(&mut self, text: &str) {
        quote(&mut self.out, text, |byte| matches!(byte, b'&' | b'<' | b'>'));
    }
}

/// Whether a module would read the field as it reads an absent one.
fn is_empty(field: &Field, values: &[Raw]) -> bool {
    match (field.count, &field.kind, values) {
        (_, _, []) => true,
        (Count::One, Kind::Integer(integer), [raw]) => integer.decode(raw.bits) == 0,
        (Count::One, Kind::Enum(_), [raw]) => Integer::INT32.decode(raw.bits) == 0,
        (Count::One, Kind::Bool | Kind::String | Kind::Bytes, [raw]) => {
            raw.bits == 0 && raw.bytes.is_empty()
        }
        _ => false,
    }
}

fn unknown_encoding(name: &str, encoding: &str) -> CodecError {
    CodecError::NotAmino(format!("{name}, whose amino encoding {encoding:?} is unknown"))
}
