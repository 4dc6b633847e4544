//! The OpenAPI 3.0 description of the routes.

use std::collections::BTreeMap;

use orrery_proto::prost_reflect::{FieldDescriptor, Kind, MessageDescriptor};
use orrery_proto::{Number, comment};
use serde_json::{Map, Value, json};

use super::routes::{BodyUse, FieldPath, Route, Routes, singular_message};
use crate::Config;
use crate::dispatch::HEIGHT_HEADER;

/// How deep the fields of a request are listed as query parameters.
const MAX_PARAMETER_DEPTH: usize = 3;
const ERROR_SCHEMA: &str = "Error";

pub(super) fn document(routes: &Routes, config: &Config) -> Value {
    let error = json!({
        "type": "object",
        "properties": {
            "code": {"type": "integer", "description": "The gRPC status code."},
            "message": {"type": "string"},
            "details": {"type": "array", "items": {"type": "object"}},
        },
    });
    let mut schemas = Schemas([(ERROR_SCHEMA.to_owned(), error)].into());
    let mut paths = json!({});
    let mut uses = BTreeMap::<_, usize>::new();
    for route in &routes.0 {
        let name = route.method.descriptor.full_name();
        // A method may have several routes, and each needs an id of its own.
        let id = match *uses.entry(name).and_modify(|count| *count += 1).or_insert(1) {
            1 => name.to_owned(),
            count => format!("{name}_{count}"),
        };
        paths[route.template()][route.verb.as_str().to_ascii_lowercase()] =
            schemas.operation(route, id);
    }
    json!({
        "openapi": "3.0.3",
        "info": {"title": config.app_name, "version": config.app_version},
        "paths": paths,
        "components": {"schemas": schemas.0},
    })
}

/// The schemas of the messages that have been mentioned so far.
struct Schemas(BTreeMap<String, Value>);

impl Schemas {
    fn operation(&mut self, route: &Route, id: String) -> Value {
        let method = &route.method.descriptor;
        let content = |schema| json!({"application/json": {"schema": schema}});
        let mut operation = json!({
            "operationId": id,
            "tags": [method.parent_service().package_name()],
            "summary": comment(&method.parent_file(), method.path()),
            "parameters": self.parameters(route),
            "responses": {
                "200": {"description": "Success.", "content": content(self.message(&method.output()))},
                "default": {"description": "Failure.", "content": content(reference(ERROR_SCHEMA))},
            },
        });
        let body = match &route.body {
            BodyUse::Unused => return operation,
            BodyUse::Whole => self.message(&method.input()),
            BodyUse::Field(field) => self.field(field),
        };
        operation["requestBody"] = json!({"required": true, "content": content(body)});
        operation
    }

    fn parameters(&mut self, route: &Route) -> Vec<Value> {
        let mut in_query = Vec::new();
        leaves(&route.method.descriptor.input(), &[], &mut in_query);
        in_query.retain(|path| match &route.body {
            _ if route.variables.contains(path) => false,
            BodyUse::Unused => true,
            BodyUse::Whole => false,
            BodyUse::Field(field) => path.parents.first().unwrap_or(&path.field) != field,
        });
        let in_path = route.variables.iter().map(|path| (path, "path"));
        let parameter = |(path, place): (&FieldPath, &str)| {
            json!({
                "name": path.name(),
                "in": place,
                "required": place == "path",
                "description": comment(&path.field.parent_file(), path.field.path()),
                "schema": self.field(&path.field),
            })
        };
        let height = route.method.reads_state().then(|| {
            json!({
                "name": HEIGHT_HEADER.as_str(),
                "in": "header",
                "description": "The height to read. The latest if absent or 0.",
                "schema": {"type": "string", "format": "int64"},
            })
        });
        in_path
            .chain(in_query.iter().map(|path| (path, "query")))
            .map(parameter)
            .chain(height)
            .collect()
    }

    fn message(&mut self, message: &MessageDescriptor) -> Value {
        let name = message.full_name();
        match name {
            "google.protobuf.Timestamp" => return json!({"type": "string", "format": "date-time"}),
            "google.protobuf.Duration" => return json!({"type": "string", "example": "1.5s"}),
            "google.protobuf.Any" => {
                let properties = json!({"@type": {"type": "string"}});
                return json!({"type": "object", "properties": properties, "additionalProperties": true});
            }
            _ => {}
        }
        if !self.0.contains_key(name) {
            // Entered before its fields are, since one of them may lead back to it.
            self.0.insert(name.to_owned(), Value::Null);
            let property =
                |field: FieldDescriptor| (field.name().to_owned(), self.property(&field));
            let properties: Map<_, _> = message.fields().map(property).collect();
            let description = comment(&message.parent_file(), message.path());
            let schema = json!({"type": "object", "nullable": true, "description": description, "properties": properties});
            self.0.insert(name.to_owned(), schema);
        }
        reference(name)
    }

    fn property(&mut self, field: &FieldDescriptor) -> Value {
        let mut schema = self.field(field);
        if schema.get("$ref").is_some() {
            // Whatever stands beside a reference is ignored.
            schema = json!({"allOf": [schema]});
        } else if !field.is_list()
            && (matches!(field.kind(), Kind::Bytes | Kind::Message(_))
                || Number::of(field).is_some())
        {
            schema["nullable"] = true.into();
        }
        schema["description"] = comment(&field.parent_file(), field.path()).into();
        schema
    }

    fn field(&mut self, field: &FieldDescriptor) -> Value {
        let typed = |kind: &str, format: &str| json!({"type": kind, "format": format});
        let one = match field.kind() {
            _ if let Some(number) = Number::of(field) => match number {
                Number::Whole => json!({"type": "string", "example": "25"}),
                Number::Decimal => json!({"type": "string", "example": "0.250000000000000000"}),
            },
            Kind::Message(entry) if field.is_map() => {
                json!({"type": "object", "additionalProperties": self.field(&entry.map_entry_value_field())})
            }
            Kind::Message(message) => self.message(&message),
            Kind::Enum(kind) => {
                let names: Vec<_> = kind.values().map(|value| value.name().to_owned()).collect();
                json!({"type": "string", "enum": names})
            }
            Kind::Bool => json!({"type": "boolean"}),
            Kind::String => json!({"type": "string"}),
            Kind::Bytes => typed("string", "byte"),
            Kind::Int32 | Kind::Sint32 | Kind::Sfixed32 => typed("integer", "int32"),
            Kind::Uint32 | Kind::Fixed32 => typed("integer", "int64"),
            Kind::Int64 | Kind::Sint64 | Kind::Sfixed64 => typed("string", "int64"),
            Kind::Uint64 | Kind::Fixed64 => typed("string", "uint64"),
            Kind::Float | Kind::Double => json!({"type": "number"}),
        };
        if field.is_list() { json!({"type": "array", "items": one}) } else { one }
    }
}

/// The fields that a query string can set.
fn leaves(message: &MessageDescriptor, parents: &[FieldDescriptor], found: &mut Vec<FieldPath>) {
    for field in message.fields() {
        let is_text = field.kind().as_message().is_none_or(|message| {
            matches!(message.full_name(), "google.protobuf.Timestamp" | "google.protobuf.Duration")
        });
        match singular_message(&field) {
            Some(inner) if parents.len() < MAX_PARAMETER_DEPTH => {
                leaves(&inner, &[parents, &[field]].concat(), found);
            }
            None if is_text => found.push(FieldPath { parents: parents.to_vec(), field }),
            _ => {}
        }
    }
}

fn reference(name: &str) -> Value {
    json!({"$ref": format!("#/components/schemas/{name}")})
}
