//! Compiles an Orrery module's .proto files, without `protoc`.
//!
//! A module keeps its files under `proto/`, and this is the whole of its `build.rs`:
//!
//! ```no_run
//! orrery_build::compile();
//! ```
//!
//! `orrery::include_proto!()` then gives the module a Rust type for every message, with all of its
//! packages flattened into one Rust module. If two packages define the same name, each package also
//! gets a Rust module of its own, such as `shop_v1` for `shop.v1`, and that name is found only there.
//!
//! The files may import:
//!
//! - the Cosmos types and options that `orrery-proto` defines, such as
//!   `cosmos/base/v1beta1/coin.proto` and `gogoproto/gogo.proto`;
//! - Google's `any.proto`, `timestamp.proto` and `duration.proto`;
//! - the files of any crate under `[dependencies]` that offers them. A crate offers its files by
//!   having a `links` key in its manifest, such as `links = "shop"`, and its generated types in
//!   `pub mod proto`.

mod descriptors;
mod items;
mod layout;
mod offered;
mod rust;
mod shared;
mod sources;
#[cfg(test)]
mod tests;

use std::path::PathBuf;
use std::{env, fs};

use descriptors::Compiled;
use layout::Layout;
use offered::Offer;
use prost::Message;
use sources::Sources;

/// The file in `OUT_DIR` that holds the Rust code.
const CODE_FILE: &str = "orrery.rs";
/// The file in `OUT_DIR` that holds the encoded descriptors.
const DESCRIPTOR_FILE: &str = "orrery.descriptors";
/// The file in `OUT_DIR` that holds what the crate offers to its dependents.
const OFFER_FILE: &str = "orrery.offer";

/// Compiles every .proto file under the crate's `proto/` folder.
///
/// A mistake in one fails the build, with its file and line.
pub fn compile() {
    println!("cargo::rerun-if-changed=proto");
    report(folder("CARGO_MANIFEST_DIR").and_then(|root| {
        let sources = Sources::read(&root.join("proto"), Offer::of_dependencies()?)?;
        let compiled = Compiled::module(&sources)?;
        let layout = Layout::new(&sources, &compiled)?;
        write(&rust::module(&compiled, &layout)?, &compiled)?;
        if env::var_os("CARGO_MANIFEST_LINKS").is_some() {
            let name = env::var("CARGO_PKG_NAME").map_err(|e| format!("CARGO_PKG_NAME: {e}"))?;
            let path = save(OFFER_FILE, &layout.offer(&name).encode_to_vec())?;
            println!("cargo::metadata={}={}", offered::KEY, path.display());
        }
        Ok(())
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
    save(CODE_FILE, code.as_bytes())?;
    save(DESCRIPTOR_FILE, &compiled.encoded).map(drop)
}

fn save(name: &str, contents: &[u8]) -> Result<PathBuf, String> {
    let path = folder("OUT_DIR")?.join(name);
    fs::write(&path, contents).map_err(|e| format!("cannot write {}: {e}", path.display()))?;
    Ok(path)
}
