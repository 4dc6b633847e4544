//! The Rust types that prost generates for a file.

use heck::{ToSnakeCase, ToUpperCamelCase};
use prost_types::{DescriptorProto, EnumDescriptorProto, FileDescriptorProto};

use crate::layout::{identifier, is_map_entry};

/// A generated type, by its Rust path.
pub(crate) struct Item {
    pub path: String,
    pub kind: Kind,
}

/// The names and numbers of an enum's values or a oneof's fields, by number.
type Cases = Vec<(i32, String)>;

pub(crate) enum Kind {
    Message { full_name: String },
    Enum { full_name: String, cases: Cases },
    Oneof { message_path: String, cases: Cases },
}

impl Item {
    /// The call of the macro that lets the type be parsed and stored. `root` goes before each path.
    pub fn call(&self, root: &str) -> String {
        let path = &self.path;
        match &self.kind {
            Kind::Message { .. } => format!("described!({root}{path});"),
            Kind::Enum { full_name, cases } => {
                format!("enumeration!({root}{path}, {full_name:?}, {cases:?});")
            }
            Kind::Oneof { message_path, cases } => {
                format!("oneof!({root}{path}, {root}{message_path}, {cases:?});")
            }
        }
    }
}

fn cases<'a>(named: impl Iterator<Item = (i32, &'a str)>) -> Cases {
    let mut cases: Cases = named.map(|(number, name)| (number, name.into())).collect();
    cases.sort();
    cases
}

/// The types of a file, whose paths start with `module`.
pub(crate) fn items(file: &FileDescriptorProto, module: &str) -> Vec<Item> {
    within(&file.message_type, &file.enum_type, file.package(), module)
}

fn within(
    messages: &[DescriptorProto],
    enums: &[EnumDescriptorProto],
    scope: &str,
    module: &str,
) -> Vec<Item> {
    let path = |name: &str| format!("{module}{}", identifier(&name.to_upper_camel_case()));
    let mut found = Vec::new();
    for message in messages.iter().filter(|message| !is_map_entry(message)) {
        let full_name = format!("{scope}.{}", message.name());
        let inner = format!("{module}{}::", identifier(&message.name().to_snake_case()));
        found.extend(within(&message.nested_type, &message.enum_type, &full_name, &inner));
        found.extend(oneofs(message, &path(message.name()), &inner));
        found.push(Item { path: path(message.name()), kind: Kind::Message { full_name } });
    }
    for kind in enums {
        let cases = cases(kind.value.iter().map(|value| (value.number(), value.name())));
        let full_name = format!("{scope}.{}", kind.name());
        found.push(Item { path: path(kind.name()), kind: Kind::Enum { full_name, cases } });
    }
    found
}

fn oneofs(
    message: &DescriptorProto,
    message_path: &str,
    module: &str,
) -> impl Iterator<Item = Item> {
    (0..).zip(&message.oneof_decl).filter_map(move |(index, oneof)| {
        // An `optional` field has a oneof in the descriptor alone.
        let fields = message.field.iter().filter(|field| !field.proto3_optional());
        let own = fields.filter(|field| field.oneof_index == Some(index));
        let cases = cases(own.map(|field| (field.number(), field.name())));

        let name = oneof.name().to_upper_camel_case();
        let nested = message.nested_type.iter().map(DescriptorProto::name);
        let mut nested = nested.chain(message.enum_type.iter().map(EnumDescriptorProto::name));
        let suffix =
            if nested.any(|other| other.to_upper_camel_case() == name) { "OneOf" } else { "" };
        let path = format!("{module}{}{suffix}", identifier(&name));
        let message_path = message_path.into();
        (!cases.is_empty()).then_some(Item { path, kind: Kind::Oneof { message_path, cases } })
    })
}
