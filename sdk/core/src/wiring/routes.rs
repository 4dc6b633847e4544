//! Pairs each handler with its method in the .proto files.

use std::collections::{BTreeMap, BTreeSet};

use heck::ToSnakeCase;
use orrery_proto::{Schema, Shape};
use prost_reflect::{Kind, MessageDescriptor, MethodDescriptor};

use super::Arity;
use super::entry::{Handler, ModuleEntry};

pub(crate) struct Route {
    pub module: usize,
    /// The position among the module's messages, or among its queries.
    pub handler: usize,
    pub method: MethodDescriptor,
    pub shape: Shape,
    pub response_url: String,
}

#[derive(Default)]
pub(crate) struct Routes {
    /// By type URL.
    pub messages: BTreeMap<String, Route>,
    /// By gRPC path.
    pub queries: BTreeMap<String, Route>,
}

impl Routes {
    pub(super) fn new(entries: &[ModuleEntry], schema: &Schema, faults: &mut Vec<String>) -> Self {
        let mut routes = Self::default();
        let services: Vec<_> = schema.pool().services().collect();
        let mut packages = BTreeSet::new();
        for entry in entries {
            let kinds = [
                ("Msg", &entry.messages, &mut routes.messages),
                ("Query", &entry.queries, &mut routes.queries),
            ];
            for (service, handlers, table) in kinds {
                let methods = services
                    .iter()
                    .filter(|each| each.name() == service)
                    .flat_map(|each| each.methods());
                let methods: Vec<_> =
                    if handlers.is_empty() { Vec::new() } else { methods.collect() };
                for (at, handler) in handlers.iter().enumerate() {
                    let party = || format!("{}::{}", entry.name, handler.name);
                    let Some(method) = find_method(&methods, handler) else {
                        let input = handler.input;
                        faults.push(format!(
                            "{} handles {input}, which no method of a `service {service}` takes",
                            party()
                        ));
                        continue;
                    };
                    let checked = check_response(handler, method).and_then(|()| match service {
                        "Msg" => check_signers(handler, method, schema),
                        _ => Ok(()),
                    });
                    faults.extend(checked.err().map(|fault| format!("{} {fault}", party())));
                    packages.insert(method.parent_service().package_name().to_owned());

                    let (what, key) = match service {
                        "Msg" => ("type URL", format!("/{}", handler.input)),
                        _ => ("route", path(method)),
                    };
                    if let Some(first) = table.get(&key) {
                        let other = &entries[first.module];
                        let handlers =
                            if service == "Msg" { &other.messages } else { &other.queries };
                        let first = format!("{}::{}", other.name, handlers[first.handler].name);
                        faults.push(format!(
                            "the {what} {key} is claimed by both {first} and {}",
                            party()
                        ));
                    }
                    let route = Route {
                        module: entry.index,
                        handler: at,
                        method: method.clone(),
                        shape: schema
                            .shape(handler.input)
                            .expect("the schema has the handler's files"),
                        response_url: format!("/{}", method.output().full_name()),
                    };
                    table.insert(key, route);
                }
            }
        }
        for service in services.iter().filter(|service| packages.contains(service.package_name())) {
            let (table, attribute) = match service.name() {
                "Msg" => (&routes.messages, "#[msg]"),
                "Query" => (&routes.queries, "#[query]"),
                _ => continue,
            };
            for method in service
                .methods()
                .filter(|method| !table.values().any(|route| route.method == *method))
            {
                faults.push(format!(
                    "the method {} has no handler: add `{attribute} fn {}` to its module",
                    method.full_name(),
                    method.name().to_snake_case()
                ));
            }
        }
        routes
    }
}

fn path(method: &MethodDescriptor) -> String {
    format!("/{}/{}", method.parent_service().full_name(), method.name())
}

/// The method that takes the handler's input. Where several do, the function's name decides.
fn find_method<'a>(
    methods: &'a [MethodDescriptor],
    handler: &Handler,
) -> Option<&'a MethodDescriptor> {
    let takes_input = |method: &&MethodDescriptor| method.input().full_name() == handler.input;
    match methods.iter().filter(takes_input).collect::<Vec<_>>()[..] {
        [only] => Some(only),
        ref several => {
            several.iter().copied().find(|method| method.name().to_snake_case() == handler.name)
        }
    }
}

fn check_response(handler: &Handler, method: &MethodDescriptor) -> Result<(), String> {
    let output = method.output();
    if handler.output.map_or(output.fields().len() == 0, |name| name == output.full_name()) {
        return Ok(());
    }
    let returned = handler.output.unwrap_or("()");
    Err(format!("returns {returned}, and its method returns {}", output.full_name()))
}

fn check_signers(
    handler: &Handler,
    method: &MethodDescriptor,
    schema: &Schema,
) -> Result<(), String> {
    let input = handler.input;
    match signer_arity(&method.input(), schema, orrery_proto::MAX_DEPTH) {
        Arity::None => Err(format!(
            "handles {input}, which names no signer: give that message \
             `option (cosmos.msg.v1.signer) = \"FIELD\";`, where FIELD holds an address"
        )),
        Arity::Many if handler.arity == Arity::One => {
            Err(format!("takes one `Signer`, and {input} can have several: take `Vec<Signer>`"))
        }
        _ => Ok(()),
    }
}

fn signer_arity(message: &MessageDescriptor, schema: &Schema, depth: usize) -> Arity {
    let names =
        schema.shape(message.full_name()).map_or(&[][..], |shape| schema.signer_fields(shape));
    let mut arity = Arity::None;
    for name in names {
        let Some(field) = message.get_field_by_name(name) else { return Arity::None };
        let within = match field.kind() {
            Kind::String => Arity::One,
            Kind::Message(inner) if depth > 0 => signer_arity(&inner, schema, depth - 1),
            _ => Arity::None,
        };
        arity = match within {
            Arity::None => return Arity::None,
            Arity::One if arity == Arity::None && !field.is_list() => Arity::One,
            _ => Arity::Many,
        };
    }
    arity
}
