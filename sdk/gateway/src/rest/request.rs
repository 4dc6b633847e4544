//! Builds a request message from a path, a query string and a body.

use orrery_proto::prost::Message;
use orrery_proto::prost_reflect::{DynamicMessage, Kind};
use orrery_proto::{JsonFault, Schema};
use percent_encoding::percent_decode_str;
use serde_json::value::RawValue;
use serde_json::{Map, Value};
use tonic::Status;

use super::routes::{BodyUse, FieldPath, Route};

pub(super) fn encode(
    schema: &Schema,
    route: &Route,
    captures: &[String],
    query: &str,
    body: &[u8],
) -> Result<Vec<u8>, Status> {
    let input = route.method.descriptor.input();
    let from_json = |json: &str| schema.from_json(input.full_name(), json).map_err(refusal);

    let from_body = match &route.body {
        BodyUse::Unused => Vec::new(),
        BodyUse::Whole => from_json(text_of(body)?)?,
        BodyUse::Field(field) => {
            // Parsed alone first, so that it can't close the object and add fields to it.
            let value: &RawValue = serde_json::from_str(text_of(body)?)
                .map_err(|e| Status::invalid_argument(format!("body: not valid JSON: {e}")))?;
            from_json(&format!("{{\"{}\":{value}}}", field.name()))?
        }
    };

    let mut fields = Map::new();
    for (path, text) in route.variables.iter().zip(captures) {
        set(&mut fields, path, decoded(path, text)?)?;
    }
    let query = if matches!(route.body, BodyUse::Whole) { "" } else { query };
    for (key, text) in query.split('&').map(|pair| pair.split_once('=').unwrap_or((pair, ""))) {
        // As on other Cosmos chains, a key that names no field is passed over, and the path wins.
        let path = FieldPath::find(input.clone(), &percent_decode_str(key).decode_utf8_lossy());
        if let Some(path) = path.filter(|path| !route.variables.contains(path)) {
            // Clients often forget to escape the `+` of base64 or a time zone, where it can't be a space.
            let is_literal = matches!(path.field.kind(), Kind::Bytes | Kind::Message(_));
            let plus = if is_literal { "+" } else { " " };
            set(&mut fields, &path, decoded(&path, &text.replace('+', plus))?)?;
        }
    }
    let from_url = from_json(&Value::Object(fields).to_string())?;
    Ok(match &route.body {
        BodyUse::Unused => from_url,
        BodyUse::Whole if route.variables.is_empty() => from_body,
        _ => merged(route, &from_body, &from_url),
    })
}

/// One message with each field once, in which the URL wins over the body.
fn merged(route: &Route, from_body: &[u8], from_url: &[u8]) -> Vec<u8> {
    let decodes = "what the schema encodes, it decodes";
    let mut message =
        DynamicMessage::decode(route.method.descriptor.input(), from_body).expect(decodes);
    // A zero in the path is encoded as nothing, and would leave the body's value in place.
    for FieldPath { parents, field } in &route.variables {
        let holder = (parents.iter())
            .try_fold(&mut message, |outer, parent| outer.get_field_mut(parent).as_message_mut());
        holder.expect("a field's parents are messages").clear_field(field);
    }
    message.merge(from_url).expect(decodes);
    message.encode_to_vec()
}

fn text_of(body: &[u8]) -> Result<&str, Status> {
    let text = str::from_utf8(body).map_err(|_| Status::invalid_argument("body: not UTF-8"))?;
    let text = text.trim_start_matches('\u{feff}');
    Ok(if text.trim().is_empty() { "null" } else { text })
}

fn decoded(path: &FieldPath, text: &str) -> Result<String, Status> {
    let not_text = |_| Status::invalid_argument(format!("{}: not UTF-8", path.name()));
    Ok(percent_decode_str(text).decode_utf8().map_err(not_text)?.into_owned())
}

fn set(mut fields: &mut Map<String, Value>, path: &FieldPath, text: String) -> Result<(), Status> {
    let value = match path.field.kind() {
        Kind::String => Value::String(text),
        _ if text.is_empty() => return Ok(()),
        // Python spells them `True` and `False`.
        Kind::Bool => Value::String(text.to_ascii_lowercase()),
        _ => Value::String(text),
    };
    let twice = || Status::invalid_argument(format!("{}: given twice", path.name()));
    for parent in &path.parents {
        let inner = fields.entry(parent.name()).or_insert_with(|| Map::new().into());
        fields = inner.as_object_mut().ok_or_else(twice)?;
    }
    match fields.entry(path.field.name()).or_insert(Value::Null) {
        Value::Array(list) => list.push(value),
        unset @ Value::Null if path.field.is_list() => *unset = vec![value].into(),
        unset @ Value::Null => *unset = value,
        _ => return Err(twice()),
    }
    Ok(())
}

fn refusal(faults: Vec<JsonFault>) -> Status {
    let line = |(at, fault): (usize, &JsonFault)| match (at, fault.path.as_str()) {
        (0, "") => format!("body: {fault}"),
        _ => fault.to_string(),
    };
    Status::invalid_argument(faults.iter().enumerate().map(line).collect::<Vec<_>>().join("; "))
}
