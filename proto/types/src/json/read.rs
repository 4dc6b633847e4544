//! From JSON to protobuf.

use std::fmt;

use base64::engine::{DecodePaddingMode, GeneralPurpose, GeneralPurposeConfig};
use base64::{Engine, alphabet};
use prost::Message;

use super::syntax::{self, Member, expected};
use super::{TYPE_KEY, VALUE_KEY};
use crate::cosmos::base::v1beta1::{Coin, DecCoin};
use crate::error::printable;
use crate::table::{Count, Field, Form, Integer, Kind, Table};
use crate::wire::{Framing, delimit, put_bits, put_tag};
use crate::{CodecError, Described, JsonFault, MAX_JSON_FAULTS, Number, Schema, Shape, time};

const ANY_PADDING: GeneralPurposeConfig =
    GeneralPurposeConfig::new().with_decode_padding_mode(DecodePaddingMode::Indifferent);
const BASE64: GeneralPurpose = GeneralPurpose::new(&alphabet::STANDARD, ANY_PADDING);
const BASE64_URL: GeneralPurpose = GeneralPurpose::new(&alphabet::URL_SAFE, ANY_PADDING);

impl Schema {
    /// Encodes a message from its JSON, or reports its faults: the first hundred, and a count of the rest.
    ///
    /// Keys may be in snake_case or camelCase; an unknown or repeated one is a fault. A number may
    /// stand for a string, with its exact digits, and a string for a number. `null` is the default.
    /// A coin may be text such as `"5stake"`, and a list of coins `"5atom,7stake"`.
    pub fn from_json(&self, full_name: &str, json: &str) -> Result<Vec<u8>, Vec<JsonFault>> {
        let mut encoder =
            Encoder { schema: self, out: Vec::new(), faults: Vec::new(), unlisted: 0 };
        let outcome = match self.shape(full_name) {
            None => Err(CodecError::unknown_type(full_name.as_bytes()).to_string()),
            Some(shape) => syntax::document(json).and_then(|json| match json {
                "null" => Ok(()),
                _ => encoder.message(shape, json, &Path::Root, 0),
            }),
        };
        encoder.note(&Path::Root, outcome);
        let Encoder { out, mut faults, unlisted, .. } = encoder;
        if unlisted > 0 {
            faults.push(JsonFault { path: String::new(), message: format!("and {unlisted} more") });
        }
        if faults.is_empty() { Ok(out) } else { Err(faults) }
    }
}

/// Where a value is in the document. It costs nothing until a fault prints it.
enum Path<'a> {
    Root,
    Key(&'a Path<'a>, &'a str),
    Index(&'a Path<'a>, usize),
}

impl fmt::Display for Path<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Path::Root => Ok(()),
            Path::Key(Path::Root, key) => f.write_str(&printable(key)),
            Path::Key(parent, key) => write!(f, "{parent}.{}", printable(key)),
            Path::Index(parent, index) => write!(f, "{parent}[{index}]"),
        }
    }
}

/// A method's `Err` is a fault at the path that it was given. It notes deeper faults itself.
/// Once there is a fault, `out` is never used.
struct Encoder<'a> {
    schema: &'a Schema,
    out: Vec<u8>,
    faults: Vec<JsonFault>,
    unlisted: usize,
}

type Outcome = Result<(), String>;

impl Encoder<'_> {
    fn note(&mut self, path: &Path, outcome: Outcome) {
        match outcome {
            Ok(()) => {}
            Err(_) if self.faults.len() == MAX_JSON_FAULTS => self.unlisted += 1,
            Err(message) => self.faults.push(JsonFault { path: path.to_string(), message }),
        }
    }

    fn message(&mut self, shape: Shape, json: &str, path: &Path, depth: usize) -> Outcome {
        let table = self.schema.enter(shape, depth).map_err(|e| e.to_string())?;
        match table.form {
            Form::Plain if let Some(text) = syntax::string(json).filter(|_| is_coin(table)) => {
                let (amount, denom) =
                    split_coin(&text).ok_or_else(|| expected("a coin like \"5stake\"", json))?;
                let [amount, denom] = [amount, denom].map(quoted);
                let members = [("amount".into(), &*amount), ("denom".into(), &*denom)];
                self.object(table, &members, path, depth);
            }
            Form::Plain => self.object(table, &syntax::members(json)?, path, depth),
            Form::Any => self.any(table, json, path, depth)?,
            Form::Timestamp => {
                let time = syntax::string(json).and_then(|text| time::parse_timestamp(text.trim()));
                let time =
                    time.ok_or_else(|| expected("a time like \"2030-01-31T12:00:00Z\"", json))?;
                self.out.extend(time.encode_to_vec());
            }
            Form::Duration => {
                let span = syntax::string(json).and_then(|text| time::parse_duration(text.trim()));
                let span = span.ok_or_else(|| expected("seconds like \"1.5s\"", json))?;
                self.out.extend(span.encode_to_vec());
            }
        }
        Ok(())
    }

    fn any(&mut self, table: &Table, json: &str, path: &Path, depth: usize) -> Outcome {
        let mut members = syntax::members(json)?;
        let at = members.iter().position(|(key, _)| key == TYPE_KEY);
        let missing = "needs an \"@type\", such as \"/cosmos.auth.v1beta1.BaseAccount\"";
        let (_, url_json) = members.remove(at.ok_or(missing)?);
        if members.iter().any(|(key, _)| key == TYPE_KEY) {
            return Err("has \"@type\" twice".to_owned());
        }
        let url = syntax::string(url_json)
            .ok_or_else(|| expected("a type URL in \"@type\"", url_json))?;
        let shape = self.schema.resolve(url.as_bytes()).map_err(|e| e.to_string())?;
        let inner = self.schema.enter(shape, depth + 1).map_err(|e| e.to_string())?;

        self.tagged(table, &table.fields[0], url_json, path, depth)?;
        self.delimited_unless_empty(table.fields[1].number, |this| match members.as_slice() {
            members if inner.form == Form::Plain => {
                this.object(inner, members, path, depth + 1);
                Ok(())
            }
            [(key, json)] if key == VALUE_KEY => this.message(shape, json, path, depth + 1),
            _ => Err(format!("a {} goes under the one key \"value\"", inner.name)),
        })
    }

    fn object(&mut self, table: &Table, members: &[Member], path: &Path, depth: usize) {
        let mut given: Vec<Option<&str>> = vec![None; table.fields.len()];
        for (key, json) in members {
            let by_name = table.fields.iter().position(|field| field.name == *key);
            let at = by_name.or_else(|| table.fields.iter().position(|f| f.camel_name == *key));
            let outcome = match at.map(|at| given[at].replace(json)) {
                Some(None) => Ok(()),
                Some(Some(_)) => Err("given twice".to_owned()),
                // The list of fields is long, and a fault that is only counted has no use for it.
                None if self.faults.len() == MAX_JSON_FAULTS => Err(String::new()),
                None => Err(unknown_key(table)),
            };
            self.note(&Path::Key(path, key), outcome);
        }

        let mut chosen: Vec<&Field> = Vec::new();
        for (field, json) in table.fields.iter().zip(given) {
            let Some(json) = json.filter(|json| *json != "null") else { continue };
            let path = Path::Key(path, &field.name);
            let outcome = match chosen.iter().find(|other| other.slot == field.slot) {
                Some(other) => Err(format!("give only one of {} and {}", other.name, field.name)),
                None => self.field(table, field, json, &path, depth),
            };
            self.note(&path, outcome);
            if field.count == Count::Optional {
                chosen.push(field);
            }
        }
    }

    fn field(
        &mut self,
        table: &Table,
        field: &Field,
        json: &str,
        path: &Path,
        depth: usize,
    ) -> Outcome {
        match (field.count, &field.kind) {
            (Count::Map, Kind::Message(entry)) => self.map(field, *entry, json, path, depth + 1),
            (Count::List, Kind::Message(item))
                if let Some(text) =
                    syntax::string(json).filter(|_| is_coin(self.schema.table(*item))) =>
            {
                let mut coins = text.split(',').filter(|_| !text.trim().is_empty());
                coins.try_for_each(|coin| self.tagged(table, field, &quoted(coin), path, depth))
            }
            (Count::List, kind) => {
                let packed = kind.framing() != Framing::Delimited;
                let write = if packed { Self::value } else { Self::tagged };
                let list = |this: &mut Self| {
                    syntax::elements(json, &mut |index, json| {
                        let path = Path::Index(path, index);
                        let outcome = write(this, table, field, json, &path, depth);
                        this.note(&path, outcome);
                    })
                };
                if packed { self.delimited_unless_empty(field.number, list) } else { list(self) }
            }
            _ => self.tagged(table, field, json, path, depth),
        }
    }

    fn map(
        &mut self,
        field: &Field,
        entry: Shape,
        json: &str,
        path: &Path,
        depth: usize,
    ) -> Outcome {
        let table = self.schema.table(entry);
        let mut members = syntax::members(json)?;
        if !members.is_empty() {
            self.schema.enter(entry, depth).map_err(|e| e.to_string())?;
        }
        // The order of a `BTreeMap`. It also brings together the spellings of one key.
        let is_text = matches!(table.fields[0].kind, Kind::String);
        if !is_text {
            members.iter_mut().for_each(|(key, _)| *key = key.trim().to_owned().into());
        }
        let number = |key: &str| if is_text { None } else { key.parse::<i128>().ok() };
        members.sort_by(|(a, _), (b, _)| (number(a), a).cmp(&(number(b), b)));

        for (at, (key, json)) in members.iter().enumerate() {
            let path = Path::Key(path, key);
            put_tag(&mut self.out, field.number, Framing::Delimited);
            let start = self.out.len();
            let key_json = quoted(key);
            let outcome = match members[..at].last() {
                Some((previous, _)) if previous == key => Err("given twice".to_owned()),
                _ => (self.tagged(table, &table.fields[0], &key_json, &path, depth))
                    .and_then(|()| self.tagged(table, &table.fields[1], json, &path, depth)),
            };
            self.note(&path, outcome);
            delimit(&mut self.out, start);
        }
        Ok(())
    }

    /// Writes a tag and a value, unless that is a default which protobuf leaves out.
    fn tagged(
        &mut self,
        table: &Table,
        field: &Field,
        json: &str,
        path: &Path,
        depth: usize,
    ) -> Outcome {
        let before = self.out.len();
        put_tag(&mut self.out, field.number, field.kind.framing());
        let start = self.out.len();
        self.value(table, field, json, path, depth)?;
        let is_implicit = field.count == Count::One && !matches!(field.kind, Kind::Message(_));
        // Zero, false and a length of nothing are all written as zero bytes.
        if is_implicit && self.out[start..].iter().all(|byte| *byte == 0) {
            self.out.truncate(before);
        }
        Ok(())
    }

    fn value(
        &mut self,
        table: &Table,
        field: &Field,
        json: &str,
        path: &Path,
        depth: usize,
    ) -> Outcome {
        let start = self.out.len();
        let framing = field.kind.framing();
        match &field.kind {
            _ if let Some(kind) = field.number_kind => self.out.extend(number(kind, json)?.bytes()),
            Kind::Bool => put_bits(&mut self.out, framing, boolean(json)?.into()),
            Kind::Integer(kind) => put_bits(&mut self.out, framing, integer(*kind, json)?),
            Kind::Enum(values) => put_bits(&mut self.out, framing, enumerated(values, json)?),
            Kind::Float(_) => return Err(CodecError::Float(table.name_of(field)).to_string()),
            Kind::String => {
                let text =
                    syntax::string_or_number(json).ok_or_else(|| expected("a string", json))?;
                self.out.extend(text.as_bytes());
            }
            Kind::Bytes => self.out.extend(bytes(json).ok_or_else(|| expected("base64", json))?),
            Kind::Message(inner) => self.message(*inner, json, path, depth + 1)?,
        }
        if framing == Framing::Delimited {
            delimit(&mut self.out, start);
        }
        Ok(())
    }

    fn delimited_unless_empty(
        &mut self,
        number: u32,
        fill: impl FnOnce(&mut Self) -> Outcome,
    ) -> Outcome {
        let before = self.out.len();
        put_tag(&mut self.out, number, Framing::Delimited);
        let start = self.out.len();
        fill(self)?;
        if self.out.len() == start {
            self.out.truncate(before)
        } else {
            delimit(&mut self.out, start)
        }
        Ok(())
    }
}

fn unknown_key(table: &Table) -> String {
    let names: Vec<_> = table.fields.iter().map(|field| field.name.as_str()).collect();
    let names = if names.is_empty() { "no fields".to_owned() } else { names.join(", ") };
    format!("unknown field; {} has {names}", table.name)
}

fn quoted(text: &str) -> String {
    serde_json::Value::from(text).to_string()
}

fn is_coin(table: &Table) -> bool {
    table.name == Coin::FULL_NAME || table.name == DecCoin::FULL_NAME
}

/// The amount and the denom. Whoever reads the message checks both.
fn split_coin(text: &str) -> Option<(&str, &str)> {
    let text = text.trim();
    let (amount, denom) = text.split_at(text.find(|c: char| !c.is_ascii_digit() && c != '.')?);
    let denom = denom.trim_start();
    let is_denom = denom.starts_with(|c: char| c.is_ascii_alphabetic()) && !denom.contains(',');
    (!amount.is_empty() && is_denom).then_some((amount, denom))
}

fn number(kind: Number, json: &str) -> Result<String, String> {
    let digits = syntax::string_or_number(json).and_then(|text| match text.trim() {
        "" => Some(String::new()),
        text => kind.to_wire(text),
    });
    digits.ok_or_else(|| expected(kind.wanted(), json))
}

fn boolean(json: &str) -> Result<bool, String> {
    let text = syntax::string(json).unwrap_or(json.into());
    text.trim().parse().map_err(|_| expected("true or false", json))
}

fn integer(kind: Integer, json: &str) -> Result<u64, String> {
    let range = kind.range();
    // Only the plain spelling: other tools read `010` as eight.
    let is_plain =
        |text: &&str| matches!(text.as_bytes(), b"0" | [b'1'..=b'9', ..] | [b'-', b'1'..=b'9', ..]);
    let text = syntax::string_or_number(json);
    let number = text.as_deref().map(str::trim).filter(is_plain).and_then(|text| text.parse().ok());
    let wanted = || format!("a whole number from {} to {}", range.start(), range.end());
    let number = number.filter(|number| range.contains(number));
    number.map(|number| kind.encode(number)).ok_or_else(|| expected(&wanted(), json))
}

fn enumerated(values: &prost_reflect::EnumDescriptor, json: &str) -> Result<u64, String> {
    match syntax::string(json).and_then(|name| values.get_value_by_name(name.trim())) {
        Some(value) => Ok(Integer::INT32.encode(value.number().into())),
        None => integer(Integer::INT32, json).map_err(|_| {
            let names: Vec<_> = values.values().map(|value| value.name().to_owned()).collect();
            expected(&format!("one of {}", names.join(", ")), json)
        }),
    }
}

fn bytes(json: &str) -> Option<Vec<u8>> {
    let text = syntax::string(json)?;
    BASE64.decode(text.trim()).or_else(|_| BASE64_URL.decode(text.trim())).ok()
}
