//! A request taken apart into named values, and put together again from those that were given.

use std::collections::BTreeMap;

use orrery::proto::prost_reflect::{FieldDescriptor, Kind, MessageDescriptor};
use orrery_client::text::bare;
use serde_json::json;

use crate::client::options::{accepted_types, flag_names};
use crate::client::services::kebab;
use crate::client::values::{ReadFile, holds, is_word, short_name, whole};
use crate::terminal::failure::{Result, fail};

/// A message that lies deeper is given as JSON.
const MAX_DEPTH: usize = 4;

/// A value that was given, and where, for its faults.
pub(super) struct Given {
    pub(super) place: String,
    pub(super) value: Typed,
}

pub(super) enum Typed {
    Text(String),
    /// An object or a list in a file.
    Json(String),
}

/// By the first name of their part.
pub(super) type Values = BTreeMap<String, Given>;

/// One field of a request, at any depth.
pub(super) struct Part {
    pub(super) field: FieldDescriptor,
    /// Its name, and then any other spellings.
    pub(super) names: Vec<String>,
    shape: Shape,
}

enum Shape {
    Value,
    /// A message, whose fields are given one by one.
    Group(Vec<Part>),
    /// An `Any`, with the types that it may hold.
    Choice(Vec<Alternative>),
}

struct Alternative {
    message: MessageDescriptor,
    /// Such as `send` for a `SendAuthorization`.
    word: String,
    parts: Vec<Part>,
}

impl Part {
    /// `outer` holds the messages that these fields lie in.
    pub(super) fn all(
        fields: impl Iterator<Item = FieldDescriptor>,
        outer: &[MessageDescriptor],
    ) -> Vec<Self> {
        fields
            .filter(|field| flag_names(field) != [""])
            .map(|field| Self::new(field, outer))
            .collect()
    }

    fn new(field: FieldDescriptor, outer: &[MessageDescriptor]) -> Self {
        let names = Some(flag_names(&field)).filter(|names| !names.is_empty());
        let names = names.unwrap_or_else(|| vec![kebab(field.name())]);
        let inside = |message: &MessageDescriptor| {
            Self::all(message.fields(), &[outer, std::slice::from_ref(message)].concat())
        };
        let shape = match field.kind() {
            _ if is_word(&field) || field.is_list() || field.is_map() => Shape::Value,
            _ if outer.len() >= MAX_DEPTH => Shape::Value,
            _ if holds(&field, "google.protobuf.Any") => {
                let (interface, types) = accepted_types(&field).unwrap_or_default();
                let alternative = |message: MessageDescriptor| Alternative {
                    word: word_for(message.name(), &interface),
                    parts: inside(&message),
                    message,
                };
                let types = types.into_iter().filter(|message| !outer.contains(message));
                Shape::Choice(types.map(alternative).collect())
            }
            Kind::Message(message) if !outer.contains(&message) => match inside(&message) {
                // A message that only wraps a value goes by the name of the field that holds it.
                mut parts if parts.len() == 1 && matches!(parts[0].shape, Shape::Value) => {
                    parts[0].names.clone_from(&names);
                    Shape::Group(parts)
                }
                parts => Shape::Group(parts),
            },
            _ => Shape::Value,
        };
        Self { field, names, shape }
    }

    pub(super) fn name(&self) -> &str {
        &self.names[0]
    }

    /// This part and those inside it, less the groups, which take no value themselves.
    pub(super) fn named(&self) -> Vec<&Self> {
        match &self.shape {
            Shape::Value => vec![self],
            Shape::Group(parts) => parts.iter().flat_map(Self::named).collect(),
            Shape::Choice(all) => {
                [self].into_iter().chain(all.iter().flat_map(Alternative::named)).collect()
            }
        }
    }

    /// The words that choose the type of an `Any`.
    pub(super) fn words(&self) -> Vec<String> {
        let Shape::Choice(all) = &self.shape else { return Vec::new() };
        all.iter().flat_map(Alternative::words).map(|(word, _)| word).collect()
    }

    /// The members of a JSON object. A value that is used leaves `values`.
    pub(super) fn members(
        parts: &[Self],
        values: &mut Values,
        read: ReadFile,
    ) -> Result<Vec<String>> {
        let mut members = Vec::new();
        for part in parts {
            let json = part.json(values, read)?;
            members.extend(json.map(|json| format!("{}:{json}", json!(part.field.name()))));
        }
        Ok(members)
    }

    fn json(&self, values: &mut Values, read: ReadFile) -> Result<Option<String>> {
        let object = |members: Vec<String>| format!("{{{}}}", members.join(","));
        if let Shape::Group(parts) = &self.shape {
            let members = Self::members(parts, values, read)?;
            let is_absent = members.is_empty() && self.field.containing_oneof().is_some();
            return Ok((!is_absent).then(|| object(members)));
        }
        let given = values.remove(self.name());
        if let Shape::Choice(all) = &self.shape
            && let Some(chosen) = self.choose(all, given.as_ref(), values)?
        {
            let mut members = Self::members(&chosen.parts, values, read)?;
            members.push(format!("\"@type\":\"/{}\"", chosen.message.full_name()));
            return Ok(Some(object(members)));
        }
        let json = given.map(|Given { place, value }| match value {
            Typed::Json(json) => Ok(json),
            Typed::Text(text) => whole(&self.field, &text, read).map_err(|why| why.within(place)),
        });
        json.transpose()
    }

    /// The type that a word names, or else the simplest that has room for what was given. There is
    /// none if the `Any` was given whole.
    fn choose<'a>(
        &self,
        all: &'a [Alternative],
        given: Option<&Given>,
        values: &mut Values,
    ) -> Result<Option<&'a Alternative>> {
        let (place, word) = match given {
            None => {
                let taken = |each: &Alternative| {
                    values
                        .keys()
                        .filter(|name| each.named().any(|part| part.name() == *name))
                        .count()
                };
                return Ok(all
                    .iter()
                    .min_by_key(|each| (values.len() - taken(each), each.named().count())));
            }
            Some(Given { place, value: Typed::Text(text) })
                if !all.is_empty() && !bare(text).starts_with(['{', '@']) =>
            {
                (place, kebab(&bare(text).to_lowercase()))
            }
            Some(_) => return Ok(None),
        };
        for each in all {
            if let Some((_, part)) = each.words().into_iter().find(|(known, _)| *known == word) {
                let implied = Given { place: place.clone(), value: Typed::Text(word) };
                values.extend(part.map(|part| (part.name().to_owned(), implied)));
                return Ok(Some(each));
            }
        }
        fail!("{place}: {word:?} is not one of {}", self.words().join(", "))
    }
}

impl Alternative {
    fn named(&self) -> impl Iterator<Item = &Part> {
        self.parts.iter().flat_map(Part::named)
    }

    /// Its own word. A type that has an enum goes by that enum's values, each of which also sets it.
    fn words(&self) -> Vec<(String, Option<&Part>)> {
        let kinds = self.parts.iter().filter(|part| !part.field.is_list());
        match kinds.filter_map(|part| Some((part, part.field.kind().as_enum()?.clone()))).next() {
            Some((part, kind)) => {
                let values = kind.values().filter(|value| value.number() != 0);
                values.map(|value| (short_name(&value), Some(part))).collect()
            }
            None => vec![(self.word.clone(), None)],
        }
    }
}

/// A type's name, less the words that its interface has too.
fn word_for(name: &str, interface: &str) -> String {
    let (name, interface) = (kebab(name), kebab(interface.rsplit('.').next().unwrap_or_default()));
    let own = name.split('-').filter(|word| !interface.split('-').any(|each| each == *word));
    Some(Vec::from_iter(own).join("-")).filter(|word| !word.is_empty()).unwrap_or(name)
}
