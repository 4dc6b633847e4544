//! Builds a request message from a path, a query string and a body.

use std::collections::BTreeMap;

use orrery_proto::prost::Message;
use orrery_proto::prost_reflect::{DynamicMessage, Kind, MessageDescriptor};
use orrery_proto::{JsonFault, Schema};
use percent_encoding::percent_decode_str;
use serde_json::value::RawValue;
use serde_json::{Map, Value};
use tonic::Status;

use super::routes::{BodyUse, FieldPath, Route};

/// Wallets add keys of their own to this service's bodies. Each of its methods refuses a request
/// that lacks a field, so a misspelt key does not go unnoticed when such keys are passed over.
const TX_SERVICE: &str = "cosmos.tx.v1beta1.Service";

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
        BodyUse::Unused => {
            let text = text_of(body).unwrap_or_default();
            if let Some(name) =
                known_members(&input, &text).and_then(|(known, _)| known.into_keys().next())
            {
                return Err(Status::invalid_argument(format!(
                    "{name}: this route reads no body; give the field in the query string"
                )));
            }
            Vec::new()
        }
        BodyUse::Whole if route.method.descriptor.parent_service().full_name() == TX_SERVICE => {
            let text = text_of(body)?;
            match known_members(&input, &text) {
                Some((known, true)) => {
                    from_json(&serde_json::to_string(&known).unwrap_or_default())?
                }
                _ => from_json(&text)?,
            }
        }
        BodyUse::Whole => from_json(&text_of(body)?)?,
        BodyUse::Field(field) => {
            // Parsed alone first, so that it can't close the object and add fields to it.
            let value: Box<RawValue> = serde_json::from_str(&text_of(body)?)
                .map_err(|e| Status::invalid_argument(format!("body: not valid JSON: {e}")))?;
            from_json(&format!("{{\"{}\":{value}}}", field.name()))?
        }
    };

    let mut fields = Map::new();
    for (path, text) in route.variables.iter().zip(captures) {
        set(&mut fields, path, decoded(path, text)?)?;
    }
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
        BodyUse::Whole if route.variables.is_empty() && from_url.is_empty() => from_body,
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

fn text_of(body: &[u8]) -> Result<String, Status> {
    let (text, _) =
        orrery_files::decode(body).map_err(|e| Status::invalid_argument(format!("body: {e}")))?;
    Ok(if text.trim().is_empty() { "null".to_owned() } else { text })
}

/// The members of a JSON object that name a field of `message`, and whether it has any others.
fn known_members<'a>(
    message: &MessageDescriptor,
    json: &'a str,
) -> Option<(BTreeMap<String, &'a RawValue>, bool)> {
    let mut members: BTreeMap<String, &RawValue> = serde_json::from_str(json).ok()?;
    let count = members.len();
    members.retain(|key, _| FieldPath::find(message.clone(), key).is_some());
    let has_others = members.len() < count;
    Some((members, has_others))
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
        Value::Object(_) => return Err(twice()),
        // As on other Cosmos chains, the first of two values counts.
        _ => {}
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
