//! What a .proto file's options say to the command line.

use orrery::Description;
use orrery::proto::orrery::options::v1::Command;
use orrery::proto::prost_reflect::{
    DynamicMessage, FieldDescriptor, MessageDescriptor, MethodDescriptor, Value,
};

fn option(options: &DynamicMessage, name: &str) -> Option<Value> {
    let found = options.extensions().find(|(option, _)| option.full_name() == name);
    found.map(|(_, value)| value.clone())
}

fn is_set(options: &DynamicMessage, name: &str) -> bool {
    option(options, name) == Some(Value::Bool(true))
}

/// The text of an option, or each text of one that is a list.
fn texts(options: &DynamicMessage, name: &str) -> Vec<String> {
    let values = match option(options, name) {
        Some(Value::List(values)) => values,
        value => Vec::from_iter(value),
    };
    values.iter().filter_map(Value::as_str).map(str::to_owned).collect()
}

pub(super) fn command(method: &MethodDescriptor) -> Command {
    let value = option(&method.options(), "orrery.options.v1.command");
    value.and_then(|value| value.as_message()?.transcode_to().ok()).unwrap_or_default()
}

pub(super) fn is_hidden(method: &MethodDescriptor) -> bool {
    is_set(&method.parent_service().options(), "orrery.options.v1.hidden")
}

/// Whether a module of the app acts when time passes.
pub(crate) fn needs_time(app: &Description) -> bool {
    let mut methods =
        app.modules().into_iter().flat_map(|module| [module.messages, module.queries].concat());
    methods.any(|method| is_set(&method.parent_service().options(), "orrery.options.v1.needs_time"))
}

pub(super) fn flag_names(field: &FieldDescriptor) -> Vec<String> {
    texts(&field.options(), "orrery.options.v1.flag")
}

pub(super) fn is_lowercase(field: &FieldDescriptor) -> bool {
    is_set(&field.options(), "orrery.options.v1.lowercase")
}

pub(super) fn is_scalar(field: &FieldDescriptor, scalar: &str) -> bool {
    texts(&field.options(), "cosmos_proto.scalar") == [scalar]
}

/// The interface that an `Any` field accepts, and the types that stand for it, by name.
pub(super) fn accepted_types(field: &FieldDescriptor) -> Option<(String, Vec<MessageDescriptor>)> {
    let interface = texts(&field.options(), "cosmos_proto.accepts_interface").pop()?;
    let mut types = Vec::from_iter(field.parent_pool().all_messages().filter(|message| {
        texts(&message.options(), "cosmos_proto.implements_interface").contains(&interface)
    }));
    types.sort_by(|a, b| a.full_name().cmp(b.full_name()));
    Some((interface, types))
}
