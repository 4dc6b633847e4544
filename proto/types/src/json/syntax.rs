//! Takes JSON apart one level at a time, so that a document is never held as a tree and numbers
//! keep their digits. Every function takes the text of one value that is known to be well formed.

use std::borrow::Cow;
use std::fmt;

use serde::de::{Deserializer, MapAccess, SeqAccess, Visitor};
use serde_json::value::RawValue;

use crate::error::printable;

/// A key and the text of its value.
pub type Member<'a> = (Cow<'a, str>, &'a str);

/// The one value that a whole document holds.
pub(super) fn document(json: &str) -> Result<&str, String> {
    let json = json.strip_prefix('\u{feff}').unwrap_or(json);
    serde_json::from_str(json)
        .map(RawValue::get)
        .map_err(|error| format!("not valid JSON: {error}"))
}

/// The members of a document that is one object, in order, repeated keys included.
pub fn json_members(json: &str) -> Result<Vec<Member<'_>>, String> {
    let object: &RawValue = serde_json::from_str(json).map_err(|error| error.to_string())?;
    members(object.get())
}

pub(super) fn expected(what: &str, json: &str) -> String {
    match json.as_bytes().first() {
        Some(b'{') => format!("expected {what}, found an object"),
        Some(b'[') => format!("expected {what}, found a list"),
        _ => format!("expected {what}, found {}", printable(json)),
    }
}

/// A string's text, or `None` for any other value.
pub(super) fn string(json: &str) -> Option<Cow<'_, str>> {
    match json.strip_prefix('"')?.strip_suffix('"')? {
        escaped if escaped.contains('\\') => serde_json::from_str(json).ok().map(Cow::Owned),
        plain => Some(Cow::Borrowed(plain)),
    }
}

/// A string's text, or a number as it was written.
pub(super) fn string_or_number(json: &str) -> Option<Cow<'_, str>> {
    match json.as_bytes().first()? {
        b'-' | b'0'..=b'9' => Some(Cow::Borrowed(json)),
        _ => string(json),
    }
}

/// An object's members in order, repeated keys included.
pub(super) fn members(json: &str) -> Result<Vec<Member<'_>>, String> {
    struct Members;
    impl<'a> Visitor<'a> for Members {
        type Value = Vec<Member<'a>>;

        fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
            f.write_str("an object")
        }

        fn visit_map<A: MapAccess<'a>>(self, mut map: A) -> Result<Self::Value, A::Error> {
            let mut members = Vec::new();
            while let Some((key, value)) = map.next_entry::<&RawValue, &RawValue>()? {
                let key = string(key.get())
                    .ok_or_else(|| serde::de::Error::custom("a key is not Unicode"));
                members.push((key?, value.get()));
            }
            Ok(members)
        }
    }
    if !json.starts_with('{') {
        return Err(expected("an object", json));
    }
    serde_json::Deserializer::from_str(json).deserialize_map(Members).map_err(|e| e.to_string())
}

/// Passes each of a list's elements to `each`, with its index.
pub(super) fn elements(json: &str, each: &mut dyn FnMut(usize, &str)) -> Result<(), String> {
    struct Elements<'f>(&'f mut dyn FnMut(usize, &str));
    impl<'a> Visitor<'a> for Elements<'_> {
        type Value = ();

        fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
            f.write_str("a list")
        }

        fn visit_seq<A: SeqAccess<'a>>(self, mut list: A) -> Result<(), A::Error> {
            let mut index = 0;
            while let Some(element) = list.next_element::<&RawValue>()? {
                self.0(index, element.get());
                index += 1;
            }
            Ok(())
        }
    }
    let mut reader = serde_json::Deserializer::from_str(json);
    reader.deserialize_seq(Elements(each)).map_err(|_| expected("a list", json))
}
