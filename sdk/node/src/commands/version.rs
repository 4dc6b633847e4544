//! `version` and `pre-upgrade`, which Cosmovisor calls.

use clap::{Arg, ArgAction, ArgMatches, Command};
use serde_json::json;

use crate::context::Context;
use crate::program::Program;
use crate::terminal::output::{self, Format};
use crate::{Result, VERSION};

pub(super) fn define(name: &'static str, _: &Program) -> Command {
    let long = Arg::new("long").long("long").action(ArgAction::SetTrue);
    Command::new(name).about("Print the release of Orrery that this program was built with").args([
        long.help("Print the program's name and its release of CometBFT too"),
        Format::arg(),
    ])
}

pub(super) fn run(cx: &Context<'_>, arguments: &ArgMatches) -> Result<()> {
    let format = Format::of(arguments);
    if format == Format::Text && !arguments.get_flag("long") {
        return Ok(output::print(&format!("{VERSION}\n"))?);
    }
    let cometbft = orrery_engine::COMETBFT_VERSION;
    Ok(format
        .print(&json!({ "name": cx.program.name, "version": VERSION, "cometbft": cometbft }))?)
}

pub(super) fn define_pre_upgrade(name: &'static str, _: &Program) -> Command {
    Command::new(name)
        .about("Succeed, since an upgrade's migrations are part of its block")
        .hide(true)
}
