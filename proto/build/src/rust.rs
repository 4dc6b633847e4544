//! Turns descriptors into Rust code.

use std::collections::{BTreeMap, BTreeSet};

use heck::{ToSnakeCase, ToUpperCamelCase};
use prost_build::{Config, Module};
use prost_types::{DescriptorProto, FileDescriptorProto};

use crate::DESCRIPTOR_FILE;
use crate::descriptors::Compiled;
use crate::shared::is_shared;

/// The package that stands for all of a module's own, so that prost sees them as one.
const FLAT_PACKAGE: &str = "orrery_module";
/// Comments in .proto files are optional, and are not written for rustdoc.
const LINTS: &str = "#[allow(missing_docs, clippy::all, clippy::pedantic, rustdoc::all)]";

/// The code of a module crate.
pub(crate) fn module(compiled: &Compiled) -> Result<String, String> {
    let own = || compiled.files.iter().filter(|file| !is_shared(file.name()));
    let renames = flat_names(own())?;

    let mut config = config();
    config.prost_path("::orrery::proto::prost").prost_types_path("::orrery::proto::prost_types");
    let shared = compiled.files.iter().filter(|file| is_shared(file.name()));
    let packages: BTreeSet<_> = shared.map(FileDescriptorProto::package).collect();
    for package in packages.into_iter().filter(|package| *package != "google.protobuf") {
        let path = format!("::orrery::proto::{}", package.replace('.', "::"));
        config.extern_path(format!(".{package}"), path);
    }

    // The `Debug` that prost derives for a map names `::prost`, on which a module need not depend.
    for message in own().flat_map(|file| &file.message_type).filter(|message| has_map(message)) {
        let path = format!(".{FLAT_PACKAGE}.{}", message.name());
        config.skip_debug([&path]).type_attribute(&path, "#[derive(Debug)]");
    }

    let mut files = compiled.files.clone();
    for file in files.iter_mut().filter(|file| !is_shared(file.name())) {
        file.package = Some(FLAT_PACKAGE.to_owned());
        file.message_type.iter_mut().for_each(|message| rename_references(message, &renames));
    }
    let mut code = generate(config, files)?.remove(FLAT_PACKAGE).unwrap_or_default();

    let messages: Vec<_> = own().flat_map(messages).collect();
    if !messages.is_empty() {
        code += &descriptor_static();
    }
    for Named { full_name, path } in messages {
        code += &described("::orrery::proto", &path, &full_name);
        code += &format!("::orrery::__described!({path});\n");
    }
    Ok(code)
}

/// The code of `orrery-proto`: a Rust module for each package.
pub(crate) fn shared(compiled: &Compiled) -> Result<String, String> {
    // Google's types come from prost-types, or are options that only descriptors hold.
    let has_types = |package: &str| !package.starts_with("google.");
    let mut config = config();
    // Cosmos and CometBFT add sign modes, kinds of key and so on.
    config.enum_attribute(".tendermint.crypto.PublicKey.sum", "#[non_exhaustive]");
    for file in &compiled.files {
        for kind in &file.enum_type {
            config.enum_attribute(
                format!(".{}.{}", file.package(), kind.name()),
                "#[non_exhaustive]",
            );
        }
    }
    let mut packages = generate(config, compiled.files.clone())?;
    packages.retain(|package, code| has_types(package) && !code.trim().is_empty());

    let mut code = nest(&packages, "") + &descriptor_static();
    let mut calls = String::new();
    for file in compiled.files.iter().filter(|file| has_types(file.package())) {
        for Named { full_name, path } in messages(file) {
            let path = format!("{}::{path}", file.package().replace('.', "::"));
            code += &described("crate", &path, &full_name);
            calls += &format!("        $callback!($crate::{path});\n");
        }
    }
    code += "/// Calls a macro with the type of every shared message.\n";
    code += "#[doc(hidden)]\n#[macro_export]\nmacro_rules! each_message {\n";
    Ok(code + &format!("    ($callback:path) => {{\n{calls}    }};\n}}\n"))
}

fn config() -> Config {
    let mut config = Config::new();
    config.btree_map(["."]).type_attribute(".", LINTS);
    config
}

fn generate(
    mut config: Config,
    mut files: Vec<FileDescriptorProto>,
) -> Result<BTreeMap<String, String>, String> {
    let locations = files.iter_mut().flat_map(|file| &mut file.source_code_info);
    for at in locations.flat_map(|info| &mut info.location) {
        at.leading_detached_comments.clear();
        for comment in at.leading_comments.iter_mut().chain(&mut at.trailing_comments) {
            *comment = without_doctests(comment);
        }
    }
    let request =
        |file: FileDescriptorProto| (Module::from_protobuf_package_name(file.package()), file);
    let modules = config.generate(files.into_iter().map(request).collect());
    let by_package =
        |(module, code): (Module, _)| (module.parts().collect::<Vec<_>>().join("."), code);
    Ok(modules.map_err(|e| e.to_string())?.into_iter().map(by_package).collect())
}

/// Rustdoc would run an indented or fenced example in a comment as Rust.
fn without_doctests(comment: &str) -> String {
    let lines = comment.lines().map(str::trim);
    let prose = lines.filter(|line| !line.starts_with("```") && !line.starts_with("~~~"));
    prose.map(|line| format!(" {line}\n")).collect()
}

/// The modules of the packages whose names start with `prefix`.
fn nest(packages: &BTreeMap<String, String>, prefix: &str) -> String {
    let below = packages.keys().filter_map(|package| package.strip_prefix(prefix));
    let children: BTreeSet<_> = below.filter_map(|rest| rest.split('.').next()).collect();
    let module = |child| {
        let package = format!("{prefix}{child}");
        let own = packages.get(&package).map_or("", String::as_str);
        let inner = nest(packages, &format!("{package}."));
        format!("/// The types of `{package}`.\npub mod {child} {{\n{own}{inner}}}\n")
    };
    children.into_iter().map(module).collect()
}

/// Maps the full name of each top-level type to its name in the flat package.
fn flat_names<'a>(
    files: impl Iterator<Item = &'a FileDescriptorProto>,
) -> Result<BTreeMap<String, String>, String> {
    let mut renames = BTreeMap::new();
    let mut taken = BTreeMap::new();
    for file in files {
        let (at, package) = (file.name(), file.package());
        if file.syntax() != "proto3" {
            return Err(format!("proto/{at}: start the file with `syntax = \"proto3\";`"));
        }
        if package.is_empty() {
            return Err(format!("proto/{at}: name a package, such as `package mychain.shop.v1;`"));
        }
        let messages = file.message_type.iter().map(|message| message.name());
        for name in messages.chain(file.enum_type.iter().map(|kind| kind.name())) {
            let rust_name = name.to_upper_camel_case();
            if let Some(other) = taken.insert(rust_name.clone(), at) {
                return Err(format!(
                    "proto/{other} and proto/{at} both define {rust_name}, and a crate's packages \
                     share one Rust module: rename one of the two"
                ));
            }
            renames.insert(format!(".{package}.{name}"), format!(".{FLAT_PACKAGE}.{name}"));
        }
    }
    Ok(renames)
}

fn rename_references(message: &mut DescriptorProto, renames: &BTreeMap<String, String>) {
    for name in message.field.iter_mut().flat_map(|field| &mut field.type_name) {
        let ends = name.match_indices('.').map(|(at, _)| at).chain([name.len()]);
        let found = ends.filter_map(|end| Some((end, renames.get(&name[..end])?))).next();
        if let Some((end, flat)) = found {
            name.replace_range(..end, flat);
        }
    }
    message.nested_type.iter_mut().for_each(|nested| rename_references(nested, renames));
}

fn is_map_entry(message: &DescriptorProto) -> bool {
    message.options.as_ref().is_some_and(|options| options.map_entry())
}

fn has_map(message: &DescriptorProto) -> bool {
    message.nested_type.iter().any(|nested| is_map_entry(nested) || has_map(nested))
}

/// A message's protobuf name, and its Rust path inside its package's module.
struct Named {
    full_name: String,
    path: String,
}

fn messages(file: &FileDescriptorProto) -> Vec<Named> {
    fn walk(messages: &[DescriptorProto], scope: &str, module: &str, found: &mut Vec<Named>) {
        for message in messages.iter().filter(|message| !is_map_entry(message)) {
            let full_name = format!("{scope}.{}", message.name());
            let inner = format!("{module}{}::", identifier(&message.name().to_snake_case()));
            walk(&message.nested_type, &full_name, &inner, found);
            let path = format!("{module}{}", identifier(&message.name().to_upper_camel_case()));
            found.push(Named { full_name, path });
        }
    }
    let mut found = Vec::new();
    walk(&file.message_type, file.package(), "", &mut found);
    found
}

/// Escapes a keyword as prost does.
fn identifier(name: &str) -> String {
    match name {
        "Self" => "Self_".to_owned(),
        _ if name.starts_with(char::is_uppercase) => name.to_owned(),
        _ => Module::from_protobuf_package_name(name).parts().collect(),
    }
}

fn descriptor_static() -> String {
    format!(
        "static ORRERY_FILES: &[u8] = \
         ::core::include_bytes!(::core::concat!(::core::env!(\"OUT_DIR\"), \"/{DESCRIPTOR_FILE}\"));\n"
    )
}

fn described(root: &str, path: &str, full_name: &str) -> String {
    format!(
        "impl {root}::Described for {path} {{
    const FULL_NAME: &'static str = \"{full_name}\";
    const TYPE_URL: &'static str = \"/{full_name}\";
    fn files() -> &'static [u8] {{
        ORRERY_FILES
    }}
}}\n"
    )
}
