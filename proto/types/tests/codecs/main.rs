//! The codecs, against CosmJS's vectors, against prost-reflect's decoder, and on arbitrary bytes.
#![cfg(test)]

mod amino;
mod arbitrary;
mod cosmos_forms;
mod fields;
mod json;
mod schema;
mod vectors;

use std::path::Path;
use std::sync::{Arc, LazyLock};

use orrery_proto::Schema;

/// The shared files and sample.proto.
static SCHEMA: LazyLock<Arc<Schema>> = LazyLock::new(|| {
    Schema::shared(&[descriptors("sample.proto", include_str!("sample.proto"))]).unwrap()
});

/// Compiles one file, as a module's build script would.
fn descriptors(name: &str, text: &str) -> &'static [u8] {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join(name), text).unwrap();
    let shared = Path::new(env!("CARGO_MANIFEST_DIR")).join("../build/include");
    let mut compiler = protox::Compiler::new([folder.path(), &shared]).unwrap();
    compiler.open_file(name).unwrap().encode_file_descriptor_set().leak()
}

/// Bytes from hex, which may have spaces.
fn unhex(text: &str) -> Vec<u8> {
    hex::decode(text.replace(' ', "")).unwrap()
}
