//! The top of the command line: what every command gets, and which one runs.

use std::ffi::OsString;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::{Arg, ArgMatches, Command};
use orrery::crypto::{Scheme, VerifyFn};
use orrery::store::Store;
use orrery::{App, Core, Description, Halt, PureCore};
use orrery_rocksdb::{RocksCore, Settings};

use crate::commands::COMMANDS;
use crate::config::{Config, CoreKind};
use crate::program::Program;
use crate::{Result, client, debug, home, path};

/// Any core, so that nothing past `main` is generic over the app.
pub(crate) struct AnyCore(Box<dyn Core>);

impl Core for AnyCore {
    fn store(&self) -> Store {
        self.0.store()
    }

    fn workers(&self) -> usize {
        self.0.workers()
    }

    fn verifier(&self, scheme: &dyn Scheme) -> Option<VerifyFn> {
        self.0.verifier(scheme)
    }
}

type Compile<'a> = &'a dyn Fn(AnyCore) -> Result<App, Halt>;

/// What every command is given.
pub(crate) struct Context<'a> {
    pub(crate) program: Program,
    pub(crate) description: Description,
    pub(crate) home: PathBuf,
    compile: Compile<'a>,
}

impl Context<'_> {
    /// The app on this core.
    pub(crate) fn compile(&self, core: impl Core + 'static) -> Result<App> {
        Ok((self.compile)(AnyCore(Box::new(core)))?)
    }

    /// The app on the core that the settings choose, with the state that is in `home`.
    pub(crate) fn open(&self, home: &Path, config: &Config) -> Result<App> {
        match config.core {
            CoreKind::Memory => self.compile(PureCore::new()),
            CoreKind::RocksDb => {
                let mut settings = Settings::default();
                settings.keep_recent = config.keep_recent.0;
                settings.keep_blocks = config.keep_blocks.0;
                settings.threads = config.threads.get();
                settings.snapshot_interval = config.snapshot_interval.0;
                settings.cache_bytes = config.cache_mib.get().saturating_mul(1 << 20);
                self.compile(RocksCore::open_with(home::database(home), &settings)?)
            }
        }
    }

    /// The home's settings, under the environment.
    pub(crate) fn config(&self) -> Result<Config> {
        Config::load(&self.program, &self.home)
    }
}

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
    Command::new(program.name.clone())
        .version(crate::VERSION)
        .about("A blockchain node and its client, built with Orrery")
        .subcommand_required(true)
        .arg_required_else_help(true)
        .arg(home)
        .subcommands(COMMANDS.iter().map(|command| (command.define)(command.name, program)))
        .subcommands(client::commands(description))
        .subcommands(debug::commands(program))
}

pub(crate) fn run(description: Result<Description, Halt>, compile: Compile<'_>) -> ExitCode {
    let arguments = client::usual_order(std::env::args_os().collect());
    let typed = arguments.get(1..).unwrap_or_default();
    let outcome = description.map_err(Into::into).and_then(|description| {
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
        let failure = error.downcast_ref::<client::Failure>();
        if !failure.is_some_and(client::Failure::is_reported) {
            crate::logging::last_words(&error.to_string());
        }
        failure.map_or(ExitCode::FAILURE, client::Failure::status)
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
        None => Ok(client::run(cx, name, arguments, typed)?),
    }
}

/// Writes to stdout. A reader that has had enough, as `head` does, is no failure.
pub(crate) fn print(text: &str) -> Result<()> {
    let mut stdout = io::stdout().lock();
    match stdout.write_all(text.as_bytes()).and_then(|()| stdout.flush()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(format!("cannot write the output: {error}").into())
        }
        _ => Ok(()),
    }
}
