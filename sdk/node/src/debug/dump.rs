//! `debug dump` and `debug roots`: one height, as entries and as hashes.

use std::io::{self, BufWriter, Write};

use clap::{Arg, ArgMatches, Command};
use orrery::Description;
use orrery::store::View;
use serde_json::{Map, json};

use super::{chosen_view, entries, height_arg};
use crate::Result;
use crate::context::Context;
use crate::terminal::output::{Format, printable};

pub(super) fn define() -> Command {
    Command::new("dump")
        .about("Print a module's state, decoded")
        .arg(Arg::new("module").value_name("MODULE").required(true).help("Such as bank"))
        .arg(height_arg())
}

pub(super) fn define_roots() -> Command {
    Command::new("roots").about("Print the app hash and each module's root").arg(height_arg())
}

pub(super) fn run(cx: &Context<'_>, arguments: &ArgMatches) -> Result<()> {
    let module = arguments.get_one::<String>("module").expect("it is required").trim();
    let (view, out) = (chosen_view(cx, arguments)?, BufWriter::new(io::stdout().lock()));
    let had_enough = |error: &io::Error| error.kind() == io::ErrorKind::BrokenPipe;
    match dump(&cx.description, &view, module, Format::of(arguments), out) {
        Err(error) if error.downcast_ref().is_some_and(had_enough) => Ok(()),
        outcome => outcome,
    }
}

pub(super) fn run_roots(cx: &Context<'_>, arguments: &ArgMatches) -> Result<()> {
    let view = chosen_view(cx, arguments)?;
    let roots = view.roots().iter();
    let roots: Map<_, _> =
        roots.map(|(module, root)| (module.clone(), hex::encode_upper(root).into())).collect();
    let app_hash = hex::encode_upper(view.app_hash());
    let report = json!({ "height": view.height(), "app_hash": app_hash, "roots": roots });
    Ok(Format::of(arguments).print(&report)?)
}

/// Writes as it reads, since a module may be larger than memory.
fn dump(
    app: &Description,
    view: &View,
    module: &str,
    format: Format,
    mut out: impl Write,
) -> Result<()> {
    let modules = app.modules().into_iter().filter(|module| !module.collections.is_empty());
    let mut known: Vec<_> = modules.map(|module| module.name).collect();
    known.extend(view.roots().iter().map(|(name, _)| name.as_str()));
    known.sort_unstable();
    known.dedup();
    if !known.contains(&module) {
        let known = known.join(", ");
        return Err(format!("there is no module {module:?} with state; there are {known}").into());
    }

    view.check_module(module)?;
    if format == Format::Json {
        write!(out, r#"{{"module":{},"height":{},"entries":["#, json!(module), view.height())?;
    }
    for (index, entry) in entries::walk(view, module).enumerate() {
        let (key, value) = entry?;
        let shown = app.show(module, &key, &value);
        if format == Format::Json {
            let (key_hex, value_hex) = (hex::encode(key), hex::encode(value));
            let entry = json!({ "key": shown.0, "value": shown.1, "key_hex": key_hex, "value_hex": value_hex });
            write!(out, "{}\n{}", if index > 0 { "," } else { "" }, printable(&entry.to_string()))?;
        } else {
            writeln!(out, "{} = {}", printable(&shown.0), printable(&shown.1))?;
        }
    }
    if format == Format::Json {
        writeln!(out, "\n]}}")?;
    }
    Ok(out.flush()?)
}

#[cfg(test)]
mod tests {
    use serde_json::Value;

    use super::*;
    use crate::sample::{self, Chain};

    fn dumped(chain: &Chain, height: u64, module: &str, format: Format) -> Result<String> {
        let (view, mut out) = (chain.app.store().at(height)?, Vec::new());
        dump(&chain.app.description(), &view, module, format, &mut out)?;
        Ok(String::from_utf8(out)?)
    }

    #[test]
    fn a_dump_shows_the_values_of_its_height() {
        let mut chain = Chain::new();
        chain.block(&[(0, 1, 5)]);
        chain.block(&[(0, 1, 10)]);
        let sender = sample::address(0);
        for (height, balance) in [(1, "999995"), (2, "999985")] {
            let text = dumped(&chain, height, "bank", Format::Text).unwrap();
            let line = text.lines().find(|line| line.contains(&sender)).unwrap();
            assert!(line.contains(balance), "{line}");
        }
        let unknown = dumped(&chain, 1, "bnak", Format::Text).unwrap_err().to_string();
        assert!(unknown.ends_with("there are auth, bank, sdk"), "{unknown}");
    }

    #[test]
    fn json_has_every_entry_of_a_module_of_many_pages() {
        let mut chain = Chain::new();
        chain.block(&[]);
        let keys: Vec<_> = (0..2500_u16).map(u16::to_be_bytes).collect();
        chain.plant("stray", keys.iter().map(|key| (&key[..], &b"\x1b[2J"[..])));
        let json: Value =
            serde_json::from_str(&dumped(&chain, 2, "stray", Format::Json).unwrap()).unwrap();
        assert_eq!(json["entries"].as_array().unwrap().len(), 2500);
        assert_eq!(json["entries"][2499]["key"], "0x09c3");
        assert_eq!(json["entries"][2499]["value"], "0x1b5b324a");
    }
}
