//! `start`: the application alone, for a CometBFT that someone else runs.

use clap::{ArgMatches, Command};
use orrery_engine::Home;

use crate::Result;
use crate::config::{Config, CoreKind};
use crate::context::Context;
use crate::home::Lock;
use crate::program::Program;
use crate::run::{self, Listeners, Mode, Node};

pub(super) fn define(name: &'static str, program: &Program) -> Command {
    const REMEDY: &str =
        "this is CometBFT's flag, and `start` runs only the application; use `run`";
    let refused = super::run::engine_flags()
        .map(|flag| flag.value_parser(|_: &str| Err::<String, _>(REMEDY)));
    Command::new(name)
        .about("Run the application alone, for a CometBFT that you start")
        .after_help("A flag beats its variable, which beats HOME/config/app.toml.")
        .args(Config::flags(program))
        .args(refused)
}

pub(super) fn run(cx: &Context<'_>, arguments: &ArgMatches) -> Result<()> {
    let config = cx.config()?.with_flags(arguments)?;
    run::begin(cx, &config)?;
    let _lock = (config.core == CoreKind::RocksDb).then(|| Lock::take(&cx.home)).transpose()?;
    let listeners = Listeners::bind(&config, |key| format!("--{key}"))?;
    let [grpc, rest, metrics] = listeners.names();
    let mut node = Node::new(cx, Mode::Start, &Home::at(&cx.home), config)?;
    let running = run::open(cx, &mut node)?;

    let outcome = run::supervise(|tasks| {
        running.serve(cx, listeners, None, tasks)?;
        let abci = running.serve_abci(&node.config.abci, &mut tasks.servers)?;
        let height = running.app.store().latest().height();
        tracing::info!(height, %abci, %grpc, %rest, %metrics, "waiting for CometBFT, which `run` would start too");
        Ok(())
    });
    run::conclude(outcome, &[running])
}
