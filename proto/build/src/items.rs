//! The Rust types that prost generates for a file.

use heck::{ToSnakeCase, ToUpperCamelCase};
use prost_types::{DescriptorProto, EnumDescriptorProto, FileDescriptorProto};

use crate::layout::{identifier, is_map_entry};

/// A generated type, by its Rust path.
pub(crate) struct Item {
    pub path: String,
    pub kind: Kind,
}

pub(crate) enum Kind {
    /// With its full name.
    Message(String),
    /// With its full name.
    Enum(String),
    /// With the numbers of its fields.
    Oneof(Vec<i32>),
}

impl Kind {
    /// The call of the macro that lets the type at `path` be parsed and stored.
    pub fn call(&self, path: &str) -> String {
        match self {
            Self::Message(_) => format!("described!({path});"),
            Self::Enum(full_name) => format!("enumeration!({path}, {full_name:?});"),
            Self::Oneof(numbers) => format!("oneof!({path}, {numbers:?});"),
        }
    }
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
        found.extend(oneofs(message, &inner));
        found.push(Item { path: path(message.name()), kind: Kind::Message(full_name) });
    }
    for name in enums.iter().map(EnumDescriptorProto::name) {
        found.push(Item { path: path(name), kind: Kind::Enum(format!("{scope}.{name}")) });
    }
    found
}

fn oneofs(message: &DescriptorProto, module: &str) -> impl Iterator<Item = Item> {
    (0..).zip(&message.oneof_decl).filter_map(move |(index, oneof)| {
        // An `optional` field has a oneof in the descriptor alone.
        let fields = message.field.iter().filter(|field| !field.proto3_optional());
        let own = fields.filter(|field| field.oneof_index == Some(index));
        let numbers: Vec<_> = own.map(|field| field.number()).collect();

        let name = oneof.name().to_upper_camel_case();
        let nested = message.nested_type.iter().map(DescriptorProto::name);
        let mut nested = nested.chain(message.enum_type.iter().map(EnumDescriptorProto::name));
        let suffix =
            if nested.any(|other| other.to_upper_camel_case() == name) { "OneOf" } else { "" };
        let path = format!("{module}{}{suffix}", identifier(&name));
        (!numbers.is_empty()).then_some(Item { path, kind: Kind::Oneof(numbers) })
    })
}
