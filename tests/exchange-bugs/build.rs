//! Copies the exchange's source once for each bug, and plants the bug in the copy.

use std::path::Path;
use std::{env, fs};

const SOURCE: &str = "../../apps/exchange/src";
/// Each bug's name, with the text that it replaces and its own.
const BUGS: [(&str, &str, &str); 2] = [
    ("join_rounds_down", "fx.supply(&denom)?, Up)", "fx.supply(&denom)?, Down)"),
    ("filled_order_stays", "Self::ORDERS.remove(fx, &id)?;", ""),
];

fn read(module: &str) -> String {
    let text =
        fs::read_to_string(format!("{SOURCE}/{module}.rs")).expect("the exchange has that file");
    text.lines().filter(|line| !line.starts_with("//!")).collect::<Vec<_>>().join("\n")
}

fn main() {
    println!("cargo::rerun-if-changed={SOURCE}");
    let inlined = read("lib").replace("orrery::include_proto!();", "pub use exchange::proto::*;");
    let inlined = inlined.lines().map(|line| {
        match line.strip_prefix("pub mod ").and_then(|rest| rest.strip_suffix(';')) {
            Some(module) => format!("pub mod {module} {{\n{}\n}}\n", read(module)),
            None => format!("{line}\n"),
        }
    });
    let app: String = inlined.collect();
    let out = env::var_os("OUT_DIR").expect("cargo sets it");
    for (bug, right, wrong) in BUGS {
        assert_eq!(
            app.matches(right).count(),
            1,
            "the exchange must have {right:?} once, for {bug} to replace"
        );
        let copy = app.replace(right, wrong).replace("crate::", &format!("crate::{bug}::"));
        fs::write(Path::new(&out).join(format!("{bug}.rs")), copy).expect("OUT_DIR can be written");
    }
}
