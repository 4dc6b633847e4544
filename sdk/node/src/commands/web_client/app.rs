//! Writes `app.ts`: the app's messages, queries, events and error codes, by module.
//!
//! The types come from `protoc-gen-es`, and this file refers to them by that generator's names.

use std::any::TypeId;
use std::collections::BTreeMap;

use heck::ToLowerCamelCase;
use orrery::proto::comment;
use orrery::proto::prost_reflect::MethodDescriptor;
use orrery::{Amount, AttributeType, Code, Coin, Coins, Description, EventType, ModuleDescription};
use serde_json::json;

const IMPORTS: &str = r#"// Generated from the app. The next run of `web-client` replaces this file.

import { createRegistry } from "@bufbuild/protobuf";
import { errorCode } from "./errors.js";
import { event, read } from "./events.js";
import { message } from "./messages.js";
import { type Ask, query } from "./queries.js";
"#;

/// A property of an object literal.
struct Property {
    doc: String,
    value: String,
}

/// An object literal's properties, by name.
type Object = BTreeMap<String, Property>;

pub(super) fn source(description: &Description) -> String {
    let modules = description.modules();
    let files = description.schema().pool().files().map(|file| file.name().to_owned());
    let files = Vec::from_iter(files.filter(|name| !super::is_built_in(name)));
    let imports = String::from_iter(files.iter().map(|name| {
        let path = json!(format!("./types/{}_pb.js", stem(name)));
        format!("import * as {} from {path};\n", file_name(name))
    }));
    let types =
        String::from_iter(files.iter().map(|name| format!("\t{0}.{0},\n", file_name(name))));

    let profile = description.profile();
    let profile = json!({"prefix": profile.prefix.to_string(), "denom": profile.denom.to_string()});
    let messages = methods(&modules, |module| &module.messages, "message(");
    let queries = methods(&modules, |module| &module.queries, "query(ask, ");
    let (events, errors) = (events(&modules), errors(&modules));
    format!(
        "{IMPORTS}{imports}
/** The prefix of the app's addresses, and its default denom. */
export const profile = {profile} as const;

/** Every protobuf type that the app knows. */
export const types = createRegistry(\n{types});

/** The app's messages, by module. */
export const messages = {messages};

/** The app's queries, by module. */
export const queries = (ask: Ask) => ({queries});

/** The app's events, by module. */
export const events = {events};

/** The app's error codes, by codespace. */
export const errors = {errors};
"
    )
}

/// A module's methods go under its name. A service whose names are taken, as an older version's
/// are, goes under that name and the end of its package, such as `gov_v1beta1`.
fn methods(
    modules: &[ModuleDescription],
    list: fn(&ModuleDescription) -> &Vec<MethodDescriptor>,
    call: &str,
) -> String {
    let mut groups = BTreeMap::<String, Object>::new();
    for module in modules {
        let mut services = Vec::new();
        for service in list(module).iter().map(MethodDescriptor::parent_service) {
            if !services.contains(&service) {
                services.push(service);
            }
        }
        for service in services {
            let own = list(module).iter().filter(|method| *method.parent_service() == *service);
            let names = Vec::from_iter(own.clone().map(method_name));
            let is_free = |group: &String| {
                groups.get(group).is_none_or(|taken| !names.iter().any(|n| taken.contains_key(n)))
            };
            let version = service.package_name().rsplit('.').next().unwrap_or_default();
            let plain = [module.name.to_owned(), format!("{}_{version}", module.name)];
            let group = plain.into_iter().find(is_free);
            let group = group.unwrap_or_else(|| service.full_name().replace('.', "_"));
            let file = file_name(service.parent_file().name());
            for (method, name) in own.zip(names) {
                let value = format!("{call}{file}.{}.method.{name})", service.name());
                let property =
                    Property { doc: comment(&method.parent_file(), method.path()), value };
                groups.entry(group.clone()).or_default().insert(name, property);
            }
        }
    }
    nested(groups)
}

fn events(modules: &[ModuleDescription]) -> String {
    let property = |event: &&EventType| {
        let attributes = event.attributes.iter().map(|attribute| {
            let presence = if attribute.optional { ".optional()" } else { "" };
            let value = format!("read.{}({}){presence}", reader(attribute), json!(attribute.key));
            (attribute.key.to_lower_camel_case(), Property { doc: attribute.doc.into(), value })
        });
        let value = format!("event({}, {})", json!(event.kind), object(attributes.collect()));
        (event.name.to_lower_camel_case(), Property { doc: event.doc.into(), value })
    };
    let of_module = |module: &ModuleDescription| {
        (module.name.to_owned(), module.events.iter().map(property).collect())
    };
    nested(modules.iter().map(of_module).collect())
}

/// The member of `read`, in events.ts, that gives an attribute its type.
fn reader(attribute: &AttributeType) -> &'static str {
    macro_rules! is {
        ($($ty:ty),*) => { [$(TypeId::of::<$ty>()),*].contains(&attribute.type_id) };
    }
    let readers = [
        ("boolean", is!(bool)),
        ("number", is!(u8, u16, u32, i8, i16, i32)),
        ("bigint", is!(u64, i64, u128, i128, usize, Amount)),
        ("coin", is!(Coin)),
        ("coins", is!(Coins)),
    ];
    readers.into_iter().find_map(|(name, fits)| fits.then_some(name)).unwrap_or("text")
}

fn errors(modules: &[ModuleDescription]) -> String {
    let of_sdk = Code::ALL.iter().copied().zip(Code::NAMES.iter().copied());
    let of_modules = modules.iter().flat_map(|module| module.errors.iter().copied());
    let mut codespaces = BTreeMap::<String, Object>::new();
    for (code, name) in of_sdk.chain(of_modules) {
        let value = format!("errorCode({}, {})", json!(code.codespace()), code.number());
        let codes = codespaces.entry(code.codespace().to_owned()).or_default();
        codes.entry(name.to_lower_camel_case()).or_insert(Property { doc: String::new(), value });
    }
    nested(codespaces)
}

fn nested(groups: BTreeMap<String, Object>) -> String {
    let groups = groups.into_iter().filter(|(_, group)| !group.is_empty());
    let property = |group| Property { doc: String::new(), value: object(group) };
    object(groups.map(|(name, group)| (name, property(group))).collect())
}

fn object(properties: Object) -> String {
    let lines = String::from_iter(properties.into_iter().map(|(name, Property { doc, value })| {
        let doc = Vec::from_iter(doc.split_whitespace()).join(" ").replace("*/", "*\\/");
        let doc = if doc.is_empty() { doc } else { format!("\n/** {doc} */") };
        format!("{doc}\n{}: {value},", json!(name))
    }));
    format!("{{{}\n}}", lines.replace('\n', "\n\t"))
}

fn stem(path: &str) -> &str {
    path.strip_suffix(".proto").unwrap_or(path)
}

/// The generator's name for a file's descriptor.
fn file_name(path: &str) -> String {
    let words = stem(path).split(|c: char| !c.is_ascii_alphanumeric() && c != '_');
    format!("file_{}", Vec::from_iter(words.filter(|word| !word.is_empty())).join("_"))
}

/// The generator's name for a method.
fn method_name(method: &MethodDescriptor) -> String {
    let (first, rest) = method.name().split_at(1);
    let name = first.to_ascii_lowercase() + rest;
    let is_reserved = matches!(&*name, "constructor" | "toString" | "toJSON" | "valueOf");
    if is_reserved { name + "$" } else { name }
}

#[cfg(test)]
mod tests {
    use super::{Object, Property, object};

    #[test]
    fn an_authors_text_cannot_leave_its_comment_or_its_key() {
        let property = Property { doc: "Ends */ here,\n  or not".into(), value: "1".into() };
        let written = object(Object::from([("a\"b".to_owned(), property)]));
        assert_eq!(written, "{\n\t/** Ends *\\/ here, or not */\n\t\"a\\\"b\": 1,\n}");
    }
}
