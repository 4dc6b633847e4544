//! The operator's tools: `export`, `snapshot`, `rollback` and `debug`.
//!
//! All but `rollback` and `snapshot load` only read the database, so they work beside a running node.

mod diff;
mod dump;
mod entries;
mod export;
mod invariants;
mod replay;
mod rollback;
mod snapshot;
mod verify;

use std::path::Path;
use std::process::ExitCode;

use clap::{Arg, ArgMatches, Command, value_parser};
use orrery::store::{Store, View};
use orrery_rocksdb::Settings;

use crate::context::Context;
use crate::program::Program;
use crate::terminal::output::Format;
use crate::{Result, home, load, logging};

/// A tool reads most state once, and may share its machine with a node.
const CACHE_BYTES: usize = 128 << 20;
/// The status of a comparison that could not be made, as `diff` has it.
const TROUBLE: u8 = 2;

pub(crate) fn commands(program: &Program) -> [Command; 5] {
    let debug = Command::new("debug")
        .about("Look into a node's state, and find where two nodes parted")
        .subcommand_required(true)
        .arg_required_else_help(true)
        .arg(Format::arg())
        .subcommands([
            dump::define(),
            dump::define_roots(),
            diff::define(),
            replay::define(),
            verify::define(),
            invariants::define(),
        ]);
    [export::define(), snapshot::define(program), rollback::define(), debug, load::define()]
}

/// Runs the command, if it is one of [`commands`].
pub(crate) fn run(cx: &Context<'_>, matches: &ArgMatches) -> Option<Result<ExitCode>> {
    let outcome = match matches.subcommand()? {
        ("export", arguments) => export::run(cx, arguments),
        ("snapshot", arguments) => snapshot::run(cx, arguments),
        ("rollback", arguments) => rollback::run(cx, arguments),
        ("load", arguments) => load::run(cx, arguments),
        ("debug", arguments) => match arguments.subcommand()? {
            ("dump", arguments) => dump::run(cx, arguments),
            ("roots", arguments) => dump::run_roots(cx, arguments),
            ("diff", arguments) => return Some(Ok(verdict(diff::run(cx, arguments)))),
            ("verify", arguments) => return Some(Ok(verdict(verify::run(cx, arguments)))),
            ("invariants", arguments) => return Some(Ok(verdict(invariants::run(cx, arguments)))),
            (_, arguments) => return Some(Ok(verdict(replay::run(cx, arguments)))),
        },
        _ => return None,
    };
    Some(outcome.map(|()| ExitCode::SUCCESS))
}

fn verdict(agree: Result<bool>) -> ExitCode {
    match agree {
        Ok(true) => ExitCode::SUCCESS,
        Ok(false) => ExitCode::FAILURE,
        Err(error) => {
            logging::last_words(&error.to_string());
            ExitCode::from(TROUBLE)
        }
    }
}

fn height_arg() -> Arg {
    Arg::new("height")
        .long("height")
        .value_name("H")
        .value_parser(value_parser!(u64).range(1..))
        .help("The state after this block [default: the latest]")
}

/// A home's state as it is now.
fn read_store(dir: &Path) -> Result<Store> {
    open(dir, CACHE_BYTES)
}

fn open(dir: &Path, cache_bytes: usize) -> Result<Store> {
    let mut settings = Settings::default();
    settings.cache_bytes = cache_bytes;
    Ok(orrery_rocksdb::open_read_only(home::database(dir), &settings)?)
}

/// A home's state, which has a block.
fn read_chain(dir: &Path, cache_bytes: usize) -> Result<Store> {
    let store = open(dir, cache_bytes)?;
    if store.latest().height() == 0 {
        return Err(format!("the chain in {} has no block yet", dir.display()).into());
    }
    Ok(store)
}

/// The height that [`height_arg`] chose.
fn chosen_view(cx: &Context<'_>, arguments: &ArgMatches) -> Result<View> {
    let store = read_chain(&cx.home, CACHE_BYTES)?;
    Ok(arguments.get_one("height").map_or_else(|| Ok(store.latest()), |at| store.at(*at))?)
}
