//! The top of the command line: which commands there are, and which one runs.

mod completions;
mod relayers;

use std::ffi::OsString;
use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Arg, ArgMatches, Command};
use orrery::{Description, Halt};

use crate::commands::{COMMANDS, genesis, relayer};
use crate::context::{Compile, Context};
use crate::program::Program;
use crate::terminal::failure::Failure;
use crate::{Result, client, debug, path};

pub(crate) fn command(program: &Program, description: &Description) -> Command {
    let home = Arg::new("home")
        .long("home")
        .global(true)
        .value_name("DIR")
        .value_parser(path::arg())
        .value_hint(clap::ValueHint::DirPath)
        .help(format!(
            "The folder of settings, keys and data [default: ~/.{}] [env: {}]",
            program.name,
            program.variable("home")
        ));
    let command = Command::new(program.name.clone())
        .version(crate::VERSION)
        .about("A blockchain node and its client, built with Orrery")
        .subcommand_required(true)
        .arg_required_else_help(true)
        .arg(home)
        .subcommands(COMMANDS.iter().map(|command| (command.define)(command.name, program)))
        .mut_subcommand("relayer", |command| command.hide(!relayer::has_ibc(description)))
        .subcommands(client::commands(description))
        .subcommands(debug::commands(program))
        .subcommand(completions::define());
    genesis::fit_to_app(command, description)
}

pub(crate) fn run(description: Result<Description, Halt>, compile: Compile<'_>) -> ExitCode {
    let arguments = client::usual_order(std::env::args_os().collect());
    let typed = arguments.get(1..).unwrap_or_default();
    let outcome = description.map_err(Into::into).and_then(|description| {
        relayers::check(&description)?;
        client::refuse_secrets(typed)?;
        let program = Program::current();
        let matches = match command(&program, &description).try_get_matches_from(&arguments) {
            Ok(matches) => matches,
            Err(error) => return Ok(explain(&error, typed)),
        };
        let cx = Context { home: home_of(&program, &matches)?, program, description, compile };
        debug::run(&cx, &matches)
            .unwrap_or_else(|| dispatch(&cx, &matches, typed).map(|()| ExitCode::SUCCESS))
    });
    outcome.unwrap_or_else(|error| {
        let failure = error.downcast_ref::<Failure>();
        if !failure.is_some_and(Failure::is_reported) {
            crate::logging::last_words(&error.to_string());
        }
        failure.map_or(ExitCode::FAILURE, Failure::status)
    })
}

/// Prints help, or a mistake in the command line.
fn explain(error: &clap::Error, arguments: &[OsString]) -> ExitCode {
    let whole = error.to_string();
    let shown = match client::remedy(error) {
        Some(remedy) => format!("error: {remedy}\n"),
        None => client::hide_possible_keys(&whole, arguments),
    };
    // With its stream gone, the exit status is all that can be said.
    let _ = if shown == whole { error.print() } else { write!(io::stderr(), "{shown}") };
    ExitCode::from(if error.use_stderr() { 2 } else { 0 })
}

fn home_of(program: &Program, matches: &ArgMatches) -> Result<PathBuf> {
    Ok(program.path(matches, "home")?.unwrap_or_else(|| program.default_home()))
}

fn dispatch(cx: &Context<'_>, matches: &ArgMatches, typed: &[OsString]) -> Result<()> {
    let (name, arguments) = matches.subcommand().ok_or("a command is required")?;
    match COMMANDS.iter().find(|command| command.name == name) {
        Some(command) => (command.run)(cx, arguments),
        None if name == "completions" => completions::run(cx, arguments),
        None => Ok(client::run(cx, name, arguments, typed)?),
    }
}
