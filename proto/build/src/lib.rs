//! Compiles an Orrery module's .proto files, without `protoc`.
//!
//! A module keeps its files under `proto/`, and this is the whole of its `build.rs`:
//!
//! ```no_run
//! orrery_build::compile();
//! ```
//!
//! `orrery::include_proto!()` then gives the module a Rust type for every message, with all of its
//! packages flattened into one Rust module. The files may import the Cosmos types and options that
//! `orrery-proto` defines, such as `cosmos/base/v1beta1/coin.proto`, and Google's `any.proto`,
//! `timestamp.proto` and `duration.proto`.

mod descriptors;
mod rust;
mod shared;
mod sources;
#[cfg(test)]
mod tests;

use std::path::{Path, PathBuf};
use std::{env, fs};

use descriptors::Compiled;
use sources::Sources;

/// The file in `OUT_DIR` that holds the Rust code.
const CODE_FILE: &str = "orrery.rs";
/// The file in `OUT_DIR` that holds the encoded descriptors.
const DESCRIPTOR_FILE: &str = "orrery.descriptors";

/// Compiles every .proto file under the crate's `proto/` folder.
///
/// A mistake in one fails the build, with its file and line.
pub fn compile() {
    println!("cargo::rerun-if-changed=proto");
    report(folder("CARGO_MANIFEST_DIR").and_then(|root| {
        let compiled = Compiled::module(Sources::read(&root.join("proto"))?)?;
        write(&rust::module(&compiled)?, &compiled)
    }));
}

/// The build script of `orrery-proto`.
#[doc(hidden)]
pub fn compile_shared() {
    println!("cargo::rerun-if-changed=build.rs");
    report(Compiled::shared().and_then(|compiled| write(&rust::shared(&compiled)?, &compiled)));
}

fn report(outcome: Result<(), String>) {
    for line in outcome.err().iter().flat_map(|message| message.lines()) {
        println!("cargo::error={line}");
    }
}

fn folder(variable: &str) -> Result<PathBuf, String> {
    env::var_os(variable)
        .map(PathBuf::from)
        .ok_or_else(|| format!("{variable} is not set: call orrery_build::compile() from build.rs"))
}

fn write(code: &str, compiled: &Compiled) -> Result<(), String> {
    let save = |path: &Path, contents: &[u8]| {
        fs::write(path, contents).map_err(|e| format!("cannot write {}: {e}", path.display()))
    };
    let out = folder("OUT_DIR")?;
    save(&out.join(CODE_FILE), code.as_bytes())?;
    save(&out.join(DESCRIPTOR_FILE), &compiled.encoded)
}
