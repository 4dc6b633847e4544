//! What the codecs need to know about a message, read once from its descriptor.

use std::collections::BTreeMap;

use prost_reflect::{DynamicMessage, EnumDescriptor, FieldDescriptor, MessageDescriptor, Value};

use crate::wire::{Framing, Raw};
use crate::{CodecError, MAX_FIELDS, Number, SchemaError, Shape};

#[derive(Debug)]
pub(crate) struct Table {
    pub(crate) name: String,
    pub(crate) form: Form,
    /// In order of number.
    pub(crate) fields: Vec<Field>,
    pub(crate) signer_names: Vec<String>,
    /// The places in `fields` of `signer_names`.
    pub(crate) signers: Vec<usize>,
    pub(crate) amino_name: Option<String>,
    pub(crate) amino_encoding: Option<String>,
    /// The places in `fields`, in order of amino key.
    pub(crate) amino_order: Vec<usize>,
}

/// The messages whose JSON is not an object of their fields.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Form {
    Plain,
    Any,
    Timestamp,
    Duration,
}

#[derive(Debug)]
pub(crate) struct Field {
    pub(crate) number: u32,
    pub(crate) name: String,
    pub(crate) camel_name: String,
    pub(crate) kind: Kind,
    pub(crate) count: Count,
    /// The field's place in its table, or that of its oneof's first member.
    pub(crate) slot: usize,
    pub(crate) number_kind: Option<Number>,
    /// Whether a signer in this field is written as an operator's address.
    pub(crate) is_operator: bool,
    pub(crate) amino_key: String,
    pub(crate) amino_oneof: Option<AminoOneof>,
    pub(crate) amino_keeps_empty: bool,
    pub(crate) amino_encoding: Option<String>,
}

/// The wrapper of a oneof's member in a sign document.
#[derive(Debug)]
pub(crate) struct AminoOneof {
    /// The key, which all the members share.
    pub(crate) key: String,
    /// The member's `type`.
    pub(crate) name: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Count {
    One,
    /// A member of a oneof, or an `optional`: absent differs from zero.
    Optional,
    List,
    Map,
}

#[derive(Debug)]
pub(crate) enum Kind {
    Bool,
    Integer(Integer),
    Enum(EnumDescriptor),
    Float(Framing),
    String,
    Bytes,
    Message(Shape),
}

/// One of protobuf's ten integer types.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Integer {
    pub(crate) wide: bool,
    signed: bool,
    zigzag: bool,
    framing: Framing,
}

impl Integer {
    pub(crate) const INT32: Self =
        Self { wide: false, signed: true, zigzag: false, framing: Framing::Varint };

    /// The number that prost reads from these bits: it drops those that don't fit.
    pub(crate) fn decode(self, bits: u64) -> i128 {
        let bits = if self.wide { bits } else { u64::from(bits as u32) };
        match (self.zigzag, self.signed, self.wide) {
            (true, ..) => i128::from(bits >> 1) ^ -i128::from(bits & 1),
            (_, true, true) => (bits as i64).into(),
            (_, true, false) => (bits as i32).into(),
            (_, false, _) => bits.into(),
        }
    }

    /// The bits of a number that is within [`Self::range`].
    pub(crate) fn encode(self, number: i128) -> u64 {
        (if self.zigzag { (number << 1) ^ (number >> 127) } else { number }) as u64
    }

    pub(crate) fn range(self) -> std::ops::RangeInclusive<i128> {
        let size = 1i128 << if self.wide { 64 } else { 32 };
        if self.signed { -size / 2..=size / 2 - 1 } else { 0..=size - 1 }
    }
}

impl Kind {
    #[inline]
    pub(crate) fn framing(&self) -> Framing {
        match self {
            Self::Bool | Self::Enum(_) => Framing::Varint,
            Self::Integer(Integer { framing, .. }) | Self::Float(framing) => *framing,
            Self::String | Self::Bytes | Self::Message(_) => Framing::Delimited,
        }
    }

    fn of(field: &FieldDescriptor, shapes: &BTreeMap<String, Shape>) -> Self {
        use prost_reflect::Kind as Proto;
        let integer = |wide, signed, zigzag, framing| {
            Self::Integer(Integer { wide, signed, zigzag, framing })
        };
        match field.kind() {
            Proto::Bool => Self::Bool,
            Proto::Int32 => Self::Integer(Integer::INT32),
            Proto::Int64 => integer(true, true, false, Framing::Varint),
            Proto::Uint32 => integer(false, false, false, Framing::Varint),
            Proto::Uint64 => integer(true, false, false, Framing::Varint),
            Proto::Sint32 => integer(false, true, true, Framing::Varint),
            Proto::Sint64 => integer(true, true, true, Framing::Varint),
            Proto::Fixed32 => integer(false, false, false, Framing::Fixed32),
            Proto::Fixed64 => integer(true, false, false, Framing::Fixed64),
            Proto::Sfixed32 => integer(false, true, false, Framing::Fixed32),
            Proto::Sfixed64 => integer(true, true, false, Framing::Fixed64),
            Proto::Float => Self::Float(Framing::Fixed32),
            Proto::Double => Self::Float(Framing::Fixed64),
            Proto::String => Self::String,
            Proto::Bytes => Self::Bytes,
            Proto::Enum(values) => Self::Enum(values),
            Proto::Message(message) => Self::Message(shapes[message.full_name()]),
        }
    }
}

impl Table {
    /// `shapes` must hold every message of the descriptor's pool.
    pub(crate) fn new(
        message: &MessageDescriptor,
        shapes: &BTreeMap<String, Shape>,
    ) -> Result<Self, SchemaError> {
        let name = message.full_name();
        let refuse = |why| SchemaError(format!("{}: {name} {why}", message.parent_file().name()));

        let mut declared: Vec<_> = message.fields().collect();
        if declared.len() > MAX_FIELDS {
            return Err(refuse(format!("has more than {MAX_FIELDS} fields: split it")));
        }
        declared.sort_by_key(FieldDescriptor::number);
        let field = |(at, field): (usize, &FieldDescriptor)| {
            let oneof = field.containing_oneof();
            let first =
                declared.iter().position(|f| oneof.is_some() && f.containing_oneof() == oneof);
            Field::new(field, first.unwrap_or(at), shapes)
        };
        let fields: Vec<_> = declared.iter().enumerate().map(field).collect();

        let mut amino_order: Vec<_> = (0..fields.len()).collect();
        let key = |at: &usize| fields[*at].outer_amino_key();
        amino_order.sort_by_key(key);
        let are_confused = |a: &Field, b: &Field| {
            let are_wrapped =
                a.slot == b.slot && a.amino_oneof.is_some() && b.amino_oneof.is_some();
            a.outer_amino_key() == b.outer_amino_key()
                && !(are_wrapped && a.amino_key != b.amino_key)
        };
        let mut pairs = (0..fields.len()).flat_map(|a| (0..a).map(move |b| [a, b]));
        if let Some(pair) = pairs.find(|[a, b]| are_confused(&fields[*a], &fields[*b])) {
            return Err(refuse(format!("gives two fields the amino key {:?}", key(&pair[0]))));
        }

        let options = message.options();
        let listed = option(&options, "cosmos.msg.v1.signer").and_then(Value::as_list);
        let signer_names: Vec<_> = listed.into_iter().flatten().filter_map(text).collect();
        let place = |signer: &String| {
            let found = fields.iter().position(|field| field.name == *signer);
            found.ok_or_else(|| {
                refuse(format!("names {signer:?} as its signer, but has no such field"))
            })
        };
        Ok(Self {
            name: name.to_owned(),
            form: match name {
                "google.protobuf.Any" => Form::Any,
                "google.protobuf.Timestamp" => Form::Timestamp,
                "google.protobuf.Duration" => Form::Duration,
                _ => Form::Plain,
            },
            signers: signer_names.iter().map(place).collect::<Result<_, _>>()?,
            signer_names,
            amino_name: (option(&options, "amino.name").and_then(text))
                .or_else(|| follows_cosmos_sdk(message).then(|| format!("/{name}"))),
            amino_encoding: option(&options, "amino.message_encoding").and_then(text),
            amino_order,
            fields,
        })
    }

    /// The place in `fields` of a field number.
    #[inline]
    pub(crate) fn place(&self, number: u32) -> Option<usize> {
        // Most messages count their fields up from 1.
        let guess = (number as usize).wrapping_sub(1);
        match self.fields.get(guess) {
            Some(field) if field.number == number => Some(guess),
            _ => self.fields.binary_search_by_key(&number, |field| field.number).ok(),
        }
    }

    pub(crate) fn name_of(&self, field: &Field) -> String {
        format!("{}.{}", self.name, field.name)
    }

    #[cold]
    pub(crate) fn malformed(&self, reason: &'static str) -> CodecError {
        CodecError::Malformed { name: self.name.clone(), reason }
    }

    #[cold]
    pub(crate) fn malformed_field(&self, field: &Field, reason: &'static str) -> CodecError {
        CodecError::Malformed { name: self.name_of(field), reason }
    }

    #[cold]
    pub(crate) fn unknown_field(&self, number: u32) -> CodecError {
        CodecError::UnknownField { message: self.name.clone(), number }
    }

    pub(crate) fn number(
        &self,
        field: &Field,
        kind: Number,
        raw: Raw,
    ) -> Result<String, CodecError> {
        let reason = "it is not the digits of a whole number, with no point and no leading zero";
        kind.to_text(raw.bytes).ok_or_else(|| self.malformed_field(field, reason))
    }

    pub(crate) fn text<'a>(&self, field: &Field, bytes: &'a [u8]) -> Result<&'a str, CodecError> {
        str::from_utf8(bytes).map_err(|_| self.malformed_field(field, "it is not UTF-8"))
    }
}

impl Field {
    fn new(field: &FieldDescriptor, slot: usize, shapes: &BTreeMap<String, Shape>) -> Self {
        let options = field.options();
        let amino_key = option(&options, "amino.field_name").and_then(text);
        let oneof =
            field.containing_oneof().zip(option(&options, "amino.oneof_name").and_then(text));
        Self {
            number: field.number(),
            name: field.name().to_owned(),
            camel_name: field.json_name().to_owned(),
            kind: Kind::of(field, shapes),
            count: match (field.is_map(), field.is_list(), field.containing_oneof()) {
                (true, ..) => Count::Map,
                (_, true, _) => Count::List,
                (.., Some(_)) => Count::Optional,
                (.., None) => Count::One,
            },
            slot,
            number_kind: Number::of(field),
            is_operator: is_operator(field),
            amino_oneof: oneof
                .map(|(oneof, name)| AminoOneof { key: upper_camel(oneof.name()), name }),
            amino_key: amino_key.unwrap_or_else(|| field.name().to_owned()),
            amino_keeps_empty: option(&options, "amino.dont_omitempty") == Some(&Value::Bool(true)),
            amino_encoding: option(&options, "amino.encoding").and_then(text),
        }
    }

    /// The key under which its message's sign document has it.
    pub(crate) fn outer_amino_key(&self) -> &str {
        self.amino_oneof.as_ref().map_or(&self.amino_key, |oneof| &oneof.key)
    }

    #[inline]
    pub(crate) fn is_single(&self) -> bool {
        matches!(self.count, Count::One | Count::Optional)
    }
}

/// Whether a field holds an operator's address, also if it is a signer.
pub fn is_operator(field: &FieldDescriptor) -> bool {
    let scalar = option(&field.options(), "cosmos_proto.scalar").and_then(text);
    scalar.as_deref() == Some("cosmos.ValidatorAddressString")
        && follows_cosmos_sdk(field.parent_message())
}

/// Whether a module's message has the Cosmos SDK's rules for operators' signatures and for amino
/// names. They would change the results of other messages, so a file asks for them by an import.
fn follows_cosmos_sdk(message: &MessageDescriptor) -> bool {
    let file = message.parent_file();
    // The file of `Coin` has the import for the sake of `DecCoin` alone.
    file.package_name() != "cosmos.base.v1beta1"
        && file.dependencies().any(|file| file.name() == "gogoproto/gogo.proto")
}

fn upper_camel(name: &str) -> String {
    let words = name.split('_').filter_map(|word| word.split_at_checked(1));
    words.map(|(first, rest)| first.to_ascii_uppercase() + rest).collect()
}

pub(crate) fn option<'a>(options: &'a DynamicMessage, name: &str) -> Option<&'a Value> {
    options.extensions().find(|(option, _)| option.full_name() == name).map(|(_, value)| value)
}

pub(crate) fn text(value: &Value) -> Option<String> {
    value.as_str().filter(|text| !text.is_empty()).map(str::to_owned)
}
