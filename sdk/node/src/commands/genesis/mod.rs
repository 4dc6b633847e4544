//! `genesis`, and what its commands share.

mod absent;
pub(super) mod add_account;
pub(super) mod collect;
mod convert;
pub(super) mod gentx;
pub(super) mod own;
pub(super) mod validate;

use std::fmt::Display;
use std::path::Path;

use clap::{ArgMatches, Command};
use orrery::abci::RequestInitChain;
use orrery::{Description, PureCore};
use orrery_engine::Genesis;

use crate::Result;
use crate::config::Config;
use crate::context::Context;
use crate::genesis::cosmos_sdk;
use crate::genesis::gentxs::{Gentxs, drop_former_authorities};
use crate::program::Program;
use crate::terminal::output::note;

fn subcommands() -> impl Iterator<Item = Command> {
    [add_account::define(), validate::define(), convert::define()]
        .into_iter()
        .chain(absent::commands())
}

pub(super) fn define(name: &'static str, _: &Program) -> Command {
    Command::new(name)
        .about("Edit or check the genesis")
        .subcommand_required(true)
        .arg_required_else_help(true)
        .subcommands(subcommands())
}

pub(super) fn run(cx: &Context<'_>, arguments: &ArgMatches) -> Result<()> {
    match arguments.subcommand().expect("a subcommand is required") {
        ("add-account", arguments) => add_account::run(cx, arguments),
        ("validate", arguments) => validate::run(cx, arguments),
        ("convert", arguments) => convert::run(cx, arguments),
        ("gentx", arguments) => gentx::run(cx, arguments),
        ("collect-gentxs", arguments) => collect::run(cx, arguments),
        (_, arguments) => absent::run(cx, arguments),
    }
}

/// The subcommand of this name or alias at the top level, where the Cosmos SDK had it before 0.47.
pub(super) fn define_alias(name: &'static str, _: &Program) -> Command {
    let is_named = |command: &Command| {
        command.get_name() == name || command.get_all_aliases().any(|alias| alias == name)
    };
    let command = subcommands().find(is_named).expect("the name is a subcommand's");
    command.alias(None).name(name).hide(true)
}

/// Gives the program of an app that starts from gentxs those commands, in place of their refusals.
pub(crate) fn fit_to_app(program: Command, app: &Description) -> Command {
    let program = match Gentxs::of(app) {
        Some(_) => program.mut_subcommand("init", |init| {
            init.about("Make a home: validator keys, settings, and a genesis that awaits gentxs")
        }),
        None => program,
    };
    let commands = [gentx::define(app), collect::define(app)].into_iter().flatten();
    commands.fold(program, |program, command| {
        let name = command.get_name().to_owned();
        (program.mut_subcommand(&name, |_| command.clone().hide(true)))
            .mut_subcommand("genesis", |genesis| genesis.mut_subcommand(&name, |_| command))
    })
}

pub(super) fn warn(warning: impl Display) {
    note(format_args!("warning: {warning}"));
}

/// Zero if it is not known, which leaves any fault to the reader.
fn length(file: &Path) -> u64 {
    file.metadata().map_or(0, |metadata| metadata.len())
}

/// The genesis reaches the application in one ABCI request.
fn check_size(config: &Config, file: &Path, bytes: u64) -> Result<()> {
    let (file, limit) = (file.display(), config.max_frame_bytes.0);
    if bytes > limit {
        return Err(
            format!("{file} is over the limit of {limit} bytes that max_frame_bytes sets").into()
        );
    }
    Ok(())
}

/// The verdict is the one that starting the chain would give, since it is the same code.
pub(super) fn import(
    cx: &Context<'_>,
    config: &Config,
    file: &Path,
    genesis: &Genesis,
) -> Result<()> {
    rehearse(cx, config, file, genesis, genesis.init_chain())
}

/// As [`import`], for a genesis whose validators may be yet to come from gentxs.
fn import_unfinished(
    cx: &Context<'_>,
    config: &Config,
    file: &Path,
    genesis: &Genesis,
) -> Result<()> {
    if Gentxs::of(&cx.description).is_none() {
        return import(cx, config, file, genesis);
    }
    let mut genesis = genesis.clone();
    drop_former_authorities(&cx.description, &mut genesis)?;
    // A request that names no types of key needs no validators.
    let mut request = RequestInitChain { validators: Vec::new(), ..genesis.init_chain() };
    request.consensus_params.iter_mut().for_each(|params| params.validator = None);
    rehearse(cx, config, file, &genesis, request)
}

fn rehearse(
    cx: &Context<'_>,
    config: &Config,
    file: &Path,
    genesis: &Genesis,
    request: RequestInitChain,
) -> Result<()> {
    check_size(config, file, genesis.to_json().len() as u64)?;
    let app = cx.compile(PureCore::new())?;
    // What a rehearsal logs would read as if the chain had started.
    let silence = tracing::subscriber::NoSubscriber::default();
    let imported = tracing::subscriber::with_default(silence, || app.try_init_chain(request));
    imported.map(drop).map_err(|halt| {
        let whole = cosmos_sdk::refuse(&cx.description, genesis.app_state()).err();
        let mut fault = whole.unwrap_or_else(|| halt.to_string());
        if fault.contains("validators: there are none") && Gentxs::of(&cx.description).is_some() {
            fault += "\nValidators come from `genesis gentx`, and then `genesis collect-gentxs`";
        }
        format!("{}: {fault}", file.display()).into()
    })
}
