//! A message with a field of every kind: as prost decodes it, and as a schema describes it.

use std::collections::BTreeMap;
use std::sync::{Arc, LazyLock};

use orrery_proto::prost_types::field_descriptor_proto::{Label, Type};
use orrery_proto::prost_types::{
    DescriptorProto, FieldDescriptorProto, FileDescriptorProto, MessageOptions,
    OneofDescriptorProto,
};
use orrery_proto::{Any, Duration, Schema, Timestamp};
use prost::Message;

pub(super) const NAME: &str = "sample.All";
pub(super) const TYPE_URL: &str = "/sample.All";
pub(super) const AMINO_NAME: &str = "sample/All";

/// Its signers are `text` and then `texts`.
#[derive(Clone, PartialEq, Message)]
pub(super) struct All {
    #[prost(int32, tag = "1")]
    pub(super) int32: i32,
    #[prost(uint64, tag = "2")]
    pub(super) uint64: u64,
    #[prost(sint32, tag = "3")]
    pub(super) sint32: i32,
    #[prost(sfixed64, tag = "4")]
    pub(super) sfixed64: i64,
    #[prost(bool, tag = "5")]
    pub(super) flag: bool,
    #[prost(string, tag = "6")]
    pub(super) text: String,
    #[prost(bytes = "vec", tag = "7")]
    pub(super) data: Vec<u8>,
    #[prost(enumeration = "orrery_proto::cosmos::tx::v1beta1::OrderBy", tag = "8")]
    pub(super) order: i32,
    #[prost(message, optional, boxed, tag = "9")]
    pub(super) child: Option<Box<All>>,
    #[prost(message, repeated, tag = "10")]
    pub(super) children: Vec<All>,
    #[prost(sint64, repeated, tag = "11")]
    pub(super) numbers: Vec<i64>,
    #[prost(fixed32, repeated, tag = "12")]
    pub(super) words: Vec<u32>,
    #[prost(string, repeated, tag = "13")]
    pub(super) texts: Vec<String>,
    #[prost(btree_map = "int32, string", tag = "14")]
    pub(super) labels: BTreeMap<i32, String>,
    #[prost(message, optional, tag = "15")]
    pub(super) any: Option<Any>,
    #[prost(message, optional, tag = "16")]
    pub(super) time: Option<Timestamp>,
    #[prost(message, optional, tag = "17")]
    pub(super) span: Option<Duration>,
    #[prost(oneof = "Choice", tags = "18, 19")]
    pub(super) choice: Option<Choice>,
}

#[derive(Clone, PartialEq, prost::Oneof)]
pub(super) enum Choice {
    #[prost(uint32, tag = "18")]
    Left(u32),
    #[prost(string, tag = "19")]
    Right(String),
}

/// In order of number.
const FIELDS: [(&str, Label, Type, &str); 19] = [
    ("int32", Label::Optional, Type::Int32, ""),
    ("uint64", Label::Optional, Type::Uint64, ""),
    ("sint32", Label::Optional, Type::Sint32, ""),
    ("sfixed64", Label::Optional, Type::Sfixed64, ""),
    ("flag", Label::Optional, Type::Bool, ""),
    ("text", Label::Optional, Type::String, ""),
    ("data", Label::Optional, Type::Bytes, ""),
    ("order", Label::Optional, Type::Enum, ".cosmos.tx.v1beta1.OrderBy"),
    ("child", Label::Optional, Type::Message, ".sample.All"),
    ("children", Label::Repeated, Type::Message, ".sample.All"),
    ("numbers", Label::Repeated, Type::Sint64, ""),
    ("words", Label::Repeated, Type::Fixed32, ""),
    ("texts", Label::Repeated, Type::String, ""),
    ("labels", Label::Repeated, Type::Message, ".sample.All.LabelsEntry"),
    ("any", Label::Optional, Type::Message, ".google.protobuf.Any"),
    ("time", Label::Optional, Type::Message, ".google.protobuf.Timestamp"),
    ("span", Label::Optional, Type::Message, ".google.protobuf.Duration"),
    ("left", Label::Optional, Type::Uint32, ""),
    ("right", Label::Optional, Type::String, ""),
];
const IMPORTS: [&str; 6] = [
    "amino/amino.proto",
    "cosmos/msg/v1/msg.proto",
    "cosmos/tx/v1beta1/service.proto",
    "google/protobuf/any.proto",
    "google/protobuf/duration.proto",
    "google/protobuf/timestamp.proto",
];

pub(super) static SCHEMA: LazyLock<Arc<Schema>> = LazyLock::new(|| {
    let entry = DescriptorProto {
        name: Some("LabelsEntry".into()),
        field: fields(&[
            ("key", Label::Optional, Type::Int32, ""),
            ("value", Label::Optional, Type::String, ""),
        ]),
        options: Some(MessageOptions { map_entry: Some(true), ..Default::default() }),
        ..Default::default()
    };
    let message = DescriptorProto {
        name: Some("All".into()),
        field: fields(&FIELDS),
        nested_type: vec![entry],
        oneof_decl: vec![OneofDescriptorProto { name: Some("choice".into()), options: None }],
        ..Default::default()
    };
    let file = FileDescriptorProto {
        name: Some("sample.proto".into()),
        package: Some("sample".into()),
        dependency: IMPORTS.map(String::from).into(),
        syntax: Some("proto3".into()),
        ..Default::default()
    };
    // prost's descriptor types have no room for custom options, so these are appended as bytes.
    let options = [(11_110_001, AMINO_NAME), (11_110_000, "text"), (11_110_000, "texts")];
    let options = options
        .iter()
        .fold(Vec::new(), |all, (number, text)| with_field(all, *number, text.as_bytes().to_vec()));
    let message = with_field(message.encode_to_vec(), 7, options);
    let set = with_field(Vec::new(), 1, with_field(file.encode_to_vec(), 4, message));
    Schema::shared(&[set.leak()]).expect("the sample's descriptor is valid")
});

fn fields(list: &[(&str, Label, Type, &str)]) -> Vec<FieldDescriptorProto> {
    let field = |(number, &(name, label, kind, of)): (i32, &(&str, Label, Type, &str))| {
        FieldDescriptorProto {
            name: Some(name.into()),
            number: Some(number),
            label: Some(label.into()),
            r#type: Some(kind.into()),
            type_name: (!of.is_empty()).then(|| of.into()),
            oneof_index: matches!(name, "left" | "right").then_some(0),
            ..Default::default()
        }
    };
    (1..).zip(list).map(field).collect()
}

fn with_field(mut message: Vec<u8>, number: u32, value: Vec<u8>) -> Vec<u8> {
    prost::encoding::bytes::encode(number, &value, &mut message);
    message
}
