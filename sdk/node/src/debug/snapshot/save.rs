//! `snapshot save`, which only reads the database.

use std::io::Write;
use std::path::{Path, PathBuf};

use clap::{Arg, ArgMatches, Command, value_parser};
use orrery::store::{Fault, Snapshot, Store};
use serde_json::json;

use super::file::{Writer, is_snapshot};
use crate::context::Context;
use crate::debug::{height_arg, read_chain};
use crate::terminal::output::Format;
use crate::terminal::progress;
use crate::{Result, home, path};

pub(super) fn define() -> Command {
    Command::new("save")
        .alias("export")
        .about("Write a height's state to a file, even while the node runs")
        .arg(file_arg().help("The file to write, whole or not at all [default: HEIGHT.snapshot]"))
        .arg(height_arg())
        .arg(Format::arg())
}

/// The Cosmos SDK's spelling, in which `--output` is the file.
pub(super) fn define_dump() -> Command {
    Command::new("dump")
        .hide(true)
        .about("The same as `save`")
        .arg(height_arg().long(None).required(true).help("The state after this block"))
        .arg(
            Arg::new("format")
                .value_name("FORMAT")
                .value_parser(value_parser!(u32).range(1..=i64::from(Snapshot::FORMAT)))
                .help("The snapshot's format"),
        )
        .arg(file_arg().long("output").short('o').help("[default: HEIGHT.snapshot]"))
}

fn file_arg() -> Arg {
    Arg::new("file").value_name("FILE").value_parser(path::arg())
}

pub(super) fn run(cx: &Context<'_>, arguments: &ArgMatches) -> Result<()> {
    let store = read_chain(&cx.home, 0)?;
    let height = arguments.get_one("height").copied().unwrap_or(store.latest().height());
    let file = arguments.get_one::<PathBuf>("file").cloned();
    let file = file.unwrap_or_else(|| format!("{height}.snapshot").into());
    let is_empty = file.metadata().map_or(true, |metadata| metadata.len() == 0);
    if !is_empty && !is_snapshot(&file) {
        let file = file.display();
        return Err(format!("{file} exists and is not a snapshot; choose another file").into());
    }
    let snapshot = orrery_engine::file::write_with(&file, |out| save(&store, height, out, &file))?;
    let format = arguments.try_get_one("output").ok().flatten().copied();
    Ok(format.unwrap_or(Format::Text).print(&json!({
        "file": file.display().to_string(),
        "height": height,
        "app_hash": hex::encode_upper(snapshot.hash),
    }))?)
}

/// Writes a snapshot of a retained height, or one that the node made before it pruned that height.
pub(super) fn save(store: &Store, height: u64, out: impl Write, file: &Path) -> Result<Snapshot> {
    let _bar = progress::spinner(format!("saving height {height}"));
    let mut writer = Writer::new(out).map_err(home::about(file))?;
    let made = store.list_snapshots()?.into_iter().find(|made| made.height == height);
    let snapshot = match made.filter(|_| height < store.earliest()) {
        Some(made) => {
            for index in 0..made.chunks {
                let chunk = store.load_snapshot_chunk(height, made.format, index)?;
                let chunk =
                    chunk.ok_or("the node's snapshot lacks a chunk; save another height")?;
                writer.record(&chunk).map_err(home::about(file))?;
            }
            made
        }
        None => store.at(height)?.snapshot(|chunk| {
            writer.record(chunk).map_err(|error| Fault::new(home::about(file)(error)))
        })?,
    };
    writer.finish(snapshot.clone()).map_err(home::about(file))?;
    Ok(snapshot)
}
