//! What an app's descriptors say of each field, read once.

use std::collections::BTreeMap;

use orrery::proto::prost_reflect::{
    DynamicMessage, FieldDescriptor, Kind, MessageDescriptor, Value as OptionValue,
};
use orrery::{Address, Description};

use crate::chain::query_path;

/// What a string field is named, or ends with after a `_`, when it holds an address and has no option to say so.
const ADDRESS_NAMES: [&str; 9] =
    ["address", "admin", "authority", "from", "owner", "receiver", "recipient", "sender", "to"];

pub(super) type FormId = usize;
pub(super) type SlotId = usize;

/// What a value that JSON writes as one string or number stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Class {
    Account,
    Operator,
    Consensus,
    Denom,
    TypeUrl,
    Amount,
    Integer,
    Decimal,
    Time,
    Duration,
    Bytes,
    Text,
}

/// What a field holds.
pub(super) enum Sort {
    Scalar(Class),
    /// An integer from the one bound to the other.
    Integer(i128, i128),
    Bool,
    /// The names of its values, of which the first is the default.
    Enum(Vec<String>),
    Coin,
    Message(FormId),
    /// A map, by its entry.
    Map(FormId),
    /// An `Any` that holds one of these types.
    Any(Vec<FormId>),
    /// An `Any` that holds a message to run.
    Carried,
    /// An `Any` that holds a public key.
    Key,
}

/// A field.
pub(super) struct Slot {
    pub id: SlotId,
    pub name: String,
    pub sort: Sort,
    pub is_list: bool,
    /// The `oneof` that it is in, by its position in the message.
    pub oneof: Option<usize>,
    pub signs: bool,
}

/// A message type. Its signers come before its other fields.
pub(super) struct Form {
    pub name: String,
    pub slots: Vec<Slot>,
}

/// A message that a module handles.
pub(super) struct Handled {
    pub form: FormId,
    pub module: &'static str,
}

pub(super) struct Query {
    pub path: String,
    pub module: &'static str,
    pub request: FormId,
    pub response: FormId,
}

/// Every message type of an app.
pub(super) struct Forms {
    all: Vec<Form>,
    by_name: BTreeMap<String, FormId>,
    pub messages: Vec<Handled>,
    pub queries: Vec<Query>,
    pub genesis: BTreeMap<&'static str, FormId>,
    /// The messages that hold others, by their places in `messages`, each with an account of its
    /// module. Such a module may well run what it is given as that account.
    pub carriers: Vec<(usize, Address)>,
}

impl Forms {
    pub fn new(app: &Description) -> Self {
        let types: Vec<_> = app.schema().pool().all_messages().collect();
        let by_name = types.iter().map(|message| message.full_name().into()).zip(0..).collect();
        let mut reader = Reader { app, types: &types, by_name: &by_name, slots: 0 };
        let all: Vec<_> = types.iter().map(|message| reader.form(message)).collect();

        let id = |message: MessageDescriptor| by_name[message.full_name()];
        let (mut messages, mut queries, mut genesis) = (Vec::new(), Vec::new(), BTreeMap::new());
        for each in app.modules() {
            let module = each.name;
            // IBC's own messages hold proofs, so they are left to the relayer.
            let drawn = each.messages.iter().filter(|_| !cfg!(feature = "ibc") || module != "ibc");
            messages.extend(drawn.map(|rpc| Handled { form: id(rpc.input()), module }));
            queries.extend(each.queries.iter().map(|rpc| Query {
                path: query_path(rpc),
                module,
                request: id(rpc.input()),
                response: id(rpc.output()),
            }));
            genesis.extend(each.genesis.map(|message| (module, id(message))));
        }
        let mut carriers = Vec::new();
        for (place, message) in messages.iter().enumerate() {
            if all[message.form].carrying_slot().is_some() {
                let own = app.module_accounts().iter().filter(|own| own.module == message.module);
                carriers.extend(own.map(|account| (place, account.address)));
            }
        }
        Self { all, by_name, messages, queries, genesis, carriers }
    }

    /// The form with this name or type URL.
    pub fn named(&self, name: &str) -> Option<FormId> {
        self.by_name.get(name.trim_start_matches('/')).copied()
    }
}

impl std::ops::Index<FormId> for Forms {
    type Output = Form;

    fn index(&self, id: FormId) -> &Form {
        &self.all[id]
    }
}

impl Form {
    pub fn carrying_slot(&self) -> Option<&Slot> {
        self.slots.iter().find(|slot| matches!(slot.sort, Sort::Carried))
    }
}

impl Slot {
    /// The class of its value, or of a coin's amount.
    pub fn class(&self) -> Option<Class> {
        match self.sort {
            Sort::Scalar(class) => Some(class),
            Sort::Integer(..) => Some(Class::Integer),
            Sort::Coin => Some(Class::Amount),
            _ => None,
        }
    }
}

pub(super) fn first_word(name: &str) -> &str {
    name.split_once('_').map_or(name, |(first, _)| first)
}

pub(super) fn last_word(name: &str) -> &str {
    name.rsplit_once('_').map_or(name, |(_, last)| last)
}

struct Reader<'a> {
    app: &'a Description,
    types: &'a [MessageDescriptor],
    by_name: &'a BTreeMap<String, FormId>,
    slots: usize,
}

impl Reader<'_> {
    fn form(&mut self, message: &MessageDescriptor) -> Form {
        let schema = self.app.schema();
        let signers = schema.shape(message.full_name()).map(|shape| schema.signer_fields(shape));
        let slots = message.fields().map(|field| {
            self.slots += 1;
            let signs = signers.unwrap_or_default().iter().any(|name| name == field.name());
            let sort = match self.sort(&field) {
                Sort::Scalar(class) if signs && class != Class::Operator => {
                    Sort::Scalar(Class::Account)
                }
                sort => sort,
            };
            let oneof = field
                .containing_oneof()
                .and_then(|own| message.oneofs().position(|each| each == own));
            Slot {
                id: self.slots,
                name: field.name().into(),
                sort,
                is_list: field.is_list(),
                oneof,
                signs,
            }
        });
        let mut slots: Vec<_> = slots.collect();
        slots.sort_by_key(|slot| !slot.signs);
        Form { name: message.full_name().into(), slots }
    }

    fn sort(&self, field: &FieldDescriptor) -> Sort {
        match field.kind() {
            Kind::String => {
                Sort::Scalar(declared_class(field).unwrap_or_else(|| guessed_class(field.name())))
            }
            Kind::Bytes => Sort::Scalar(declared_class(field).unwrap_or(Class::Bytes)),
            Kind::Bool => Sort::Bool,
            Kind::Enum(kind) => {
                Sort::Enum(kind.values().map(|value| value.name().into()).collect())
            }
            Kind::Int32 | Kind::Sint32 | Kind::Sfixed32 | Kind::Float | Kind::Double => {
                Sort::Integer(i32::MIN.into(), i32::MAX.into())
            }
            Kind::Int64 | Kind::Sint64 | Kind::Sfixed64 => {
                Sort::Integer(i64::MIN.into(), i64::MAX.into())
            }
            Kind::Uint32 | Kind::Fixed32 => Sort::Integer(0, u32::MAX.into()),
            Kind::Uint64 | Kind::Fixed64 => Sort::Integer(0, u64::MAX.into()),
            Kind::Message(inner) => match inner.full_name() {
                "cosmos.base.v1beta1.Coin" => Sort::Coin,
                "google.protobuf.Duration" => Sort::Scalar(Class::Duration),
                "google.protobuf.Timestamp" => Sort::Scalar(Class::Time),
                "google.protobuf.Any" => self.any(field),
                name if field.is_map() => Sort::Map(self.by_name[name]),
                name => Sort::Message(self.by_name[name]),
            },
        }
    }

    fn any(&self, field: &FieldDescriptor) -> Sort {
        let interface = option(&field.options(), "cosmos_proto.accepts_interface").pop();
        let among = |fits: &dyn Fn(&MessageDescriptor) -> bool| {
            Vec::from_iter((0..self.types.len()).filter(|id| fits(&self.types[*id])))
        };
        match (interface, last_word(field.name())) {
            (Some(interface), _) if interface.ends_with("Msg") => Sort::Carried,
            (Some(interface), _) if interface.ends_with("PubKey") => Sort::Key,
            (Some(interface), _) => Sort::Any(among(&|message| {
                option(&message.options(), "cosmos_proto.implements_interface").contains(&interface)
            })),
            (None, "msg" | "msgs" | "message" | "messages") => Sort::Carried,
            (None, "key" | "pubkey") => Sort::Key,
            // Which of its package's types the field takes is left to be learned.
            (None, _) => Sort::Any(among(&|message| {
                let is_call = ["Msg", "Query", "Genesis"]
                    .iter()
                    .any(|start| message.name().starts_with(start));
                message.package_name() == field.parent_message().package_name()
                    && !is_call
                    && !message.is_map_entry()
            })),
        }
    }
}

/// The texts that an option has.
fn option(options: &DynamicMessage, name: &str) -> Vec<String> {
    let set = options.extensions().find(|(extension, _)| extension.full_name() == name);
    let values = match set {
        Some((_, OptionValue::List(values))) => values.as_slice(),
        Some((_, value)) => std::slice::from_ref(value),
        None => &[],
    };
    values.iter().filter_map(|value| Some(value.as_str()?.into())).collect()
}

fn declared_class(field: &FieldDescriptor) -> Option<Class> {
    let options = field.options();
    let declared =
        ["cosmos_proto.scalar", "gogoproto.customtype"].map(|name| option(&options, name));
    declared.iter().flatten().find_map(|name| match name.rsplit('.').next()? {
        "AddressString" => Some(Class::Account),
        "ValidatorAddressString" => Some(Class::Operator),
        "ConsensusAddressString" => Some(Class::Consensus),
        "Int" => Some(Class::Amount),
        "Dec" | "LegacyDec" => Some(Class::Decimal),
        _ => None,
    })
}

fn guessed_class(name: &str) -> Class {
    match last_word(name) {
        word if ADDRESS_NAMES.contains(&word) => Class::Account,
        "denom" => Class::Denom,
        "amount" => Class::Amount,
        "msg" | "messages" => Class::TypeUrl,
        _ if name.ends_with("type_url") => Class::TypeUrl,
        _ => Class::Text,
    }
}
