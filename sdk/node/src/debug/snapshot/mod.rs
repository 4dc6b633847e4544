//! `snapshot`: moving a node's state to a new node as a file.

mod file;
mod handover;
mod load;
mod network;
mod save;

use clap::{Arg, ArgMatches, Command};
use serde_json::json;

use super::read_store;
use crate::Result;
use crate::context::Context;
use crate::program::Program;
use crate::terminal::output::Format;

pub(super) fn define(program: &Program) -> Command {
    let list = Command::new("list").about("Show the heights that can be saved").arg(Format::arg());
    let absent =
        |name| Command::new(name).hide(true).arg(Arg::new("ignored").num_args(0..).hide(true));
    Command::new("snapshot")
        .alias("snapshots")
        .about("Save the state to a file, or start a new node from one")
        .subcommand_required(true)
        .arg_required_else_help(true)
        .subcommands([list, save::define(), load::define(program)])
        .subcommands([save::define_dump(), absent("restore"), absent("delete")])
}

pub(super) fn run(cx: &Context<'_>, arguments: &ArgMatches) -> Result<()> {
    match arguments.subcommand().expect("a subcommand is required") {
        ("list", arguments) => list(cx, arguments),
        ("save" | "dump", arguments) => save::run(cx, arguments),
        ("load", arguments) => load::run(cx, arguments),
        ("restore", _) => Err("`snapshot load FILE` restores the state and prepares CometBFT, \
             so there is no step after it but to start the node"
            .into()),
        _ => Err("a node deletes its own snapshots, as `snapshot_interval` and `keep_recent` \
             say; a file from `snapshot save` is yours to remove"
            .into()),
    }
}

fn list(cx: &Context<'_>, arguments: &ArgMatches) -> Result<()> {
    let store = read_store(&cx.home)?;
    let snapshots = store.list_snapshots()?.into_iter().map(|snapshot| {
        json!({
            "height": snapshot.height,
            "format": snapshot.format,
            "chunks": snapshot.chunks,
            "app_hash": hex::encode_upper(snapshot.hash),
        })
    });
    Ok(Format::of(arguments).print(&json!({
        "earliest_height": store.earliest(),
        "latest_height": store.latest().height(),
        "snapshots": Vec::from_iter(snapshots),
    }))?)
}
