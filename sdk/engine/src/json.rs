//! Edits of JSON as text. Parsing into values would round large numbers, merge repeated keys, and
//! take many times the memory of a large genesis.

use std::collections::BTreeMap;
use std::ops::Range;

use serde_json::value::RawValue;

/// Deeper levels get no further indent, so that the output is linear in the input.
const MAX_INDENT: usize = 32;

/// Where the value of an object's field is.
pub(crate) fn span(object: &str, key: &str) -> serde_json::Result<Option<Range<usize>>> {
    let fields: BTreeMap<String, &RawValue> = serde_json::from_str(object)?;
    Ok(fields.get(key).map(|value| {
        let start = value.get().as_ptr().addr() - object.as_ptr().addr();
        start..start + value.get().len()
    }))
}

/// The text of an object's field, unless it is absent or null.
pub fn get<'a>(object: &'a str, key: &str) -> serde_json::Result<Option<&'a str>> {
    Ok(span(object, key)?.map(|span| &object[span]).filter(|value| *value != "null"))
}

/// The object with this JSON as the value of a field, and every other byte as it was.
pub fn set(object: &str, key: &str, value: &str) -> serde_json::Result<String> {
    Ok(match span(object, key)? {
        Some(span) => [&object[..span.start], value, &object[span.end..]].concat(),
        None => append(object, &format!("\n  {}: {value}", serde_json::Value::from(key))),
    })
}

/// The list with this JSON as its last item.
pub fn push(list: &str, item: &str) -> serde_json::Result<String> {
    serde_json::from_str::<Vec<serde::de::IgnoredAny>>(list)?;
    Ok(append(list, item))
}

/// Adds a member to a valid object or list.
fn append(container: &str, member: &str) -> String {
    let closer = container.trim_end().len() - 1;
    let (before, after) = container.split_at(container[..closer].trim_end().len());
    let comma = if before.ends_with(['{', '[']) { "" } else { "," };
    [before, comma, member, after].concat()
}

/// Valid JSON with a line for each member, laid out for a place that is `depth` levels deep.
pub(crate) fn indent(json: &str, mut depth: usize) -> String {
    let mut out = String::with_capacity(json.len());
    let new_line = |out: &mut String, depth: usize| {
        out.push('\n');
        out.extend(std::iter::repeat_n("  ", depth.min(MAX_INDENT)));
    };
    let mut rest = json.trim_start();
    while let Some(first) = rest.bytes().next() {
        let length = match first {
            b'"' => {
                let mut escaped = false;
                let closes = |byte| {
                    let closes = byte == b'"' && !escaped;
                    escaped = byte == b'\\' && !escaped;
                    closes
                };
                rest.bytes().skip(1).position(closes).map_or(rest.len(), |end| end + 2)
            }
            _ => rest.ceil_char_boundary(1),
        };
        let (token, after) = rest.split_at(length);
        rest = after.trim_start();
        if matches!(first, b'}' | b']') {
            depth = depth.saturating_sub(1);
            if !out.ends_with(['{', '[']) {
                new_line(&mut out, depth);
            }
        }
        out.push_str(token);
        match first {
            b'{' | b'[' => {
                depth += 1;
                if !rest.starts_with(['}', ']']) {
                    new_line(&mut out, depth);
                }
            }
            b',' => new_line(&mut out, depth),
            b':' => out.push(' '),
            _ => {}
        }
    }
    out
}
