//! Turns descriptors into Rust code.

use std::collections::{BTreeMap, BTreeSet};

use prost_build::{Config, Module};
use prost_types::{DescriptorProto, FileDescriptorProto};

use crate::DESCRIPTOR_FILE;
use crate::descriptors::Compiled;
use crate::items::{Kind, items};
use crate::layout::{Layout, OWN_PACKAGE, is_map_entry};

/// Comments in .proto files are optional, and are not written for rustdoc.
const LINTS: &str = "#[allow(missing_docs, clippy::all, clippy::pedantic, rustdoc::all)]";

/// The code of a module crate.
pub(crate) fn module(compiled: &Compiled, layout: &Layout) -> Result<String, String> {
    let mut config = config(compiled, |file| layout.package(file));
    config.prost_path("::orrery::proto::prost").prost_types_path("::orrery::proto::prost_types");
    for (package, module) in layout.foreign_packages() {
        config.extern_path(format!(".{package}"), module);
    }

    // The `Debug` that prost derives for a map names `::prost`, on which a module need not depend.
    for file in layout.own_files() {
        for message in file.message_type.iter().filter(|message| has_map(message)) {
            let path = format!(".{}.{}", layout.package(file), message.name());
            config.skip_debug([&path]).type_attribute(&path, "#[derive(Debug)]");
        }
    }

    let mut packages = generate(config, layout.repackage(&compiled.files))?;
    let mut code = packages.remove(OWN_PACKAGE).unwrap_or_default();
    for file in layout.own_files() {
        let (Some(module), name) = (layout.module(file), file.package()) else { continue };
        if let Some(types) = packages.remove(&layout.package(file)) {
            code += &format!("/// The types of `{name}`.\npub mod {module} {{\n{types}}}\n");
        }
    }
    for path in layout.unambiguous_items() {
        code += &format!("#[allow(unused_imports)]\npub use self::{path};\n");
    }

    if layout.own_files().any(|file| !file.message_type.is_empty()) {
        code += &descriptor_static();
    }
    for file in layout.own_files() {
        let module = layout.module(file).map_or_else(String::new, |module| module + "::");
        for item in items(file, &module) {
            if let Kind::Message { full_name } = &item.kind {
                code += &described("::orrery::proto", &item.path, full_name);
            }
            code += &format!("::orrery::__{}\n", item.call(""));
        }
    }
    Ok(code)
}

/// The code of `orrery-proto`: a Rust module for each package.
pub(crate) fn shared(compiled: &Compiled) -> Result<String, String> {
    // Google's types come from prost-types, or are options that only descriptors hold.
    let has_types = |package: &str| !package.starts_with("google.");
    let mut config = config(compiled, |file| file.package().to_owned());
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
        for item in items(file, &format!("{}::", file.package().replace('.', "::"))) {
            if let Kind::Message { full_name } = &item.kind {
                code += &described("crate", &item.path, full_name);
            }
            calls += &format!("        ${}\n", item.call("$crate::"));
        }
    }
    code += "/// Calls one of three macros with every shared message, enum and oneof.\n";
    code += "#[doc(hidden)]\n#[macro_export]\nmacro_rules! each_type {\n";
    code += "    ($described:path, $enumeration:path, $oneof:path) => {\n";
    Ok(code + &calls + "    };\n}\n")
}

/// `package` gives the package under which prost sees a file.
fn config(compiled: &Compiled, package: impl Fn(&FileDescriptorProto) -> String) -> Config {
    let decimals = compiled.decimals.iter().map(|field| {
        let file = field.parent_file();
        let within = &field.full_name()[file.package_name().len()..];
        format!(".{}{within}", package(file.file_descriptor_proto()))
    });
    let mut config = Config::new();
    config.btree_map(["."]).bytes(decimals).type_attribute(".", LINTS);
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

fn has_map(message: &DescriptorProto) -> bool {
    message.nested_type.iter().any(|nested| is_map_entry(nested) || has_map(nested))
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
