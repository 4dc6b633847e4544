//! `genesis convert`: a genesis of the Cosmos SDK, rewritten for this app and for CometBFT.

mod consensus;
mod state;

use std::collections::BTreeMap;
use std::path::PathBuf;

use clap::{Arg, ArgMatches, Command};
use orrery::{Coin, Coins};
use orrery_engine::{Genesis, Home, file};

use super::{import_unfinished, own, warn};
use crate::context::Context;
use crate::genesis::review::Review;
use crate::genesis::walk::{Members, members};
use crate::terminal::output::{self, note};
use crate::{Result, path};

pub(super) fn define() -> Command {
    let source = Arg::new("source").value_name("FILE").value_parser(path::arg());
    let out = Arg::new("file").long("file").value_name("NEW").value_parser(path::arg());
    Command::new("convert")
        .about("Print a genesis of the Cosmos SDK as one for this app, and list what is lost")
        .arg(source.help("[default: HOME/config/genesis.json]"))
        .arg(out.help("Write this file, whole or not at all, in place of stdout"))
}

pub(super) fn run(cx: &Context<'_>, arguments: &ArgMatches) -> Result<()> {
    let source =
        arguments.get_one::<PathBuf>("source").cloned().map_or_else(|| own::file(cx), Ok)?;
    let out = arguments.get_one::<PathBuf>("file");
    if out.is_some_and(|out| own::is_same_file(out, &source)) {
        return Err("--file would replace the only copy of what is left out; choose another".into());
    }
    let home = Home::at(&cx.home);
    let lock = out.filter(|out| own::is_at(cx, out)).map(|_| own::lock(cx)).transpose()?;

    let mut changes = Changes::default();
    let (text, _) = file::read(&source, Genesis::MAX_FILE_BYTES)?;
    let genesis = convert(cx, &text, &home, &mut changes)
        .map_err(|fault| format!("{}: {fault}", source.display()))?;
    drop(text);
    changes.print();
    import_unfinished(cx, &cx.config()?, &source, &genesis).map_err(|fault| {
        format!("{fault}\nCorrect that in the Cosmos SDK's file, and convert it again")
    })?;
    Review::of(&cx.description, &genesis.init_chain()).warnings(true).iter().for_each(warn);
    match out {
        Some(_) if lock.is_some() => own::write(cx, &genesis),
        Some(out) => Ok(genesis.write(out)?),
        None => Ok(output::print(genesis.to_json())?),
    }
}

fn convert(cx: &Context<'_>, text: &str, home: &Home, changes: &mut Changes) -> Result<Genesis> {
    let mut document: Members<'_> = serde_json::from_str(text)?;
    // People publish a genesis as a node's RPC gives it.
    for wrapper in ["result", "genesis"] {
        if let Some(inner) = document.get(wrapper) {
            document = members(inner.get());
        }
    }
    let modules = document.remove("app_state").map(|json| serde_json::from_str(json.get()));
    let modules: Members<'_> = modules.transpose()?.flatten().unwrap_or_default();
    let mut genesis = consensus::convert(document, &modules, home, changes)?;
    genesis.set_app_state_text(&state::convert(&cx.description, &modules, changes)?)?;
    Ok(genesis)
}

/// Whatever the new genesis does not say as the old one did. Like changes share a line.
#[derive(Default)]
struct Changes(BTreeMap<(String, String), Tally>);

#[derive(Default)]
struct Tally {
    times: usize,
    coins: Vec<Coin>,
}

impl Changes {
    fn add(&mut self, path: impl Into<String>, change: impl Into<String>) {
        self.add_with(path, change, Vec::new());
    }

    /// Adds a change that affects these coins.
    fn add_with(&mut self, path: impl Into<String>, change: impl Into<String>, coins: Vec<Coin>) {
        let tally = self.0.entry((path.into(), change.into())).or_default();
        tally.times += 1;
        tally.coins.extend(coins);
    }

    fn print(self) {
        for ((path, change), Tally { times, coins }) in self.0 {
            let times = if times > 1 { format!(" ({times} times)") } else { String::new() };
            let coins = match Coins::sum(coins) {
                Ok(coins) if coins.is_empty() => String::new(),
                Ok(coins) => format!(": {coins}"),
                Err(_) => ": more coins than an amount can count".to_owned(),
            };
            note(format_args!("changed: {path}{times}: {change}{coins}"));
        }
    }
}
