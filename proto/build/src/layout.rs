//! Decides which Rust module holds the types of each file.
//!
//! prost makes a Rust module of each protobuf package, so files are moved into made-up packages.

use std::collections::BTreeMap;

use heck::{ToSnakeCase, ToUpperCamelCase};
use prost_build::Module;
use prost_types::{DescriptorProto, FileDescriptorProto};

use crate::descriptors::Compiled;
use crate::offered::{Offer, Offered};
use crate::shared::is_shared;
use crate::sources::Sources;

/// The package that stands for the crate's `proto` module.
pub(crate) const OWN_PACKAGE: &str = "orrery_module";

pub(crate) struct Layout<'a> {
    sources: &'a Sources,
    files: &'a [FileDescriptorProto],
    /// Whether two of the crate's packages define the same name.
    is_split: bool,
}

impl<'a> Layout<'a> {
    pub(crate) fn new(sources: &'a Sources, compiled: &'a Compiled) -> Result<Self, String> {
        let mut layout = Self { sources, files: &compiled.files, is_split: false };
        let mut taken = BTreeMap::new();
        for file in layout.own_files() {
            let (at, package) = (file.name(), file.package());
            if file.syntax() != "proto3" {
                return Err(format!("proto/{at}: start the file with `syntax = \"proto3\";`"));
            }
            if package.is_empty() {
                return Err(format!(
                    "proto/{at}: name a package, such as `package mychain.shop.v1;`"
                ));
            }
            for name in type_names(file).map(str::to_upper_camel_case) {
                if let Some(other) = taken.insert((name.clone(), module_name(file)), at) {
                    return Err(format!(
                        "proto/{other} and proto/{at} both define {name} in Rust: rename one of the two"
                    ));
                }
            }
        }
        layout.is_split = taken.keys().zip(taken.keys().skip(1)).any(|(a, b)| a.0 == b.0);
        Ok(layout)
    }

    pub(crate) fn own_files(&self) -> impl Iterator<Item = &'a FileDescriptorProto> + use<'a> {
        let own = &self.sources.own;
        self.files.iter().filter(move |file| own.contains_key(file.name()))
    }

    /// The module of one of the crate's own files inside `proto`, if the packages have their own.
    pub(crate) fn module(&self, file: &FileDescriptorProto) -> Option<String> {
        self.is_split.then(|| module_name(file))
    }

    /// The package under which prost is to see a file.
    pub(crate) fn package(&self, file: &FileDescriptorProto) -> String {
        if is_shared(file.name()) {
            return file.package().to_owned();
        }
        match self.sources.offered.keys().position(|name| name == file.name()) {
            Some(index) => format!("orrery_import{index}"),
            None if self.is_split => format!("{OWN_PACKAGE}.{}", module_name(file)),
            None => OWN_PACKAGE.to_owned(),
        }
    }

    /// Each package whose types another crate has generated, with their Rust module.
    pub(crate) fn foreign_packages(&self) -> BTreeMap<String, String> {
        let module = |file: &FileDescriptorProto| match self.sources.offered.get(file.name()) {
            Some(offered) => Some(offered.module.clone()),
            None => (is_shared(file.name()) && file.package() != "google.protobuf")
                .then(|| format!("::orrery::proto::{}", file.package().replace('.', "::"))),
        };
        self.files.iter().filter_map(|file| Some((self.package(file), module(file)?))).collect()
    }

    /// The files, each moved to its [`package`](Self::package).
    pub(crate) fn repackage(&self, files: &[FileDescriptorProto]) -> Vec<FileDescriptorProto> {
        let mut renames = BTreeMap::new();
        for file in files {
            let (old, new) = (file.package(), self.package(file));
            renames.extend(
                type_names(file).map(|name| (format!(".{old}.{name}"), format!(".{new}.{name}"))),
            );
        }
        let mut files = files.to_vec();
        for file in &mut files {
            file.package = Some(self.package(file));
            file.message_type.iter_mut().for_each(|message| rename_references(message, &renames));
        }
        files
    }

    /// The path of each item in a package's module whose name nothing else in `proto` has.
    pub(crate) fn unambiguous_items(&self) -> Vec<String> {
        let mut homes = BTreeMap::<String, Vec<String>>::new();
        for file in self.own_files() {
            let Some(module) = self.module(file) else { continue };
            let types = type_names(file).map(str::to_upper_camel_case);
            let outer = file.message_type.iter().filter(|message| has_module(message));
            for name in types.chain(outer.map(|message| message.name().to_snake_case())) {
                homes.entry(identifier(&name)).or_default().push(module.clone());
            }
        }
        self.own_files().for_each(|file| drop(homes.remove(&module_name(file))));
        let sole = homes.iter().filter(|(_, homes)| homes.len() == 1);
        sole.map(|(name, homes)| format!("{}::{name}", homes[0])).collect()
    }

    /// What the crate with this package name offers to those that depend on it.
    pub(crate) fn offer(&self, crate_name: &str) -> Offer {
        let root = format!("::{}::proto", crate_name.replace('-', "_"));
        let own = self.own_files().map(|file| {
            let module = self.module(file).map_or(root.clone(), |name| format!("{root}::{name}"));
            let text = self.sources.own[file.name()].clone();
            (file.name().to_owned(), Offered { text, module })
        });
        Offer { files: self.sources.offered.clone().into_iter().chain(own).collect() }
    }
}

fn module_name(file: &FileDescriptorProto) -> String {
    identifier(&file.package().to_snake_case())
}

/// The names of a file's top-level types.
fn type_names(file: &FileDescriptorProto) -> impl Iterator<Item = &str> {
    let messages = file.message_type.iter().map(|message| message.name());
    messages.chain(file.enum_type.iter().map(|kind| kind.name()))
}

/// Whether prost makes a module for the types inside a message.
fn has_module(message: &DescriptorProto) -> bool {
    !message.enum_type.is_empty()
        || !message.nested_type.iter().all(is_map_entry)
        || message.field.iter().any(|field| field.oneof_index.is_some() && !field.proto3_optional())
}

pub(crate) fn is_map_entry(message: &DescriptorProto) -> bool {
    message.options.as_ref().is_some_and(|options| options.map_entry())
}

fn rename_references(message: &mut DescriptorProto, renames: &BTreeMap<String, String>) {
    for name in message.field.iter_mut().flat_map(|field| &mut field.type_name) {
        let ends = name.match_indices('.').map(|(at, _)| at).chain([name.len()]);
        let found = ends.filter_map(|end| Some((end, renames.get(&name[..end])?))).next();
        if let Some((end, new)) = found {
            name.replace_range(..end, new);
        }
    }
    message.nested_type.iter_mut().for_each(|nested| rename_references(nested, renames));
}

/// Escapes a keyword as prost does.
pub(crate) fn identifier(name: &str) -> String {
    match name {
        "Self" => "Self_".to_owned(),
        _ if name.starts_with(char::is_uppercase) => name.to_owned(),
        _ => Module::from_protobuf_package_name(name).parts().collect(),
    }
}
