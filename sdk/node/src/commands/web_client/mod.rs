//! `web-client`: the app's .proto files, and a TypeScript package for CosmJS that is built on them.

mod app;
mod package;

use std::fs;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::process::Stdio;

use clap::{Arg, ArgAction, ArgMatches, Command, ValueHint};

use crate::context::Context;
use crate::program::Program;
use crate::terminal::output;
use crate::{Result, path};

/// The file by which a later run knows that the folder is one that it may write again.
const MARK: (&str, &str) = ("buf.yaml", include_str!("package/buf.yaml"));

pub(super) fn define(name: &'static str, _: &Program) -> Command {
    let flag = |name| Arg::new(name).long(name).action(ArgAction::SetTrue);
    Command::new(name)
        .about("Write the app's .proto files, and build a TypeScript package for CosmJS")
        .args([
            Arg::new("folder")
                .required(true)
                .value_name("DIR")
                .value_parser(path::arg())
                .value_hint(ValueHint::DirPath)
                .help("A new folder, or one that this command wrote"),
            flag("proto-only").help("Write only the .proto files, which needs no Node.js"),
            flag("no-install")
                .conflicts_with("proto-only")
                .help("Build with the npm packages that are already in reach of the folder"),
        ])
}

pub(super) fn run(cx: &Context<'_>, arguments: &ArgMatches) -> Result<()> {
    let folder = arguments.get_one::<PathBuf>("folder").ok_or("a folder is required")?;
    let shown = path::quoted(folder);
    clear(folder)?;
    write(folder, MARK.0, MARK.1)?;
    for (name, text) in cx.description.schema().sources().filter(|(name, _)| !is_built_in(name)) {
        write(folder, &format!("proto/{name}"), &text)?;
    }
    if arguments.get_flag("proto-only") {
        output::note(format_args!("Wrote the .proto files under {shown}."));
        return Ok(());
    }
    for (name, text) in package::files(&cx.program.name, &cx.description) {
        write(folder, name, &text)?;
    }
    if !arguments.get_flag("no-install") {
        npm(folder, &["install", "--ignore-scripts", "--no-audit", "--no-fund"])?;
    }
    npm(folder, &["run", "build"])?;
    // To npm, a bare name would mean whichever package of the registry has it.
    let whole = path::quoted(&std::path::absolute(folder)?);
    output::note(format_args!("Built the package. Add it to a project with: npm install {whole}"));
    Ok(())
}

/// Whether a .proto file is one that every protobuf compiler and library brings with it.
fn is_built_in(path: &str) -> bool {
    path.starts_with("google/protobuf/")
}

/// Removes the .proto files of an earlier run, and refuses a folder that holds anything else.
fn clear(folder: &Path) -> Result<()> {
    let cannot = |error: io::Error| format!("cannot write in {}: {error}", folder.display());
    fs::create_dir_all(folder).map_err(cannot)?;
    let mark = fs::read_to_string(folder.join(MARK.0)).unwrap_or_default();
    let is_ours = mark.lines().next() == MARK.1.lines().next();
    if !is_ours && fs::read_dir(folder).map_err(cannot)?.next().is_some() {
        let folder = folder.display();
        return Err(format!("{folder} holds other files: name a new or empty folder").into());
    }
    match fs::remove_dir_all(folder.join("proto")) {
        Err(error) if error.kind() != ErrorKind::NotFound => Err(cannot(error).into()),
        _ => Ok(()),
    }
}

fn write(folder: &Path, name: &str, text: &str) -> Result<()> {
    let file = folder.join(name);
    let written = fs::create_dir_all(file.parent().unwrap_or(folder));
    let written = written.and_then(|()| fs::write(&file, text));
    Ok(written.map_err(|error| format!("cannot write {}: {error}", file.display()))?)
}

fn npm(folder: &Path, arguments: &[&str]) -> Result<()> {
    let (line, shown) = (arguments.join(" "), path::quoted(folder));
    output::note(format_args!("Running `npm {line}` in {shown}"));
    let mut command = std::process::Command::new("npm");
    command.args(arguments).current_dir(folder).stdin(Stdio::null()).stdout(io::stderr());
    match command.status() {
        Ok(status) if status.success() => Ok(()),
        Ok(status) => Err(format!("`npm {line}` failed in {shown}, with {status}").into()),
        Err(error) => Err(format!(
            "cannot run npm: {error}. The package's sources are in {shown}; building them needs \
             Node.js 20 or later, from https://nodejs.org"
        )
        .into()),
    }
}
